// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>
#include <gnuradio/unipolar/settings.h>

namespace gr::unipolar {

/// Scrambles, codes and maps each PDU on the port "pdus" to the subcarriers of whole
/// symbols.
struct UNIPOLAR_API packet_encoder : block_base<packet_encoder> {
    static sptr make(int fft_len = 256, int cp_len = 16,
                     const std::string& scheme = "flip",
                     const std::string& modulation = "16qam",
                     const std::string& fec = tx_settings().fec,
                     std::optional<double> bias = {});

    /// The change applies from the next packet on.
    virtual void set_modulation(const std::string& modulation) = 0;
    /// The change applies from the next packet on.
    virtual void set_fec(const std::string& fec) = 0;
    /// The change applies from the next packet on.
    virtual void set_bias(std::optional<double> bias) = 0;

    /// Packets whose last subcarrier has gone out.
    virtual std::uint64_t packets_sent() const = 0;
    /// PDUs that were malformed, or found the queue full.
    virtual std::uint64_t packets_dropped() const = 0;
};

} // namespace gr::unipolar
