# SPDX-License-Identifier: GPL-3.0-or-later
import json

import pytest

from helpers import ROOT, python


@pytest.mark.slow
def test_a_quarter_of_a_million_packets():
    report = json.loads(python(ROOT / "tests/support/soak.py", 250_000, timeout=900))
    print(report)
    assert (report["wrong"], report["twice"], report["whole_but_lost"]) == (0, 0, 0)
    assert report["delivered"] > 235_000
    # The smallest block that malloc gives, leaked once a packet, would come to 8000 kB.
    assert report["late_kb"] - report["early_kb"] < 2000
