// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

#include <string>

namespace gr::unipolar {

/// Cleans each pair of chips with what soft decisions on the subcarriers say of its sign.
class UNIPOLAR_API iterative_combiner : public gr::block
{
public:
    using sptr = std::shared_ptr<iterative_combiner>;
    static sptr make(int fft_len, int cp_len, const std::string& modulation = "16qam",
                     const std::string& scheme = "flip");

    virtual void set_modulation(const std::string& modulation) = 0;

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
