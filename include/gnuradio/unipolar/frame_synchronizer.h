// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// Finds preamble_inserter's frames, and gives their training and symbols at one complex
/// sample per chip, each frame tagged.
struct UNIPOLAR_API frame_synchronizer : block_base<frame_synchronizer> {
    static sptr make(int fft_len, int cp_len, int symbols = 8,
                     const std::string& scheme = "flip", int sps = 2);
};

} // namespace gr::unipolar
