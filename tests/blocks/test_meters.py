# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks that measure, against truths that the tests set."""

import math
import time

import numpy as np
import pytest
from gnuradio import blocks, gr, unipolar
from gnuradio.unipolar import _native
from gnuradio.unipolar._blocks.meters import ber_meter
from gnuradio.unipolar._blocks.meters.pattern import Pattern, Totals
from gnuradio.unipolar._blocks.meters.readings import Readings
from hypothesis import given
from hypothesis import strategies as st

import helpers
import oracle

FRAME = 1016


def pattern(count, modulation="16qam"):
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(unipolar.prbs_source(modulation=modulation), blocks.head(8, count), sink)
    helpers.run_to_end(flowgraph)
    return np.array(sink.data(), np.complex64)


def wrong_bits(heard, sent, modulation="16qam"):
    points = oracle.constellation(modulation)
    labels = [np.abs(x.reshape(-1, 1) - points).argmin(1).astype(np.uint8) for x in (heard, sent)]
    return np.unpackbits(labels[0] ^ labels[1]).sum() / (heard.size * math.log2(points.size))


def metered(points, frame=None, **settings):
    flowgraph, meter = gr.top_block(), unipolar.ber_meter(**settings)
    tags = [helpers.tag(start, "frame_start") for start in range(0, points.size, frame or 10**9)]
    flowgraph.connect(helpers.source_of(points, tags * bool(frame)), meter)
    helpers.run_to_end(flowgraph)
    return meter.stats()


@pytest.mark.parametrize("modulation", _native.MODULATIONS)
def test_it_locks_anywhere_at_any_gain_and_counts_the_true_errors(random, modulation):
    sent = pattern(100_000, modulation)[random.integers(40_000) :]
    snr_db = 1 + 3 * _native.qam_bits(modulation)
    heard = sent + oracle.noise(random, sent.size, 10 ** (-snr_db / 10))
    stats = metered(heard * 0.03, modulation=modulation)
    assert stats["ber_low"] < wrong_bits(heard, sent, modulation) < stats["ber_high"]
    assert stats["snr_db"] == pytest.approx(snr_db, abs=0.1)
    assert stats["bits"] == sent.size * _native.qam_bits(modulation)


@pytest.mark.parametrize("seed", range(4))
def test_lost_frames_are_counted_apart_from_wrong_bits(seed):
    random = np.random.default_rng(seed)
    kept = random.uniform(size=120) > 0.2
    kept[[0, 1, -2, -1]] = True
    sent = pattern(120 * FRAME).reshape(-1, FRAME)[kept].ravel()
    heard = sent + oracle.noise(random, sent.size, 0.05)
    stats = metered(heard, FRAME)
    assert stats["frames_lost"] == np.sum(~kept)
    assert stats["ber"] == pytest.approx(wrong_bits(heard, sent), rel=0.02)


@pytest.mark.parametrize("fade_len", [1, FRAME, 4 * FRAME])
@pytest.mark.quick("1016")
def test_the_interval_holds_the_true_rate_when_errors_come_a_fade_at_a_time(fade_len):
    """A fifth of the fades flip a twentieth of their bits. The counter is fed with no flowgraph."""
    held, sent = 0, Pattern("bpsk").points(0, 100 * FRAME)
    for seed in range(100):
        random, tally = np.random.default_rng(seed), ber_meter._Tally(Pattern("bpsk"), 0)
        is_bad = np.repeat(random.uniform(size=sent.size // fade_len) < 0.2, fade_len)
        flipped = is_bad & (random.uniform(size=sent.size) < 0.05)
        tally.on_items(np.where(flipped, -sent, sent).view(np.uint8), [])
        held += tally.stats()["ber_low"] < 0.01 < tally.stats()["ber_high"]
    print(held)
    assert held >= 90
    assert fade_len > 1 or tally.stats()["ber_high"] < 0.0115


@given(
    window=st.sampled_from([0, 7, 3000]),
    cuts=st.lists(st.integers(1, 9000), min_size=1, max_size=9),
)
def test_the_totals_cover_the_window_however_the_stream_is_cut(window, cuts):
    totals, values = Totals(window), np.arange(sum(cuts))
    for part in np.split(values, np.cumsum(cuts)[:-1]):
        totals.add(np.stack([np.ones_like(part), part, part, part]))
    count, total = totals.groups[:2].sum(1)
    assert (
        min(window or values.size, values.size)
        <= count
        <= (1.1 * window + 10 if window else values.size)
    )
    assert total == values[-int(count) :].sum()


def test_a_window_forgets_and_noise_never_locks(random):
    heard = pattern(200_000)
    heard[:50_000] += oracle.noise(random, 50_000, 0.1)
    assert metered(heard)["errors"] > 5000
    assert metered(heard, window=100_000)["errors"] == 0
    for junk in (
        oracle.noise(random, 200_000, 1),
        np.zeros(9000, complex),
        np.full(9000, np.nan * 1j),
    ):
        assert math.isnan(metered(junk)["ber"])


@pytest.mark.slow
def test_on_a_radio_that_overflows_it_reads_true_and_then_says_not_locked(air):
    from gnuradio import uhd

    def usrp(make, gain, lo_hz, *more):
        made = make(air.replace(",pace=fast", ""), uhd.stream_args("fc32"), *more)
        made.set_samp_rate(1e6)
        made.set_center_freq(uhd.tune_request(915e6, lo_hz))
        made.set_gain(gain)
        return made

    class Stall(gr.sync_block):
        def __init__(self):
            super().__init__("stall", [np.complex64], None)
            self.pauses_s = []

        def work(self, inputs, _):
            if self.pauses_s:
                time.sleep(self.pauses_s.pop())
            return len(inputs[0])

    sending, receiving, meter, stall = gr.top_block(), gr.top_block(), unipolar.ber_meter(), Stall()
    sending.connect(
        *(unipolar.prbs_source(), unipolar.hermitian_modulator(), unipolar.flip_framer()),
        *(
            unipolar.preamble_inserter(),
            unipolar.am_modulator(level=0.1),
            usrp(uhd.usrp_sink, 32, 1e6, ""),
        ),
    )
    source, demodulator, kept = (
        usrp(uhd.usrp_source, 38, -1e6),
        unipolar.hermitian_demodulator(),
        blocks.vector_sink_c(),
    )
    receiving.connect(
        *(
            source,
            unipolar.frame_synchronizer(),
            unipolar.envelope_detector(1),
            unipolar.equalizer(),
        ),
        *(unipolar.subframe_recombiner(), demodulator, meter),
    )
    receiving.connect(source, stall)
    receiving.connect(demodulator, kept)
    sending.start()
    receiving.start()
    for _ in range(3):
        before = meter.stats()
        helpers.wait_until(lambda before=before: meter.stats()["bits"] > before["bits"] + 100_000)
        stall.pauses_s.append(1)
        helpers.wait_until(
            lambda before=before: meter.stats()["frames_lost"] > before["frames_lost"] + 10
        )
    sending.stop()
    sending.wait()
    helpers.wait_until(lambda: meter.summary() == "not locked")
    assert math.isnan(meter.ber())
    receiving.stop()
    receiving.wait()

    # The truth: each whole frame against the frame of the pattern that it is nearest to.
    stats, heard = meter.stats(), np.array(kept.data(), np.complex64)
    heard = heard[: heard.size // FRAME * FRAME].reshape(-1, FRAME)
    frames = pattern(FRAME * (2 * (len(heard) + stats["frames_lost"]) + 2000)).reshape(-1, FRAME)
    sent = frames[(heard @ frames.conj().T).real.argmax(1)]
    gains = np.sum((heard * sent.conj()).real, 1) / np.sum(np.abs(sent) ** 2, 1)
    tails = np.mean((heard * sent.conj()).real[:, -127:], 1)
    whole = tails > 0.6 * np.median(gains)
    truth = wrong_bits(heard[whole] / np.mean(gains[whole]), sent[whole])
    assert truth > 1e-3
    assert stats["ber_low"] < truth < stats["ber_high"]


def test_no_old_reading_passes_for_a_live_one():
    readings = Readings()
    assert readings.view(0)["state"] == "No packet yet"
    readings.points, readings.payload = np.ones(9, complex), b"hello\x1b"
    for index in range(200):
        readings.add({"ok": index % 4 > 0, "snr_db": 12.0}, index / 100)
    live, stale = readings.view(2), readings.view(5)
    assert "12.0 dB" in live["state"]
    assert live["state"].startswith("Receiving")
    assert "25% (50 of 200 bursts)" in live["loss"]
    assert (live["points"].size, "hello" in live["text"], "\x1b" in live["text"]) == (
        9,
        True,
        False,
    )
    assert stale["state"] == "Packets stopped 3 s ago"
    assert stale["loss"].endswith("no bursts")
    assert (stale["points"].size, stale["text"]) == (0, "")
    assert stale["snr_db"][0].max() < -3
    assert readings.view(40)["snr_db"].size == 0


def test_the_monitor_shows_the_level_and_names_the_cause(random):
    noise = oracle.noise(random, 400_000, 1e-3)
    flowgraph, monitor = gr.top_block(), unipolar.rx_monitor()
    flowgraph.connect(blocks.vector_source_c(noise, True), blocks.throttle(8, 2e6), monitor)
    flowgraph.start()
    helpers.wait_until(lambda: ":" in monitor.view()["diagnosis"])
    view = monitor.view()
    flowgraph.stop()
    flowgraph.wait()
    assert view["diagnosis"].startswith("silent")
    assert np.median(view["level_dbfs"][1]) == pytest.approx(-30, abs=0.2)
    helpers.wait_until(lambda: monitor.view()["diagnosis"].startswith("No samples"))


@pytest.mark.parametrize(
    ("sending", "stretch", "cure"),
    [
        ({"fft_len": 128, "cp_len": 8}, 1, "give fft_len 128 cp_len 8."),
        ({}, 2, "give both ends the same rate and sps."),
    ],
)
def test_the_monitor_names_parameters_where_the_command_names_flags(random, sending, stretch, cure):
    sent = helpers.transmit(helpers.payloads(random, 6, 300), fec="1/2", sps=2 * stretch, **sending)
    assert unipolar.rx_monitor()._watcher.examine(oracle.radio(sent, random, 30)).endswith(cure)


def test_the_state_does_not_say_receiving_while_most_bursts_are_lost():
    readings = Readings()
    for index in range(10):
        readings.add({"ok": False, "scheme": "flip"}, index / 100)
    assert readings.view(0.1)["state"].startswith("Losing every burst of flip")
    readings.add({"ok": True}, 0.1)
    assert readings.view(0.1)["state"].startswith("Losing most bursts")


@pytest.mark.parametrize("has_reports", [False, True])
def test_the_monitor_names_the_scheme_of_packets_that_the_users_receiver_loses(random, has_reports):
    sent = helpers.transmit(helpers.payloads(random, 4, 300), scheme="aco")
    shown = unipolar.rx_monitor()._watcher.examine(oracle.radio(sent, random, 30), has_reports)
    assert "with the scheme aco" in shown
    assert ("your blocks" in shown, "aco or auto" in shown) == (has_reports, not has_reports)
