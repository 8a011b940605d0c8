// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/checks.h"

#include <algorithm>
#include <string>
#include <vector>

namespace gr::unipolar::dsp {

/// The values that a parameter can take, with the names that users give them. A value's
/// place in the list is its number in the frame header, so lists only ever grow at the
/// end.
template <typename Value>
class Choices
{
public:
    /// For an enumeration, whose values are named in order.
    Choices(const char* parameter, std::initializer_list<const char*> names)
        : d_parameter(parameter), d_names(names.begin(), names.end())
    {
        for (std::size_t i = 0; i < names.size(); ++i)
            d_values.push_back(static_cast<Value>(i));
    }

    /// For pointers to objects that know their own name().
    Choices(const char* parameter, std::initializer_list<Value> values)
        : d_parameter(parameter), d_values(values)
    {
        for (const Value value : values)
            d_names.push_back(value->name());
    }

    const std::vector<std::string>& names() const { return d_names; }
    const std::vector<Value>& values() const { return d_values; }
    const std::string& name(Value value) const { return d_names[number(value)]; }

    unsigned number(Value value) const
    {
        return std::find(d_values.begin(), d_values.end(), value) - d_values.begin();
    }

    Value parse(const std::string& text) const
    {
        std::string allowed;
        for (std::size_t i = 0; i < d_names.size(); ++i) {
            if (text == d_names[i])
                return d_values[i];
            allowed += (i ? ", " : "") + d_names[i];
        }
        throw std::invalid_argument(d_parameter + " must be one of " + allowed +
                                    ", not '" + text + "'");
    }

private:
    std::string d_parameter;
    std::vector<std::string> d_names;
    std::vector<Value> d_values;
};

enum class Modulation { bpsk, qpsk, qam16, qam64, qam256 };
enum class Combiner { plain, clip, threshold, mmse, iterative };
enum class Detector { envelope, carrier, automatic };
enum class Effort { low, normal, full, automatic };
enum class Pulse { rrc, positive };

inline const Choices<Modulation> modulations{
    "modulation", {"bpsk", "qpsk", "16qam", "64qam", "256qam"}};
inline const Choices<Combiner> combiners{
    "combiner", {"plain", "clip", "threshold", "mmse", "iterative"}};
inline const Choices<Detector> detectors{"detector", {"envelope", "carrier", "auto"}};
inline const Choices<Effort> efforts{"effort", {"low", "normal", "full", "auto"}};
inline const Choices<Pulse> pulses{"pulse", {"rrc", "positive"}};

} // namespace gr::unipolar::dsp
