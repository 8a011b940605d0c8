// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/settings.h"

#include <regex>

namespace gr::unipolar::virtual_usrp {
namespace {

/// True for the arguments that UHD's drivers take, and those that SoapySDR adds. A number
/// at the end chooses one of several motherboards.
bool is_for_uhd(const std::string& key)
{
    static const std::regex keys(
        "(type|name|serial|product|claimed|resource|vid|pid|port|mtu|spp|fpga|fw|mcr|"
        "driver|label|soapy.*|(.*_)?addr|(.*_)?(rpc|discovery)[-_]port|niusrpriorpc_port|"
        "(num_)?(recv|send)_(frames|frame_size|buff_size|buff_fullness|offload.*)|"
        "num_poll_offload_threads|poll_offload_.*|ups_per_(sec|fifo)|use_dpdk|dpdk_.*|"
        "(clock|time|rx_lo|tx_lo)_source|(dboard_clock|system_ref|converter)_rate|"
        "(ref_clk|ext_clock)_freq|[rt]x_(band_map|gain_profile)|(enable|skip|cal)_.*|"
        "(init|tracking)_cals(_timeout)?|ignore[-_]cal[-_]file|self_cal_adc_delay|"
        "ext_adc_self_test(_duration)?|(blank|recover_mb)_eeprom|serialize_init|"
        "force_reinit|find_all|identify|no_reload_fpga|pps_export|forward_(eth|bcast)|"
        "rfic_digital_loopback|sync_time|underflow_policy|extension)[0-9]*");
    return key.size() < 64 && std::regex_match(key, keys);
}

} // namespace

Settings::Settings(const uhd::device_addr_t& args)
    : model(choose_model(args)), read(args, model.default_args)
{
    clock_follows_rates = model.is_b2xx && !args.has_key("master_clock_rate");
    const auto& clocks = model.master_clocks_hz;
    dsp::require(clocks.empty() ||
                     std::count(clocks.begin(), clocks.end(), master_clock_hz),
                 "a ", model.name, " has no master_clock_rate of ", master_clock_hz);
    dsp::require(doppler_hz > 0 || rician_k == 0,
                 "rician_k describes fading, so it needs a doppler above 0");

    path_loss_db += read.value("extra_loss_db", 0, -path_loss_db, 400);
    for (const auto& fade : read.list("fades", "off", "SECONDS:SECONDS:DB"))
        fades.push_back({parse_number("a fade's start", fade[0], 0, 1e9),
                         parse_number("a fade's length", fade[1], 0, 1e9),
                         parse_number("a fade's depth", fade[2], 0, 400)});

    const double delay_s = read.value("delay", 20e-9, 0, 0.01);
    paths.push_back({delay_s, 1});
    for (const auto& echo : read.list("echoes", "-20:50e-9:70", "DB:SECONDS:DEGREES")) {
        const double level_db = parse_number("an echo's level", echo[0], off_db, 20);
        const double lag_s = parse_number("an echo's delay", echo[1], 0, 0.01);
        const double degrees = parse_number("an echo's phase", echo[2], -360, 360);
        paths.push_back(
            {delay_s + lag_s, std::polar(from_db(level_db), degrees * M_PI / 180)});
    }

    for (const auto& spur : read.list("spurs", "off", "DB:HERTZ"))
        spurs.push_back({from_db(parse_number("a spur's level", spur[0], off_db, 0)),
                         parse_number("a spur's frequency", spur[1], -125e6, 125e6)});

    for (const auto& other : read.list("neighbours", "off", "KIND:DBM:SECONDS:SHARE")) {
        dsp::require(other[0] == "noise" || other[0] == "gfsk",
                     "a neighbour's kind must be noise or gfsk, not '", other[0], "'");
        neighbours.push_back(
            {other[0] == "gfsk",
             from_db(parse_number("a neighbour's level", other[1], off_db, 30)),
             parse_number("a neighbour's burst length", other[2], 1e-6, 10),
             parse_number("a neighbour's share of time", other[3], 0, 1)});
    }

    for (const std::string& key : args.keys())
        dsp::require(key == "model" || read.was_read(key) || is_for_uhd(key),
                     "the virtual USRP has no argument '", key,
                     "': docs/virtual-usrp.md lists its arguments");
}

} // namespace gr::unipolar::virtual_usrp
