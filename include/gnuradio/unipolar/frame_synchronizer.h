// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

#include <string>

namespace gr::unipolar {

/// Finds preamble_inserter's frames, and gives their training and symbols at one complex
/// sample per chip, each frame tagged.
class UNIPOLAR_API frame_synchronizer : public gr::block
{
public:
    using sptr = std::shared_ptr<frame_synchronizer>;
    static sptr make(int fft_len, int cp_len, int symbols = 8,
                     const std::string& scheme = "flip", int sps = 2);

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
