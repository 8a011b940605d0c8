// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// Finds each burst in a stream of samples, and gives its payload's equalised chips.
struct UNIPOLAR_API burst_receiver : block_base<burst_receiver> {
    static sptr make(int fft_len = 256, int cp_len = 16, int sps = 2,
                     const std::string& scheme = "flip",
                     const std::string& detector = "envelope", bool baseband = false);

    /// The change applies from the next packet on.
    virtual void set_detector(const std::string& detector) = 0;

    /// Packets of another shape, or from a newer release.
    virtual std::uint64_t packets_refused() const = 0;
    /// Why the latest of the refused packets was refused.
    virtual std::string refusal() const = 0;
    /// Gaps in the stream, from a USRP Source's rx_time tags.
    virtual std::uint64_t overflows() const = 0;
};

} // namespace gr::unipolar
