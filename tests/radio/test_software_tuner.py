# SPDX-License-Identifier: GPL-3.0-or-later
"""Changing the LO offset of a radio that has no digital tuner."""

from types import SimpleNamespace

import pytest
from gnuradio import unipolar
from gnuradio.unipolar.radio._changes import Change
from gnuradio.unipolar.radio._uhd import UhdPort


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


@pytest.mark.parametrize(("make", "offset"), [(unipolar.usrp_tx, 5e5), (unipolar.usrp_rx, -5e5)])
def test_the_lo_leaves_the_carrier_where_uhd_ignores_an_lo_offset(air, monkeypatch, make, offset):
    """As multi_usrp_rfnoc does on an E31x, whose LO can also lie exactly on 900 MHz."""
    request = UhdPort._request_tuning

    def without_offset(port, freq, _):
        result = request(port, freq, 0)
        lo = round(result.actual_rf_freq, -1)
        return SimpleNamespace(actual_rf_freq=lo, actual_dsp_freq=result.actual_dsp_freq)

    monkeypatch.setattr(UhdPort, "_request_tuning", without_offset)
    radio = make(f"{air},model=dongle", 900e6, rate=1e6)
    assert radio.chosen["lo_offset"] == pytest.approx(offset, abs=10)
    assert radio.usrp.get_center_freq() == pytest.approx(900e6 + offset, abs=10)
    radio.close()
