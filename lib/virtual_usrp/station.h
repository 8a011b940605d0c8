// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/simd.h"
#include "virtual_usrp/model.h"

/// What a radio keeps in the shared memory of its air. All zeros is a silent radio.
namespace gr::unipolar::virtual_usrp {

constexpr double forever_s = 1e18;

/// A converter's sample, in steps of 1 / 32768 of full scale.
using Code = std::complex<std::int16_t>;

inline dsp::Complex level_of(Code code)
{
    return {code.real() / 32768.0F, code.imag() / 32768.0F};
}

/// Rounds I and Q to one of `steps` between zero and full scale, and clips them there.
inline Code quantised(dsp::Complex sample, int steps)
{
    const auto code = [steps](float part) -> std::int16_t {
        return (int(dsp::bounded(part * steps + steps + 0.5F, 0, 2 * steps - 1)) -
                steps) *
               (32768 / steps);
    };
    return {code(sample.real()), code(sample.imag())};
}

/// What one direction's front end really does, from an instant of air time on.
struct Tuning {
    double from_s;
    double centre_hz, lo_hz;
    double gain_db;
    double filter_hz; ///< the width of the analogue filter, which is centred on the LO
    bool passes;      ///< false until the LO has locked, and once the radio has vanished
    /// A transmitter's full scale in sqrt(mW), and the share of it at which its amplifier
    /// is 1 dB down.
    double amplitude, one_db_level;
};

/// A front end's past and future. Samples wait in buffers on both sides of the host, so a
/// setting belongs to a time, and not to the samples that the host is handling.
class Timeline
{
public:
    /// Replaces whatever was planned from its time on.
    void set(const Tuning& tuning)
    {
        while (d_end > d_first && d_slots[(d_end - 1) % slots].from_s >= tuning.from_s)
            --d_end;
        d_slots[d_end++ % slots] = tuning;
        d_first = std::max(d_first, d_end - slots);
    }

    /// Calls visit(tuning, until_s) for each tuning in a stretch, the latest first.
    /// The oldest tuning that is kept stands for all before it.
    template <typename Visit>
    void for_each(double from_s, double to_s, Visit visit) const
    {
        double until_s = forever_s;
        for (std::int64_t index = d_end - 1; index >= d_first && until_s > from_s;
             --index) {
            Tuning tuning = d_slots[index % slots];
            if (index == d_first)
                tuning.from_s = -forever_s;
            if (tuning.from_s <= to_s)
                visit(tuning, until_s);
            until_s = tuning.from_s;
        }
    }

private:
    static constexpr std::int64_t slots = 2048;

    std::int64_t d_first, d_end;
    Tuning d_slots[slots];
};

struct Burst {
    double start_s, rate_hz, phase_cycles;
    double lo_leakage, iq_image;
    int cic_ratio; ///< the master clock over the rate, or 0 for no droop
    bool real, radiates;
    std::int64_t first; ///< its place in the transmitter's samples
    std::int64_t count;

    double end_s() const { return start_s + count / rate_hz; }
};

struct Transmitter {
    static constexpr std::int64_t burst_slots = 4096, sample_slots = 1 << 21;

    std::int64_t burst_count, sample_count;
    double sent_until_s;
    bool sending;  ///< fast air waits for a burst that is open
    double seen_s; ///< when the host last called send(), by the wall clock
    Timeline tunings;
    Burst bursts[burst_slots];
    Code samples[sample_slots];

    Burst& latest() { return bursts[(burst_count - 1) % burst_slots]; }

    /// Calls visit(burst) for each burst that ends after an instant, the latest first.
    template <typename Visit>
    void for_each_burst_after(double time_s, Visit visit)
    {
        const std::int64_t oldest = std::max<std::int64_t>(burst_count - burst_slots, 0);
        for (auto n = burst_count - 1;
             n >= oldest && bursts[n % burst_slots].end_s() > time_s; --n)
            visit(bursts[n % burst_slots]);
    }
};

struct Receiver {
    double heard_until_s;
    bool listening; ///< fast air waits for a receiver that streams
    double seen_s;  ///< when the host last called recv(), by the wall clock
    Timeline tunings;
};

struct Station {
    char serial[64];
    Transmitter transmitters[max_channels];
    Receiver receivers[max_channels];
};

} // namespace gr::unipolar::virtual_usrp
