// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/options.h"

#include <boost/algorithm/string.hpp>
#include <uhd/types/device_addr.hpp>

#include <optional>
#include <regex>

namespace gr::unipolar::virtual_usrp {

/// The level that "off" stands for.
constexpr double off_db = -400;

/// Throws std::invalid_argument, naming `name`, unless `text` is a number in the range.
inline double parse_number(const char* name, const std::string& text, double low,
                           double high)
{
    std::istringstream stream(text);
    double value = 0;
    dsp::require(stream >> value && stream.eof(), name, " must be a number, not '", text,
                 "'");
    return dsp::in_range(name, value, low, high);
}

/// Reads device arguments, each once, and refuses a malformed one by name.
class Arguments
{
public:
    using Fields = std::vector<std::string>;

    /// `defaults`, in UHD's key=value form, supplies the keys that `given` lacks.
    explicit Arguments(const uhd::device_addr_t& given, const std::string& defaults = "")
        : d_args(defaults)
    {
        d_args.update(given, /*fail_on_conflict=*/false);
    }

    std::optional<double> maybe(const char* key, double low, double high)
    {
        const auto given = take(key);
        return given ? std::optional(parse_number(key, *given, low, high)) : std::nullopt;
    }

    double value(const char* key, double fallback, double low, double high)
    {
        return maybe(key, low, high).value_or(fallback);
    }

    /// A level in dB, or "off".
    double level_db(const char* key, double fallback, double low = off_db,
                    double high = 0)
    {
        if (const auto given = take(key))
            return given == "off" ? off_db : parse_number(key, *given, low, high);
        return fallback;
    }

    /// Text that is safe in a file name.
    std::string name(const char* key, const char* fallback)
    {
        const std::string given = take(key).value_or(fallback);
        dsp::require(std::regex_match(given, std::regex("[-._[:alnum:]]{0,63}")), key,
                     " must be up to 63 letters, digits, '_', '-' or '.', not '", given,
                     "'");
        return given;
    }

    /// True for `yes`, false for `no`, and nothing if the key is absent.
    std::optional<bool> either(const char* key, const char* no, const char* yes)
    {
        const auto given = take(key);
        const dsp::Choices<bool> choices(key, {no, yes});
        return given ? std::optional(choices.parse(*given)) : std::nullopt;
    }

    /// Entries joined by '/', each with the ':'-separated fields of `form`, or "off".
    std::vector<Fields> list(const char* key, const char* fallback,
                             const std::string& form)
    {
        Fields texts;
        if (const std::string given = take(key).value_or(fallback); given != "off")
            boost::split(texts, given, boost::is_any_of("/"));
        const std::size_t fields = 1 + std::count(form.begin(), form.end(), ':');
        std::vector<Fields> entries;
        for (const std::string& entry : texts) {
            boost::split(entries.emplace_back(), entry, boost::is_any_of(":"));
            dsp::require(entries.back().size() == fields, key, " must be ", form,
                         ", not '", entry, "'");
        }
        return entries;
    }

    std::vector<std::string> unread_keys() const { return d_args.keys(); }

private:
    std::optional<std::string> take(const char* key)
    {
        return d_args.has_key(key) ? std::optional(d_args.pop(key)) : std::nullopt;
    }

    uhd::device_addr_t d_args;
};

} // namespace gr::unipolar::virtual_usrp
