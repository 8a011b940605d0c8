// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// The chips of a layered scheme to its subcarriers. It decides and cancels each layer in
/// turn.
struct UNIPOLAR_API layered_demodulator : block_base<layered_demodulator> {
    static sptr make(int fft_len, int cp_len, const std::string& scheme = "laco",
                     std::optional<int> layers = {},
                     const std::string& modulation = "16qam",
                     const std::string& combiner = "iterative");

    /// The change applies from the next symbol on.
    virtual void set_combiner(const std::string& combiner) = 0;
};

} // namespace gr::unipolar
