# SPDX-License-Identifier: GPL-3.0-or-later
import json

import pytest

from helpers import ROOT, python


@pytest.mark.slow
def test_a_million_packets():
    report = json.loads(python(ROOT / "tests/support/soak.py", timeout=900))
    print(report)
    assert (report["wrong"], report["twice"], report["whole_but_lost"]) == (0, 0, 0)
    assert report["delivered"] > 940_000
    # The smallest block that malloc gives, leaked once a packet, would come to 32,000 kB.
    assert report["resident_growth_kb"] < 2000
    assert report["heap_growth_kb"] < 2000
