# SPDX-License-Identifier: GPL-3.0-or-later
"""How often the diagnosis is right, on random faults. docs/diagnosis.md publishes the table."""

import re

import failing_links
import numpy as np
import pytest

from helpers import ROOT


def counts_in(table):
    """For each true cause: its cases, those that were named, and those that were unknown."""
    found = re.findall(r"^\| `(\w+)` \| (\d+) \| (\d+) \| (\d+) \|", table, re.MULTILINE)
    return {cause: list(map(int, counts)) for cause, *counts in found}


@pytest.mark.slow
def test_the_cause_is_true_or_unknown_and_the_cure_works():
    count = failing_links.LINKS + failing_links.STRANGERS
    trials = [failing_links.trial(0, index) for index in range(count)]
    table = failing_links.table(trials)
    right = sum(one.named == one.true for one in trials)
    wrong = count - right - sum(one.named == "unknown" for one in trials)
    assert right >= 0.9 * count, table
    assert wrong <= 0.02 * count, table
    assert np.mean([worked for one in trials for worked in one.cures]) >= 0.95
    assert not any(one.finding.changes for one in trials if one.true == "silent")
    assert not any("itself failed" in one.finding.evidence for one in trials if one.finding)

    # Another CPU's rounding may decide a marginal packet the other way.
    published, measured = counts_in((ROOT / "docs/diagnosis.md").read_text()), counts_in(table)
    assert published.keys() == measured.keys()
    for cause, counts in measured.items():
        assert published[cause] == pytest.approx(counts, abs=2), table
