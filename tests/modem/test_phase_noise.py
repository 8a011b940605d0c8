# SPDX-License-Identifier: GPL-3.0-or-later
"""A poor oscillator: its models, what it costs, and its diagnosis."""

import re

import numpy as np
import pytest
from gnuradio import unipolar
from gnuradio.unipolar import simulate

import helpers
import oracle
from helpers import findings, loss, payloads, receive, transmit


def heard_with(random, sent, linewidth, snr_db):
    samples = transmit(sent, fec="1/2")
    return oracle.radio(
        samples * oracle.phase_noise(random, samples.size, linewidth), random, snr_db, power=0.0098
    )


@pytest.mark.slow
def test_the_envelope_bears_a_linewidth_of_a_tenth_of_the_chip_rate(random):
    sent = payloads(random, 400, 500)
    assert loss(sent, receive(heard_with(random, sent, 0.1, 8.6))) <= 0.1
    assert loss(sent, receive(heard_with(random, sent, 0.1, 7.6))) > 0.1


@pytest.mark.parametrize("linewidth", [1e-3, 3e-3, 1e-2, 0.1, 0.3])
@pytest.mark.parametrize("snr_db", [12, 30])
@pytest.mark.quick("12-0.001", "30-0.1")
def test_the_carrier_detector_is_told_to_give_way(random, linewidth, snr_db):
    heard = heard_with(random, payloads(random, 12, 500), linewidth, snr_db)
    (found,) = findings(heard, detector="carrier")
    assert (found.cause, found.message.endswith("--detector envelope")) == ("phase_noise", True)
    number, prefix = re.search(r"([\d.]+) (k?)Hz", found.message).groups()
    assert float(number) * (1e3 if prefix else 1) == pytest.approx(1e6 * linewidth, rel=0.3)


def test_a_weak_link_with_a_poor_oscillator_is_weak(random):
    found = findings(heard_with(random, payloads(random, 12, 500), 0.01, 6))
    assert [finding.cause for finding in found] == ["weak"]


@pytest.mark.parametrize("linewidth", [1e-6, 0.02])
def test_the_channel_has_a_lorentzian_line_however_it_is_cut(linewidth):
    whole, cut = (
        helpers.through(
            np.ones(400_000, "c8"), unipolar.radio_channel(np.inf, linewidth=linewidth), cut=n
        )
        for n in (10**7, 777)
    )
    np.testing.assert_array_equal(whole, cut)
    steps = np.diff(np.unwrap(np.angle(whole))[::64])
    assert steps.var() == pytest.approx(2 * np.pi * linewidth * 32, rel=0.06)


def test_the_drift_goes_to_and_fro_and_the_envelope_holds(random):
    carrier = helpers.through(np.ones(100_000, "c8"), unipolar.radio_channel(np.inf, drift=1e-5))
    frequency = np.angle(carrier[1:] / carrier[:-1]) / np.pi
    assert frequency[[2000, 20_000, 60_000]] == pytest.approx([0.01, 0.1, -0.1], abs=1e-3)
    sent = payloads(random, 30, 500)
    assert receive(helpers.through(transmit(sent), unipolar.radio_channel(10, drift=1e-5))) == sent


def test_ber_shows_the_envelope_holding_where_the_carrier_detector_fails():
    def rate(**channel):
        return simulate.ber(15, combiner="plain", channel="envelope", errors=5000, **channel).ber[0]

    assert rate(detector="carrier") == pytest.approx(unipolar.theory.qam_ber(15), rel=0.15)
    assert rate(linewidth=1e-3) == pytest.approx(rate(), rel=0.1)
    assert rate(linewidth=1e-3, detector="carrier") > 0.05
    points = helpers.command_json("ber", "--snr", 9, "--linewidth", 0, 0.1)["points"]
    assert [(p["channel"], p["linewidth"]) for p in points] == [("envelope", 0), ("envelope", 0.1)]
    assert "--channel envelope" in helpers.refusal(
        "ber", "--snr", 9, "--drift", 1e-6, "--channel", "awgn"
    )
