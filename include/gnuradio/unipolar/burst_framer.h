// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// Puts the training, the header and the markers around each packet's chips.
struct UNIPOLAR_API burst_framer : block_base<burst_framer> {
    static sptr make(int fft_len = 256, int cp_len = 16,
                     const std::string& scheme = "flip", int padding = 0);

    /// Packets that came with too few chips, too many chips, or another shape.
    virtual std::uint64_t packets_dropped() const = 0;
};

} // namespace gr::unipolar
