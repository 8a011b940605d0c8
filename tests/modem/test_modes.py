# SPDX-License-Identifier: GPL-3.0-or-later
"""The ladder of modes, and the rates that the LDPC codes and the layers must reach."""

import itertools

import numpy as np
import pytest
from gnuradio.unipolar import _modes, modem, simulate
from gnuradio.unipolar._modes import Case, needs_db
from gnuradio.unipolar._tools.figures import capacity

import oracle
import sweeps
from helpers import command, command_json, decode, payloads, receive, refusal, transmit

LACO = {"scheme": "laco", "layers": 4}
LONG_LDPC = [case for case in needs_db() if "ldpc" in case.fec and case.bytes == 1500]


def ladder_case(mode):
    return Case(
        mode.scheme, mode.modulation, mode.fec, layers=mode.layers, bytes=1500, headroom="auto"
    )


@pytest.mark.parametrize(
    ("bits_per_chip", "snr_db", "settings"),
    [
        (0.2, 2.9, {"modulation": "qpsk", "fec": "ldpc-1/2"}),
        (0.4, 7.0, {"fec": "ldpc-1/2"}),
        (1.05, 16.5, {**LACO, "fec": "ldpc-3/4"}),
        (1.55, 23.5, {**LACO, "modulation": "64qam", "fec": "ldpc-5/6"}),
        (0.2, 11.5, {"modulation": "qpsk", "fec": "ldpc-1/2", "headroom": "auto"}),
        (0.4, 17.0, {"fec": "ldpc-1/2", "headroom": "auto"}),
    ],
)
def test_a_rate_holds_at_its_snr(bits_per_chip, snr_db, settings):
    assert 8 * 1500 / (transmit([bytes(1500)], **settings).size / 2) >= bits_per_chip
    assert sweeps.Trial(Case(bytes=1500, **settings), seed=2, packets=50).loss(snr_db) <= 0.1


def test_each_mode_is_faster_than_the_last_and_nothing_in_the_table_beats_it():
    ladder = _modes.ladder()
    for slower, faster in itertools.pairwise(ladder):
        assert faster.bits_per_chip > slower.bits_per_chip
        assert faster.peak_snr_db > slower.peak_snr_db
    for case in (case for case in LONG_LDPC if case.headroom == "auto"):
        names = {key: getattr(case, key) for key in ("scheme", "modulation", "fec")}
        rate = 8 * 1500 / (transmit([bytes(1500)], **names).size / 2)
        for mode in ladder:
            assert rate < mode.bits_per_chip or needs_db()[case] > mode.peak_snr_db - 0.3, case


def test_the_command_lists_what_each_mode_does(random):
    listed = command_json("modes", "--rate", "8M")["modes"]
    assert len(command("modes").stdout.splitlines()) > len(listed) == 11
    for mode in listed:
        samples = transmit(sent := payloads(random, 8, 1500), mode=mode["mode"])
        assert mode["bit_rate"] == pytest.approx(8 * 8 * 1500 / (samples.size / 8e6), rel=0.006)
        crest_db = 10 * np.log10(np.abs(samples).max() ** 2 / np.mean(np.abs(samples) ** 2))
        packets = decode(oracle.radio(samples, random, mode["peak_snr_db"] - crest_db + 2))
        assert [(p.payload, p.mode) for p in packets] == [(data, mode["mode"]) for data in sent]
        assert np.mean([p.snr_db for p in packets]) == pytest.approx(mode["snr_db"] + 2, abs=0.8)


def test_a_mode_may_change_with_each_packet():
    transmitter = modem.Transmitter(mode=3)
    made = [transmitter.burst(b"a", **change) for change in ({}, {"mode": 0}, {"fec": "1/2"}, {})]
    assert [packet.mode for packet in decode(np.concatenate(made))] == [3, 0, None, 3]


@pytest.mark.parametrize(
    ("words", "message"),
    [(["--mode", 11], "from 0 to 10"), (["--mode", 1, "--mod", "qpsk"], "--mod")],
)
def test_a_wrong_mode_is_named(original, tmp_path, words, message):
    assert message in refusal("tx", original, "--out", tmp_path / "a.cf32", *words)


def test_less_effort_costs_about_a_decibel(random):
    case = Case(fec="ldpc-1/2", bytes=1500)
    clean = transmit(payloads(random, 120, 1500), fec=case.fec)

    def saved(over_db, effort):
        heard = oracle.radio(clean, random, needs_db()[case] + over_db)
        return len(receive(heard, effort=effort)) / 120

    assert saved(0.1, "low") < 0.5 < 0.9 < min(saved(0.1, "normal"), saved(1.3, "low"))


@pytest.mark.parametrize(
    ("mode", "over_db", "conditions"),
    [
        *((mode, 0.2, {}) for mode in range(2, 11)),
        (5, 0.7, {"size": 100}),
        (4, 0.3, {"echoes": [(-22, 1, 0)]}),
        (7, 2.6, {"echoes": [(-10, 2, 90)]}),
        (4, 1.2, {"pulse": "positive"}),
        (4, 0.3, {"channel": lambda samples: samples + np.float32(0.035)}),  # a leaking LO
    ],
)
def test_the_rounds_of_dco_are_not_given_up_too_soon(mode, over_db, conditions):
    snr_db = _modes.required_peak_db(mode) + over_db
    curve = simulate.packets(snr_db, packets=60, axis="peak-snr", mode=mode, **conditions)
    assert curve.loss[0] <= 0.1


@pytest.mark.parametrize(
    ("limit", "snrs_db"),
    [
        (capacity.under_mean_limit, [-2.0, 2.1, 7.1, 11.2, 16.8]),
        (capacity.under_peak_limit, [5.2, 7.8, 11.8, 16.3, 22.5]),
    ],
)
def test_the_capacity_agrees_with_a_separate_calculation(limit, snrs_db):
    found_db, bits = limit()
    assert np.interp([0.2, 0.4, 0.8, 1.25, 2], bits, found_db) == pytest.approx(snrs_db, abs=0.25)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        *map(ladder_case, _modes.ladder()),
        Case(fec="ldpc-3/4", bytes=1500, **LACO),
        Case("eu", fec="ldpc-3/4", bytes=1500, layers=3),
    ],
    ids=sweeps.name,
)
def test_six_decibels_over_its_need_a_mode_loses_nothing(case):
    """Each of 500 bursts is heard 20 times, with other noise."""
    for seed in range(10):
        trial = sweeps.Trial(case, seed, packets=50)
        noise = np.resize(trial.noise, trial.noise.size + 20 * 12345)
        noise *= 10 ** (-(needs_db()[case] + 6) / 20)
        for start in range(0, 20 * 12345, 12345):
            heard = np.add(trial.clean, noise[start : start + trial.clean.size], out=trial.noise)
            assert receive(heard, **trial.receiving) == trial.sent
