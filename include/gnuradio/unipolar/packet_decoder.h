// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// Turns each packet's subcarriers into a PDU on the port "pdus", if its CRC matches.
struct UNIPOLAR_API packet_decoder : block_base<packet_decoder> {
    static sptr make(int fft_len = 256, int cp_len = 16,
                     const std::string& scheme = "flip");

    /// The SNR of the latest packet, good or bad. NaN before the first.
    virtual double snr_db() const = 0;
    /// Packets whose CRC matched.
    virtual std::uint64_t packets_ok() const = 0;
    /// Packets that failed their CRC or were cut off.
    virtual std::uint64_t packets_bad() const = 0;
    /// Good packets that a stalled consumer had no room for.
    virtual std::uint64_t packets_dropped() const = 0;
};

} // namespace gr::unipolar
