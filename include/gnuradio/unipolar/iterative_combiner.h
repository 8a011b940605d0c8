// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// Cleans each pair of chips with what soft decisions on the subcarriers say of its sign.
struct UNIPOLAR_API iterative_combiner : block_base<iterative_combiner> {
    static sptr make(int fft_len, int cp_len, const std::string& modulation = "16qam",
                     const std::string& scheme = "flip");

    /// The constellation that the transmitter uses.
    virtual void set_modulation(const std::string& modulation) = 0;
};

} // namespace gr::unipolar
