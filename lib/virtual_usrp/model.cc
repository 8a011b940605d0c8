// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/model.h"

#include "virtual_usrp/arguments.h"

namespace gr::unipolar::virtual_usrp {
namespace {

constexpr double bytes_per_sample = 4;
constexpr double rfnoc_buffer_samples = 1 << 18;

/// Its buffers are UHD's USB frames, 16 each way by default, and a FIFO in the FPGA.
Model b200(const Arguments& args)
{
    constexpr double frame_samples = 2040, fpga_samples = 20e3;
    Model model;
    model.name = "Virtual B200";
    model.has_lf_boards = false;
    model.is_b2xx = model.has_ad9361 = true;
    model.dc_control = DcControl::warns_of_value;
    model.max_cic_ratio = 128;
    model.rx.buffer_samples = frame_samples * args.value("num_recv_frames", 16, 2, 1e6);
    model.tx.buffer_samples =
        frame_samples * args.value("num_send_frames", 16, 1, 1e6) + fpga_samples;
    model.default_args = "noise_knee_db=41,tx_slope_db=2,compression_dbm=16,linewidth=1,"
                         "cic_droop=on,spurs=-65:310e3,overflow_gap=100e3,"
                         "master_clock_rate=16e6";
    return model;
}

Model b210(const Arguments& args)
{
    Model model = b200(args);
    model.name = "Virtual B210";
    model.channels = 2;
    return model;
}

/// An N210 with an SBX. It buffers received samples in the host's socket, and samples to
/// send in 1 MiB of its own memory.
Model n210(const Arguments& args)
{
    Model model;
    model.name = "Virtual N210";
    model.lo_range_hz = {400e6, 4.4e9, lo_step_hz};
    model.bandwidth_hz = 40e6;
    model.reference_ppm = 2.5;
    model.max_cic_ratio = 128;
    model.hides_when_claimed = model.times_front_end = true;
    const double socket_bytes = args.value("recv_buff_size", 50e6, 20e3, 1e10);
    model.rx = {{0.0, 31.5, 0.5}, -10, 4, socket_bytes / bytes_per_sample};
    model.tx = {{0.0, 31.5, 0.5}, -11.5, 4, (1 << 20) / bytes_per_sample};
    model.default_args =
        "master_clock_rate=100e6,bits=14,noise_dbm_hz=-171,"
        "noise_knee_db=20,tx_slope_db=1.5,compression_dbm=19,linewidth=1,"
        "cic_droop=on,spurs=-75:-270e3,overflow_gap=100e3,claim_time=3";
    return model;
}

/// What the radios with an RFNoC FPGA share. `args` are the model's own defaults.
Model rfnoc(const std::string& name, const std::string& board_name,
            const std::string& args)
{
    Model model;
    model.name = "Virtual " + name;
    model.board_name = board_name;
    model.front_end = "0";
    model.time_sources = {"internal", "external"};
    model.has_lf_boards = false;
    model.max_cic_ratio = 255;
    model.max_division = 4 * model.max_cic_ratio;
    model.is_rfnoc = true;
    model.rx.buffer_samples = model.tx.buffer_samples = rfnoc_buffer_samples;
    model.default_args =
        "tx_slope_db=1.5,linewidth=1,cic_droop=on,overflow_gap=100e3," + args;
    return model;
}

/// An X310 with an early UBX-160, whose amplifier is off while it listens on TX/RX.
Model x310(const Arguments&)
{
    Model model =
        rfnoc("X310", "Virtual UBX",
              "master_clock_rate=200e6,bits=14,noise_dbm_hz=-171,noise_knee_db=20,"
              "compression_dbm=19,claim_time=2");
    model.master_clocks_hz = {184.32e6, 200e6};
    model.lo_range_hz = {10e6, 6e9, lo_step_hz};
    model.bandwidth_hz = 160e6;
    model.reference_ppm = 2.5;
    model.hides_when_claimed = model.times_front_end = true;
    model.shared_transient_s = 500e-6;
    model.rx = {{0.0, 31.5, 0.5}, -10, 1, rfnoc_buffer_samples};
    model.tx = {{0.0, 31.5, 0.5}, -11.5, 1, rfnoc_buffer_samples};
    return model;
}

/// It has a B200's transceiver.
Model e320(const Arguments&)
{
    Model model = rfnoc("E320", "E3xx",
                        "master_clock_rate=16e6,noise_knee_db=41,compression_dbm=16,"
                        "claim_time=5");
    model.lo_range_hz = {70e6, 6e9, lo_step_hz};
    model.bandwidth_hz = 40e6;
    model.dc_control = DcControl::refuses_value;
    model.has_ad9361 = model.switch_jams = true;
    return model;
}

Model n310(const Arguments&)
{
    Model model =
        rfnoc("N310", "Magnesium",
              "master_clock_rate=125e6,bits=16,noise_dbm_hz=-167,noise_knee_db=41,"
              "compression_dbm=18,claim_time=5");
    model.master_clocks_hz = {122.88e6, 125e6, 153.6e6};
    model.lo_range_hz = {1e6, 6e9, 1};
    model.bandwidth_hz = 100e6;
    model.reference_ppm = 0.1;
    model.dc_control = DcControl::refuses_both;
    model.rx = {{0.0, 75.0, 0.5}, -15, 1, rfnoc_buffer_samples};
    model.tx = {{0.0, 65.0, 0.5}, -45, 1, rfnoc_buffer_samples};
    return model;
}

/// Its converters work at an intermediate frequency, so the LO leaves no marks.
Model x410(const Arguments&)
{
    Model model = rfnoc("X410", "ZBX",
                        "master_clock_rate=122.88e6,noise_knee_db=30,compression_dbm=20,"
                        "iq_image_db=off,lo_leakage_db=off,dc_offset_db=off,dc_corner=0,"
                        "claim_time=5");
    model.master_clocks_hz = {122.88e6, 125e6, 245.76e6, 250e6};
    model.lo_range_hz = {1e6, 8e9, 1};
    model.bandwidth_hz = 400e6;
    model.reference_ppm = 2.5;
    model.dc_control = DcControl::refuses_both;
    model.low_band_gain = {500e6, 38};
    model.times_front_end = true;
    model.shared_connector = "TX/RX0";
    model.rx_connector = "RX1";
    model.rx = {{0.0, 60.0, 1.0}, -15, 1, rfnoc_buffer_samples};
    model.tx = {{0.0, 60.0, 1.0}, -38, 1, rfnoc_buffer_samples};
    return model;
}

/// It receives like an RTL-SDR, and transmits like a HackRF.
Model dongle(const Arguments&)
{
    constexpr double usb_buffer_samples = 15 * 131072;
    Model model;
    model.name = "Virtual dongle";
    model.lo_range_hz = {24e6, 1766e6, lo_step_hz};
    model.bandwidth_hz = 20e6;
    model.reference_ppm = 50;
    model.has_digital_tuner = model.has_lf_boards = false;
    model.rx = {{0.0, 50.0, 1.0}, -25, 12, usb_buffer_samples};
    model.tx = {{0.0, 47.0, 1.0}, -30, 2, usb_buffer_samples};
    model.default_args =
        "master_clock_rate=28.8e6,bits=8,noise_dbm_hz=-169,"
        "noise_knee_db=25,tx_slope_db=2,compression_dbm=12,linewidth=10,"
        "dc_offset_db=-35,dc_corner=0,spurs=-60:600e3,overflow_gap=131072";
    return model;
}

} // namespace

Model choose_model(const uhd::device_addr_t& args)
{
    if (!args.has_key("model"))
        return {};
    const std::string name = args["model"];
    const std::pair<const char*, Model (*)(const Arguments&)> models[] = {
        {"b200", b200}, {"b210", b210}, {"n210", n210}, {"x310", x310},
        {"e320", e320}, {"n310", n310}, {"x410", x410}, {"dongle", dongle}};
    std::string names;
    for (const auto& [known, make] : models) {
        if (name == known)
            return make(Arguments(args));
        names += std::string(known) + ", ";
    }
    throw std::invalid_argument("model must be one of " + names + "not '" + name + "'");
}

} // namespace gr::unipolar::virtual_usrp
