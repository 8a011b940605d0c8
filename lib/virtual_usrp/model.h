// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_usrp/arguments.h"

#include <uhd/types/ranges.hpp>

#include <cmath>

namespace gr::unipolar::virtual_usrp {

constexpr int max_channels = 2;
/// The samples in a transport packet, and in a USB frame.
constexpr std::size_t packet_samples = 2040;

/// One direction of a model's hardware.
struct Side {
    double top_gain_db, gain_step_db;
    /// The power at the antenna that equals full scale when the gain is 0 dB.
    double full_scale_dbm;
    /// The highest sample rate is the master clock divided by this.
    int min_division = 1;
    /// Samples buffered between the host and the converter. Unset, the depth is a time.
    std::optional<double> buffer_samples = {};
};

/// What the `model` argument selects: fixed hardware, and defaults for other arguments.
struct Model {
    // The columns of the table below.
    std::string key, name, board_name;
    uhd::meta_range_t lo_range_hz;
    double bandwidth_hz;
    double reference_ppm; ///< the tolerance of the crystal
    Side rx, tx;
    std::vector<double> master_clocks_hz; ///< empty if any can be had
    std::string default_args;

    /// A B2xx is on USB. Its master clock follows the rates, unless a clock is given.
    bool is_b2xx = key == "b200" || key == "b210";
    /// An RFNoC radio's DSP shift has 24 bits, and UHD rounds the division, not the rate.
    bool is_rfnoc = key == "x310" || key == "e320" || key == "n310" || key == "x410";
    /// An AD9361's analogue filter can be narrowed, and its retune stops both directions.
    bool has_ad9361 = is_b2xx || key == "e320";
    bool has_fpga = key != "dongle", has_lf_boards = key.empty() || key == "n210";
    /// The FPGA sets the LO and the gain, so both wait for a command's time.
    bool times_front_end = key == "n210" || key == "x310" || key == "x410";
    bool hides_when_claimed = key == "n210" || key == "x310";
    /// Without a switch, a request to remove DC throws.
    bool has_dc_switch = key != "n310" && key != "x410";
    /// In each direction. A second channel shares the first channel's LO and filter.
    int channels = key == "b210" ? 2 : 1;
    /// Every division of the master clock up to this can be had, the even ones up to
    /// twice this, and every fourth up to four times.
    int max_cic_ratio = is_rfnoc ? 255 : is_b2xx || key == "n210" ? 128 : 512;
    int max_division = is_rfnoc ? 1020 : 512;
    std::string front_end = is_rfnoc ? "0" : "A"; ///< the first one's name in its slot
    /// The connector that both sends and receives, and the one that only receives.
    std::string shared_connector = key == "x410" ? "TX/RX0" : "TX/RX";
    std::string rx_connector = key == "x410" ? "RX1" : "RX2";
    /// A burst is lost if the receiver is streaming from the shared connector.
    bool switch_jams = key == "e320";
    /// An early UBX starts a burst this slowly while it listens on the shared connector.
    double shared_transient_s = key == "x310" ? 500e-6 : 0;
    /// With the LO at or under 500 MHz, the receive gain stops here.
    double low_band_top_gain_db = key == "x410" ? 38 : INFINITY;

    const Side& side(bool sends) const { return sends ? tx : rx; }
};

inline Model choose_model(const uhd::device_addr_t& args)
{
    Arguments read(args);
    // A B2xx buffers in UHD's USB frames, and in a FIFO in the FPGA. An N210 buffers in
    // the host's socket, and in 1 MiB of its own memory. A sample takes 4 bytes.
    const Side b2xx_rx{76, 1, -15, 1,
                       packet_samples * read.value("num_recv_frames", 16, 2, 1e6)};
    const Side b2xx_tx{89.75, 0.25, -70, 1,
                       packet_samples * read.value("num_send_frames", 16, 1, 1e6) + 20e3};
    const double socket = read.value("recv_buff_size", 50e6, 20e3, 1e10) / 4;
    const double mebibyte = 1 << 18, usb_buffers = 15 << 17;
    const std::string usrp =
        "tx_slope_db=1.5,linewidth=1,cic_droop=on,overflow_gap=100e3,";
    const std::string ad9361 =
        usrp + "master_clock_rate=16e6,noise_knee_db=41,compression_dbm=16,";
    const std::string b2xx = ad9361 + "tx_slope_db=2,spurs=-65:310e3";
    const std::string sbx_or_ubx =
        usrp + "bits=14,noise_dbm_hz=-171,noise_knee_db=20,compression_dbm=19,";
    // clang-format off
    const Model models[] = {
        {"", "Virtual USRP", "Virtual RF", {50e6, 6e9, 2.4}, 56e6, 2,
         {76, 1, -15}, {89.75, 0.25, -70}, {}, ""},
        {"b200", "Virtual B200", "Virtual RF", {50e6, 6e9, 2.4}, 56e6, 2,
         b2xx_rx, b2xx_tx, {}, b2xx},
        {"b210", "Virtual B210", "Virtual RF", {50e6, 6e9, 2.4}, 56e6, 2,
         b2xx_rx, b2xx_tx, {}, b2xx},
        {"n210", "Virtual N210", "Virtual RF", {400e6, 4.4e9, 2.4}, 40e6, 2.5,
         {31.5, 0.5, -10, 4, socket}, {31.5, 0.5, -11.5, 4, mebibyte}, {},
         sbx_or_ubx + "master_clock_rate=100e6,spurs=-75:-270e3,claim_time=3"},
        {"x310", "Virtual X310", "Virtual UBX", {10e6, 6e9, 2.4}, 160e6, 2.5,
         {31.5, 0.5, -10, 1, mebibyte}, {31.5, 0.5, -11.5, 1, mebibyte}, {184.32e6, 200e6},
         sbx_or_ubx + "master_clock_rate=200e6,claim_time=2"},
        {"e320", "Virtual E320", "E3xx", {70e6, 6e9, 2.4}, 40e6, 2,
         {76, 1, -15, 1, mebibyte}, {89.75, 0.25, -70, 1, mebibyte}, {},
         ad9361 + "claim_time=5"},
        {"n310", "Virtual N310", "Magnesium", {1e6, 6e9, 1}, 100e6, 0.1,
         {75, 0.5, -15, 1, mebibyte}, {65, 0.5, -45, 1, mebibyte}, {122.88e6, 125e6, 153.6e6},
         usrp + "master_clock_rate=125e6,bits=16,noise_dbm_hz=-167,noise_knee_db=41,"
                "compression_dbm=18,claim_time=5"},
        // An X410's converters work at an intermediate frequency, so the LO leaves no marks.
        {"x410", "Virtual X410", "ZBX", {1e6, 8e9, 1}, 400e6, 2.5,
         {60, 1, -15, 1, mebibyte}, {60, 1, -38, 1, mebibyte}, {122.88e6, 125e6, 245.76e6, 250e6},
         usrp + "master_clock_rate=122.88e6,noise_knee_db=30,compression_dbm=20,claim_time=5,"
                "iq_image_db=off,lo_leakage_db=off,dc_offset_db=off,dc_corner=0"},
        // The dongle receives like an RTL-SDR, and transmits like a HackRF.
        {"dongle", "Virtual dongle", "Virtual RF", {24e6, 1766e6, 2.4}, 20e6, 50,
         {50, 1, -25, 12, usb_buffers}, {47, 1, -30, 2, usb_buffers}, {},
         "master_clock_rate=28.8e6,bits=8,noise_dbm_hz=-169,noise_knee_db=25,tx_slope_db=2,"
         "compression_dbm=12,linewidth=10,dc_offset_db=-35,dc_corner=0,spurs=-60:600e3,"
         "overflow_gap=131072"}};
    // clang-format on
    std::string keys;
    for (const Model& model : models) {
        if (model.key == args.get("model", ""))
            return model;
        keys += model.key.empty() ? "" : model.key + ", ";
    }
    throw std::invalid_argument("model must be one of " + keys + "not '" + args["model"] +
                                "'");
}

} // namespace gr::unipolar::virtual_usrp
