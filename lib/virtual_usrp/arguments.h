// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/checks.h"

#include <boost/algorithm/string/split.hpp>
#include <uhd/types/device_addr.hpp>

#include <charconv>
#include <cmath>
#include <optional>
#include <set>

namespace gr::unipolar::virtual_usrp {

/// The level that "off" stands for.
constexpr double off_db = -400;

/// Throws std::invalid_argument, naming `name`, unless `text` is a number in the range.
inline double parse_number(const char* name, const std::string& text, double low,
                           double high)
{
    // std::from_chars takes no leading blanks, and no plus sign.
    const char *first = text.c_str(), *last = first + text.size();
    first = std::find_if(first, last, [](unsigned char c) { return !std::isspace(c); });
    if (first[0] == '+' && first[1] != '-')
        ++first;
    double value = 0;
    const auto [end, error] = std::from_chars(first, last, value);
    dsp::require(error == std::errc() && end == last && std::isfinite(value), name,
                 " must be a number, not '", text, "'");
    return dsp::in_range(name, value, low, high);
}

/// Reads device arguments, and refuses a malformed one by name.
class Arguments
{
public:
    using Fields = std::vector<std::string>;

    /// `defaults`, in UHD's key=value form, supplies the keys that `given` lacks.
    explicit Arguments(const uhd::device_addr_t& given, const std::string& defaults = "")
        : d_args(defaults)
    {
        for (const std::string& key : given.keys())
            d_args[key] = given[key];
    }

    std::optional<double> maybe(const char* key, double low, double high) const
    {
        const auto given = text(key);
        return given ? std::optional(parse_number(key, *given, low, high)) : std::nullopt;
    }

    double value(const char* key, double fallback, double low, double high) const
    {
        return maybe(key, low, high).value_or(fallback);
    }

    /// Like maybe(), but "off" also gives nothing.
    std::optional<double> unless_off(const char* key, double low, double high) const
    {
        return text(key) == "off" ? std::nullopt : maybe(key, low, high);
    }

    /// A level of at most 0 dB, or "off".
    double level_db(const char* key, double fallback) const
    {
        return text(key) == "off" ? off_db : value(key, fallback, off_db, 0);
    }

    /// Text that is safe in a file name.
    std::string name(const char* key, const char* fallback) const
    {
        const std::string given = text(key).value_or(fallback);
        const auto is_safe = [](unsigned char c) {
            return std::isalnum(c) || c == '_' || c == '-' || c == '.';
        };
        dsp::require(
            given.size() < 64 && std::all_of(given.begin(), given.end(), is_safe), key,
            " must be up to 63 letters, digits, '_', '-' or '.', not '", given, "'");
        return given;
    }

    /// True for `yes`, false for `no`, and nothing if the key is absent.
    std::optional<bool> either(const char* key, const char* no, const char* yes) const
    {
        const auto given = text(key);
        dsp::require(!given || given == no || given == yes, key, " must be one of ", no,
                     ", ", yes, ", not '", given.value_or(""), "'");
        return given ? std::optional(given == yes) : std::nullopt;
    }

    /// Entries joined by '/', each with the ':'-separated fields of `form`, or "off".
    std::vector<Fields> list(const char* key, const char* fallback,
                             const char* form) const
    {
        std::vector<Fields> entries;
        const std::string given = text(key).value_or(fallback);
        if (given == "off")
            return entries;
        for (const std::string& entry : split(given, '/')) {
            entries.push_back(split(entry, ':'));
            dsp::require(entries.back().size() == split(form, ':').size(), key,
                         " must be ", form, ", not '", entry, "'");
        }
        return entries;
    }

    bool was_read(const std::string& key) const { return d_read.count(key); }

private:
    std::optional<std::string> text(const char* key) const
    {
        d_read.insert(key);
        return d_args.has_key(key) ? std::optional(d_args[key]) : std::nullopt;
    }

    static Fields split(const std::string& text, char separator)
    {
        Fields fields;
        return boost::split(fields, text, [=](char c) { return c == separator; });
    }

    uhd::device_addr_t d_args;
    mutable std::set<std::string> d_read;
};

} // namespace gr::unipolar::virtual_usrp
