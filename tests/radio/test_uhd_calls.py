# SPDX-License-Identifier: GPL-3.0-or-later
"""Our set-up where the families' drivers differ."""

from types import SimpleNamespace

import pytest
from gnuradio import uhd, unipolar
from gnuradio.unipolar.radio import Settings, _uhd

STREAM = uhd.stream_args(cpu_format="fc32", channels=[0])


@pytest.mark.parametrize(
    ("model", "refused"),
    [("n310", ["auto", "value"]), ("x410", ["auto", "value"]), ("e320", ["value"]), ("x310", [])],
)
def test_a_refused_dc_correction_does_not_stop_the_set_up(air, model, refused):
    source = uhd.usrp_source(f"{air},model={model}", STREAM)
    calls = {"auto": (source.set_auto_dc_offset, True), "value": (source.set_dc_offset, 0j)}
    for call, value in (calls[name] for name in refused):
        with pytest.raises(RuntimeError, match="NotImplementedError"):
            call(value)
    # At the full rate the LO has no room to leave the signal, so removal is switched off.
    for rate in (2e6, source.get_clock_rate()):
        chosen = unipolar.radio.configure(source, Settings(915e6, rate))
        assert chosen["freq"] == pytest.approx(915e6, abs=10)


@pytest.mark.parametrize(
    ("model", "rate", "division"),
    [
        ("n310", 2.5e6, 50),
        ("n310", 5e6, 25),
        ("n310", 4e6, 30),
        ("x410", 100e6, 1),
        ("x410", 130e3, 944),
        ("n210", 3e6, 32),
        ("n210", 62.5e3, 512),
        ("b200,master_clock_rate=32e6", 3e6, 10),
        ("b200", 3e6, 16),
    ],
)
def test_a_rate_that_the_radio_lacks_comes_from_the_next_even_division(
    air, caplog, model, rate, division
):
    chosen = unipolar.usrp_rx(f"{air},model={model}", rate=rate).chosen
    assert chosen["rate"] == rate
    assert chosen["master_clock_rate"] / chosen["hardware_rate"] == pytest.approx(division)
    assert "the same rate" not in caplog.text


def test_a_rate_too_low_to_resample_is_refused(air):
    with pytest.raises(ValueError, match="rate must be at least"):
        unipolar.usrp_rx(air, rate=1)


def test_a_users_own_block_has_no_resampler_and_is_told_so(air, caplog):
    sink = uhd.usrp_sink(f"{air},model=n310", STREAM)
    assert unipolar.radio.configure(sink, Settings(915e6))["rate"] == pytest.approx(125e6 / 62)
    assert "chose 2.016129 MS/s, not 2 MS/s" in caplog.text


def test_an_x410_has_less_receive_gain_in_its_low_band(air):
    radio = unipolar.usrp_rx(f"{air},model=x410", 433e6)
    radio.usrp.set_gain(60)
    assert radio.gain_range() == (0, radio.usrp.get_gain()) == (0, 38)
    radio.set_freq(915e6)
    assert radio.gain_range() == (0, 60)


def test_an_x410_that_is_tuned_into_its_low_band_reports_the_gain_that_it_has(air, caplog):
    radio = unipolar.usrp_rx(f"{air},model=x410", 915e6, gain=50)
    radio.set_freq(433e6)
    assert radio.chosen["gain"] == radio.usrp.get_gain() == 38
    assert "chose a gain of 38 dB, not 50" in caplog.text


class Channel:
    """A real gr-uhd block, but for its names, and an LO that it shares through `board`."""

    def __init__(self, block, board, names, has_dsp=True):
        self._block, self._board, self._has_dsp, self._shift = block, board, has_dsp, 0
        self._info = {"mboard_serial": str(id(block)), "rx_serial": str(id(board))}
        self._info["mboard_id"], self._info["rx_subdev_name"] = names

    def __getattr__(self, name):
        return getattr(self._block, name)

    def get_usrp_info(self):
        return self._info

    def set_center_freq(self, request):
        freq, offset = request.target_freq, request.rf_freq - request.target_freq
        self._board.lo, self._shift = freq + offset, -offset * self._has_dsp
        return SimpleNamespace(actual_rf_freq=self._board.lo, actual_dsp_freq=self._shift)

    def get_center_freq(self):
        return self._board.lo + self._shift


def port(*channel):
    return _uhd.UhdPort(Channel(*channel), "rx", radio=object())


@pytest.mark.parametrize("names", [("e320", "E3xx"), ("n310", "Magnesium")], ids=str)
def test_a_second_channel_leaves_a_shared_lo_where_it_is(air, names):
    block, board = uhd.usrp_source(air, STREAM), SimpleNamespace()
    first, second = port(block, board, names), port(block, board, names)
    first.configure(Settings(915e6))
    with pytest.raises(ValueError, match="share one LO, which is at 913 MHz"):
        second.configure(Settings(2.4e9))
    second.configure(Settings(920e6))
    assert [each.usrp.get_center_freq() for each in (first, second)] == [915e6, 920e6]


@pytest.mark.parametrize("names", [("n310", "Magnesium"), ("x410", "ZBX")], ids=str)
def test_channels_with_los_of_their_own_go_anywhere(air, names):
    block = uhd.usrp_source(air, STREAM)
    first, second = (port(block, SimpleNamespace(), names) for _ in range(2))
    first.configure(Settings(915e6))
    assert second.configure(Settings(2.4e9))["lo_offset"] == -2e6


def test_virtual_radios_on_two_airs_share_no_lo(air):
    first = unipolar.usrp_rx(f"{air},model=e320")
    second = unipolar.usrp_rx(f"{air.replace('air=', 'air=other')},model=e320", 2.4e9)
    assert (first.chosen["serial"], second.chosen["freq"]) == (second.chosen["serial"], 2.4e9)


def test_an_e310_has_no_digital_tuner_and_gets_ours(air):
    radio = port(uhd.usrp_source(air, STREAM), SimpleNamespace(), ("e310_sg3", "E3xx"), False)
    chosen = radio.configure(Settings(915e6))
    assert (chosen["hardware_rate"], chosen["lo_offset"]) == (4e6, -1e6)
