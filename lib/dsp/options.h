// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <sstream>
#include <stdexcept>
#include <string>

namespace gr::unipolar::dsp {

/// Throws std::invalid_argument, which Python sees as ValueError, unless `holds`.
template <typename... Words>
void require(bool holds, const Words&... words)
{
    if (holds)
        return;
    std::ostringstream message;
    message.precision(10);
    (message << ... << words);
    throw std::invalid_argument(message.str());
}

template <typename Number>
Number in_range(const char* name, Number value, double low, double high)
{
    require(value >= low && value <= high, name, " must be from ", low, " to ", high,
            ", not ", value);
    return value;
}

/// The names that users give to the values of an enumeration, in its order.
template <typename Enum, std::size_t Count>
struct Choices {
    const char* parameter;
    std::array<const char*, Count> names;

    const char* name(Enum value) const { return names[static_cast<std::size_t>(value)]; }
    bool has_code(unsigned code) const { return code < Count; }

    Enum parse(const std::string& text) const
    {
        std::string allowed;
        for (std::size_t i = 0; i < Count; ++i) {
            if (text == names[i])
                return static_cast<Enum>(i);
            allowed += (i ? ", " : "") + std::string(names[i]);
        }
        throw std::invalid_argument(std::string(parameter) + " must be one of " +
                                    allowed + ", not '" + text + "'");
    }
};

// The values of Scheme, Modulation and Fec are the codes in the frame header: append
// only.
enum class Scheme { flip, aco, dco };
enum class Modulation { bpsk, qpsk, qam16, qam64, qam256 };
enum class Fec { none, half, two_thirds, three_quarters };
enum class Combiner { plain, clip, threshold, mmse, iterative };
enum class Detector { envelope, carrier };
enum class Pulse { rrc, positive };

constexpr Choices<Scheme, 3> schemes{"scheme", {"flip", "aco", "dco"}};
constexpr Choices<Scheme, 2> paired_schemes{"scheme", {"flip", "aco"}};
constexpr Choices<Modulation, 5> modulations{
    "modulation", {"bpsk", "qpsk", "16qam", "64qam", "256qam"}};
constexpr Choices<Fec, 4> fecs{"fec", {"none", "1/2", "2/3", "3/4"}};
constexpr Choices<Combiner, 5> combiners{
    "combiner", {"plain", "clip", "threshold", "mmse", "iterative"}};
constexpr Choices<Detector, 2> detectors{"detector", {"envelope", "carrier"}};
constexpr Choices<Pulse, 2> pulses{"pulse", {"rrc", "positive"}};

/// "auto" is the best combiner that the scheme can use.
inline Combiner parse_combiner(const std::string& text, Scheme scheme)
{
    if (text == "auto")
        return scheme == Scheme::dco ? Combiner::plain : Combiner::iterative;
    const Combiner combiner = combiners.parse(text);
    require(scheme != Scheme::dco || combiner == Combiner::plain, "combiner '", text,
            "' needs pairs of chips, which scheme dco lacks: use plain");
    return combiner;
}

} // namespace gr::unipolar::dsp
