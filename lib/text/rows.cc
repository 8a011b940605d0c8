// SPDX-License-Identifier: GPL-3.0-or-later
#include "text/rows.h"

#include <algorithm>
#include <charconv>
#include <cmath>

namespace gr::unipolar::text {
namespace {

struct Cell {
    Kind kind = Kind::empty;
    double value = NAN;
};

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_blank(char c) { return c == ' ' || c == '\t'; }

std::string_view trimmed(std::string_view text)
{
    const auto is_padding = [](char c) { return is_blank(c) || c == '"' || c == '\0'; };
    while (!text.empty() && is_padding(text.front()))
        text.remove_prefix(1);
    while (!text.empty() && is_padding(text.back()))
        text.remove_suffix(1);
    return text;
}

/// The factor that a unit such as "mV" stands for, or zero if it is no unit.
double scale_of(std::string_view unit)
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
Cell parse_cell(std::string_view text)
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

/// Removes the first cell from `line`, and parses it. A space as the separator stands
/// for any run of spaces and tabs. A separator between quotes is part of its cell.
Cell take_cell(std::string_view& line, char separator)
{
    while (!line.empty() && (separator == ' ' ? is_blank(line[0]) : line[0] == ' '))
        line.remove_prefix(1);
    // Most cells are a plain number, and then need no search for their end.
    Cell cell{Kind::number};
    const auto plain =
        std::from_chars(line.data(), line.data() + line.size(), cell.value);
    std::size_t end = plain.ptr - line.data();
    if (plain.ec != std::errc() || (end < line.size() && line[end] != separator)) {
        // The search starts behind a closing quote, if there is one.
        end = !line.empty() && line[0] == '"' ? line.find('"', 1) + 1 : 0;
        end =
            separator == ' ' ? line.find_first_of(" \t", end) : line.find(separator, end);
        end = std::min(end, line.size());
        cell = parse_cell(line.substr(0, end));
    }
    line.remove_prefix(std::min(end + 1, line.size()));
    return cell;
}

/// A spreadsheet's errors, such as "#N/A", are no comments.
bool is_comment(std::string_view line)
{
    return !line.empty() && line[0] == '#' &&
           !(line.size() > 2 && line[1] >= 'A' && line[1] <= 'Z' && line[2] < 'a');
}

} // namespace

std::size_t count_lines(std::string_view text)
{
    return std::count(text.begin(), text.end(), '\n');
}

void parse_rows(std::string_view text, char separator, int width, double* values,
                Kind* kinds)
{
    for (std::size_t end; (end = text.find('\n')) != text.npos;) {
        std::string_view line = text.substr(0, is_comment(text.substr(0, end)) ? 0 : end);
        text.remove_prefix(end + 1);
        for (int column = 0; column < width; ++column) {
            const Cell cell = take_cell(line, separator);
            *values++ = cell.value;
            *kinds++ = cell.kind;
        }
    }
}

} // namespace gr::unipolar::text
