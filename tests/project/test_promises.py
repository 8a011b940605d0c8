# SPDX-License-Identifier: GPL-3.0-or-later
"""Programs that were written against a release keep working."""

import re
import subprocess

from gnuradio.unipolar._tools import commands

from helpers import ROOT, python


def test_every_released_name_flag_and_key_is_still_there():
    today = set(python(ROOT / "tests/support/surface.py").splitlines())
    # An argument that may now be left out still takes its one value.
    today |= {fact.replace("takes ?", "takes 1") for fact in today}
    # The default is now auto, which is normal wherever the host keeps up. A saved value stays.
    today |= {fact.replace("effort=auto", "effort=normal") for fact in today}
    for release in sorted(ROOT.glob("tests/data/v*/surface.txt")):
        assert [fact for fact in release.read_text().splitlines() if fact not in today] == []
    assert "json rx.files[].hash" in today


def test_the_help_of_run_names_every_command():
    shown = subprocess.check_output([ROOT / "run", "--help"], text=True)
    for name, summary in commands.COMMANDS.items():
        assert re.search(rf"^\./run {name} .*{re.escape(summary)}$", shown, re.M), name
