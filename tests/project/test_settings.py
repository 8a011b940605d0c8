# SPDX-License-Identifier: GPL-3.0-or-later
"""What follows from the table of settings."""

import math
import re

import pytest
from gnuradio import unipolar
from gnuradio.unipolar import modem
from gnuradio.unipolar._common.setting_table import BLOCK_ONLY, SETTINGS, settings_of

from dialogs import placed
from helpers import ROOT, command, python

MAKERS = {
    "tx": (unipolar.packet_tx, modem.Transmitter),
    "rx": (unipolar.packet_rx, modem.Receiver),
}


def test_the_block_definitions_are_current(tmp_path):
    python(ROOT / "cmake/from_settings.py", "grc", tmp_path)
    made = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert len(made) == 4
    assert made == {name: (ROOT / "grc" / name).read_text() for name in made}, "./run docs"


@pytest.mark.parametrize("name", [name for name, setting in SETTINGS.items() if setting.limits])
def test_the_blocks_the_modem_and_grc_keep_to_the_limits(name):
    low, high = SETTINGS[name].limits
    for end in SETTINGS[name].ends:
        for value in (low, high):
            assert not placed(f"packet_{end}", **{name: str(value)})[1]
            assert all(make(**{name: value}) for make in MAKERS[end])
        for value in (low - 1, high + 1):
            assert placed(f"packet_{end}", **{name: str(value)})[1]
            for make in MAKERS[end]:
                with pytest.raises(ValueError, match=f"{name} must be from {low} to {high}"):
                    make(**{name: value})


@pytest.mark.parametrize("end", MAKERS)
def test_each_setting_has_a_flag_and_a_live_one_a_setter(end):
    flags = re.findall(r"^  --([\w-]+)", command(end, "--help").stdout, re.M)
    for setting in settings_of(end):
        flag = setting.name.replace("_", "-").replace("modulation", "mod")
        # A receiver needs the sender's pulse only to plot the channel.
        assert (flag in flags) != (setting.name in BLOCK_ONLY or (end, flag) == ("rx", "pulse"))
        assert hasattr(MAKERS[end][0], f"set_{setting.name}") == setting.live


@pytest.mark.parametrize(
    ("make", "keyword"), [(modem.Transmitter, "effort"), (modem.Receiver, "fec")]
)
def test_a_keyword_of_the_other_end_is_refused(make, keyword):
    with pytest.raises(TypeError, match=keyword):
        make(**{keyword: SETTINGS[keyword].default})


def test_a_refused_value_does_not_stay_in_the_block():
    sender, receiver = unipolar.packet_tx(), unipolar.packet_rx()
    for setter, value in ((sender.set_margin, math.nan), (receiver.set_effort, "most")):
        with pytest.raises(ValueError, match=r"margin|effort"):
            setter(value)
    sender.set_amplitude(0.5)
    receiver.set_detector("auto")
