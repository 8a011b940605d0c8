# SPDX-License-Identifier: GPL-3.0-or-later
"""Every figure that the docs publish is held from both sides."""

import math
import re
import shutil

import pytest
from gnuradio.unipolar import _native
from gnuradio.unipolar._modes import needs_db

import sweeps
from helpers import ROOT, python

TOLERANCE_DB = 0.5


def row(case):
    is_short = case.bytes == 500 and not case.echo_db
    is_quick = is_short and case.fec in ("none", "1/2", "ldpc-1/2") and case.modulation != "bpsk"
    return pytest.param(case, id=sweeps.name(case), marks=[pytest.mark.slow] * (not is_quick))


@pytest.mark.parametrize("case", list(map(row, needs_db())))
@pytest.mark.quick(
    "defaults",
    "64qam-none",
    "qpsk-auto",
    "none-auto",
    "256qam-auto",
    "qpsk-ldpc-1/2",
    "256qam-ldpc-1/2",
)
def test_a_mode_needs_the_snr_in_the_table(case):
    need_db, worst_below = needs_db()[case], 0
    for trial in sweeps.trials(case, seed=1):
        if math.isfinite(need_db):
            assert trial.loss(need_db + TOLERANCE_DB) <= 0.1
        if worst_below <= 0.1:
            worst_below = trial.loss(min(need_db, 48) - TOLERANCE_DB)
    assert worst_below > 0.1


@pytest.mark.parametrize(
    "case",
    [case for case in needs_db() if case.scheme in ("eu", "laco") and case.headroom == "auto"],
    ids=sweeps.name,
)
@pytest.mark.slow
def test_the_budget_costs_clipped_layers_little(case):
    """Turbo rounds or a learnt curve saves them, and the budget is too small for both."""
    trial, snr_db = sweeps.Trial(case, seed=7), needs_db()[case] - 0.2
    at_normal_effort = trial.loss(snr_db + 0.25)
    trial.receiving["effort"] = "full"
    assert at_normal_effort <= trial.loss(snr_db)


def test_the_docs_show_that_table(tmp_path):
    pages = [path for path in (ROOT / "docs").glob("*.md") if "<!-- table:" in path.read_text()]
    copies = [shutil.copy(page, tmp_path) for page in pages]
    python(ROOT / "cmake/doc_tables.py", *copies)
    assert pages
    for page in pages:
        assert (tmp_path / page.name).read_text() == page.read_text(), "./run docs"


@pytest.mark.parametrize("pulse", _native.PULSES)
def test_the_table_of_pulses(pulse):
    cells = re.search(
        rf"\| `{pulse}` \| (\S+) \| (\S+) \| (\S+) dB", (ROOT / "docs/channels.md").read_text()
    )
    assert sweeps.pulse_figures(pulse) == pytest.approx(list(map(float, cells.groups())), rel=0.015)
