// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// N bipolar floats to a positive and a flipped negative subframe, each with its prefix.
struct UNIPOLAR_API flip_framer : block_base<flip_framer> {
    static sptr make(int fft_len, int cp_len);
};

} // namespace gr::unipolar
