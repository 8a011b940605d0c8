// SPDX-License-Identifier: GPL-3.0-or-later
// Reads the numbers in lines of text. Which lines and columns make up a table is decided
// in python/unipolar/recordings/_tables/layout.py.
#pragma once

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <limits>
#include <string_view>

namespace gr::unipolar::text {

enum class Kind : std::uint8_t {
    empty,
    word,     ///< Text with no digit, such as a name or "n/a".
    garbled,  ///< Text with a digit, which is no number that we can read.
    number,   ///< Infinity and NaN count as numbers.
    quantity, ///< A number with a unit, such as "12 mV". Its prefix has been applied.
};

struct Cell {
    Kind kind = Kind::empty;
    double value = std::numeric_limits<double>::quiet_NaN();
};

inline bool is_digit(char c) { return c >= '0' && c <= '9'; }
inline bool is_blank(char c) { return c == ' ' || c == '\t'; }

inline std::string_view trimmed(std::string_view text)
{
    const auto is_padding = [](char c) { return is_blank(c) || c == '"' || c == '\0'; };
    while (!text.empty() && is_padding(text.front()))
        text.remove_prefix(1);
    while (!text.empty() && is_padding(text.back()))
        text.remove_suffix(1);
    return text;
}

/// The factor that a unit such as "mV" stands for, or zero if it is no unit.
inline double scale_of(std::string_view unit)
{
    constexpr std::string_view bases = "VAWs", prefixes = "pnumk";
    constexpr double scales[] = {1e-12, 1e-9, 1e-6, 1e-3, 1e3};
    const bool has_base = !unit.empty() && bases.find(unit.back()) != unit.npos;
    unit.remove_suffix(has_base);
    if (unit.empty())
        return has_base;
    const std::size_t prefix = unit.size() == 1 ? prefixes.find(unit[0]) : unit.npos;
    return prefix == unit.npos ? 0 : scales[prefix];
}

/// The decimal mark may be a point or a comma.
inline Cell parse_cell(std::string_view text)
{
    text = trimmed(text);
    if (text.empty())
        return {};
    const bool has_plus = text[0] == '+' && text.substr(1, 1) != "-";
    const char *first = text.data() + has_plus, *last = text.data() + text.size();
    double value = 0;
    auto parsed = std::from_chars(first, last, value);

    char copy[64];
    if (last - parsed.ptr > 1 && parsed.ptr[0] == ',' && is_digit(parsed.ptr[1]) &&
        text.size() <= sizeof copy) {
        last = std::replace_copy(first, last, copy, ',', '.');
        parsed = std::from_chars(copy, last, value);
    }
    if (parsed.ec == std::errc()) {
        if (parsed.ptr == last)
            return {Kind::number, value};
        const std::string_view unit(parsed.ptr, last - parsed.ptr);
        if (const double scale = scale_of(trimmed(unit)))
            return {Kind::quantity, value * scale};
    }
    return {std::any_of(text.begin(), text.end(), is_digit) ? Kind::garbled : Kind::word};
}

/// Removes the first cell from `line`, and returns it. A space as the separator stands
/// for any run of spaces and tabs. A separator between quotes is part of its cell.
inline std::string_view take_cell(std::string_view& line, char separator)
{
    while (!line.empty() && (separator == ' ' ? is_blank(line[0]) : line[0] == ' '))
        line.remove_prefix(1);
    std::size_t end = 0;
    if (!line.empty() && line[0] == '"')
        end = line.find('"', 1) + 1; // zero if the quote is never closed
    if (separator == ' ')
        end = std::find_if(line.begin() + end, line.end(), is_blank) - line.begin();
    else
        end = std::min(line.find(separator, end), line.size());
    const std::string_view cell = line.substr(0, end);
    line.remove_prefix(std::min(end + 1, line.size()));
    return cell;
}

/// A spreadsheet's errors, such as "#N/A", are no comments.
inline bool is_comment(std::string_view line)
{
    return !line.empty() && line[0] == '#' &&
           !(line.size() > 2 && line[1] >= 'A' && line[1] <= 'Z' && line[2] < 'a');
}

inline std::size_t count_lines(std::string_view text)
{
    std::size_t count = 0;
    for (std::size_t at = 0; (at = text.find('\n', at)) != text.npos; ++at)
        ++count;
    return count;
}

/// Writes the first `width` cells of each of the count_lines(text) lines.
inline void parse_rows(std::string_view text, char separator, int width, double* values,
                       Kind* kinds)
{
    for (std::size_t end; (end = text.find('\n')) != text.npos;) {
        std::string_view line = text.substr(0, is_comment(text.substr(0, end)) ? 0 : end);
        text.remove_prefix(end + 1);
        for (int column = 0; column < width; ++column) {
            const Cell cell = parse_cell(take_cell(line, separator));
            *values++ = cell.value;
            *kinds++ = cell.kind;
        }
    }
}

} // namespace gr::unipolar::text
