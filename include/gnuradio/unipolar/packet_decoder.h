// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

#include <cstdint>
#include <string>

namespace gr::unipolar {

/// Turns each packet's subcarriers into a PDU on the port "pdus", if its CRC matches.
class UNIPOLAR_API packet_decoder : public gr::block
{
public:
    using sptr = std::shared_ptr<packet_decoder>;
    static sptr make(int fft_len = 256, int cp_len = 16,
                     const std::string& scheme = "flip");

    /// The SNR of the latest packet, good or bad. NaN before the first.
    virtual double snr_db() const = 0;
    virtual std::uint64_t packets_ok() const = 0;
    /// Packets that failed their CRC or were cut off.
    virtual std::uint64_t packets_bad() const = 0;
    /// Good packets that a stalled consumer had no room for.
    virtual std::uint64_t packets_dropped() const = 0;

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
