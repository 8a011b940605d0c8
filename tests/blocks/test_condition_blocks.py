# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks that make fading, neighbours and curves, and those that undo them."""

import numpy as np
import pytest
from gnuradio import unipolar
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import oracle
from conditions import air, fading, noisy, power, turning
from helpers import bursts, payloads, receive_in_flowgraph, source_of, tag, through, transmit

SILENCE = np.zeros(400_000, complex)


@pytest.mark.parametrize("rician_k", [0, 4])
def test_radio_channel_fades_as_clarke_and_rice_say(rician_k):
    gains = through(SILENCE + 1, unipolar.radio_channel(np.inf, doppler=0.004, rician_k=rician_k))
    assert power(gains) == pytest.approx(1, rel=0.06)
    assert abs(gains.mean()) ** 2 == pytest.approx(rician_k / (1 + rician_k), abs=0.06)
    scattered = (gains - gains.mean()) * np.sqrt(1 + rician_k)
    for lag in (60, 191, 300):
        correlation = np.mean(scattered[lag:] * scattered[:-lag].conj())
        assert correlation == pytest.approx(special.j0(2 * np.pi * 0.002 * lag), abs=0.1)


@pytest.mark.parametrize(
    ("kind", "share"), [("tone", 1), ("fsk", 0.5), ("ook", 0.5), ("pulses", 0.005)]
)
def test_radio_channels_interferers(kind, share):
    def made(cut):
        channel = unipolar.radio_channel(
            np.inf, interferer=kind, interferer_db=20, interferer_offset=-0.3, signal_power=0.01
        )
        return through(SILENCE, channel, cut=cut)

    other = made(10**6)
    assert power(other) == pytest.approx(share, rel=0.25)
    near = np.abs(np.fft.fftfreq(other.size, 0.5) + 0.3) < 0.05
    in_band = power(np.fft.fft(other) * near) / power(np.fft.fft(other))
    assert in_band == pytest.approx(0.05 if kind == "pulses" else 1, abs=0.07)
    assert_allclose(made(777), other, atol=1e-3)


def test_radio_channel_compresses_by_a_decibel_at_the_level_given():
    out = through(
        np.array([0.01, 0.5j * 10**0.05]), unipolar.radio_channel(np.inf, compression=0.5)
    )
    assert_allclose(out, [0.01, 0.5j], rtol=1e-4)


@pytest.mark.parametrize(
    ("curve", "equation"),
    [
        ("square", lambda x: 4.5 * x**2),
        ("tanh", lambda x: 0.29 * np.tanh(4 * x)),
        ("knee", lambda x: 1.5 * np.maximum(x - 0.06, 0)),
    ],
)
def test_intensity_channels_curves_follow_their_equations_and_are_undone(random, curve, equation):
    samples = transmit(sent := payloads(random, 10, 500), baseband=True)
    assert_allclose(
        through(samples, unipolar.intensity_channel(np.inf, curve=curve)),
        equation(samples),
        atol=1e-5,
    )
    assert power(equation(samples)) == pytest.approx(power(samples), rel=0.25)
    got, _ = receive_in_flowgraph(
        source_of(samples), unipolar.intensity_channel(curve=curve), baseband=True
    )
    assert got.payloads == sent


def test_the_interference_filter_leaves_a_clean_signal_alone_and_removes_a_tone(random):
    samples = transmit(payloads(random, 10, 500))
    clean = noisy(air(samples, random), random, 25, power(samples)).astype(np.complex64)
    out, found = through(
        clean, unipolar.interference_filter(), tags=[tag(5000, "here")], with_tags=True
    )
    assert_array_equal(out, clean)
    assert found == [(5000, "here")]

    jammed = clean + 0.3 * turning(-0.33, clean.size)
    out = through(jammed, unipolar.interference_filter())
    assert power((out - clean)[500:-500]) < 0.003 * power(samples)
    assert_array_equal(through(jammed, unipolar.interference_filter(), cut=333), out)
    assert_allclose(through(jammed, unipolar.interference_filter(enabled=False)), jammed, atol=1e-7)


def test_the_interference_filter_spares_our_own_peaks_and_the_edges_of_bursts(random):
    sent = [
        np.r_[burst, np.zeros(200, np.complex64)] for burst in bursts(payloads(random, 400, 200))
    ]
    clean = oracle.radio(np.concatenate(sent), random, 60).astype(np.complex64)
    assert_array_equal(through(clean, unipolar.interference_filter()), clean)


def test_the_equalizer_tracks_fading_but_not_a_change_that_the_sender_made(random):
    def error(sent, doppler, tracking):
        framed = through(oracle.modulate(sent, 256, 16), unipolar.preamble_inserter(symbols=16))
        heard = air(oracle.shape(framed, 2), np.random.default_rng(0))
        heard = noisy(
            heard * fading(np.random.default_rng(1), heard.size, doppler, 4), random, 35, 0.5
        )
        front = unipolar.frame_synchronizer(symbols=16), unipolar.envelope_detector(1)
        chips = through(heard, *front, unipolar.equalizer(symbols=16, tracking=tracking))
        return power(oracle.demodulate(chips, 256, 16) - sent)

    sent = random.choice(oracle.constellation("16qam"), 160 * 127)
    assert error(sent, 5e-5, True) < 0.01 < error(sent, 5e-5, False) / 3
    assert error(sent * np.repeat([1, 0.5] * 20, 4 * 127), 0, True) < 0.003
