// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cstdint>

namespace gr::unipolar::virtual_usrp {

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
/// All zeros is an empty one, so it can lie in shared memory.
class Timeline
{
public:
    /// Replaces whatever was planned from its time on.
    void set(const Tuning& tuning)
    {
        while (d_end > d_first && slot(d_end - 1).from_s >= tuning.from_s)
            --d_end;
        d_slots[d_end++ % slots] = tuning;
        d_first = std::max(d_first, d_end - slots);
    }

    /// Calls visit(tuning, until_s) for each that holds in a stretch, the latest first.
    /// The oldest that is kept stands for all before it.
    template <typename Visit>
    void for_each(double from_s, double to_s, Visit visit) const
    {
        double until_s = forever_s;
        for (std::int64_t index = d_end - 1; index >= d_first && until_s > from_s;
             --index) {
            Tuning tuning = slot(index);
            if (index == d_first)
                tuning.from_s = -forever_s;
            if (tuning.from_s <= to_s)
                visit(tuning, until_s);
            until_s = tuning.from_s;
        }
    }

    static constexpr double forever_s = 1e18;

private:
    static constexpr std::int64_t slots = 2048;

    const Tuning& slot(std::int64_t index) const { return d_slots[index % slots]; }

    std::int64_t d_first, d_end;
    Tuning d_slots[slots];
};

} // namespace gr::unipolar::virtual_usrp
