# SPDX-License-Identifier: GPL-3.0-or-later
"""A transmitter for a diode receiver, against a diode in NumPy."""

import re

import numpy as np
import pytest
from gnuradio import unipolar
from scipy import signal

import helpers
import oracle
from conditions import noisy, power
from helpers import findings, loss, payloads, receive, transmit


def diode(sent, random, peak_snr_db, knee=7.0):
    """It sees the waveform between the samples too. Its noise comes after its curve."""
    out = np.hypot(signal.resample_poly(sent.real, 4, 1), knee) - knee
    out = signal.resample_poly(out / (np.hypot(0.7, knee) - knee), 1, 4)
    return (random.normal(-out, np.sqrt(2) * 10 ** (-peak_snr_db / 20))).astype(np.float32)


@pytest.mark.parametrize(
    ("settings", "peak_snr_db"),
    [({"headroom": "auto", "fec": "1/2"}, 16.0), ({"mode": 7}, 29.6), ({"mode": 9}, 38.0)],
    ids=["flip", "mode7", "mode9"],
)
@pytest.mark.quick("flip")
def test_a_square_law_then_needs_no_more_than_the_published_snr(random, settings, peak_snr_db):
    sent = payloads(random, 200, 500)
    with_it, without = (
        receive(
            diode(
                transmit(sent, pulse="positive", predistort=exponent, **settings),
                random,
                peak_snr_db,
            ),
            baseband=True,
            scheme="auto",
        )
        for exponent in (2, 1)
    )
    assert loss(sent, with_it) <= 0.1
    assert loss(sent, without) > 0.9


@pytest.mark.parametrize("exponent", [1.5, 2, 3])
def test_the_root_is_sent_under_the_same_peak_and_an_sdr_still_decodes(random, exponent):
    sent = payloads(random, 10, 500)
    plain, rooted = (
        transmit(sent, pulse="positive", headroom="auto"),
        transmit(sent, predistort=exponent, headroom="auto"),
    )
    np.testing.assert_allclose((rooted / 0.7) ** exponent, plain / 0.7, atol=1e-5)
    assert receive(oracle.radio(rooted, random, 30)) == sent
    chips = random.uniform(0, 5, 999)
    plain, rooted = (
        helpers.through(chips, unipolar.am_modulator(**settings))
        for settings in ({"pulse": "positive"}, {"predistort": exponent})
    )
    np.testing.assert_allclose((rooted / 0.7) ** exponent, plain / 0.7, atol=1e-5)


def test_the_bandwidth_of_the_square_root(random):
    samples = transmit(payloads(random, 50, 500), predistort=2, headroom="auto", sps=8).real
    frequencies, density = signal.welch(samples, 8, nperseg=4096, detrend=False)
    width = 2 * np.interp(0.99, np.cumsum(density) / density.sum(), frequencies)
    assert width == pytest.approx(1.24, abs=0.05)


@pytest.mark.parametrize("words", [("0.5",), ("3.1",), ("2", "--pulse", "rrc")])
def test_the_command_takes_it_and_refuses_a_wrong_one(tmp_path, words):
    sending = ("tx", __file__, "--out", file := tmp_path / "a.cf32", "--predistort")
    assert "predistort" in helpers.refusal(*sending, *words)
    helpers.command(*sending, 2, "--headroom", "auto")
    assert helpers.command_json("rx", "--in", file)["complete"]


def advice(random, knee, peak_snr_db, exponent=1, **settings):
    sent = transmit(payloads(random, 8, 500), pulse="positive", predistort=exponent, **settings)
    heard = diode(np.pad(sent, 999), random, peak_snr_db, knee)
    return next((f.message for f in findings(heard, scheme="auto") if f.cause == "curved"), "")


# With no curve, the positive pulse needs these peak SNRs at baseband.
STRAIGHT = {
    "flip": ({"headroom": "auto", "fec": "1/2"}, 15.3),
    "mode4": ({"mode": 4}, 18.7),
    "mode7": ({"mode": 7}, 28.6),
}


@pytest.mark.parametrize("name", STRAIGHT)
@pytest.mark.parametrize("knee", [0.03, 0.1, 0.2, 0.5, 1.5, 7])
@pytest.mark.quick("0.5-mode7")
def test_the_advised_exponent_brings_any_level_within_a_decibel_of_no_curve(random, name, knee):
    settings, peak_snr_db = STRAIGHT[name]
    advised = re.search(
        r"--predistort (\d\.\d+)", advice(random, knee, peak_snr_db + 1, **settings)
    )
    exponent, sent = float(advised[1]) if advised else 1, payloads(random, 200, 500)
    samples = transmit(sent, pulse="positive", predistort=exponent, **settings)
    heard = diode(samples, random, peak_snr_db + 1, knee)
    assert loss(sent, receive(heard, baseband=True, scheme="auto")) <= 0.1, exponent


@pytest.mark.parametrize(("exponent", "knee"), [(1, 70), (1.4, 70), (3, 70), (2, 1e-3)])
@pytest.mark.quick("1.4-70")
def test_the_measured_exponent_is_the_true_one_also_behind_a_wrong_predistortion(
    random, exponent, knee
):
    measured = re.search(r"the power (\S+)", advice(random, knee, 38, exponent, mode=9))
    assert float(measured[1]) == pytest.approx((2 if knee > 1 else 1) / exponent, rel=0.05)


@pytest.mark.slow
def test_a_root_is_told_from_a_limiter_whatever_the_noise(random):
    for _ in range(5):
        assert "exponent is too high" in advice(random, 1e-3, 38, 2, mode=9)
        bent = np.tanh(2 * transmit(payloads(random, 8, 500), baseband=True, mode=9))
        heard = noisy(np.pad(bent, 999), random, 27, power(bent))
        assert "curved" not in [finding.cause for finding in findings(heard, scheme="auto")]


@pytest.mark.parametrize("knee", [0.1, 0.7, 10])
def test_the_channel_block_is_that_diode(random, knee):
    sent = transmit(payloads(random, 2, 500), pulse="positive", bias=1)
    block = helpers.through(1j * sent, unipolar.diode_channel(np.inf, knee=knee), cut=999)
    expected = 0.7 * diode(sent, random, np.inf, 0.7 * knee)
    assert np.std(block[16:] - expected[:-16]) < 0.03 * np.std(expected)


def test_the_blocks_noise_and_video_bandwidth():
    noise = helpers.through(np.zeros(100_000, "c8"), unipolar.diode_channel(20))
    assert noise.var() == pytest.approx(2 * 0.07**2, rel=0.03)
    tone = 0.5 + 0.1 * np.cos(np.pi * 0.1 * np.arange(20_000)) + 0j
    out = helpers.through(tone, unipolar.diode_channel(np.inf, knee=0, video_bandwidth=0.1))
    assert (out[999:].mean(), out[999:].std()) == pytest.approx((-0.5, 0.05), rel=0.02)


def test_ber_has_the_diode_too():
    words = ("ber", "--snr", 15, "--combiner", "plain", "--errors", 5000, "--predistort", 1, 2)
    bent, straight = helpers.command_json(*words, "--knee", 1000)["points"]
    assert straight["ber"] == pytest.approx(unipolar.theory.qam_ber(15), rel=0.06)
    assert bent["ber"] > 10 * straight["ber"]


@pytest.mark.slow
def test_ota_finds_the_exponent_of_the_virtual_diode_on_any_frequency(air, tmp_path):
    words = ("ota", "--device", air, "--rx-baseband", "--freq", "915M", "2.4G", "--mode", 7)
    result = helpers.command_json(*words, "--tx-gain", 43, "--packets", 10, "--out", tmp_path / "o")
    losses = {(p["freq"], p["predistort"]): p["packet_loss"] for p in result["points"]}
    assert list(losses) == [(freq, e) for freq in (915e6, 2.4e9) for e in (1, 1.5, 2)]
    assert losses[915e6, 2] == losses[2.4e9, 2] == 0 < 0.5 < losses[915e6, 1]
    assert result["diagnosis"] == []
    words += ("--predistort", 1, "--tx-gain", 43, "--packets", 10)
    result = helpers.command_json(*words, "--out", tmp_path / "alone")
    assert re.search(r"send --predistort (1\.9|2\.0)", result["diagnosis"][0]["message"])
