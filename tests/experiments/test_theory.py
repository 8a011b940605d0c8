# SPDX-License-Identifier: GPL-3.0-or-later
"""The closed forms against simulations in NumPy, and the kernels against both."""

import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from gnuradio.unipolar import _native, arrays, theory
from numpy.testing import assert_allclose

import oracle
from helpers import ROOT, python


def simulated_noise(random, snr_db, c):
    x = np.abs(random.normal(0, np.sqrt(2 * 10 ** (snr_db / 10)), 10**6))
    y1, y2 = np.maximum(np.stack([x, 0 * x]) + random.normal(size=(2, x.size)), 0)
    return np.mean((np.subtract(*oracle.algorithm_1(y1, y2, c)) - x) ** 2) / 2


@pytest.mark.parametrize("snr_db", [-5, 0, 6, 15, 30])
def test_noise_after_each_filter(random, snr_db):
    assert theory.clipper_noise(snr_db) == pytest.approx(
        simulated_noise(random, snr_db, np.inf), rel=0.006
    )
    thresholds = [0, 0.8, 3, 40, np.inf]
    simulated = [simulated_noise(random, snr_db, c) for c in thresholds]
    assert_allclose(theory.threshold_noise(snr_db, thresholds), simulated, rtol=0.007)


def test_the_best_threshold_and_its_gains(random):
    snrs_db = np.array([[6, 10], [20, 30]])
    best = theory.best_threshold(snrs_db)
    for snr_db, c in zip(snrs_db.flat, best.flat, strict=True):
        assert (
            theory.threshold_noise(snr_db, c)
            <= theory.threshold_noise(snr_db, np.linspace(0, 9, 200)).min()
        )
        gain_db = -10 * np.log10(simulated_noise(random, snr_db, c))
        assert theory.total_gain_db(snr_db) == pytest.approx(gain_db, abs=0.03)
    assert np.isinf(theory.best_threshold([0, 5.6])).all()
    assert theory.clipper_gain_db(100) == pytest.approx(10 * np.log10(4 / 3), abs=1e-3)
    assert_allclose(
        theory.clipper_gain_db(snrs_db) + theory.threshold_gain_db(snrs_db),
        theory.total_gain_db(snrs_db),
    )
    assert np.all(
        theory.total_gain_db(snrs_db)
        - theory.total_gain_db(snrs_db, theory.fitted_threshold(snrs_db))
        < 0.01
    )
    assert np.isinf(theory.fitted_threshold(4.5))


@pytest.mark.parametrize("modulation", _native.MODULATIONS)
def test_bit_error_rate_and_labels(random, modulation):
    points = oracle.constellation(modulation)
    assert_allclose(arrays.qam_map(range(points.size), modulation), points, atol=1e-6)
    width = points.size.bit_length() - 1
    for snr_db in (-3, 2.5 * width):
        labels = random.integers(points.size, size=max(100_000, 400_000 // width))
        heard = points[labels] + oracle.noise(random, labels.size, 10 ** (-snr_db / 10))
        decided = np.abs(heard[:, None] - points).argmin(1)
        assert np.mean(arrays.qam_decide(heard, modulation) != decided) < 1e-4
        rate = np.unpackbits((labels ^ decided).astype(np.uint8)).sum() / (labels.size * width)
        assert theory.qam_ber(snr_db, modulation) == pytest.approx(rate, rel=0.06)
    if width > 1:
        assert theory.qam_ber_paper(4 * width, modulation) == pytest.approx(
            theory.qam_ber(4 * width, modulation)
        )


@pytest.mark.parametrize("envelope", [False, True])
@pytest.mark.parametrize("sigma_z", [0.03, 0.2, 1])
def test_mmse_is_the_posterior_mean(random, envelope, sigma_z):
    noisy = oracle.flip(random.normal(size=(1, 256)), 0) + oracle.noise(random, 512, 2 * sigma_z**2)
    y = np.abs(noisy) if envelope else noisy.real
    ours = arrays.combine(y, 256, 0, combiner="mmse", noise_variance=sigma_z**2, envelope=envelope)
    expected = oracle.posterior_mean(y[:256], y[256:], np.sqrt(254 / 256), sigma_z, envelope)
    assert_allclose(ours, expected, atol=0.03 * sigma_z)


@pytest.mark.parametrize("scheme", ["flip", "aco", "dco"])
def test_arrays_follow_the_equations(random, scheme):
    sent = random.choice(oracle.constellation("qpsk"), 4 * oracle.bins(scheme, 64).size)
    chips = arrays.modulate(sent, 64, 8, scheme=scheme, bias=5)
    assert_allclose(chips, oracle.modulate(sent, 64, 8, scheme, 5 * (scheme == "dco")), atol=1e-5)
    taps = [1, 0.6, 0.3]
    spread = np.convolve(chips, taps)[: chips.size]
    assert_allclose(arrays.demodulate(spread, 64, 8, scheme=scheme, taps=taps), sent, atol=1e-4)


def test_arrays_let_other_threads_run(random):
    """With switching all but off, this thread runs during the call only if it frees the GIL."""
    script = """
import sys, threading, numpy as np
from gnuradio.unipolar import arrays
chips, done = np.ones(544 * 20_000, np.float32), []
sys.setswitchinterval(1000)
settings = dict(combiner="iterative", noise_variance=0.01)
worker = threading.Thread(target=lambda: done.append(arrays.demodulate(chips, **settings)))
worker.start()
print(len(done))
"""
    assert python("-c", script) == "0\n"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: arrays.modulate(np.ones(100)), "a symbol takes 127 items"),
        (lambda: arrays.qam_map([16]), "from 0 to 15"),
        (lambda: arrays.combine(np.ones(544), combiner="mmse"), "needs noise_variance"),
        (lambda: arrays.demodulate(np.ones(544, complex)), "must be real"),
        (lambda: arrays.demodulate(np.ones(544), taps=[]), "taps must be"),
        (lambda: theory.clipper_noise([1, np.nan]), "snr_db must be a finite number, not nan"),
    ],
)
def test_wrong_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_each_vector_path_agrees_with_the_plain_one(tmp_path):
    def run(level):
        python(
            ROOT / "tests/support/vector_work.py",
            tmp_path / level,
            env=os.environ | {"UNIPOLAR_SIMD": level},
        )
        return pickle.loads((tmp_path / level).read_bytes())

    name, plain = run("generic")
    assert name == "generic"
    flags = Path("/proc/cpuinfo").read_text().split()
    for level in [
        level for level, flag in (("avx2", "avx2"), ("avx512", "avx512vl")) if flag in flags
    ]:
        name, results = run(level)
        assert name == level
        for key, values in results.items():
            assert_allclose(values, plain[key], atol=1e-3, err_msg=f"{level} {key}")


@pytest.mark.parametrize("envelope", [False, True])
@pytest.mark.parametrize(
    ("scheme", "bias", "snr_db"), [("flip", 0, 15), ("aco", 0, 8), ("dco", 3, 22), ("dco", 1.6, 20)]
)
def test_the_plain_receivers_error_rate_is_that_of_a_simulation(
    random, scheme, bias, snr_db, envelope
):
    labels = random.integers(16, size=(500, 128 if scheme == "aco" else 255), dtype=np.uint8)
    bins = np.zeros((500, 257), complex)
    bins[:, 1 : 256 : 2 if scheme == "aco" else 1] = sent = arrays.qam_map(labels.ravel()).reshape(
        500, -1
    )
    x = np.fft.irfft(bins)
    chips = np.maximum([x + bias * x.std()] if scheme != "flip" else [x, -x], 0)
    noise = oracle.noise(random, chips.size, 2 * np.mean(chips**2) / 10 ** (snr_db / 10))
    heard = (np.abs if envelope else np.real)(chips + noise.reshape(chips.shape))
    points = np.fft.rfft(heard[0] - heard[1:].sum(0))[:, 1 : 256 : 2 if scheme == "aco" else 1]
    points /= np.vdot(sent, points).real / np.vdot(sent, sent).real
    wrong = np.unpackbits(arrays.qam_decide(points.ravel()) ^ labels.ravel())
    expected = theory.plain_ber(snr_db, scheme=scheme, envelope=envelope, bias=bias)
    assert 2 * wrong.mean() == pytest.approx(expected, rel=0.1)
