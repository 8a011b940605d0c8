// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// Chips to complex samples: pulse, level, and a carrier in cycles per sample. No delay.
struct UNIPOLAR_API am_modulator : block_base<am_modulator> {
    static sptr make(int sps = 2, double level = 0.14, const std::string& pulse = "rrc",
                     double carrier = 0, double predistort = 1);

    /// What a chip of 1 comes out as.
    virtual void set_level(double level) = 0;
};

} // namespace gr::unipolar
