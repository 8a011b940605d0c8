# SPDX-License-Identifier: GPL-3.0-or-later
"""Programs that were written against a release keep working, or the changelog says what to do."""

import re
import subprocess

import pytest
from gnuradio.unipolar._tools import commands

from helpers import ROOT, python

# Each deliberate break: a pattern for the released facts that no longer hold, and the words by
# which a step in CHANGELOG.md names it.
BREAKS = {
    r"(python \S+ takes fec='1/2'|grc \S+ fec=1/2)": '`fec="1/2"`',
    r"python \S+(packet_rx|modem\.Receiver)\S+ takes scheme='flip'": '`scheme="flip"`',
    r"grc unipolar_(packet|usrp)_rx scheme=flip": '`scheme="flip"`',
    r"python \S+\.(start|stop|to_basic_block|forecast|general_work)\b.*": "`general_work()`",
    r"grc unipolar_usrp_rx effort=normal": '`effort="normal"`',
    r"python unipolar\.modem\.Packet\.__init__ takes \w+ at \d+": "`modem.Packet(...)`",
}


def test_every_released_name_flag_and_key_is_still_there_but_for_the_listed_breaks():
    today = set(python(ROOT / "tests/support/surface.py").splitlines())
    assert "json rx.files[].hash" in today
    releases = ROOT.glob("tests/data/v*/surface.txt")
    gone = {fact for release in releases for fact in release.read_text().splitlines()} - today
    broken = {pattern: {f for f in gone if re.fullmatch(pattern, f)} for pattern in BREAKS}
    assert sorted(gone.difference(*broken.values())) == []
    assert [pattern for pattern, facts in broken.items() if not facts] == []


@pytest.mark.parametrize("words", BREAKS.values())
def test_the_changelog_has_a_step_for_each_break(words):
    sections = re.split(r"^###? ", (ROOT / "CHANGELOG.md").read_text(), flags=re.M)
    steps = [section for section in sections if section.startswith("Steps to take\n")]
    assert words in " ".join(" ".join(steps).split())


def test_the_help_of_run_names_every_command():
    shown = subprocess.check_output([ROOT / "run", "--help"], text=True)
    for name, summary in commands.COMMANDS.items():
        assert re.search(rf"^\./run {name} .*{re.escape(summary)}$", shown, re.M), name
