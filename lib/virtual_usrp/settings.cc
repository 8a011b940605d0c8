// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/settings.h"

#include "base/options.h"
#include "virtual_usrp/arguments.h"

#include <algorithm>

namespace gr::unipolar::virtual_usrp {
namespace {

/// The direct path, and then the echoes.
std::vector<Path> read_paths(const Arguments& read)
{
    const double delay_s = read.value("delay", 20e-9, 0, 0.01);
    std::vector<Path> paths{{delay_s, 1}};
    for (const auto& echo : read.list("echoes", "-20:50e-9:70", "DB:SECONDS:DEGREES")) {
        const double level_db = parse_number("an echo's level", echo[0], off_db, 20);
        const double lag_s = parse_number("an echo's delay", echo[1], 0, 0.01);
        const double degrees = parse_number("an echo's phase", echo[2], -360, 360);
        paths.push_back(
            {delay_s + lag_s, std::polar(from_db(level_db), degrees * M_PI / 180)});
    }
    return paths;
}

std::vector<Spur> read_spurs(const Arguments& read)
{
    std::vector<Spur> spurs;
    for (const auto& spur : read.list("spurs", "off", "DB:HERTZ"))
        spurs.push_back({from_db(parse_number("a spur's level", spur[0], off_db, 0)),
                         parse_number("a spur's frequency", spur[1], -125e6, 125e6)});
    return spurs;
}

std::vector<Fade> read_fades(const Arguments& read)
{
    std::vector<Fade> fades;
    for (const auto& fade : read.list("fades", "off", "SECONDS:SECONDS:DB"))
        fades.push_back({parse_number("a fade's start", fade[0], 0, 1e9),
                         parse_number("a fade's length", fade[1], 0, 1e9),
                         parse_number("a fade's depth", fade[2], 0, 400)});
    return fades;
}

} // namespace

Settings::Settings(const uhd::device_addr_t& args) : model(choose_model(args))
{
    const Arguments read(args, model.default_args);
    air = read.name("air", "default");
    serial = read.name("serial", "");
    fast = read.either("pace", "real", "fast");
    seed = read.value("seed", 0, 0, 1e15);
    claim_s = read.value("claim_time", 0, 0, 3600);
    vanish_after_s = read.maybe("vanish_after", 0, 1e9);

    master_clock_hz = read.value("master_clock_rate", 32e6, 220e3, 250e6);
    const auto& clocks = model.master_clocks_hz;
    dsp::require(clocks.empty() ||
                     std::count(clocks.begin(), clocks.end(), master_clock_hz),
                 "a ", model.name, " has no master_clock_rate of ", master_clock_hz);
    lo_ppm = read.maybe("lo_ppm", -1000, 1000);
    clock_ppm = read.maybe("clock_ppm", -1000, 1000);
    sampling_phase = read.maybe("sampling_phase", 0, 1);
    lock_time_s = read.value("lock_time", 0.005, 0, 3600);
    ref_lock_time_s = read.value("ref_lock_time", 0, 0, 3600);
    converter_steps = std::ldexp(1, read.value("bits", 12, 2, 16) - 1);
    iq_image = from_db(read.level_db("iq_image_db", -40));
    linewidth_hz = read.value("linewidth", 0, 0, 1e7);
    drift_hz_per_s = read.value("drift", 0, -1e9, 1e9);
    cic_droop = read.either("cic_droop", "off", "on").value_or(false);

    lo_leakage = from_db(read.level_db("lo_leakage_db", -45));
    tx_slope_db_per_ghz = read.value("tx_slope_db", 0, 0, 20);
    compression_dbm = read.unless_off("compression_dbm", -100, 100);
    transient_s = read.value("transient", 80e-6, 0, 1);
    latency_s = read.value("latency", 0.03, 0, 1);
    underflow_every = read.value("underflow_every", 0, 0, 1e15);

    path_loss_db = read.value("path_loss_db", 40, 0, 400);
    path_loss_db += read.value("extra_loss_db", 0, -path_loss_db, 400);
    isolation_db = read.maybe("isolation_db", 0, 400);
    fades = read_fades(read);
    paths = read_paths(read);
    doppler_hz = read.value("doppler", 0, 0, 1e4);
    rician_k = read.value("rician_k", 0, 0, 1e6);
    dsp::require(doppler_hz > 0 || rician_k == 0,
                 "rician_k describes fading, so it needs a doppler above 0");

    second_path_gain = from_db(-read.value("second_loss_db", 0, -100, 400));

    diode_knee = from_db(read.value("diode_knee_dbm", -60, -200, 100));
    diode_bandwidth_hz = read.value("diode_bandwidth", 5e6, 1e3, 1e10);
    diode_noise = from_db(read.level_db("diode_noise_db", -80));

    noise_dbm_hz = read.level_db("noise_dbm_hz", -166);
    noise_knee_db = read.unless_off("noise_knee_db", -100, 100);
    blocking_db = read.value("blocking_db", 15, 0, 400);
    spurs = read_spurs(read);
    dc_offset = from_db(read.level_db("dc_offset_db", -40));
    dc_corner_hz = read.value("dc_corner", 10e3, 0, 1e6);
    rx_buffer_s = read.maybe("rx_buffer", 1e-3, 10);
    overflow_every = read.value("overflow_every", 0, 0, 1e15);
    overflow_gap = read.value("overflow_gap", 1000, 1, 1e9);
}

} // namespace gr::unipolar::virtual_usrp
