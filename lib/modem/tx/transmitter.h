// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/peak_limiter.h"
#include "dsp/pulse.h"
#include "modem/frame/burst_writer.h"
#include "modem/lru_cache.h"
#include "modem/plan/burst_settings.h"

namespace gr::unipolar::modem {

/// "auto" is the positive pulse at baseband or with predistortion, and else the root
/// raised cosine.
dsp::Pulse parse_pulse(const std::string& text, bool baseband, double predistort = 1);

/// Payloads to bursts of samples.
class Transmitter
{
public:
    /// `padding` is the least number of zero samples added at each end of a burst.
    Transmitter(const Waveform& waveform, dsp::Pulse pulse, int padding);

    /// Starts a burst. Throws std::invalid_argument if the payload cannot be sent.
    void load(const std::uint8_t* payload, std::size_t size,
              const BurstSettings& settings);

    int remaining() const { return d_length - d_position; }

    /// Writes the burst's next `count` samples, at most remaining().
    template <typename Sample>
    void read(Sample* out, int count);

private:
    void limit_peaks();

    Waveform d_waveform;
    int d_padding_chips;
    BurstPlanner d_planner;
    LruCache<BurstWriter> d_writers;
    dsp::Pulse d_pulse;
    dsp::PulseShaper d_shaper;
    dsp::PeakLimiter d_limiter;
    int d_seed = 0;
    float d_gain = 0, d_limit = 0;
    int d_length = 0, d_position = 0;
    std::vector<float> d_chips;
    /// The whole burst, if it was peak-limited or predistorted. Otherwise this is empty,
    /// and read() shapes the chips.
    std::vector<float> d_samples;
};

} // namespace gr::unipolar::modem
