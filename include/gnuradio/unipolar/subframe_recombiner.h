// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

namespace gr::unipolar {

/// Two subframes to N bipolar floats: drops the prefixes, and gives y1 - y2.
class UNIPOLAR_API subframe_recombiner : public gr::block
{
public:
    using sptr = std::shared_ptr<subframe_recombiner>;
    static sptr make(int fft_len, int cp_len);

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
