// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// N/4 complex subcarriers to one clipped ACO-OFDM symbol with its prefix.
struct UNIPOLAR_API aco_modulator : block_base<aco_modulator> {
    static sptr make(int fft_len, int cp_len);
};

} // namespace gr::unipolar
