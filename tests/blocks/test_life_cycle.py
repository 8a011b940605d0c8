# SPDX-License-Identifier: GPL-3.0-or-later
"""No crash, hang or loss in whatever order a script starts, stops and drops our blocks."""

import gc
import inspect
import signal
import threading
import time
import weakref

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, unipolar
from gnuradio.unipolar import modem

import oracle
from helpers import (
    HANG_S,
    ROOT,
    Collector,
    payloads,
    python,
    receive,
    run_to_end,
    transmit,
    wait_for_end,
    wait_until,
)

BLOCKS = ["Sink", *(name for name in unipolar.__all__ if inspect.isclass(getattr(unipolar, name)))]


def post(block, payload, **metadata):
    pdu = pmt.cons(pmt.to_pmt(metadata), pmt.init_u8vector(len(payload), list(payload)))
    block.to_basic_block()._post(pmt.intern("pdus"), pdu)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
def test_every_block_survives_a_random_life(seed, air):
    printed = python(ROOT / "tests/support/life_cycle.py", seed, air, *BLOCKS)
    assert {line.split()[0] for line in printed.splitlines()} >= set(BLOCKS)


def test_a_block_goes_with_its_flowgraph_and_not_before():
    heard = []

    def handler(*packet):
        heard.append(packet)

    flowgraph, strobe = gr.top_block(), blocks.message_strobe(pmt.PMT_T, 1)
    flowgraph.msg_connect(strobe, "strobe", unipolar.pdu.Sink(handler), "pdus")
    handler = weakref.ref(handler)
    gc.collect()
    flowgraph.start()
    wait_until(lambda: heard)
    del flowgraph
    wait_until(lambda: not handler())


def test_a_flowgraph_whose_own_method_is_a_handler_can_be_dropped():
    class Graph(gr.top_block):
        def __init__(self):
            super().__init__()
            self.heard, self.sink = [], unipolar.pdu.Sink(self.take)
            self.msg_connect(blocks.message_strobe(pmt.PMT_T, 1), "strobe", self.sink, "pdus")

        def take(self, *packet):
            self.heard.append(packet)

    flowgraph = Graph()
    flowgraph.start()
    wait_until(lambda: flowgraph.heard)
    flowgraph.stop()
    flowgraph.wait()
    flowgraph = weakref.ref(flowgraph)
    wait_until(lambda: not flowgraph())


def test_a_script_may_end_while_its_flowgraph_runs():
    script = """
import pmt, time
from gnuradio import blocks, gr, unipolar
top = gr.top_block()
top.msg_connect(blocks.message_strobe(pmt.PMT_T, 1), "strobe", unipolar.pdu.Sink(slice), "pdus")
top.start()
time.sleep(0.1)
print("done")
"""
    assert python("-c", script) == "done\n"


@pytest.mark.parametrize("name", ["usrp_tx", "link"])
def test_a_full_queue_raises_once_the_flowgraph_has_stopped(name, air):
    flowgraph = gr.top_block()
    if name == "link":
        flowgraph.msg_connect(block := unipolar.link(), "radio", blocks.message_debug(), "store")
    else:
        flowgraph.connect(block := unipolar.usrp_tx(air))
    flowgraph.start()
    threading.Timer(0.05, flowgraph.stop).start()
    with pytest.raises(RuntimeError, match="not running"):  # noqa: PT012
        while True:
            block.send(bytes(1000))
    assert not block.flush()


def test_an_interrupt_ends_push_early_and_keeps_its_packets(random):
    sent = payloads(random, 1, 1500)
    burst = transmit(sent, mode=1)
    samples = np.tile(burst + oracle.noise(random, burst.size, 0.47**2), 400)
    receiver = modem.Receiver(effort="full")
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.02)
    with pytest.raises(KeyboardInterrupt):
        receiver.push(samples)
    signal.signal(signal.SIGVTALRM, before)
    assert 0 < len(receiver.flush()) == receiver.packets_ok() + receiver.packets_bad() < 400


@pytest.mark.slow
def test_timed_and_untimed_bursts_mix_and_the_flowgraph_outlasts_them(air):
    air = air.replace(",pace=fast", "")
    sender, receiver = unipolar.usrp_tx(air, rate=250e3), unipolar.usrp_rx(air, rate=250e3)
    sending, listening, got = gr.top_block(), gr.top_block(), Collector()
    sending.connect(sender)
    listening.msg_connect(receiver, "pdus", got, "pdus")
    listening.start()
    sending.start()
    now_s = sender.usrp.get_time_now().get_real_secs()
    times = [None, now_s + 1, None, 0, "soon", None, (int(now_s) + 4, 0.5)]
    for number, time_s in enumerate(times):
        post(sender.modem, bytes([number]), **({} if time_s is None else {"tx_time": time_s}))
    sender.finish()
    wait_for_end(sending)
    assert sender.usrp.get_time_now().get_real_secs() > int(now_s) + 4.5
    assert (sender.packets_late(), sender.unconfirmed()) == (1, 0)
    wait_until(lambda: got.payloads[-1:] == [b"\x06"])
    assert b"".join(got.payloads) == bytes([0, 1, 2, 4, 5, 6])


def test_a_stalled_consumer_holds_a_link_up_and_loses_nothing():
    flowgraph, near, far = gr.top_block(), unipolar.link(2e8, mode=8), unipolar.link(2e8, mode=8)
    gate, got = threading.Event(), []
    sink = unipolar.pdu.Sink(lambda data, _: (gate.wait(HANG_S), got.append(data)))
    flowgraph.msg_connect(near, "radio", far, "radio")
    flowgraph.msg_connect(far, "radio", near, "radio")
    flowgraph.msg_connect(far, "pdus", sink, "pdus")
    flowgraph.start()
    sent = [number.to_bytes(2, "big") for number in range(2000)]
    for pdu in sent:
        unipolar.pdu.send(near, pdu)
    wait_until(lambda: far.stats()["packets_delivered"] >= 256)
    time.sleep(0.5)
    queued = sink.nmsgs(pmt.intern("pdus"))
    gate.set()
    assert queued <= 256
    wait_until(lambda: got == sent)


@pytest.mark.parametrize(
    ("metadata", "mode"),
    [
        ({"mode": 42}, None),
        ({"mode": -7, "margin": 1e9}, None),
        ({"mode": 2.5}, None),
        ({"mode": "fast", "profile": "alice"}, None),
        ({"profile": np.ones(3, np.float32)}, None),
        ({"mode": 3.0, "profile": np.full(129, np.nan, np.float32)}, 3),
    ],
)
def test_metadata_that_is_no_valid_setting_is_only_a_tag(metadata, mode):
    flowgraph, sender, sink = gr.top_block(), unipolar.packet_tx(), blocks.vector_sink_c()
    flowgraph.connect(sender, sink)
    post(sender, b"data", **metadata)
    unipolar.pdu.finish(sender)
    run_to_end(flowgraph)
    assert np.array_equal(sink.data(), modem.Transmitter(mode=mode).burst(b"data"))
    assert {str(tag.key) for tag in sink.tags()} >= set(metadata)


def test_a_whole_number_in_a_float_is_an_integer():
    given = {"fft_len": 64.0, "cp_len": np.float32(8), "sps": 4.0}
    burst = modem.Transmitter(**given, mode=3.0, padding=1e3).burst(b"data", mode=2.0)
    assert receive(burst, **given) == [b"data"]
    unipolar.packet_tx(**given, mode=3.0, padding=1e3).set_mode(np.float64(4))
    unipolar.link(**given, mode=3.0, padding=1e3)
    unipolar.radio_channel(seed=2.0), unipolar.intensity_channel(seed=2.0, sps=2.0)
    for make in (unipolar.packet_tx, modem.Transmitter, unipolar.link):
        with pytest.raises(TypeError, match=r"whole number.*not 2\.5"):
            make(mode=2.5)


def test_a_setter_that_a_mode_overrides_says_so(capfd):
    sender = unipolar.packet_tx()
    sender.set_modulation("qpsk")
    assert capfd.readouterr() == ("", "")
    sender.set_mode(3)
    sender.set_modulation("64qam")
    assert "modulation has no effect until the mode is set to None" in "".join(capfd.readouterr())


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ({"modulation": "256qam", "headroom": 1}, "raise the headroom"),
        ({"modulation": "64qam", "scheme": "dco", "bias": 1, "fec": "none"}, "raise the bias"),
        ({"modulation": "qpsk", "headroom": 1.5}, None),
        ({"modulation": "256qam", "headroom": "auto"}, None),
        ({"modulation": "64qam", "scheme": "aco", "fec": "none", "headroom": 2.8}, None),
    ],
)
def test_settings_that_cannot_decode_get_a_warning(settings, cure, caplog, capfd, random):
    sent = payloads(random, 20, 500)
    assert (len(receive(transmit(sent, **settings), scheme="auto")) < 10) == bool(cure)
    unipolar.packet_tx(**settings)
    for said in (caplog.text, "".join(capfd.readouterr())):
        assert cure in said if cure else not said
