// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

#include <string>

namespace gr::unipolar {

/// Makes a frame of every `symbols` OFDM symbols: adds the preamble and the timing
/// markers.
class UNIPOLAR_API preamble_inserter : public gr::block
{
public:
    using sptr = std::shared_ptr<preamble_inserter>;
    static sptr make(int fft_len, int cp_len, int symbols = 8,
                     const std::string& scheme = "flip", double bias = 0);

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
