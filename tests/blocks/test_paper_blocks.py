# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's blocks against its equations."""

import numpy as np
import pytest
from gnuradio import unipolar
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import oracle
from helpers import tag, through

SHAPES = [(8, 0), (8, 8), (12, 3), (64, 8), (100, 7), (256, 16), (1024, 64), (4096, 256)]
shapes = pytest.mark.parametrize(("n", "cp"), SHAPES)


def carriers(random, n, scheme="flip", symbols=5):
    return random.choice(oracle.constellation("16qam"), symbols * oracle.bins(scheme, n).size)


def assert_equal_within_rounding(ours, expected):
    assert_allclose(ours, np.ravel(expected), atol=1e-5, rtol=0)


def noisy_chips(random, snr_db, model, scheme="flip", symbols=40):
    sent = carriers(random, 256, scheme, symbols)
    chips = oracle.modulate(sent, 256, 16, scheme)
    sigma = np.sqrt(np.mean(chips**2) / 10 ** (snr_db / 10))
    noisy = chips + oracle.noise(random, chips.size, 2 * sigma**2)
    detect = {"gaussian": np.real, "clipped": lambda y: np.maximum(y.real, 0), "envelope": np.abs}
    return sent, detect[model](noisy), sigma


@shapes
def test_hermitian_blocks(random, n, cp):
    sent, y = carriers(random, n), random.normal(size=5 * n)
    assert_equal_within_rounding(
        through(sent, unipolar.hermitian_modulator(n)), oracle.bipolar(sent, n)
    )
    assert_equal_within_rounding(
        through(y, unipolar.hermitian_demodulator(n)), oracle.demodulate(y, n, 0, "dco")
    )


@shapes
def test_framer_clipper_and_recombiner(random, n, cp):
    x, y = random.normal(size=(5, n)), random.normal(size=(5, 2, n + cp))
    assert_equal_within_rounding(
        through(x.ravel(), unipolar.flip_framer(n, cp)), oracle.flip(x, cp)
    )
    assert_equal_within_rounding(through(y.ravel(), unipolar.negative_clipper()), np.maximum(y, 0))
    recombined = through(y.ravel(), unipolar.subframe_recombiner(n, cp))
    assert_equal_within_rounding(recombined, y[:, 0, cp:] - y[:, 1, cp:])


@shapes
@pytest.mark.parametrize("scheme", ["aco", "dco"])
def test_aco_and_dco(random, n, cp, scheme):
    sent, y = carriers(random, n, scheme), random.normal(size=5 * (n + cp))
    extra, bias = ((7,), np.sqrt(10**0.7 - 1)) if scheme == "dco" else ((), 0)
    modulator, demodulator = (
        getattr(unipolar, f"{scheme}_{job}")(n, cp, *extra) for job in ("modulator", "demodulator")
    )
    assert_equal_within_rounding(
        through(sent, modulator), oracle.modulate(sent, n, cp, scheme, bias)
    )
    assert_equal_within_rounding(through(y, demodulator), oracle.demodulate(y, n, cp, scheme))


@shapes
@pytest.mark.parametrize("c", [0, 0.5, np.inf])
def test_threshold_detector(random, n, cp, c):
    y = random.exponential(size=(6, 2, n + cp)).astype(np.float32)
    expected = np.stack(oracle.algorithm_1(y[:, 0], y[:, 1], c), axis=1)
    assert_array_equal(through(y.ravel(), unipolar.threshold_detector(n, cp, c)), expected.ravel())

    rows = y[:, 0]
    halves = oracle.algorithm_1(*np.hsplit(rows[:, cp:], 2), c)
    ours = through(rows.ravel(), unipolar.threshold_detector(n, cp, c, scheme="aco"))
    assert_array_equal(ours, np.hstack([rows[:, :cp], *halves]).ravel())


@pytest.mark.parametrize("model", ["gaussian", "clipped", "envelope"])
@pytest.mark.parametrize("snr_db", [12, 20, 30])
@pytest.mark.parametrize("level", [1e-3, 1])
def test_automatic_threshold_is_the_papers_optimum(random, model, snr_db, level):
    _, chips, sigma = noisy_chips(random, snr_db, model)
    detector = unipolar.threshold_detector(256, 16)
    through(level * chips, detector)
    excess = snr_db - 4.5
    fit = 0.75 * (excess**0.3982 + 0.9336) / (excess**0.4875 + 0.03341)
    assert detector.threshold() == pytest.approx(level * sigma * fit, rel=0.06)


@pytest.mark.parametrize("scheme", ["flip", "aco"])
@pytest.mark.parametrize("model", ["gaussian", "envelope"])
def test_each_combiner_block_beats_the_last(random, scheme, model):
    sent, chips, _ = noisy_chips(random, 15, model, scheme, symbols=200)
    rows = [
        [unipolar.negative_clipper()],
        [unipolar.negative_clipper(), unipolar.threshold_detector(scheme=scheme)],
        [unipolar.mmse_combiner(scheme=scheme)],
        [unipolar.iterative_combiner(scheme=scheme)],
    ]
    errors = [
        np.mean(np.abs(oracle.demodulate(through(chips, *row), 256, 16, scheme) - sent) ** 2)
        for row in rows
    ]
    assert errors == sorted(errors, reverse=True)


@pytest.mark.parametrize("sps", [1, 2, 3, 8])
def test_am_modulator_and_envelope_detector(random, sps):
    chips, samples = random.exponential(size=700), oracle.noise(random, 700 * sps, 1)
    taps = oracle.root_raised_cosine(sps) if sps > 1 else [1]
    shaped = oracle.shape(chips, sps) if sps > 1 else chips
    ours = through(chips, unipolar.am_modulator(sps, level=0.5, carrier=0.01))
    assert_equal_within_rounding(
        ours, 0.5 * shaped * np.exp(0.02j * np.pi * np.arange(shaped.size))
    )
    # The detector's taps are cut from a finer pulse, whose sum differs by 0.2%.
    expected = 2 * np.abs(np.convolve(samples, taps, "same"))[::sps]
    assert_allclose(through(samples, unipolar.envelope_detector(sps, gain=2)), expected, rtol=3e-3)


def test_positive_pulse_is_never_negative(random):
    chips = random.exponential(size=500) * random.integers(2, size=500)
    samples = through(chips, unipolar.am_modulator(4, level=1, pulse="positive"))
    assert samples.real.min() >= 0
    assert_equal_within_rounding(samples[::4], chips)


def whole_chain():
    return [
        unipolar.hermitian_modulator(64),
        unipolar.flip_framer(64, 8),
        unipolar.am_modulator(3),
        unipolar.envelope_detector(3, gain=1 / 0.14),
        unipolar.negative_clipper(),
        unipolar.threshold_detector(64, 8),
        unipolar.iterative_combiner(64, 8),
        unipolar.subframe_recombiner(64, 8),
        unipolar.hermitian_demodulator(64),
    ]


@given(cut=st.integers(1, 3000))
def test_output_and_tags_do_not_depend_on_the_schedulers_cuts(cut):
    sent = carriers(np.random.default_rng(0), 64, symbols=12)
    tags = [tag(31 * 3, "third"), tag(31 * 11, "last")]
    ours, found = through(sent, *whole_chain(), tags=tags, cut=cut, with_tags=True)
    assert_array_equal(ours, through(sent, *whole_chain()))
    assert_allclose(ours, sent, atol=0.02)
    assert found == [(31 * 3, "third"), (31 * 11, "last")]


@given(stray=st.integers(1, 200), cut=st.integers(1, 500))
def test_blocks_realign_on_a_frame_tag(stray, cut):
    sent = carriers(np.random.default_rng(0), 64, symbols=3)
    chips = np.r_[np.ones(stray), oracle.modulate(sent, 64, 8)]
    row = (
        unipolar.threshold_detector(64, 8, 0.1),
        unipolar.subframe_recombiner(64, 8),
        unipolar.hermitian_demodulator(64),
    )
    ours, found = through(chips, *row, tags=[tag(stray, "frame_start")], cut=cut, with_tags=True)
    assert found == [(ours.size - sent.size, "frame_start")]
    assert_equal_within_rounding(ours[-sent.size :], sent)


def test_threshold_detector_is_one_to_one_to_the_last_item():
    assert through(np.ones(1000), unipolar.threshold_detector(64, 8)).size == 1000


@pytest.mark.parametrize(
    ("block", "arguments", "message"),
    [
        (
            "hermitian_modulator",
            {"fft_len": 63},
            "fft_len must be an even number from 8 to 16384, not 63",
        ),
        ("hermitian_demodulator", {"fft_len": 2**30}, "fft_len .* from 8 to 16384"),
        ("aco_modulator", {"fft_len": 66}, "fft_len must be a multiple of 4"),
        ("flip_framer", {"fft_len": 64, "cp_len": 65}, "cp_len must be from 0 to 64, not 65"),
        ("dco_modulator", {"bias_db": np.nan}, "bias_db must be from 0 to 40"),
        ("threshold_detector", {"threshold": -1}, "threshold must be 0 or more"),
        ("mmse_combiner", {"scheme": "dco"}, "scheme must be one of flip, aco, not 'dco'"),
        ("am_modulator", {"sps": 0}, "sps must be from 1 to 64"),
        ("equalizer", {"symbols": 0}, "symbols must be from 1"),
        (
            "packet_tx",
            {"modulation": "8psk"},
            "modulation must be one of bpsk, .*256qam, not '8psk'",
        ),
        ("packet_tx", {"amplitude": 2}, "amplitude must be above 0 and at most 1"),
        ("packet_tx", {"scheme": "dco", "bias": 0}, "bias must be from 1 to 10"),
        ("packet_rx", {"sps": 1}, "sps must be from 2 to 64"),
        ("packet_rx", {"scheme": "dco", "combiner": "mmse"}, "combiner 'mmse' .* dco"),
        ("packet_rx", {"baseband": True, "detector": "carrier"}, "needs a carrier"),
        ("radio_channel", {"snr_db": np.nan}, "snr_db must be from"),
    ],
)
def test_a_wrong_parameter_is_named(block, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(unipolar, block)(**arguments)


def test_burst_tags_enclose_the_whole_frame(random):
    tags = [tag(0, "tx_sob"), tag(0, "frame_start"), tag(61, "tx_eob")]
    row = (
        unipolar.hermitian_modulator(64),
        unipolar.flip_framer(64, 8),
        unipolar.preamble_inserter(64, 8, symbols=2),
        unipolar.am_modulator(),
    )
    samples, found = through(carriers(random, 64, symbols=2), *row, tags=tags, with_tags=True)
    assert sorted(found) == [(0, "frame_start"), (0, "tx_sob"), (samples.size - 1, "tx_eob")]


def test_a_short_frame_is_filled_and_not_dropped():
    tags = [tag(start, "frame_start") for start in (0, 144, 288)]
    _, found = through(np.ones(432), unipolar.preamble_inserter(64, 8), tags=tags, with_tags=True)
    assert len(found) == 3
