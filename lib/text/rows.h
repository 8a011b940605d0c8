// SPDX-License-Identifier: GPL-3.0-or-later
// Reads the numbers in lines of text. Which lines and columns make up a table is decided
// in python/unipolar/recordings/_tables/layout.py.
#pragma once

#include <cstdint>
#include <string_view>

namespace gr::unipolar::text {

enum class Kind : std::uint8_t {
    empty,
    word,     ///< Text with no digit, such as a name or "n/a".
    garbled,  ///< Text with a digit, which is no number that we can read.
    number,   ///< Infinity and NaN count as numbers.
    quantity, ///< A number with a unit, such as "12 mV". Its prefix has been applied.
};

std::size_t count_lines(std::string_view text);

/// Writes the first `width` cells of each of the count_lines(text) lines.
void parse_rows(std::string_view text, char separator, int width, double* values,
                Kind* kinds);

} // namespace gr::unipolar::text
