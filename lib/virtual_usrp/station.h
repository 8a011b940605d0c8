// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/simd.h"
#include "virtual_usrp/settings.h"

/// What a radio keeps in the shared memory of its air. All zeros is a silent radio.
namespace gr::unipolar::virtual_usrp {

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

/// Keeps the latest items of an endless series: those from number `first` up to `end`.
template <typename Item, std::int64_t size>
struct Ring {
    std::int64_t first, end;
    Item slots[size];

    Item& operator[](std::int64_t number) { return slots[number % size]; }
    Item& latest() { return slots[(end - 1) % size]; }
    void push(const Item& item)
    {
        slots[end++ % size] = item;
        first = std::max(first, end - size);
    }
};

/// What one direction's front end really does, in a stretch of air time.
struct Tuning {
    double from_s, until_s;
    double centre_hz, lo_hz;
    double gain_db;
    double filter_hz; ///< the width of the analogue filter, which is centred on the LO
    bool passes;      ///< false until the LO has locked, and once the radio has vanished
    /// A transmitter's full scale in sqrt(mW), with the phase of its carrier.
    std::complex<double> amplitude = 1;
    /// The share of full scale at which the transmitter's amplifier is 1 dB down.
    double one_db_level = INFINITY;
    double lo_leakage, iq_image;
};

/// A front end's past and future. Samples wait in buffers on both sides of the host, so a
/// setting belongs to a time, and not to the samples that the host is handling.
struct Timeline : private Ring<Tuning, 2048> {
    /// Replaces whatever was planned from the tuning's start on.
    void set(const Tuning& tuning)
    {
        while (end > first && latest().from_s >= tuning.from_s)
            --end;
        push(tuning);
    }

    /// The tunings in a stretch, the latest first. The oldest tuning that is kept stands
    /// for all earlier times.
    std::vector<Tuning> between(double from_s, double to_s)
    {
        std::vector<Tuning> found;
        double until_s = forever_s;
        for (auto number = end - 1; number >= first && until_s > from_s; --number) {
            Tuning tuning = (*this)[number];
            tuning.from_s = number == first ? -forever_s : tuning.from_s;
            tuning.until_s = std::exchange(until_s, tuning.from_s);
            if (tuning.from_s <= to_s)
                found.push_back(tuning);
        }
        return found;
    }
};

struct Burst {
    double start_s, rate_hz;
    int cic_ratio; ///< the master clock over the rate, or 0 for no droop
    bool real, radiates;
    std::int64_t first, count; ///< the burst's place in the transmitter's samples

    double end_s() const { return start_s + count / rate_hz; }
};

/// A receiver, or what a transmitter has in common with a receiver.
struct Stream {
    double until_s; ///< the air time up to which the host has sent or received samples
    bool is_open;   ///< fast air waits for an open burst, and for a streaming receiver
    double seen_s;  ///< when the host last called send() or recv(), by the wall clock
    Timeline tunings;
};

struct Transmitter : Stream {
    static constexpr std::int64_t burst_slots = 4096, sample_slots = 1 << 21;

    Ring<Burst, burst_slots> bursts;
    Ring<Code, sample_slots> samples;

    /// The bursts that end after an instant, the latest first.
    std::vector<Burst*> bursts_after(double time_s)
    {
        std::vector<Burst*> found;
        for (auto n = bursts.end - 1; n >= bursts.first && bursts[n].end_s() > time_s;
             --n)
            found.push_back(&bursts[n]);
        return found;
    }
};

} // namespace gr::unipolar::virtual_usrp
