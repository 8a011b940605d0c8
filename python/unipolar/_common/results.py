# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables of results: on the terminal, as JSON and as CSV."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .files import atomic_write

Row = dict[str, Any]

# Keys may be added within a version, but none changes or goes.
FORMAT_VERSION = 1
WAVEFORM = ("mode", "scheme", "layers", "modulation", "fec")


def as_json(kind: str, content: Mapping[str, Any]) -> str:
    head = {"format": f"gr-unipolar-{kind}", "format_version": FORMAT_VERSION}
    return json.dumps(head | dict(content), indent=2, allow_nan=False)


def _as_text(cell: object) -> object:
    """A spreadsheet would take some texts for formulas, unless an apostrophe leads."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def as_csv(rows: Sequence[Row]) -> str:
    keys, text = dict.fromkeys(key for row in rows[::-1] for key in row), io.StringIO()
    lines = [[*(_as_text(row.get(key)) for key in keys), FORMAT_VERSION] for row in rows]
    csv.writer(text, lineterminator="\n").writerows([[*keys, "format_version"], *lines])
    return text.getvalue()


def as_line(cells: Iterable[object], widths: Iterable[int]) -> str:
    return "  ".join(map(str.rjust, ("-" if cell is None else str(cell) for cell in cells), widths))


def as_table(head: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    widths = [max(map(len, map(str, column))) for column in zip(head, *rows, strict=True)]
    return "\n".join(as_line(row, widths) for row in (head, *rows))


def varied(rows: Sequence[Row], keys: Sequence[str], within: Sequence[str] = ()) -> list[str]:
    """The `keys` that differ between some rows which agree in the keys `within`."""

    def kinds(*names: str) -> int:
        return len({str([row.get(name) for name in names]) for row in rows})

    return [key for key in keys if kinds(key, *within) > kinds(*within)]


def shown_ber(point: Row) -> str | None:
    """A point with no errors is only a bound."""
    if not point["bits"]:
        return None
    return f"{point['ber']:.2e}" if point["errors"] else f"< {point['ber_high']:.1e}"


def save_text(path: Path, text: str) -> None:
    with atomic_write(path) as stream:
        stream.write(text.encode())
