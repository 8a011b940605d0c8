// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// N/2 - 1 complex subcarriers to the N floats of a real, bipolar OFDM symbol.
struct UNIPOLAR_API hermitian_modulator : block_base<hermitian_modulator> {
    static sptr make(int fft_len);
};

} // namespace gr::unipolar
