// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

#include <string>

namespace gr::unipolar {

/// Replaces each pair of chips by the posterior mean of its value.
class UNIPOLAR_API mmse_combiner : public gr::block
{
public:
    using sptr = std::shared_ptr<mmse_combiner>;
    static sptr make(int fft_len, int cp_len, const std::string& scheme = "flip");

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
