// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <uhd/types/device_addr.hpp>

#include <optional>
#include <string>
#include <vector>

namespace gr::unipolar::virtual_usrp {

/// The level that "off" stands for.
constexpr double off_db = -400;

/// Throws std::invalid_argument, naming `name`, unless `text` is a number in the range.
double parse_number(const std::string& name, const std::string& text, double low,
                    double high);

/// Reads device arguments, and refuses a malformed one by name.
class Arguments
{
public:
    /// `defaults`, in UHD's key=value form, supplies the keys that `given` lacks.
    explicit Arguments(const uhd::device_addr_t& given, const std::string& defaults = "");

    std::optional<double> maybe(const std::string& key, double low, double high) const;
    double value(const std::string& key, double fallback, double low, double high) const;

    /// Like maybe(), but "off" also gives nothing.
    std::optional<double> unless_off(const std::string& key, double low,
                                     double high) const;

    /// A level of at most 0 dB, or "off".
    double level_db(const std::string& key, double fallback) const;

    /// Text that is safe in a file name.
    std::string name(const std::string& key, const std::string& fallback) const;

    /// True for `yes`, false for `no`, and nothing if the key is absent.
    std::optional<bool> either(const char* key, const char* no, const char* yes) const;

    /// Entries joined by '/', each with the ':'-separated fields of `form`, or "off".
    std::vector<std::vector<std::string>> list(const std::string& key,
                                               const std::string& fallback,
                                               const std::string& form) const;

private:
    uhd::device_addr_t d_args;
};

} // namespace gr::unipolar::virtual_usrp
