// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

#include <array>

namespace gr::unipolar {

/// Adds the complex samples of two antennas in phase, ahead of any detector.
class UNIPOLAR_API diversity_combiner : public gr::block
{
public:
    using sptr = std::shared_ptr<diversity_combiner>;
    static sptr make(int sps = 2);

    /// Each branch's power in the latest 640 chips.
    virtual std::array<float, 2> levels_dbfs() const = 0;
    /// The same at the loudest moment since the last call, which is that of a burst.
    virtual std::array<float, 2> loudest_dbfs() = 0;

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
