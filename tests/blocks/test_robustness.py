# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet blocks in flowgraphs that are misused, starved, flooded and restarted."""

import threading
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, unipolar
from gnuradio import filter as filters
from gnuradio.unipolar import pdu

import oracle
from helpers import (
    Collector,
    loss,
    payloads,
    receive,
    receive_in_flowgraph,
    run_to_end,
    source_of,
    tag,
    transmit,
    wait_for_end,
    wait_until,
)


class Loop(gr.top_block):
    def __init__(self, *between, sink=None, **settings):
        super().__init__()
        self.tx, self.rx = unipolar.packet_tx(**settings), unipolar.packet_rx()
        self.got = sink or Collector()
        self.connect(self.tx, *between, self.rx)
        self.msg_connect(self.rx, "pdus", self.got, "pdus")

    def send(self, packets, finish=True):
        for packet in packets:
            pdu.send(self.tx, packet)
        if finish:
            pdu.finish(self.tx)


@pytest.mark.parametrize("cut", [1, 7, 10**6])
@pytest.mark.parametrize("continuous", [False, True])
def test_the_flowgraph_ends_with_the_last_packet_delivered(random, cut, continuous):
    loop, sent = Loop(continuous=continuous), payloads(random, 3, 30)
    loop.send(sent)
    run_to_end(loop, cut)
    assert loop.got.payloads == sent
    assert {"snr_db", "evm_db", "sample_offset"} <= set(loop.got.metas[0])


def test_a_packet_comes_out_with_no_more_samples_behind_it():
    loop = Loop()
    loop.start()
    loop.send([b"alone"], finish=False)
    wait_until(lambda: loop.got.payloads == [b"alone"])
    loop.send([])
    wait_for_end(loop)
    assert loop.rx.packets_ok() == 1


def test_each_burst_is_tagged_for_a_usrp_sink():
    flowgraph = gr.top_block()
    transmitter = unipolar.packet_tx(padding=100)
    sink = blocks.vector_sink_c()
    flowgraph.connect(transmitter, sink)
    timed = pmt.to_pmt({"tx_time": (3, 0.5), "packet_len": 1})
    transmitter._post(pdu.PORT, pmt.cons(timed, pmt.init_u8vector(2, [1, 2])))
    pdu.send(transmitter, b"ab")
    pdu.finish(transmitter)
    run_to_end(flowgraph, 999)
    samples = np.array(sink.data(), np.complex64)
    size = samples.size // 2
    found = sorted((t.offset, str(t.key), pmt.to_python(t.value)) for t in sink.tags())
    assert found == [
        (0, "packet_len", size),
        (0, "tx_sob", True),
        (0, "tx_time", (3, 0.5)),
        (size - 1, "tx_eob", True),
        (size, "packet_len", size),
        (size, "tx_sob", True),
        (2 * size - 1, "tx_eob", True),
    ]
    assert not samples[size - 100 : size + 100].any()
    np.testing.assert_array_equal(samples, transmit([b"\x01\x02", b"ab"], padding=100))


def test_bad_pdus_are_counted_and_the_block_goes_on():
    loop, one_byte = Loop(), pmt.init_u8vector(1, [0])
    bad = [
        pmt.PMT_NIL,
        pmt.intern("text"),
        pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(0, 0)),
        pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(65536, 0)),
        pmt.cons(pmt.PMT_NIL, pmt.make_f32vector(4, 0)),
        pmt.cons(pmt.from_long(3), one_byte),
        pmt.cons(pmt.to_pmt({"huge": "x" * 60_000, "more": "y" * 60_000}), one_byte),
    ]
    for message in bad:
        loop.tx._post(pdu.PORT, message)
    loop.send([b"good"])
    run_to_end(loop)
    assert (loop.got.payloads, loop.tx.packets_dropped()) == ([b"good"], len(bad))


def test_a_fast_producer_fills_a_bounded_queue():
    flowgraph, transmitter = gr.top_block(), unipolar.packet_tx()
    flowgraph.connect(
        transmitter,
        blocks.throttle(gr.sizeof_gr_complex, 1e5),
        blocks.null_sink(gr.sizeof_gr_complex),
    )
    message = pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(65535, 0))
    for _ in range(3000):
        transmitter._post(pdu.PORT, message)
    flowgraph.start()
    wait_until(lambda: transmitter.nitems_written(0) > 0)
    flowgraph.stop()
    flowgraph.wait()
    assert 3000 - transmitter.packets_dropped() == pytest.approx(2**27 / 65535, rel=0.01)


def test_a_slow_consumer_holds_the_receiver_back(random):
    got, backlog = [], []

    def slowly(payload, _):
        time.sleep(0.0005)
        got.append(payload)
        backlog.append(loop.rx.packets_ok() - len(got))

    loop, sent = Loop(sink=pdu.Sink(slowly)), payloads(random, 4000, 8)
    loop.send(sent)
    run_to_end(loop)
    assert got == sent
    assert 1000 < max(backlog) <= 1025


def test_a_stalled_consumer_costs_counted_drops(random):
    release, got = threading.Event(), []
    loop = Loop(sink=pdu.Sink(lambda payload, _: (release.wait(), got.append(payload))))
    loop.send(payloads(random, 3000, 8), finish=False)
    loop.start()
    wait_until(lambda: loop.rx.packets_ok() == 3000)
    release.set()
    loop.send([])
    wait_for_end(loop)
    assert 1024 <= len(got) <= 1026
    assert len(got) + loop.rx.packets_dropped() == 3000


def test_a_handler_that_raises_costs_only_its_packet(caplog):
    got = []
    loop = Loop(sink=pdu.Sink(lambda payload, _: got.append(int(payload))))
    loop.send([b"1", b"two", b"3"])
    run_to_end(loop)
    assert got == [1, 3]
    assert "invalid literal" in caplog.text


def test_stop_and_start(random):
    loop, sent = Loop(), payloads(random, 9, 100)
    for count in (3, 6, 9):
        loop.send(sent[count - 3 : count], finish=False)
        loop.start()
        wait_until(lambda count=count: len(loop.got.payloads) == count)
        loop.stop()
        loop.wait()
    assert loop.got.payloads == sent
    for _ in range(2):
        loop.send([b"again"])
        run_to_end(loop)
    assert loop.got.payloads == [*sent, b"again", b"again"]


def test_lock_and_unlock_in_the_middle_of_bursts(random):
    loop, sent = Loop(blocks.throttle(gr.sizeof_gr_complex, 4e6)), payloads(random, 300, 500)
    loop.send(sent)
    loop.start()
    for count in range(10, 100, 10):
        wait_until(lambda count=count: len(loop.got.payloads) >= count)
        loop.lock()
        loop.unlock()
    started = loop.tx.packets_sent() + 1
    wait_for_end(loop)
    # unlock() empties GNU Radio's buffers, which hold up to 150,000 samples, or 9 packets.
    assert loss(sent, loop.got.payloads) <= 9 * 9 / len(sent)
    assert loop.got.payloads[started - len(sent) :] == sent[started:]


def test_unlock_does_not_replay_the_buffer():
    flowgraph, modulator, sink = gr.top_block(), unipolar.am_modulator(64), blocks.vector_sink_c()
    throttle = blocks.throttle(gr.sizeof_gr_complex, 4e5)
    flowgraph.connect(source_of(np.ones(4000)), modulator, throttle, sink)
    flowgraph.start()
    wait_until(lambda: sink.nitems_read(0) > 0)
    flowgraph.lock()
    flowgraph.unlock()
    wait_for_end(flowgraph)
    # What was in GNU Radio's buffers is lost: up to 65,536 samples, and the input behind them.
    assert 0 < len(sink.data()) <= 64 * 4000
    np.testing.assert_allclose(sink.data()[1000:-1000][:1000], 0.14, atol=0.01)


@pytest.mark.parametrize("steps", [("lock", "unlock"), ("stop", "wait", "start")], ids=str)
def test_the_block_chain_keeps_its_symbols_aligned_through_a_restart(random, steps, capfd):
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(
        blocks.vector_source_c(random.choice(oracle.constellation("qpsk"), 889).tolist(), True),
        unipolar.hermitian_modulator(),
        unipolar.flip_framer(),
        unipolar.am_modulator(level=1),
        blocks.throttle(gr.sizeof_gr_complex, 2e6),
        unipolar.envelope_detector(),
        unipolar.subframe_recombiner(),
        unipolar.hermitian_demodulator(),
        sink,
    )
    flowgraph.start()
    for _ in range(3):
        for step in steps:
            getattr(flowgraph, step)()
        sink.reset()
        wait_until(lambda: len(sink.data()) > 2000)
        np.testing.assert_allclose(np.abs(sink.data()[-1000:]), 1, atol=0.05)
    flowgraph.stop()
    flowgraph.wait()
    assert "instead of requested" not in "".join(capfd.readouterr())


def test_setters_apply_while_running():
    loop = Loop()
    loop.start()
    for count, (modulation, fec) in enumerate([("bpsk", "none"), ("256qam", "3/4")], 1):
        loop.tx.set_modulation(modulation)
        loop.tx.set_fec(fec)
        loop.rx.set_detector("carrier")
        with pytest.raises(ValueError, match="amplitude"):
            loop.tx.set_amplitude(np.nan)
        loop.send([b"x"], finish=False)
        wait_until(lambda count=count: len(loop.got.metas) == count)
        assert (loop.got.metas[-1]["modulation"], loop.got.metas[-1]["fec"]) == (modulation, fec)
    loop.send([])
    wait_for_end(loop)


def test_the_threshold_can_change_while_running():
    flowgraph = gr.top_block()
    detector = unipolar.threshold_detector(8, 0, 5)
    probe = blocks.probe_signal_f()
    flowgraph.connect(blocks.vector_source_f([3] * 8 + [1] * 8, True), detector, probe)
    flowgraph.start()
    wait_until(lambda: probe.level() == 1)
    detector.set_threshold(1)
    wait_until(lambda: probe.level() == 0)
    flowgraph.stop()
    flowgraph.wait()
    assert detector.threshold() == 1


def test_a_jump_in_rx_time_is_an_overflow_and_a_retune_is_not():
    def stamp(offset, seconds):
        value = pmt.make_tuple(pmt.from_uint64(5), pmt.from_double(seconds))
        return [tag(offset, "rx_time", value), tag(offset, "rx_rate", pmt.from_double(1e6))]

    tags = [*stamp(0, 0), *stamp(1000, 0.001), *stamp(2000, 0.005), tag(2500, "rx_time")]
    _, receiver = receive_in_flowgraph(source_of(np.zeros(5000, complex), tags))
    assert receiver.overflows() == 1


def test_the_display_outputs(random):
    taps = np.array([1, 0, 0.3])
    samples = np.convolve(transmit(payloads(random, 1, 500), modulation="qpsk", bias=2), taps)
    flowgraph, receiver = gr.top_block(), unipolar.packet_rx()
    stores = {port: blocks.message_debug() for port in ("symbols", "channel", "stats")}
    flowgraph.connect(source_of(samples), receiver)
    for port, store in stores.items():
        flowgraph.msg_connect(receiver, port, store, "store")
    run_to_end(flowgraph)
    (_, symbols), (_, channel), stats = (
        pmt.to_python(store.get_message(0)) for store in stores.values()
    )
    np.testing.assert_allclose(np.abs(symbols), 1, atol=0.05)
    expected = np.abs(1 + 0.3 * np.exp(-2j * np.pi * np.arange(80) / 256)) / 1.3
    np.testing.assert_allclose(np.abs(channel[:80] / channel[0]), expected, rtol=0.02)
    assert (stats["packets_ok"], stats["packets_bad"]) == (1, 0)
    assert len(receive(samples)) == 1


@pytest.mark.parametrize(
    "settings",
    [
        {"delay_chips": 0.3, "clock_ppm": 20},
        {"delay_chips": 999.9, "clock_ppm": -300},
        {"echoes": [(-10, 4, 0)], "clock_ppm": 100},
    ],
    ids=str,
)
def test_a_lone_packet_comes_out_of_radio_channel(random, settings):
    loop = Loop(unipolar.radio_channel(**settings))
    loop.start()
    for count in (1, 2, 3):
        loop.send(payloads(random, 1, 500), finish=False)
        wait_until(lambda count=count: loop.rx.packets_ok() == count)
    loop.stop()
    loop.wait()


def test_a_users_filter_needs_padding_or_the_stop():
    for padding in (0, 50):
        low_pass = filters.fir_filter_ccf(1, np.r_[np.zeros(50), 1])
        loop = Loop(low_pass, padding=padding)
        loop.start()
        loop.send([b"alone"], finish=False)
        size = transmit([b"alone"], padding=padding).size
        wait_until(lambda loop=loop, size=size: loop.rx.nitems_read(0) >= size - 1)
        assert loop.rx.packets_ok() == (padding > 0)
        loop.stop()
        loop.wait()
        assert loop.rx.packets_ok() == 1


def outputs_of(samples, port, **settings):
    flowgraph, receiver, got = gr.top_block(), unipolar.packet_rx(**settings), Collector()
    flowgraph.connect(source_of(samples), receiver)
    flowgraph.msg_connect(receiver, port, got, "pdus")
    run_to_end(flowgraph)
    return got.payloads


def test_every_counted_packet_reaches_stats(random):
    whole, cut_off = (transmit(payloads(random, 1, size)) for size in (100, 9000))
    stats = outputs_of(
        np.r_[whole, cut_off[:30_000], np.zeros(40_000), whole, cut_off[:9000]], "stats"
    )
    assert [(s["ok"], s["packets_ok"], s["packets_bad"]) for s in stats] == [
        (True, 1, 0),
        (False, 1, 1),
        (True, 2, 1),
        (False, 2, 2),
    ]


@pytest.mark.parametrize("sps", [2, 5])
@pytest.mark.parametrize(
    "settings",
    [{}, {"baseband": True}, {"baseband": True, "pulse": "rrc"}, {"pulse": "positive"}],
    ids=str,
)
def test_a_flat_wire_reads_flat(random, settings, sps):
    samples = transmit(payloads(random, 1, 100), sps=sps, **settings)
    (gains,) = outputs_of(samples, "channel", sps=sps, **settings)
    np.testing.assert_allclose(20 * np.log10(np.abs(gains) / 0.14), np.zeros(129), atol=0.2)


def test_a_sink_takes_any_message(caplog):
    heard = []

    def handler(payload, metadata):
        if isinstance(payload, str) and payload == "fatal":
            raise SystemExit
        heard.append((payload, metadata))

    flowgraph, sink = gr.top_block(), pdu.Sink(handler)
    receiver = unipolar.packet_rx()
    flowgraph.connect(blocks.null_source(gr.sizeof_gr_complex), receiver)
    flowgraph.msg_connect(receiver, "stats", sink, "pdus")
    for message in (
        pmt.cons(pmt.to_pmt({"a": 1}), pmt.init_c32vector(2, [1j, 2])),
        pmt.to_pmt({"b": 2}),
        pmt.intern("fatal"),
        pmt.intern("last"),
    ):
        sink.to_basic_block()._post(pdu.PORT, message)
    flowgraph.start()
    wait_until(lambda: len(heard) == 3)
    flowgraph.stop()
    flowgraph.wait()
    assert (heard[0][0].tolist(), heard[0][1]) == ([1j, 2], {"a": 1})
    assert heard[1:] == [({"b": 2}, {"b": 2}), ("last", {})]
    assert "goes on after an error" in caplog.text
