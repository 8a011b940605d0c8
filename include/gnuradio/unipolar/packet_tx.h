// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/unipolar/api.h>

#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

namespace gr::unipolar {

/// The whole transmitter: one burst of samples for each PDU on the port "pdus".
class UNIPOLAR_API packet_tx : public gr::block
{
public:
    using sptr = std::shared_ptr<packet_tx>;
    /// A number of sigma_x, or "auto".
    using headroom_t = std::variant<double, std::string>;

    static sptr make(int fft_len = 256, int cp_len = 16, int sps = 2,
                     const std::string& scheme = "flip",
                     const std::string& modulation = "16qam",
                     const std::string& fec = "1/2", std::optional<double> bias = {},
                     const std::string& pulse = "auto", double amplitude = 0.7,
                     int padding = 0, bool baseband = false, bool continuous = false,
                     const headroom_t& headroom = 5.0, std::optional<int> layers = {},
                     std::optional<int> mode = {}, const std::vector<float>& profile = {},
                     double margin = 1, double predistort = 1);

    // These apply from the next burst.
    virtual void set_modulation(const std::string& modulation) = 0;
    virtual void set_fec(const std::string& fec) = 0;
    virtual void set_bias(std::optional<double> bias) = 0;
    virtual void set_amplitude(double amplitude) = 0;
    virtual void set_headroom(const headroom_t& headroom) = 0;
    virtual void set_mode(std::optional<int> mode) = 0;
    /// The SNR in dB of FFT bins 0 to N/2, as packet_rx::profile() gives it, or nothing.
    virtual void set_profile(const std::vector<float>& profile) = 0;
    virtual void set_margin(double margin) = 0;
    /// An exponent above 1 needs a block that was made with the positive pulse.
    virtual void set_predistort(double predistort) = 0;

    virtual std::uint64_t packets_sent() const = 0;
    /// PDUs that were malformed, or found the queue full.
    virtual std::uint64_t packets_dropped() const = 0;
    /// The latest tx_time among the bursts so far, in seconds, or 0.
    virtual double latest_tx_time() const = 0;

    // These serve a caller that feeds a radio itself, with this block in no flowgraph.
    /// The burst for one PDU. It is empty if the PDU is malformed, and so dropped.
    virtual std::vector<gr_complex> modulate(const pmt::pmt_t& pdu) = 0;
    /// Counts and logs a PDU that the caller had to drop.
    virtual void count_dropped(const std::string& reason) = 0;

protected:
    using gr::block::block;
};

} // namespace gr::unipolar
