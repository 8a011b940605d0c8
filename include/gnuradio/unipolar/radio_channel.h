// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/unipolar/block_base.h>

namespace gr::unipolar {

/// A simulated radio path: compression, delay, echoes, fading, clock and carrier offsets,
/// phase noise, an interferer, and complex noise.
struct UNIPOLAR_API radio_channel : block_base<radio_channel> {
    /// Each echo is {dB, delay in chips, degrees}. `signal_power` is a burst's mean
    /// power.
    static sptr make(double snr_db = 30, int sps = 2, double delay_chips = 0,
                     double carrier_offset = 0, double clock_ppm = 0,
                     const std::vector<std::vector<double>>& echoes = {},
                     double signal_power = 0.0098, long seed = 1, double doppler = 0,
                     double rician_k = 0, const std::string& interferer = "none",
                     double interferer_db = 10, double interferer_offset = 0.25,
                     double compression = 0, double linewidth = 0, double drift = 0);

    /// The SNR after the matched filter, for a signal of `signal_power`.
    virtual void set_snr_db(double snr_db) = 0;
    /// As a share of the chip rate.
    virtual void set_carrier_offset(double carrier_offset) = 0;
    /// The interferer's power while it is on the air, over `signal_power`.
    virtual void set_interferer_db(double interferer_db) = 0;
    /// The 3 dB width of the carrier's line, as a share of the chip rate.
    virtual void set_linewidth(double linewidth) = 0;

    // For C++ only

    /// Passes samples through a block that is in no flowgraph.
    virtual std::vector<gr_complex> through(const gr_complex* samples, int count) = 0;
};

} // namespace gr::unipolar
