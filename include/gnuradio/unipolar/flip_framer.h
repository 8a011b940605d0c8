// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

namespace gr::unipolar {

/// N bipolar floats to a positive and a flipped negative subframe, each with its prefix.
class UNIPOLAR_API flip_framer : public gr::block
{
public:
    using sptr = std::shared_ptr<flip_framer>;
    static sptr make(int fft_len, int cp_len);

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
