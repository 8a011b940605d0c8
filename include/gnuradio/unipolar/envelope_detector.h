// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// Complex samples to chips: matched filter, then magnitude. No delay, and no timing
/// recovery: behind a radio, use frame_synchronizer and then this with sps = 1.
struct UNIPOLAR_API envelope_detector : block_base<envelope_detector> {
    static sptr make(int sps = 2, double gain = 1);

    /// The factor on the magnitude.
    virtual void set_gain(double gain) = 0;
};

} // namespace gr::unipolar
