# SPDX-License-Identifier: GPL-3.0-or-later
"""Our set-up against what real USRPs do, on the virtual USRP's models and on a mock B210."""

import logging
from types import SimpleNamespace

import pytest
from gnuradio import gr, unipolar
from gnuradio.unipolar.radio import Settings, _setup, _uhd

from helpers import run_to_end
from radios import FREQ, link


@pytest.mark.slow
@pytest.mark.parametrize("model", ["b200", "n210", "dongle"])
def test_a_megabyte_crosses_each_model(random, original, copy, air, model):
    original.write_bytes(random.bytes(1_000_000))
    device = f"{air},model={model}"
    status, result, _ = link(original, copy, device, device, (*FREQ, "--repair", 0), FREQ)
    assert (status, result["packets_ok"], result["packets_bad"]) == (0, 1000, 0)
    assert copy.read_bytes() == original.read_bytes()


@pytest.mark.parametrize(
    ("device", "added"),
    [
        ("type=b200", ",num_recv_frames=256,num_send_frames=256"),
        ("serial=3A,num_recv_frames=32", ",num_send_frames=256"),
        ("addr=192.168.10.2", ""),
        ("type=usrp2", ""),
        ("resource=RIO0", ""),
    ],
)
def test_only_usb_radios_get_more_frames(device, added):
    assert _setup.with_defaults(device) == device + added


def test_device_arguments_are_read_as_uhd_reads_them():
    given = _setup.device_arguments(" name = A:A A:B ,type=b200,,find_all")
    assert given == {"name": "A:A A:B", "type": "b200", "find_all": ""}
    with pytest.raises(RuntimeError, match=r"cannot open the radio .* invalid args string"):
        unipolar.usrp_rx("type=virtual air=x")


def test_an_acknowledgement_that_an_underflow_took_is_not_missed(air):
    length = unipolar.modem.Transmitter(padding=200).burst(bytes(500)).size
    sender = unipolar.usrp_tx(f"{air},underflow_every={length // 2040 * 2040}")
    flowgraph = gr.top_block()
    flowgraph.connect(sender)
    sender.send(bytes(500))
    sender.finish()
    run_to_end(flowgraph)
    assert (sender.packets_acknowledged(), sender.packets_lost()) == (0, 1)
    assert (sender.underflows(), sender.unconfirmed()) == (1, 0)


def test_a_slow_reference_is_waited_for_and_a_missing_one_only_warns(air, caplog, monkeypatch):
    with caplog.at_level(logging.WARNING):
        radio = unipolar.usrp_rx(f"{air},ref_lock_time=2.5", clock_source="external")
        assert radio.usrp.get_mboard_sensor("ref_locked").to_bool()
        assert not caplog.text
        monkeypatch.setattr(_uhd, "REFERENCE_TIMEOUT_S", 0.05)
        unipolar.usrp_rx(f"{air},ref_lock_time=999", clock_source="external")
    assert "the reference did not lock" in caplog.text


class B210Channel:
    """A real gr-uhd block, but for its name and an LO that it shares through `board`."""

    def __init__(self, block, board, front_end):
        self._block, self._board, self._front_end, self._shift = block, board, front_end, 0

    def __getattr__(self, name):
        return getattr(self._block, name)

    def get_usrp_info(self):
        serial = str(id(self._board))
        return {"mboard_id": "B210", "mboard_serial": serial, "rx_subdev_name": self._front_end}

    def set_center_freq(self, request):
        freq, offset = request.target_freq, request.rf_freq - request.target_freq
        self._board.lo, self._shift = freq + offset, -offset
        return SimpleNamespace(actual_rf_freq=self._board.lo, actual_dsp_freq=offset)

    def get_center_freq(self):
        return self._board.lo + self._shift


def test_a_second_b210_channel_leaves_the_shared_lo_where_it_is(air, caplog):
    block, board = unipolar.usrp_rx(air).usrp, SimpleNamespace()
    first, second = (
        _uhd.UhdPort(B210Channel(block, board, name), "rx") for name in ("FE-RX1", "FE-RX2")
    )

    def carriers():
        return first.usrp.get_center_freq(), second.usrp.get_center_freq()

    first.configure(Settings(915e6))
    with pytest.raises(ValueError, match="share one LO, which is at 913 MHz"):
        second.configure(Settings(2.4e9))
    assert second.configure(Settings(920e6))["lo_offset"] == -7e6
    assert carriers() == (915e6, 920e6)

    first.tune(Settings(433e6))
    assert "must be retuned too" in caplog.text
    second.tune(Settings(436e6))
    assert carriers() == (433e6, 436e6)
