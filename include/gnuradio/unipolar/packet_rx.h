// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace gr::unipolar {

/// The whole receiver: a PDU on the port "pdus" for each packet whose CRC matches.
class UNIPOLAR_API packet_rx : public gr::block
{
public:
    using sptr = std::shared_ptr<packet_rx>;
    static sptr make(int fft_len = 256, int cp_len = 16, int sps = 2,
                     const std::string& scheme = "flip",
                     const std::string& combiner = "auto",
                     const std::string& detector = "envelope", bool baseband = false,
                     const std::string& pulse = "auto",
                     const std::string& effort = "normal", int threads = 0);

    virtual void set_combiner(const std::string& combiner) = 0;
    /// Turns `count` pairs of equalised chips into as many bipolar values. It is called
    /// with none when the flowgraph starts.
    using pair_function =
        std::function<void(const float* first, const float* second, int count,
                           float noise_variance, float* values)>;
    /// Replaces the combiner, until the next set_combiner(). A packet for which it throws
    /// is lost, and the error is logged.
    virtual void set_own_combiner(pair_function combiner) = 0;
    virtual void set_detector(const std::string& detector) = 0;
    virtual void set_effort(const std::string& effort) = 0;
    /// For the packets' metadata: what the stream's tags do not say, or say wrongly.
    virtual void describe_radio(std::optional<double> rate, std::optional<double> freq,
                                std::optional<double> gain_db) = 0;

    /// The SNR of the latest packet, good or bad. NaN before the first.
    virtual double snr_db() const = 0;
    /// The SNR in dB of FFT bins 0 to N/2, for packet_tx to load. Empty before the first
    /// packet.
    virtual std::vector<float> profile() const = 0;
    virtual std::uint64_t packets_ok() const = 0;
    /// Of those, the packets that the carrier detector decoded.
    virtual std::uint64_t packets_by_carrier() const = 0;
    /// Packets with a good header that failed their CRC or were cut off.
    virtual std::uint64_t packets_bad() const = 0;
    /// Of those, the packets that the effort "auto" gave less, to keep up with the
    /// stream.
    virtual std::uint64_t packets_skipped() const = 0;
    /// Packets made with other settings, or by a newer release. refusal() says which.
    virtual std::uint64_t packets_refused() const = 0;
    virtual std::string refusal() const = 0;
    /// Good packets that a stalled consumer had no room for.
    virtual std::uint64_t packets_dropped() const = 0;
    /// Gaps in the stream, from a USRP Source's rx_time tags.
    virtual std::uint64_t overflows() const = 0;

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
