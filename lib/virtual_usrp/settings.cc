// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/settings.h"

#include "dsp/options.h"

#include <boost/algorithm/string.hpp>

namespace gr::unipolar::virtual_usrp {
namespace {

constexpr double off_db = -400;

double number(const std::string& name, const std::string& text, double low, double high)
{
    std::istringstream stream(text);
    stream.imbue(std::locale::classic());
    double value = 0;
    dsp::require(stream >> value && stream.eof(), name, " must be a number, not '", text,
                 "'");
    return dsp::in_range(name.c_str(), value, low, high);
}

class Reader
{
public:
    explicit Reader(const uhd::device_addr_t& args) : d_args(args) {}

    std::optional<double> maybe(const std::string& key, double low, double high) const
    {
        return d_args.has_key(key) ? std::optional(number(key, d_args[key], low, high))
                                   : std::nullopt;
    }
    double value(const std::string& key, double fallback, double low, double high) const
    {
        return maybe(key, low, high).value_or(fallback);
    }
    double level_db(const std::string& key, double fallback) const
    {
        return d_args.get(key, "") == "off" ? off_db : value(key, fallback, off_db, 0);
    }
    std::string name(const std::string& key, const std::string& fallback) const
    {
        const std::string text = d_args.get(key, fallback);
        dsp::require(text.size() < 64 &&
                         boost::all(text, boost::is_alnum() || boost::is_any_of("_-.")),
                     key, " must be up to 63 letters, digits, '_', '-' or '.', not '",
                     text, "'");
        return text;
    }

private:
    const uhd::device_addr_t& d_args;
};

/// "DB:SECONDS:DEGREES", several joined by '/', or "off".
std::vector<Path> parse_paths(const std::string& text, double delay_s)
{
    std::vector<Path> paths{{delay_s, 1}};
    std::vector<std::string> echoes, fields;
    if (text != "off")
        boost::split(echoes, text, boost::is_any_of("/"));
    for (const std::string& echo : echoes) {
        boost::split(fields, echo, boost::is_any_of(":"));
        dsp::require(fields.size() == 3, "echoes must be DB:SECONDS:DEGREES, not '", echo,
                     "'");
        paths.push_back(
            {delay_s + number("an echo's delay", fields[1], 0, 0.01),
             std::polar(from_db(number("an echo's level", fields[0], off_db, 20)),
                        number("an echo's phase", fields[2], -360, 360) * M_PI / 180)});
    }
    return paths;
}

} // namespace

Settings::Settings(const uhd::device_addr_t& args)
{
    const Reader read(args);
    air = read.name("air", "default");
    serial = read.name("serial", "");
    if (args.has_key("pace"))
        fast = dsp::Choices<bool, 2>{"pace", {"real", "fast"}}.parse(args["pace"]);
    seed = read.value("seed", 0, 0, 1e15);

    master_clock_hz = read.value("master_clock_rate", 32e6, 220e3, 250e6);
    lo_ppm = read.maybe("lo_ppm", -1000, 1000);
    clock_ppm = read.maybe("clock_ppm", -1000, 1000);
    sampling_phase = read.maybe("sampling_phase", 0, 1);
    lock_time_s = read.value("lock_time", 0.005, 0, 3600);
    converter_steps = std::ldexp(1, read.value("bits", 12, 2, 16) - 1);
    iq_image = from_db(read.level_db("iq_image_db", -40));

    lo_leakage = from_db(read.level_db("lo_leakage_db", -45));
    transient_s = read.value("transient", 80e-6, 0, 1);
    latency_s = read.value("latency", 0.03, 0, 1);

    path_loss_db = read.value("path_loss_db", 40, 0, 400);
    paths = parse_paths(args.get("echoes", "-20:50e-9:70"),
                        read.value("delay", 20e-9, 0, 0.01));
    noise_dbm_hz = read.level_db("noise_dbm_hz", -166);
    dc_offset = from_db(read.level_db("dc_offset_db", -40));
    dc_corner_hz = read.value("dc_corner", 10e3, 0, 1e6);
    rx_buffer_s = read.value("rx_buffer", 0.5, 1e-3, 10);
    overflow_every = read.value("overflow_every", 0, 0, 1e15);
}

} // namespace gr::unipolar::virtual_usrp
