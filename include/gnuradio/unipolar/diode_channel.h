// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// A simulated detector diode, from a carrier's complex samples to its real output.
struct UNIPOLAR_API diode_channel : block_base<diode_channel> {
    /// `peak` is the sender's amplitude. The video bandwidth is in chip rates, or 0.
    static sptr make(double peak_snr_db = 40, double knee = 10, int sps = 2,
                     double video_bandwidth = 0, double peak = 0.7, long seed = 1);

    /// The output at the peak, over the noise after the matched filter.
    virtual void set_peak_snr_db(double peak_snr_db) = 0;
    /// The amplitude at which the law turns from square to linear, over the peak.
    virtual void set_knee(double knee) = 0;

    // For C++ only

    /// Passes samples through a block that is in no flowgraph.
    virtual std::vector<float> through(const gr_complex* samples, int count) = 0;
};

} // namespace gr::unipolar
