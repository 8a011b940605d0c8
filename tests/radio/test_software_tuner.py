# SPDX-License-Identifier: GPL-3.0-or-later
"""Changing the LO offset of a radio that has no digital tuner."""

import pytest
from gnuradio import unipolar
from gnuradio.unipolar.radio._changes import Change


@pytest.mark.parametrize("make", [unipolar.usrp_tx, unipolar.usrp_rx])
def test_a_new_lo_offset_moves_the_lo_and_outlasts_a_retune(air, make):
    radio = make(f"{air},model=dongle", 915e6, rate=1e6)
    radio._operator.request(Change({"lo_offset": 450e3}))  # as the port `command` does
    radio.set_freq(920e6)
    with pytest.raises(ValueError, match="lo_offset must be within"):
        radio._operator.request(Change({"lo_offset": 5e6}))
    assert radio.chosen["lo_offset"] == pytest.approx(450e3, abs=10)
    assert radio.usrp.get_center_freq() == pytest.approx(920.45e6, abs=10)
    radio.close()


def test_the_carrier_is_not_moved_into_the_receivers_dc_notch(air):
    radio = unipolar.usrp_rx(f"{air},model=dongle", 915e6, rate=1e6)
    with pytest.raises(ValueError, match="lo_offset must be at least 50 kHz from 0"):
        radio._operator.request(Change({"lo_offset": 0}))
    assert radio.usrp.get_center_freq() == pytest.approx(914.5e6, abs=10)
    radio.close()
