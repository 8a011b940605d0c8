// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// Resamples a stream that never pauses, between the modem and a radio that runs at
/// another rate. A source's rx_time and rx_rate tags are changed to describe the output.
struct UNIPOLAR_API radio_resampler : block_base<radio_resampler> {
    static sptr make(double in_rate_hz, double out_rate_hz);
};

} // namespace gr::unipolar
