// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

#include <cstdint>
#include <string>

namespace gr::unipolar {

/// Puts the training, the header and the markers around each packet's chips.
class UNIPOLAR_API burst_framer : public gr::block
{
public:
    using sptr = std::shared_ptr<burst_framer>;
    static sptr make(int fft_len = 256, int cp_len = 16,
                     const std::string& scheme = "flip", int padding = 0);

    /// Packets whose chips were cut short, or that have another shape.
    virtual std::uint64_t packets_dropped() const = 0;

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
