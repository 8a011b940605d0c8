// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

#include <cstdint>
#include <string>

namespace gr::unipolar {

/// Finds each burst in a stream of samples, and gives its payload's equalised chips.
class UNIPOLAR_API burst_receiver : public gr::block
{
public:
    using sptr = std::shared_ptr<burst_receiver>;
    static sptr make(int fft_len = 256, int cp_len = 16, int sps = 2,
                     const std::string& scheme = "flip",
                     const std::string& detector = "envelope", bool baseband = false);

    virtual void set_detector(const std::string& detector) = 0;

    /// Packets of another shape, or from a newer release. refusal() says which.
    virtual std::uint64_t packets_refused() const = 0;
    virtual std::string refusal() const = 0;
    /// Gaps in the stream, from a USRP Source's rx_time tags.
    virtual std::uint64_t overflows() const = 0;

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
