// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

#include <array>

namespace gr::unipolar {

/// Adds the complex samples of two antennas in phase, ahead of any detector.
struct UNIPOLAR_API diversity_combiner : block_base<diversity_combiner> {
    static sptr make(int sps = 2);

    /// Each branch's power in the latest 640 chips.
    virtual std::array<float, 2> levels_dbfs() = 0;
    /// Each branch's power at the loudest moment since the last call: that of a burst.
    virtual std::array<float, 2> loudest_dbfs() = 0;
};

} // namespace gr::unipolar
