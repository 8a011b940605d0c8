# SPDX-License-Identifier: GPL-3.0-or-later
"""The pool of decoders, the efforts, and what a burst may cost in memory."""

import time

import numpy as np
import pytest
from gnuradio import blocks, gr, unipolar
from gnuradio.unipolar import _modes, modem

import helpers
import oracle
from helpers import Collector, command, command_json, decode, payloads, transmit, wait_until

PEAK_POWER = 0.7**2


def at_margin(random, sent, mode, margin_db):
    snr_db = _modes.ladder()[mode].peak_snr_db + margin_db
    return oracle.radio(transmit(sent, mode=mode), random, snr_db, power=PEAK_POWER)


def mixed(random, count):
    """Easy packets, each behind a marginal one and a cut-off one. Returns them and the samples."""
    easy, parts = payloads(random, count, 200), []
    for payload in easy:
        parts.append(at_margin(random, payloads(random, 1, 1500), 4, random.uniform(-0.6, 0.2)))
        parts.append(at_margin(random, payloads(random, 1, 1500), 4, 5)[:9000])
        parts.append(at_margin(random, [payload], 2, 8))
    return easy, np.concatenate(parts)


def test_any_number_of_threads_gives_the_same_packets_in_order(random):
    easy, heard = mixed(random, 25)
    results = []
    for threads in (1, 2, 7, 0):
        receiver = modem.Receiver(threads=threads)
        packets = [p for part in np.array_split(heard, threads + 1) for p in receiver.push(part)]
        packets += receiver.flush()
        facts = [(p.ok, p.payload, p.sample_offset, p.snr_db, str(p.evm_db)) for p in packets]
        results.append((facts, receiver.profile().tolist()))
        got = helpers.receive(heard, threads=threads)
        assert got == [packet.payload for packet in packets if packet.ok]
    assert results[1:] == results[:1] * 3
    assert [payload for payload in got if len(payload) == 200] == easy
    assert 25 + 5 < len(got) < 50
    assert [fact[2] for fact in facts] == sorted(fact[2] for fact in facts)


def test_a_hard_packet_comes_out_although_the_stream_then_stalls(random):
    sent = payloads(random, 1, 20_000)
    heard = np.r_[at_margin(random, sent, 4, 0.8), np.zeros(3000, "c8")]
    assert helpers.receive(heard, effort="low") != sent

    class Stalling(gr.sync_block):
        def work(self, _, outputs):
            part = heard[self.nitems_written(0) :][: len(outputs[0])]
            outputs[0][: part.size] = part
            time.sleep(0.01 * (not part.size))
            return part.size

    flowgraph, source = gr.top_block(), Stalling("stalling", None, [np.complex64])
    flowgraph.connect(source, receiver := unipolar.packet_rx(threads=2))
    flowgraph.msg_connect(receiver, "pdus", got := Collector(), "pdus")
    flowgraph.start()
    try:
        wait_until(lambda: got.payloads == sent)
    finally:
        flowgraph.stop()
        flowgraph.wait()


@pytest.mark.parametrize("threads", [1, 2])
def test_the_auto_effort_skips_hard_packets_and_no_easy_one_when_it_is_behind(random, threads):
    easy, heard = mixed(random, 30)
    flowgraph, receiver = gr.top_block(), unipolar.packet_rx(effort="auto", threads=threads)
    flowgraph.connect(
        source := blocks.vector_source_c(heard, True),
        head := blocks.head(8, 6 * heard.size),
        receiver,
    )
    flowgraph.msg_connect(receiver, "pdus", got := Collector(), "pdus")
    helpers.run_to_end(flowgraph)
    assert head.nitems_written(0) == 6 * heard.size <= source.nitems_written(0)
    assert [payload for payload in got.payloads if len(payload) == 200] == 6 * easy
    assert 30 < receiver.packets_skipped() <= receiver.packets_bad()


@pytest.mark.parametrize("echo_samples", [6, 80, 400])
def test_first_passes_on_other_threads_give_each_packet_once_and_in_order(random, echo_samples):
    """The search goes on inside such a burst, where it meets the echo of the sync word."""
    senders = [modem.Transmitter(scheme=name, modulation="qpsk") for name in ("flip", "aco", "dco")]
    sent = payloads(random, 150, 300)
    clean = np.concatenate([senders[k % 3].burst(payload) for k, payload in enumerate(sent)])
    heard = np.convolve(clean, np.r_[1, np.zeros(echo_samples - 1), 0.15])
    flowgraph = gr.top_block()
    flowgraph.connect(
        blocks.vector_source_c(heard + oracle.noise(random, heard.size, 1e-4)),
        receiver := unipolar.packet_rx(scheme="auto", effort="auto", threads=3),
    )
    flowgraph.msg_connect(receiver, "pdus", got := Collector(), "pdus")
    helpers.run_to_end(flowgraph)
    assert got.payloads == sent


def test_the_auto_effort_is_normal_on_a_recording(random, tmp_path):
    _, heard = mixed(random, 10)
    heard.astype("c8").tofile(path := tmp_path / "a.cf32")
    counts = [
        command_json("rx", "--in", path, "--log", tmp_path / "log.csv", "--force", *flags, status=1)
        for flags in (("--threads", 1), ("--effort", "auto", "--threads", 3))
    ]
    assert counts[0] == counts[1]
    assert counts[0]["packets_ok"] == sum(packet.ok for packet in decode(heard, detector="auto"))
    assert counts[0]["packets_skipped"] == 0
    assert "--threads" in command("rx", "--in", path, "--threads", 65, status=2).stderr
    with pytest.raises(ValueError, match="threads must be from 0 to 64"):
        unipolar.packet_rx(threads=-1)


@pytest.mark.parametrize("mode", range(len(_modes.ladder())))
@pytest.mark.quick("4")
def test_low_effort_costs_little(random, mode):
    sent = payloads(random, 100, 1500)
    assert (
        helpers.loss(sent, helpers.receive(at_margin(random, sent, mode, 1.2), effort="low")) <= 0.1
    )


def test_the_longest_packet_takes_bounded_memory_and_gives_it_back(random, tmp_path):
    at_margin(random, payloads(random, 1, 65_535), 0, -0.4).astype("c8").tofile(
        path := tmp_path / "a"
    )
    script = """
import sys, numpy as np
from gnuradio.unipolar import modem
megabytes = lambda key: int(open("/proc/self/status").read().split(key)[1].split()[0]) / 1024
receiver, before = modem.Receiver(), megabytes("VmRSS:")
with open(sys.argv[1]) as file:
    while (part := np.fromfile(file, "c8", 1 << 16)).size:
        receiver.push(part)
receiver.push(np.zeros(200_000))
print(receiver.packets_bad(), megabytes("VmHWM:") - before, megabytes("VmRSS:") - before)
"""
    bad, peak, left = map(float, helpers.python("-c", script, path).split())
    assert bad == 1
    assert peak < 300
    assert left < 30


def crowded(random, sending, size, kept, filled):
    """Cut-off headers whose bursts overlap, with markers between them, and a few easy packets."""
    cut = transmit(payloads(random, 1, size), **sending)
    unit = np.r_[cut[:kept], np.resize(cut[80:144], filled)]
    easy = payloads(random, 4, 1500)
    parts = [np.r_[np.tile(unit, 12), transmit([payload], mode=2)] for payload in easy]
    return easy, oracle.radio(np.concatenate(parts), random, 25)


@pytest.mark.parametrize(
    ("sending", "size", "kept", "filled"),
    [
        ({"fec": "1/2"}, 1500, 2100, 0),
        ({"mode": 1}, 4000, 4000, 16_000),
        ({"fft_len": 16384, "scheme": "eu", "layers": 4, "fec": "ldpc-1/2"}, 1, 7000, 0),
    ],
)
def test_overlapping_cut_off_bursts_cost_bounded_work_and_no_packet(
    random, sending, size, kept, filled
):
    easy, heard = crowded(random, sending, size, kept, filled)
    results = []
    for cuts in (1, 997):
        receiver = modem.Receiver(scheme="auto")
        packets = [p for part in np.array_split(heard, cuts) for p in receiver.push(part)]
        packets += receiver.flush()
        results.append([(p.ok, p.payload, p.sample_offset) for p in packets])
    assert results[0] == results[1]
    assert [packet.payload for packet in packets if packet.ok] == easy
    assert len(packets) == 4 * 13
    assert sum(packet.sample_count for packet in packets if packet.payload) < 3 * heard.size


def test_a_good_burst_inside_cut_off_ones_does_not_wait_for_later_samples(random):
    cut, sent = transmit([bytes(2000)], fec="1/2")[:2100], payloads(random, 1, 1500)
    heard = np.r_[np.tile(cut, 3), transmit(sent), np.zeros(10_000)]
    packets = modem.Receiver().push(oracle.radio(heard, random, 25))
    assert [packet.payload for packet in packets if packet.ok] == sent


@pytest.mark.parametrize("others", [0, 1])
def test_cut_off_bursts_neither_give_a_refusal_nor_hide_one(random, others):
    cut, other = transmit([bytes(1500)])[:7000], transmit([b"x"], scheme="aco", fec="1/2")
    heard = np.r_[np.tile(cut, 8), np.tile(other, others), transmit([b"good"]), np.zeros(40_000)]
    got, receiver = helpers.receive_in_flowgraph(
        helpers.source_of(oracle.radio(heard, random, 25)), scheme="flip"
    )
    assert got.payloads == [b"good"]
    assert (receiver.packets_refused(), bool(receiver.refusal())) == (others, bool(others))


def test_a_payload_that_the_filter_cannot_save_keeps_what_the_rounds_made_of_it(random):
    """In a long, weak burst the filter finds a trifle, and is tried last."""
    sent = payloads(random, 12, 6000)
    heard = oracle.radio(transmit(sent, modulation="qpsk", fec="none"), random, 6)

    def wrong_bits(combiner):
        packets = modem.Receiver(combiner=combiner, effort="full").push(np.pad(heard, 3000))
        pairs = zip(packets, sent, strict=True)
        return np.array(
            [
                (int.from_bytes(p.payload, "big") ^ int.from_bytes(s, "big")).bit_count()
                for p, s in pairs
            ]
        )

    assert (wrong_bits("iterative") < 0.8 * wrong_bits("threshold")).all()
