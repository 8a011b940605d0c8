// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// Holds the magnitude of samples to `peak`, without widening their spectrum. No delay.
struct UNIPOLAR_API peak_limiter : block_base<peak_limiter> {
    static sptr make(double peak = 0.7, int sps = 2);

    /// The largest magnitude that comes out.
    virtual void set_peak(double peak) = 0;
};

} // namespace gr::unipolar
