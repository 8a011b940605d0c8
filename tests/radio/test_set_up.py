# SPDX-License-Identifier: GPL-3.0-or-later
"""The LO, the master clock, the analogue filter and the connectors, on the virtual USRP."""

from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from gnuradio import analog, blocks, gr, uhd, unipolar
from gnuradio.unipolar.radio import Settings
from gnuradio.unipolar.radio._port import Port
from hypothesis import given
from hypothesis import strategies as st

from helpers import HANG_S, Collector, command, wait_until
from radios import FREQ


def stream(*channels):
    return uhd.stream_args(cpu_format="fc32", channels=list(channels))


def exchange(sender, receiver, **keywords):
    """The metadata of the one packet that is sent, or None if it does not arrive."""
    flowgraph, got = gr.top_block(), Collector()
    flowgraph.connect(sender)
    flowgraph.msg_connect(receiver, "pdus", got, "pdus")
    flowgraph.start()
    wait_until(lambda: receiver.modem.nitems_read(0) > 0.02 * receiver.chosen["rate"])
    sender.send(bytes(200), **keywords)
    assert sender.flush(HANG_S)
    end = receiver.modem.nitems_read(0) + receiver.chosen["rate"]
    wait_until(lambda: got.metas or receiver.modem.nitems_read(0) > end)
    flowgraph.stop()
    flowgraph.wait()
    return got.metas[0] if got.metas else None


@given(
    direction=st.sampled_from(["tx", "rx"]),
    room=st.floats(0.4e6, 9e6),
    spacing=st.floats(-6e6, 6e6).filter(lambda hertz: abs(hertz) > 1e3),
    freq=st.sampled_from([900e6, 900.1e6, 915e6, 930e6]),
)
def test_the_lo_clears_the_signal_and_avoids_the_other_carrier(direction, room, spacing, freq):
    def place(other_freq, low, high):
        def move_lo(freq, offset):
            return np.clip(freq + offset, low, high) - freq

        port = SimpleNamespace(direction=direction, other_freq=other_freq, _move_lo=move_lo)
        return Port._place_lo(port, Settings(freq, 1e6), min(1e6, room), room)

    assert 0.399e6 < abs(place(np.inf, 900e6, 930e6)) <= room + 1e-3
    usual_side = 1 if direction == "tx" else -1
    offset = place(freq - spacing, 0, np.inf)
    assert np.sign(offset) == (np.sign(spacing) if abs(spacing) < 3.9999999e6 else usual_side)


@pytest.mark.parametrize("make", [uhd.usrp_source, uhd.usrp_sink])
def test_configure_sets_up_every_channel(air, make):
    block = make(f"{air},model=b210", stream(0, 1))
    unipolar.radio.configure(block, Settings(915e6, gain=20, antenna="TX/RX"))
    for channel in (0, 1):
        assert block.get_center_freq(channel) == pytest.approx(915e6)
        assert (block.get_gain(channel), block.get_antenna(channel)) == (20, "TX/RX")


@pytest.mark.parametrize("order", ["tx first", "rx first"])
@pytest.mark.parametrize("rate", [2e6, 8e6])
def test_the_los_are_placed_for_the_clock_of_two_channels(air, rate, order):
    device = f"{air},model=b210,extra_loss_db=-10"
    sender = unipolar.usrp_tx(device, rate=rate) if order == "tx first" else None
    receiver = unipolar.usrp_rx(device, rate=rate, diversity=True)
    sender = sender or unipolar.usrp_tx(device, rate=rate)
    assert exchange(sender, receiver)
    assert receiver.usrp.get_clock_rate() == receiver.chosen["master_clock_rate"] == 16e6
    for chosen in (sender.chosen, receiver.chosen):
        assert 0.4 * rate <= abs(chosen["lo_offset"]) <= 16e6 / 2 - 0.4 * rate + 3


@pytest.mark.parametrize("model", ["b200", "e320"])
def test_a_neighbour_outside_the_narrowed_filter_does_not_compress_the_receiver(air, model):
    """The neighbour lies 13 MHz from the LO, and 5 dB over the receiver's full scale."""
    device = f"{air},model={model},master_clock_rate=32e6"
    neighbour = uhd.usrp_sink(f"{air},serial=neighbour", stream(0))
    unipolar.radio.configure(neighbour, Settings(900e6, gain=68))
    flowgraph = gr.top_block()
    flowgraph.connect(analog.fastnoise_source_c(analog.GR_GAUSSIAN, 0.5), neighbour)
    flowgraph.start()
    sender, receiver = (
        unipolar.usrp_tx(device, headroom=5),
        unipolar.usrp_rx(device),
    )
    assert receiver.usrp.get_bandwidth() == pytest.approx(8e6)
    narrow = exchange(sender, receiver)
    receiver.usrp.set_bandwidth(40e6)
    assert narrow["evm_db"] < exchange(sender, receiver)["evm_db"] - 5


def test_an_x410_takes_the_usual_names_of_its_connectors(air):
    device = f"{air},model=x410"
    assert unipolar.usrp_rx(device, antenna="TX/RX").chosen["antenna"] == "TX/RX0"
    assert unipolar.usrp_tx(device, antenna="TX/RX").chosen["antenna"] == "TX/RX0"
    with pytest.raises(ValueError, match="antenna must be one of"):
        unipolar.usrp_tx(device, antenna="RX2")


@pytest.mark.parametrize("how", ["rx first", "tx first", "link", "command"])
def test_an_e320_never_listens_on_the_connector_that_it_sends_from(air, caplog, how):
    device = f"{air},model=e320"
    sender = None if how == "rx first" else unipolar.usrp_tx(device)
    receiver = unipolar.usrp_rx(device, antenna="TX/RX" if "first" in how else "")
    assert receiver.chosen["antenna"] == ("RX2" if sender else "TX/RX")
    sender = sender or unipolar.usrp_tx(device)
    if how == "link":
        receiver._share_antenna("TX/RX")
    elif how == "command":
        flowgraph = gr.top_block()
        strobe = blocks.message_strobe(pmt.to_pmt({"antenna": "TX/RX"}), 10)
        flowgraph.msg_connect(strobe, "strobe", receiver, "command")
        flowgraph.start()
        wait_until(lambda: "listening on RX2" in caplog.text)
        flowgraph.stop()
        flowgraph.wait()
        flowgraph.disconnect_all()
    assert exchange(sender, receiver)
    assert receiver.usrp.get_antenna() == receiver.chosen["antenna"] == "RX2"


def test_a_ubx_that_shares_its_antenna_warms_up_before_each_burst_and_keeps_its_time(air):
    found = []
    for antenna in ("RX2", "TX/RX"):
        device = f"{air},model=x310,serial={len(found)},clock_ppm=0"
        sender, receiver = unipolar.usrp_tx(device), unipolar.usrp_rx(device, antenna=antenna)
        found.append(exchange(sender, receiver, time=1.0))
        sender.close()
        receiver.close()
    assert found[1]["snr_db"] == pytest.approx(found[0]["snr_db"], abs=2)
    assert found[1]["time"] == pytest.approx(found[0]["time"], abs=2e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "sends", "listens"), [("b200", "TX/RX", "RX2"), ("x410", "TX/RX0", "RX1")]
)
def test_each_command_names_its_connector(air, original, model, sends, listens):
    radio = ("--device", f"{air},model={model}", *FREQ)
    assert f"connector {sends}," in command("tx", original, *radio).stderr
    assert f"connector {listens}," in command("rx", *radio, "--timeout", 0.1, status=1).stderr
