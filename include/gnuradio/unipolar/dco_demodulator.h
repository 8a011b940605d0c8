// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// One DCO-OFDM symbol to its N/2 - 1 subcarriers. The bias falls in bin 0, whatever its
/// size.
struct UNIPOLAR_API dco_demodulator : block_base<dco_demodulator> {
    static sptr make(int fft_len, int cp_len, double bias_db = 10);
};

} // namespace gr::unipolar
