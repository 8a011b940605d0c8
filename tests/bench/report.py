# SPDX-License-Identifier: GPL-3.0-or-later
"""The benchmark's results, as the Markdown tables of docs/performance.md."""

import math
import re

from measure import Spread, interleaved


def _millions(rates):
    median = Spread.of(rates).median / 1e6
    return f"{median:.{0 if median >= 30 else 1}f}" if median else ""


class Report:
    """Runs the cases whose names match `pattern`, and prints each row as soon as it has it."""

    def __init__(self, pattern):
        self.misses, self.tables = [], {}
        self._pattern = pattern
        self._heading, self._columns, self._reference = "", (), None

    def start(self, heading, *columns):
        self._heading, self._columns = heading, columns

    def start_comparison(self, heading, reference_name, reference, unit="MS"):
        """The cases that follow are each interleaved with the trial `reference`."""
        self._reference = reference
        self.start(heading, "case", unit, "Mbit", f"over {reference_name}")

    def wants(self, name):
        return re.search(self._pattern, f"{self._heading}: {name}", re.IGNORECASE)

    def compare(self, name, prepare, floor=None, bits_floor=None):
        """`prepare` returns a trial, or a trial and a remark. The floors are for the ratios."""
        if not self.wants(name):
            return
        trial = prepare()
        if isinstance(trial, tuple):
            trial, name = trial[0], f"{name} ({trial[1]})"
        pairs = interleaved(trial, self._reference)
        ratio = Spread.of(own.samples / other.samples for own, other in pairs)
        ratios = "" if trial is self._reference else str(ratio)
        self._judge(name, ratio.median, floor or 0)
        if bits_floor:
            ratio = Spread.of(own.bits / other.bits for own, other in pairs)
            ratios += f"; in bits {ratio}"
            self._judge(f"{name}, in bits", ratio.median, bits_floor)
        samples, bits = zip(*(own for own, _ in pairs), strict=True)
        self._add(name, _millions(samples), _millions(bits), ratios)

    def bound(self, name, measure, floor=0, ceiling=math.inf):
        """`measure` returns one or more readings."""
        if not self.wants(name):
            return
        readings = list(measure())
        spread = Spread.of(readings)
        self._judge(name, spread.median, floor, ceiling)
        self._add(name, str(spread) if len(readings) > 1 else f"{spread.median:.3g}")

    def _judge(self, name, value, floor, ceiling=math.inf):
        if not floor <= value <= ceiling:
            self.misses.append(f"{name}: {value:.3g}, against a target of {floor or ceiling:g}")

    def _add(self, *cells):
        rows = [cells]
        if self._heading not in self.tables:
            print(f"\n## {self._heading}\n")
            rows[:0] = self._columns, ["---"] * len(cells)
        lines = "".join(f"| {' | '.join(row)} |\n".replace("  |", " |") for row in rows)
        self.tables[self._heading] = self.tables.get(self._heading, "") + lines
        print(lines, end="", flush=True)

    def write_into(self, *pages):
        """Replaces the first table under each heading, on the page that has it."""
        for heading, table in self.tables.items():
            (page,) = (page for page in pages if f"\n## {heading}\n" in page.read_text())
            text = page.read_text()
            place = re.search(rf"^## {heading}\n(?:(?!\||#).*\n)*((?:\|.*\n)+)", text, re.MULTILINE)
            page.write_text(text[: place.start(1)] + table + text[place.end(1) :])
