# SPDX-License-Identifier: GPL-3.0-or-later
"""A transmitter for a diode receiver, against a diode in NumPy."""

import numpy as np
import pytest
from gnuradio import unipolar
from scipy import signal

import helpers
import oracle
from helpers import loss, payloads, receive, transmit


def diode(sent, random, peak_snr_db, knee=7.0):
    """It sees the waveform between the samples too. Its noise comes after its curve."""
    out = np.hypot(signal.resample_poly(sent.real, 4, 1), knee) - knee
    out = signal.resample_poly(out / (np.hypot(0.7, knee) - knee), 1, 4)
    return (random.normal(-out, np.sqrt(2) * 10 ** (-peak_snr_db / 20))).astype(np.float32)


@pytest.mark.parametrize(
    ("settings", "peak_snr_db"),
    [({"headroom": "auto"}, 16.0), ({"mode": 7}, 29.6), ({"mode": 9}, 38.0)],
    ids=["defaults", "mode7", "mode9"],
)
@pytest.mark.quick("defaults")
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
