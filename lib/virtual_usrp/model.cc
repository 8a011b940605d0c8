// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/model.h"

#include "base/options.h"
#include "virtual_usrp/arguments.h"

namespace gr::unipolar::virtual_usrp {
namespace {

constexpr double lo_step_hz = 2.4;
constexpr double bytes_per_sample = 4;

Model generic()
{
    Model model;
    model.name = "Virtual USRP";
    model.lo_range_hz = {50e6, 6e9, lo_step_hz};
    model.bandwidth_hz = 56e6;
    model.reference_ppm = 2;
    model.has_digital_tuner = model.has_lf_boards = model.has_manual_dc_offset = true;
    model.rx = {{0.0, 76.0, 1.0}, -15, 1, {}};
    model.tx = {{0.0, 89.75, 0.25}, -70, 1, {}};
    return model;
}

/// Its buffers are UHD's USB frames, 16 each way by default, and a FIFO in the FPGA.
Model b200(const Arguments& args)
{
    constexpr double frame_samples = 2040, fpga_samples = 20e3;
    Model model = generic();
    model.name = "Virtual B200";
    model.has_lf_boards = model.has_manual_dc_offset = false;
    model.rx.buffer_samples = frame_samples * args.value("num_recv_frames", 16, 2, 1e6);
    model.tx.buffer_samples =
        frame_samples * args.value("num_send_frames", 16, 1, 1e6) + fpga_samples;
    model.default_args = "noise_knee_db=41,tx_slope_db=2,compression_dbm=16,linewidth=1,"
                         "cic_droop=on,spurs=-65:310e3,overflow_gap=100e3";
    return model;
}

/// An N210 with an SBX. It buffers received samples in the host's socket, and samples to
/// send in 1 MiB of its own memory.
Model n210(const Arguments& args)
{
    Model model = generic();
    model.name = "Virtual N210";
    model.lo_range_hz = {400e6, 4.4e9, lo_step_hz};
    model.bandwidth_hz = 40e6;
    model.reference_ppm = 2.5;
    const double socket_bytes = args.value("recv_buff_size", 50e6, 20e3, 1e10);
    model.rx = {{0.0, 31.5, 0.5}, -10, 4, socket_bytes / bytes_per_sample};
    model.tx = {{0.0, 31.5, 0.5}, -11.5, 4, (1 << 20) / bytes_per_sample};
    model.default_args =
        "master_clock_rate=100e6,bits=14,noise_dbm_hz=-171,"
        "noise_knee_db=20,tx_slope_db=1.5,compression_dbm=19,linewidth=1,"
        "cic_droop=on,spurs=-75:-270e3,overflow_gap=100e3";
    return model;
}

/// It receives like an RTL-SDR, and transmits like a HackRF.
Model dongle()
{
    constexpr double usb_buffer_samples = 15 * 131072;
    Model model = generic();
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
        return generic();
    const std::string name = args["model"];
    if (name == "b200")
        return b200(Arguments(args));
    if (name == "n210")
        return n210(Arguments(args));
    dsp::require(name == "dongle", "model must be one of b200, n210, dongle, not '", name,
                 "'");
    return dongle();
}

} // namespace gr::unipolar::virtual_usrp
