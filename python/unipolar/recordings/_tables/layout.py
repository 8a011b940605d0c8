# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a table in the first lines of a text file by its shape, whoever wrote it.

The separator is the one that turns most of the text into numbers. The table's columns are those
that hold numbers in row after row, and everything above and beside them is its header.
"""

import csv
import itertools
import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._common.errors import InputError
from ..._native import parse_rows
from .._base import MAX_CHANNELS
from .labels import Unit, is_time, rate_in_line, split_label, unit_named
from .text import EMPTY, GARBLED, NUMBER, QUANTITY, WORD, shown

_SEPARATORS = "\t; |,"
_SEPARATOR_LINE = re.compile(r'"?sep=([\t;,|])"?\s*')
_ONLY_COMMAS = re.compile(r"\s*([-+]?\d+(?:,[-+]?\d+(?:[eE][-+]?\d+)?)+)(?: ?[a-zA-Z]{1,2})?[,\s]*")
# Numbers as accountants write them: (1.5), 1.5- and 1,234.5.
_ORNATE = re.compile(r"\(\d[\d.,]*\)|\d[\d.,]*-|[-+]?\d{1,3}(?:[ ,.']\d{3})+[.,]\d+")
# What scripts and spreadsheets write for a missing value. Only "nA" is a unit.
_MISSING = re.compile(r"#N/?[AV]\b|#[A-Z/0]+[!?]|\b(?:NA|(?i:n/a|null|none))\b")
# A table starts where six of the next eight lines are rows.
_RUN, _ROWS_IN_RUN = 8, 6
# Names and units stand in this many lines above the table, and fields in this many beside it.
_LABEL_LINES, _SIDE_LINES = 3, 40
_HEADER_LINES = 1000
_NAMES_KEY = re.compile(r"(source|channel|trace|signal|waveform)?[ _]?(names?|labels?|s)?:?", re.I)
_CHANNEL_NAME = re.compile(r"(ch|chan|channel|c|trace|math|ai)[ _]?(\d{1,2}|[a-h])", re.I)
_TIME_UNIT_FIELD = re.compile(r"(?:horizontal|x|time)[ _]?units?\W{1,9}(\w+)", re.I)


class Layout(NamedTuple):
    separator: str
    # The number of lines above the first row.
    start: int
    columns: list[int]
    # Each column's name and unit.
    labels: list[tuple[str, Unit | None]]
    rate: float | None
    time_unit: Unit | None
    notes: list[str]


def cells_of(line: str, separator: str) -> list[str]:
    line = line[:4000].replace("\0", "").lstrip("#%")
    if separator == " ":  # a unit in brackets belongs to the name before it
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: [(\[]\S+)?', line)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _parsed(lines: list[str], separator: str) -> tuple[NDArray[Any], NDArray[Any]]:
    return parse_rows("\n".join([*lines, ""]), separator, MAX_CHANNELS + 1)


def find_separator(lines: list[str], choices: str = _SEPARATORS) -> str:
    if stated := _SEPARATOR_LINE.fullmatch(lines[0]):
        return stated[1]
    later = lines[len(lines) // 2 :]
    has_comma = any("," in line for line in later)

    def score(separator: str) -> tuple[bool, int, bool]:
        kinds = _parsed(later, separator)[1]
        numbers = np.count_nonzero(kinds >= NUMBER)
        spoilt = np.count_nonzero((kinds == GARBLED).any(axis=1))
        # Any remark has spaces, and numbers between them.
        spoilt += np.count_nonzero(kinds == WORD) if separator == " " else 0
        # One column needs no separator, but its header most likely has commas.
        return numbers > len(kinds) // 4, numbers - spoilt, separator == "," and not has_comma

    return max(choices, key=score)


def _find_body(lines: list[str], separator: str) -> tuple[int, list[int]]:
    """The first row, and the columns."""
    values, kinds = _parsed(lines, separator)
    filled = np.flatnonzero(kinds.any(axis=1))
    values, kinds = values[filled], kinds[filled]
    is_number = kinds >= NUMBER
    shapes = Counter(row.tobytes() for row in is_number[::-1] if row.any())
    shape = np.frombuffer(max(shapes, key=shapes.__getitem__, default=b""), bool)
    if not shape.size:
        raise _no_table(lines)
    typical = np.flatnonzero((is_number == shape).all(axis=1))
    body = kinds[typical[0] : typical[-1] + 1]
    share, filled_share = (body >= NUMBER).mean(axis=0), (body != EMPTY).mean(axis=0)
    columns = np.flatnonzero(shape | (share > 0.5) | ((share > 0.1) & (filled_share > 0.9)))

    is_row = np.asarray(is_number[:, shape].all(axis=1))
    if columns[0] == 1 and np.median(body[:, 0]) == EMPTY:
        is_row &= kinds[:, 0] == EMPTY  # or else it is a key and its value
    # A line of other numbers above the names is still part of the header.
    is_row[:-1] &= (is_number[:-1] == shape).all(axis=1) | is_number[1:].any(axis=1)
    starts = (
        index
        for index in np.flatnonzero(is_row)
        if is_row[index : index + _RUN].mean() >= _ROWS_IN_RUN / _RUN
    )
    first = next(starts, typical[0])
    # The first rows may have no values yet: only times, or marks for a missing value.
    for line in (lines[index] for index in filled[:first][::-1]):
        (cells,) = _parsed([_MISSING.sub("nan", line)], separator)[1]
        is_begun = cells[columns[0]] >= NUMBER and not np.isin(cells, (WORD, GARBLED)).any()
        if not is_begun or line.count(separator) < columns[-1]:
            break
        first -= 1
    is_prose = len(typical) < _RUN and (kinds[typical] != EMPTY)[:, ~shape].any()
    if is_prose or is_number[first:, columns].any(axis=1).mean() < 0.5:
        raise _no_table(lines)
    if columns[-1] >= MAX_CHANNELS:
        raise InputError(
            f"line {filled[first] + 1} has more than the limit of {MAX_CHANNELS} columns"
        )
    # A script that has no names for its columns may number them.
    top, below = values[first, columns], values[first + 1 : first + _RUN, columns]
    has_values = np.nan_to_num(below, posinf=0, neginf=0).any()
    if len(columns) > 1 and "." not in lines[filled[first]] and has_values:
        is_counting = top[0] in (0, 1) and (np.diff(top) == 1).all()
        first += bool(is_counting and (np.rint(below) != below).any())
    return int(filled[first]), list(map(int, columns))


def _no_table(lines: list[str]) -> InputError:
    last = max((index for index, line in enumerate(lines) if line.strip()), default=0)
    return InputError(
        f"it is text with no table of numbers: line {last + 1} is {shown(lines[last])}"
    )


def _label_rows(above: list[str], separator: str, width: int) -> list[list[str]]:
    """The cells of the lines that may name the columns, with the nearest first."""
    rows = []
    for line in [line for line in above if line.strip(" \t,;")][: -_LABEL_LINES - 1 : -1]:
        cells = cells_of(line, separator)
        if separator == " " and len(cells) != width:
            others = (re.split(gap, line.strip("#% ")) for gap in (r"\s*[,;\t]\s*", r"\s\s+"))
            cells = next((other for other in others if len(other) == width), [])
        is_field = any(
            re.search(r"[:=]|^[-+]?\d+([.,]\d|\d\d|e[-+\d])", cell) for cell in cells[:width]
        )
        if len(cells) >= width and not is_field:
            rows.append(cells)
        elif rows:
            break
    return rows


def _label(cells: list[str]) -> tuple[str, Unit | None]:
    """One column's name and unit, from the cells above it."""
    cells = [cell for cell in cells if cell.strip("-")]
    labels = [split_label(cell) for cell in cells if not unit_named(cell)]
    units = [*map(unit_named, cells), *(unit for _, unit in labels)]
    name = labels[0][0] if labels else cells[-1] if cells else ""
    return name, next(filter(None, units), None)


def _plainly_names(labels: list[str]) -> bool:
    """True if these cells, one for each column, are surely the columns' names."""
    first, *others = (split_label(label)[0] for label in labels)
    signals = others or [first]
    if len(set(signals)) < len(signals) or any(
        unit_named(name) or not re.search(r"^[^\W\d][^:=]*$", name) for name in signals
    ):
        return False
    is_keyed = bool(others) and (is_time(first) or bool(first and _NAMES_KEY.fullmatch(first)))
    return is_keyed or all(map(_CHANNEL_NAME.fullmatch, signals))


def _names(nearest: list[str], above: list[str], separator: str, columns: list[int]) -> list[str]:
    """The names just above the table, unless a line of names stands higher up in the header."""
    rows = (cells_of(line, separator) for line in above[: -_HEADER_LINES - 1 : -1])
    labels = ([row[column] for column in columns] for row in rows if len(row) > columns[-1])
    found = next(filter(_plainly_names, itertools.chain([nearest], labels)), nearest)
    if found is nearest:
        return nearest
    names = [split_label(label)[0] for label in found]
    # Above the times stands a key, such as "Source", and not their name.
    if len(found) > 1 and _NAMES_KEY.fullmatch(found[0]):
        names[0] = nearest[0]
    return names


def _stated_rate(lines: list[str], start: int, separator: str) -> float | None:
    """From a key with its value behind it or, failing that, beneath it."""
    fields = lines[: start + _SIDE_LINES]
    above = [cells_of(line, separator) for line in lines[max(start - _SIDE_LINES, 0) : start + 1]]
    for keys, values in itertools.pairwise(above):
        # Above the table's own numbers, "dt" is the name of a column.
        first = len(above[-1]) - above[-1][::-1].count("") if values is above[-1] else 0
        fields += [f"{key}={value}" for key, value in list(zip(keys, values, strict=False))[first:]]
    return next(filter(None, map(rate_in_line, fields)), None)


def _is_comma_decimal(lines: list[str], start: int, columns: list[int]) -> bool:
    """Whether "12,5" is one number or two. It raises if nothing in the table says which."""
    rows = {
        number: found[1].split(",")
        for number, line in enumerate(lines[start:], start + 1)
        if (found := _ONLY_COMMAS.fullmatch(line))
    }
    if len(rows) < sum("," in line for line in lines[start:]) / 2 or not rows:
        return False
    firsts, seconds = ([row[index] for row in rows.values()] for index in (0, 1))
    is_padded = any(re.match(r"[-+]?0\d", first) for first in firsts)
    # No integer is written as 012 or -0.
    fractions = [
        number
        for number, row in rows.items()
        if not is_padded and any(re.match(r"0\d|-0$", cell) for cell in row)
    ]
    labels = _label_rows(lines[:start], ",", 1)
    label_count = len([cell for cell in labels[0] if cell]) if labels else 0
    if len(columns) == 2 and not any(second[0] in "+-" for second in seconds):
        steps = np.diff([float(first) for first in firsts])
        has_index = steps.size > 1 and (steps > 0).all()
        seems_two = label_count >= 2 or has_index or set(firsts + seconds) == {"0"}
        if bool(fractions) != seems_two:
            return bool(fractions)
    elif not fractions and 2 * label_count != len(columns):
        return False
    number = fractions[0] if fractions else next(iter(rows))
    raise InputError(
        f"line {number} is {shown(lines[number - 1])}, where a comma may be a separator or a "
        "decimal mark: save the table with decimal points, or with semicolons between its columns"
    )


def _check_spelling(lines: list[str], start: int, separator: str, columns: list[int]) -> None:
    """Refuses numbers that would otherwise be taken for text, or for other numbers."""
    rows = [cells_of(line, separator) for line in lines[start:]]
    # In a table that has another separator, a space within a cell sets off the thousands.
    cells = re.split(r"[\t;|]", lines[start].strip())
    cells = cells if len(cells) > 1 else []  # "0,512.5" and "0 512.5" are two numbers each
    spaced = [cell for cell in cells if re.fullmatch(r"-?\d{1,3}( \d{3})+", cell)]
    if ornate := next(filter(_ORNATE.fullmatch, rows[0] + cells), "".join(spaced[:1])):
        raise InputError(
            f"line {start + 1} holds {shown(ornate)}: save the table with plain numbers"
        )
    # In a column such as 998, 999, 1.000 the mark may set off the thousands.
    for column in columns:
        cells = [row[column].lstrip("+-") if column < len(row) else "" for row in rows]
        marked = [n for n, cell in enumerate(cells) if "," in cell or "." in cell]
        if (
            marked
            and all(re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cells[n]) for n in marked)
            and any(re.fullmatch(r"\d{3}", cell) for cell in cells)
        ):
            raise InputError(
                f"line {start + marked[0] + 1} holds {shown(cells[marked[0]])}, whose mark may be "
                "a decimal one or set off the thousands: save the numbers without grouping"
            )


def find_layout(lines: list[str], separator: str) -> Layout:
    start, columns = _find_body(lines, separator)
    is_open = separator == "," and not _SEPARATOR_LINE.fullmatch(lines[0])
    if is_open and _is_comma_decimal(lines, start, columns):
        separator = find_separator(lines, _SEPARATORS.replace(",", ""))
        start, columns = _find_body(lines, separator)
    _check_spelling(lines, start, separator, columns)

    rows = _label_rows(lines[:start], separator, columns[-1] + 1)
    above = lines[start - 1] if start else ""
    values, kinds = _parsed([above, *lines[start : start + _RUN]], separator)
    labels = [_label([row[column] for row in rows]) for column in columns]
    names = _names([name for name, _ in labels], lines[:start], separator, columns)
    for index, (column, (_, unit)) in enumerate(zip(columns, labels, strict=True)):
        # The parser has applied a number's own unit already.
        for row in np.flatnonzero(kinds[1:, column] == QUANTITY)[:1]:
            cell = "".join(cells_of(lines[start + row], separator)[column:][:1])
            unit = Unit(cell.endswith("s"), 1.0)
        labels[index] = names[index], unit
    # The line above the table may be its first row, with a fault in it.
    has_sample = any(np.isfinite(v) and v not in range(MAX_CHANNELS) for v in values[0, columns])
    has_sample |= GARBLED in kinds[0, columns] and not any(map(str.isalpha, above))
    note = f"line {start} is {shown(above)}, which is taken for part of the header"
    notes = [note] if has_sample and not rate_in_line(above) else []
    field = _TIME_UNIT_FIELD.search("\n".join(lines[: start + _SIDE_LINES]))
    rate, time_unit = _stated_rate(lines, start, separator), unit_named(field[1] if field else "")
    return Layout(separator, start, columns, labels, rate, time_unit, notes)
