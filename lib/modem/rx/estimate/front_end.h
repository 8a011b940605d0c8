// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/channel_estimator.h"
#include "dsp/chip_weights.h"
#include "dsp/detectors.h"
#include "modem/rx/acquire/chip_reader.h"
#include "ofdm/combining/demodulator.h"

namespace gr::unipolar::modem {

/// The real chips of a burst, counted from its first marker, and what is known of their
/// channel.
struct Detection {
    std::vector<float> chips;
    dsp::Channel channel;
    /// Each chip's weight, as dsp/chip_weights.h defines it. Empty if no chip was hit.
    std::vector<float> weights;

    // The rest is what refiners have found, and is empty until then.

    /// Where the transmitter clipped, in units of sigma_x from the bias.
    dsp::Limits limits;
    /// The noise of each symbol, over that of the training.
    std::vector<float> noise_gains;
    /// A channel for each symbol, in place of `channel` and `noise_gains`.
    std::vector<dsp::Channel> symbol_channels;

    /// True if the symbols do not all have the same noise.
    bool varies() const
    {
        return !weights.empty() || !noise_gains.empty() || !symbol_channels.empty();
    }
    bool has_erasures() const
    {
        return std::find(weights.begin(), weights.end(), 0) != weights.end();
    }
    bool is_training_hit() const
    {
        return !weights.empty() && dsp::mean(weights.data(), training_len) < 1;
    }
    /// The mean power of those among the first `count` chips that no neighbour hit.
    float spared_power(int count) const;
    /// Replaces the erased chips among the first `count` by what the channel makes of
    /// `sent`.
    void fill_erased(const float* sent, int count);
};

/// Adds the noise that erasures leave in a symbol whose chips have this mean weight.
void add_erasures(const dsp::Geometry& geometry, float mean_weight, dsp::Noise& noise);

/// Detects the chips of the burst that a ChipReader holds, and fits a channel to its
/// training.
class FrontEnd
{
public:
    FrontEnd(const dsp::Geometry& geometry, ChipReader& reader);

    ChipReader& reader() { return d_reader; }

    /// The sender's bias, or zero if the header does not state it.
    void set_bias(float bias);
    /// This takes the envelope or the carrier detector, and not `automatic`.
    void set_detector(dsp::Detector detector) { d_detector = detector; }
    dsp::Detector detector() const { return d_detector; }
    bool uses_envelope() const
    {
        return !d_baseband && d_detector == dsp::Detector::envelope;
    }

    /// An echo biases the timing estimate. Mistimed samples can be negative, and the
    /// envelope detector rectifies them. This shifts the chips' instants to where the
    /// training's envelope is most nearly linear, and returns false if they are best left
    /// alone.
    bool correct_timing_for_echoes();
    /// Detects the training and the header's first `symbols`, and corrects the timing for
    /// any echo.
    void detect_header(int symbols, Detection& detection);
    /// Detects the whole burst, whose markers must all be in. `curve` is applied to the
    /// samples.
    void detect_burst(const BurstLayout& layout, Detection& detection,
                      const dsp::Curve* curve = nullptr);
    /// Fits the channel again, after the chips have been changed.
    void estimate_channel(Detection& detection);

    /// The SNR of the burst, as docs/theory.md defines it.
    float snr_db(const dsp::Channel& channel, const dsp::Geometry& geometry) const;
    /// The SNR of the training, and how far the whole burst's mean power lies above the
    /// training's.
    struct Snr {
        float training_db, burst_gain_db;
        /// The noise is far from steady, as when a neighbour hits the burst's opening.
        bool is_noise_uneven = false;
        /// The noise from which training_db was computed, or 0 at baseband.
        float noise_power = 0;
    };
    Snr burst_snr(const BurstLayout& layout, const Detection& detection);
    /// To win DCO's clipped chips back, the rounds need the levels and the noise more
    /// exactly than the training shows them. This corrects a flat channel by
    /// burst_snr()'s noise.
    void allow_for_noise(float noise, dsp::Channel& channel) const;

private:
    struct QuadratureNoise {
        float between_hits, with_hits;
    };

    QuadratureNoise quadrature_noise(int count);
    void detect(int count, Detection& detection, const dsp::Curve* curve = nullptr);

    dsp::Geometry d_geometry;
    bool d_baseband;
    /// The height of the training's zeros, as far as it is known, in units of its step.
    float d_floor = 0;
    ChipReader& d_reader;
    dsp::Detector d_detector = dsp::Detector::envelope;
    dsp::ChannelEstimator d_estimator;
    std::vector<dsp::Complex> d_complex_chips;
};

/// With `automatic`, the carrier detector is tried only on what the envelope failed on.
inline dsp::Detector first_detector(dsp::Detector chosen)
{
    return chosen == dsp::Detector::automatic ? dsp::Detector::envelope : chosen;
}

/// Throws if the waveform has no carrier to detect against.
dsp::Detector parse_detector(const std::string& text, bool baseband);

} // namespace gr::unipolar::modem
