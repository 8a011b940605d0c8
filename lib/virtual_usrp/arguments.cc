// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/arguments.h"

#include "base/options.h"

#include <boost/algorithm/string.hpp>

#include <sstream>

namespace gr::unipolar::virtual_usrp {
namespace {

std::vector<std::string> split(const std::string& text, const char* separator)
{
    std::vector<std::string> parts;
    boost::split(parts, text, boost::is_any_of(separator));
    return parts;
}

} // namespace

double parse_number(const std::string& name, const std::string& text, double low,
                    double high)
{
    std::istringstream stream(text);
    stream.imbue(std::locale::classic());
    double value = 0;
    dsp::require(stream >> value && stream.eof(), name, " must be a number, not '", text,
                 "'");
    return dsp::in_range(name.c_str(), value, low, high);
}

Arguments::Arguments(const uhd::device_addr_t& given, const std::string& defaults)
    : d_args(defaults)
{
    for (const std::string& key : given.keys())
        d_args[key] = given[key];
}

std::optional<double> Arguments::maybe(const std::string& key, double low,
                                       double high) const
{
    if (!d_args.has_key(key))
        return std::nullopt;
    return parse_number(key, d_args[key], low, high);
}

double Arguments::value(const std::string& key, double fallback, double low,
                        double high) const
{
    return maybe(key, low, high).value_or(fallback);
}

std::optional<double> Arguments::unless_off(const std::string& key, double low,
                                            double high) const
{
    return d_args.get(key, "") == "off" ? std::nullopt : maybe(key, low, high);
}

double Arguments::level_db(const std::string& key, double fallback) const
{
    return d_args.get(key, "") == "off" ? off_db : value(key, fallback, off_db, 0);
}

std::string Arguments::name(const std::string& key, const std::string& fallback) const
{
    const std::string text = d_args.get(key, fallback);
    dsp::require(text.size() < 64 &&
                     boost::all(text, boost::is_alnum() || boost::is_any_of("_-.")),
                 key, " must be up to 63 letters, digits, '_', '-' or '.', not '", text,
                 "'");
    return text;
}

std::optional<bool> Arguments::either(const char* key, const char* no,
                                      const char* yes) const
{
    if (!d_args.has_key(key))
        return std::nullopt;
    const std::string text = d_args[key];
    dsp::require(text == no || text == yes, key, " must be one of ", no, ", ", yes,
                 ", not '", text, "'");
    return text == yes;
}

std::vector<std::vector<std::string>> Arguments::list(const std::string& key,
                                                      const std::string& fallback,
                                                      const std::string& form) const
{
    std::vector<std::vector<std::string>> entries;
    const std::string text = d_args.get(key, fallback);
    if (text == "off")
        return entries;
    for (const std::string& entry : split(text, "/")) {
        entries.push_back(split(entry, ":"));
        dsp::require(entries.back().size() == split(form, ":").size(), key, " must be ",
                     form, ", not '", entry, "'");
    }
    return entries;
}

} // namespace gr::unipolar::virtual_usrp
