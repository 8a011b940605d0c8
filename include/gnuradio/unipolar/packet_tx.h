// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>
#include <gnuradio/unipolar/settings.h>

namespace gr::unipolar {

/// The whole transmitter: one burst of samples for each PDU on the port "pdus".
struct UNIPOLAR_API packet_tx : block_base<packet_tx>, tx_setters {
    static sptr make(const tx_settings& settings);
    /// The same by position. Settings that are newer than these have only the form above.
    static sptr make(int fft_len = tx_settings().fft_len,
                     int cp_len = tx_settings().cp_len, int sps = tx_settings().sps,
                     const word_or_scheme& scheme = tx_settings().scheme,
                     const std::string& modulation = tx_settings().modulation,
                     const std::string& fec = tx_settings().fec,
                     std::optional<double> bias = {},
                     const std::string& pulse = tx_settings().pulse,
                     double amplitude = tx_settings().amplitude, int padding = 0,
                     bool baseband = false, bool continuous = false,
                     const number_or_word& headroom = tx_settings().headroom,
                     std::optional<int> layers = {}, std::optional<int> mode = {},
                     const std::vector<float>& profile = {},
                     double margin = tx_settings().margin, double predistort = 1)
    {
        // In the order of the table of settings, which grows only at its end.
        return make(tx_settings{fft_len, cp_len, sps, scheme, baseband, pulse, modulation,
                                fec, bias, amplitude, padding, headroom, layers, mode,
                                profile, margin, predistort, continuous});
    }

    /// Bursts whose last sample has gone out.
    virtual std::uint64_t packets_sent() const = 0;
    /// PDUs that were malformed, or found the queue full.
    virtual std::uint64_t packets_dropped() const = 0;
    /// The latest tx_time among the bursts so far, in seconds, or 0.
    virtual double latest_tx_time() const = 0;

    // For C++ only, and a caller that feeds a radio itself, with this block in no
    // flowgraph.
    /// The burst for one PDU. It is empty if the PDU is malformed, and so dropped.
    virtual std::vector<gr_complex> modulate(const pmt::pmt_t& pdu) = 0;
    /// Counts and logs a PDU that the caller had to drop.
    virtual void count_dropped(const std::string& reason) = 0;
};

} // namespace gr::unipolar
