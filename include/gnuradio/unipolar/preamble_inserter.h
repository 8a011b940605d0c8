// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// Makes a frame of every `symbols` OFDM symbols: adds the preamble and the timing
/// markers.
struct UNIPOLAR_API preamble_inserter : block_base<preamble_inserter> {
    static sptr make(int fft_len, int cp_len, int symbols = 8,
                     const std::string& scheme = "flip", double bias = 0);
};

} // namespace gr::unipolar
