// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

namespace gr::unipolar {

/// Lies between the modem and a radio that runs at another rate, and keeps gr-uhd's tags
/// true. A burst comes out whole once its tx_eob is in, with its tx_time on its first
/// sample and its packet_len counted anew. rx_time and rx_rate describe the output.
UNIPOLAR_API gr::block_sptr make_radio_resampler(double in_rate_hz, double out_rate_hz);

} // namespace gr::unipolar
