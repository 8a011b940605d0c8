// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// Two subframes to N bipolar floats: drops the prefixes, and gives y1 - y2.
struct UNIPOLAR_API subframe_recombiner : block_base<subframe_recombiner> {
    static sptr make(int fft_len, int cp_len);
};

} // namespace gr::unipolar
