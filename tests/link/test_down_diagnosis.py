# SPDX-License-Identifier: GPL-3.0-or-later
"""A link on one frequency hears its own beacons, wherever the examined samples begin and end."""

import numpy as np
import pytest
from gnuradio.unipolar import modem
from gnuradio.unipolar._blocks.link.bursts import Bursts
from gnuradio.unipolar._common.settings import Settings
from gnuradio.unipolar._diagnosis import Radio
from gnuradio.unipolar._tools.pipelines.down_diagnosis import DownDiagnosis
from scipy import signal

import oracle

RATE, SAMPLES = 500e3, 600_000


def slower(burst):
    """At 200 kchip/s, where ours is 250."""
    return signal.resample_poly(burst, 5, 4)


def cause(random, own_at, others_at=(), other_level=0.03, fault=slower):
    transmitter, edge = modem.Transmitter(mode=0), 20_000
    air = oracle.noise(random, SAMPLES + 2 * edge, 1e-8)
    own = [random.bytes(46) for _ in own_at]
    sent = [0.03 * transmitter.burst(payload) for payload in own]
    sent += [other_level * fault(transmitter.burst(random.bytes(46))) for _ in others_at]
    for start, burst in zip([*own_at, *others_at], sent, strict=True):
        air[edge + start :][: burst.size] += burst
    bursts = Bursts(Settings(), RATE, profile=tuple)
    diagnosis = DownDiagnosis(Settings(scheme="auto"), bursts, own.__contains__, half_duplex=True)
    return diagnosis._examine(air[edge:-edge].astype(np.complex64), Radio(915e6, 30, (0, 76)))[0]


@pytest.mark.parametrize(
    "cut_at", [-12_000, -300, SAMPLES - 15_100, SAMPLES - 14_000, SAMPLES - 7000, SAMPLES - 900]
)
@pytest.mark.quick("-12000")
def test_an_own_beacon_at_an_end_is_no_sign_of_the_other_end(random, cut_at):
    assert cause(random, [cut_at, 200_000]) == "silent"
    assert cause(random, [cut_at, 200_000], [100_000, 400_000]) == "wrong_rate"


@pytest.mark.parametrize("other_level", [0.03, 0.1])
@pytest.mark.parametrize("lead", [-5000, 3000])
@pytest.mark.quick("3000-0.03")
def test_a_beacon_that_hits_ours_leaves_the_next_to_show_its_rate(random, lead, other_level):
    others_at = [50_000 - lead, 450_000]
    assert cause(random, [50_000, 200_000], others_at, other_level) == "wrong_rate"


def test_the_other_ends_damaged_beacons_are_not_taken_for_ours(random):
    def with_a_gap(burst):
        return np.r_[burst[:6000], burst[7000:]]

    found = cause(random, [50_000, 200_000], [100_000, 400_000], 0.1, with_a_gap)
    assert found == "dropped_samples"
