// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// Replaces each pair of chips by the posterior mean of its value.
struct UNIPOLAR_API mmse_combiner : block_base<mmse_combiner> {
    static sptr make(int fft_len, int cp_len, const std::string& scheme = "flip");
};

} // namespace gr::unipolar
