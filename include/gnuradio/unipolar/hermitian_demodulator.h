// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// The N floats of a bipolar OFDM symbol to its N/2 - 1 complex subcarriers.
struct UNIPOLAR_API hermitian_demodulator : block_base<hermitian_demodulator> {
    static sptr make(int fft_len);
};

} // namespace gr::unipolar
