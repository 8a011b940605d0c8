# SPDX-License-Identifier: GPL-3.0-or-later
"""doc_tables.py FILE...: fills each `<!-- table: NAME -->` section from the sensitivity table."""

import dataclasses
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from gnuradio.unipolar import _modes, _native
from gnuradio.unipolar._common.settings import Settings
from gnuradio.unipolar._modes import Case, needs_db

Rows = Iterator[Iterable[str]]


def need(case: Case) -> str:
    return f"{needs_db()[case]:.1f}" if math.isfinite(needs_db()[case]) else "fails"


def modes(headroom: float | str = Case.headroom) -> Rows:
    codes = [fec for fec in _native.FECS if Case(fec=fec, headroom=headroom) in needs_db()]
    yield "modulation", *codes
    for modulation in _native.MODULATIONS:
        yield (
            modulation,
            *(need(Case(modulation=modulation, fec=fec, headroom=headroom)) for fec in codes),
        )


def peaks() -> Rows:
    return modes("auto")


def echoes() -> Rows:
    paths: list[dict[str, Any]] = [
        {},
        {"echo_db": -10, "echo_chips": 1},
        {"echo_db": -6, "echo_chips": 3},
    ]
    yield "setting", "no echo", "-10 dB at 1 chip", "-6 dB at 3 chips"
    for label, case in {
        "`--fec 1/2` alone": Case(),
        "`--bias 0.5`": Case(bias=0.5),
        "`--bias 1`": Case(bias=1),
        "`--detector carrier`": Case(detector="carrier"),
        "`--pulse positive`": Case(pulse="positive"),
        "`--scheme aco`": Case(scheme="aco"),
        "`--scheme dco --mod qpsk`, the same bit rate": Case(scheme="dco", modulation="qpsk"),
    }.items():
        yield label, *(need(dataclasses.replace(case, **path)) for path in paths)


def ladder() -> Rows:
    yield "mode", "scheme", "modulation", "code", "bits a chip", "SNR, dB", "peak SNR, dB"
    for mode in _modes.ladder():
        names = str(mode.number), mode.scheme, mode.modulation, mode.fec
        yield *names, f"{mode.bits_per_chip:.2f}", f"{mode.snr_db:.1f}", f"{mode.peak_snr_db:.1f}"


def schemes() -> Rows:
    yield "scheme", "modulation", "code", "bits a chip", "SNR, dB", "peak SNR, dB"
    for case in needs_db():
        if "ldpc" in case.fec and case.bytes == _modes.PACKET_BYTES and case.headroom != "auto":
            settings = Settings(scheme=case.scheme, modulation=case.modulation, fec=case.fec)
            rate = f"{_modes.bits_per_chip(settings):.2f}"
            peak = need(dataclasses.replace(case, headroom="auto"))
            yield case.scheme, case.modulation, case.fec, rate, need(case), peak


TABLES: dict[str, Callable[[], Rows]] = {
    make.__name__: make for make in (modes, peaks, echoes, ladder, schemes)
}


def filled(section: re.Match[str]) -> str:
    head, *rows = (list(row) for row in TABLES[section[2]]())
    lines = (f"| {' | '.join(row)} |\n" for row in (head, ["---"] * len(head), *rows))
    return section[1] + "".join(lines)


for path in map(Path, sys.argv[1:]):
    text = re.sub(r"(<!-- table: (\w+) -->\n)(\|.*\n)*", filled, path.read_text("utf-8"))
    path.write_text(text, "utf-8")
