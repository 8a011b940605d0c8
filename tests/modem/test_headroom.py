# SPDX-License-Identifier: GPL-3.0-or-later
"""Peak control, in the transmitter and as a block."""

import numpy as np
import pytest
from gnuradio import blocks, gr, unipolar
from gnuradio.unipolar import _native, modem, recordings
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import conditions
import second_receiver
from helpers import (
    bursts,
    command,
    loss,
    payloads,
    receive,
    refusal,
    tag,
    through,
    transmit,
    wait_until,
)

MODES = [(modulation, fec) for modulation in _native.MODULATIONS for fec in _native.FECS]


def training_level(burst):
    """The height of the sync word's ones, from its mean of 136 in 256."""
    return burst[2 * 96 : 2 * 352].real.mean() * 256 / 136


@given(
    scheme=st.sampled_from(_native.SCHEMES),
    headroom=st.floats(1, 4.9) | st.just("auto"),
    sps=st.sampled_from([2, 3, 8]),
    amplitude=st.floats(0.1, 1),
)
def test_the_amplitude_is_the_peak_and_the_spectrum_stays_in_its_band(
    scheme, headroom, sps, amplitude
):
    sent = payloads(np.random.default_rng(0), 3, 500)
    samples = transmit(sent, scheme=scheme, headroom=headroom, sps=sps, amplitude=amplitude)
    assert np.abs(samples).max() <= np.float32(amplitude)
    assert conditions.power_beyond_db(samples, 0.75, sps) < -45


@pytest.mark.parametrize(
    ("modulation", "fec", "sigmas"),
    [("qpsk", "1/2", 1.2), ("16qam", "1/2", 1.55), ("64qam", "3/4", 2.9), ("16qam", "none", 2.56)],
)
def test_the_gain_rises_to_match_the_headroom_that_auto_picks(modulation, fec, sigmas):
    burst = transmit([bytes(500)], modulation=modulation, fec=fec, headroom="auto")
    assert training_level(burst) == pytest.approx(0.7 / sigmas, rel=0.03)


def test_the_positive_pulse_stays_positive(random):
    samples = transmit(sent := payloads(random, 5, 500), baseband=True, headroom="auto")
    assert (samples.min(), samples.max()) == (0, pytest.approx(0.7))
    assert receive(samples, baseband=True) == sent


@pytest.mark.parametrize("scheme", _native.SCHEMES)
@pytest.mark.parametrize("bursts_per_bit", [8, pytest.param(300, marks=pytest.mark.slow)])
def test_auto_loses_nothing_without_noise(random, scheme, bursts_per_bit):
    for modulation, fec in MODES:
        count = round(bursts_per_bit * _native.qam_bits(modulation) * _native.code_rate(fec))
        transmitter = modem.Transmitter(
            scheme=scheme, modulation=modulation, fec=fec, headroom="auto"
        )
        receiver = modem.Receiver(scheme=scheme)
        for _ in range(count):
            receiver.push(transmitter.burst(random.bytes(500)))
        assert receiver.packets_ok() == count, (modulation, fec)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["flip", "aco", "dco"])
@pytest.mark.parametrize("modulation", ["64qam", "256qam"])
def test_a_freak_peak_costs_none_of_ten_thousand_dense_packets(random, scheme, modulation):
    transmitter = modem.Transmitter(
        scheme=scheme, modulation=modulation, fec="1/2", headroom="auto"
    )
    receiver = modem.Receiver(scheme=scheme)
    for _ in range(10_000):
        receiver.push(transmitter.burst(random.bytes(500)))
    assert receiver.packets_ok() == 10_000


@pytest.mark.parametrize(("scheme", "headroom"), [("flip", 2.65), ("aco", 2.75), ("dco", 2.7)])
def test_the_receiver_wins_back_peaks_that_a_plain_one_fails_on(random, scheme, headroom):
    bias = headroom if scheme == "dco" else None
    sent = payloads(random, 400, 500)
    made = bursts(sent, scheme=scheme, bias=bias, modulation="64qam", fec="none", headroom=headroom)
    assert loss(sent, receive(np.concatenate(made), scheme=scheme)) <= 0.05
    failures = 0
    for burst in made:
        try:
            second_receiver.receive(burst)
        except AssertionError:
            failures += 1
    assert failures > 0.15 * len(sent)


@pytest.mark.slow
def test_auto_is_the_default_on_a_radio_only(air, original, tmp_path):
    for words, sigmas in (((), 5), (("--headroom", "auto"), 1.5), (("--headroom", 2), 2)):
        command("tx", original, "--out", tmp_path / "a.cf32", "--force", *words)
        assert training_level(recordings.read(tmp_path / "a.cf32").samples) == pytest.approx(
            0.7 / sigmas, rel=0.03
        )
    assert "headroom must be from 1 to 10" in refusal(
        "tx", original, "--device", air, "--freq", "915M", "--headroom", 0
    )

    def snr_db(*words):
        return float(command("demo", original, *words).stdout.partition("SNR ")[2].split()[0])

    assert snr_db() - snr_db("--headroom", 5) == pytest.approx(20 * np.log10(5 / 1.5), abs=1.5)


@given(cut=st.integers(1, 3000))
def test_the_block_does_what_the_transmitter_does_however_it_is_cut(cut):
    plain, limited = (transmit([bytes(300)], fec="1/2", headroom=headroom) for headroom in (10, 2))
    ours, found = through(
        5 * plain, unipolar.peak_limiter(), tags=[tag(900, "here")], cut=cut, with_tags=True
    )
    assert_allclose(ours, limited, atol=2e-3)
    assert found == [(900, "here")]


def test_the_block_does_not_hold_back_the_end_of_a_burst():
    flowgraph, sender, sink = gr.top_block(), unipolar.packet_tx(), blocks.vector_sink_c()
    flowgraph.connect(sender, unipolar.peak_limiter(0.3), sink)
    flowgraph.start()
    unipolar.pdu.send(sender, b"alone")
    wait_until(lambda: len(sink.data()) == transmit([b"alone"]).size)
    flowgraph.stop()
    flowgraph.wait()
    assert receive(np.array(sink.data())) == [b"alone"]
