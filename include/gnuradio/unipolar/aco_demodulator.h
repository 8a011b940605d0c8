// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// One ACO-OFDM symbol to its N/4 subcarriers, with the clipping's halving undone.
struct UNIPOLAR_API aco_demodulator : block_base<aco_demodulator> {
    static sptr make(int fft_len, int cp_len);
};

} // namespace gr::unipolar
