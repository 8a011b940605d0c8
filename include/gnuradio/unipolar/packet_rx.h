// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>
#include <gnuradio/unipolar/settings.h>

namespace gr::unipolar {

/// The whole receiver: a PDU on the port "pdus" for each packet whose CRC matches.
struct UNIPOLAR_API packet_rx : block_base<packet_rx>, rx_setters {
    static sptr make(const rx_settings& settings);
    /// The same by position. Settings that are newer than these have only the form above.
    static sptr make(int fft_len = rx_settings().fft_len,
                     int cp_len = rx_settings().cp_len, int sps = rx_settings().sps,
                     const word_or_scheme& scheme = rx_settings().scheme,
                     const word_or_function& combiner = rx_settings().combiner,
                     const std::string& detector = rx_settings().detector,
                     bool baseband = false,
                     const std::string& pulse = rx_settings().pulse,
                     const std::string& effort = rx_settings().effort, int threads = 0)
    {
        // In the order of the table of settings, which grows only at its end.
        return make(rx_settings{fft_len, cp_len, sps, scheme, baseband, pulse, combiner,
                                detector, effort, threads});
    }

    /// The SNR of the latest packet, good or bad. NaN before the first.
    virtual double snr_db() const = 0;
    /// The SNR in dB of FFT bins 0 to N/2, for packet_tx to load. Empty before the first
    /// packet.
    virtual std::vector<float> profile() const = 0;
    /// Packets whose CRC matched.
    virtual std::uint64_t packets_ok() const = 0;
    /// The good packets that the carrier detector decoded.
    virtual std::uint64_t packets_by_carrier() const = 0;
    /// Packets with a good header that failed their CRC or were cut off.
    virtual std::uint64_t packets_bad() const = 0;
    /// The bad packets that the effort "auto" gave less, to keep up with the stream.
    virtual std::uint64_t packets_skipped() const = 0;
    /// Packets made with other settings, or by a newer release.
    virtual std::uint64_t packets_refused() const = 0;
    /// Why the latest of the refused packets was refused.
    virtual std::string refusal() const = 0;
    /// Good packets that a stalled consumer had no room for.
    virtual std::uint64_t packets_dropped() const = 0;
    /// Gaps in the stream, from a USRP Source's rx_time tags.
    virtual std::uint64_t overflows() const = 0;

    // For C++ only.
    /// For the packets' metadata: what the stream's tags do not say, or say wrongly.
    virtual void describe_radio(std::optional<double> rate, std::optional<double> freq,
                                std::optional<double> gain_db) = 0;
};

} // namespace gr::unipolar
