// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/settings.h"

namespace gr::unipolar::virtual_usrp {

Settings::Settings(const uhd::device_addr_t& args)
    : model(choose_model(args)), read(args, model.default_args)
{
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
}

} // namespace gr::unipolar::virtual_usrp
