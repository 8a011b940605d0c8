# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings that decode with no option but their rate."""

from fractions import Fraction

import numpy as np
import pytest
from gnuradio.unipolar import recordings
from gnuradio.unipolar._common.settings import Settings
from gnuradio.unipolar._modes import Case, needs_db
from gnuradio.unipolar._survey.chip_rate import find_signal
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import oracle
from conditions import power
from helpers import bursts, command, command_json, payloads, transmit
from recorders import CONTENT, sent


def captured(samples, random, ratio, carrier, snr_db, own_power):
    """At `ratio` samples a chip, with the carrier at that share of the sample rate."""
    factor = Fraction(ratio / 2).limit_denominator(300)
    y = signal.resample_poly(samples, factor.numerator, factor.denominator)
    if np.iscomplexobj(y):
        y = y * np.exp(2j * np.pi * (carrier * np.arange(y.size) + random.uniform()))
    noise = oracle.noise(random, y.size, 2 * ratio * own_power / 10 ** (snr_db / 10))
    return (y + (noise if np.iscomplexobj(y) else noise.real)).astype(samples.dtype), 0.5 / float(
        factor
    )


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    mode=st.sampled_from([("bpsk", "1/2"), ("qpsk", "1/2"), ("16qam", "1/2"), ("64qam", "3/4")]),
    scheme=st.sampled_from(["flip", "aco"]),
    count=st.sampled_from([1, 3]),
    gap=st.sampled_from([0, 2000, 40_000]),
    kind=st.sampled_from(["rrc", "limited", "positive", "baseband"]),
)
@pytest.mark.slow
def test_the_carrier_and_the_chip_rate_are_found_anywhere(seed, mode, scheme, count, gap, kind):
    random = np.random.default_rng(seed)
    ratio = float(np.exp(random.uniform(np.log(2.2), np.log(50))))
    carrier = 0 if kind == "baseband" else random.uniform(-1, 1) * (0.5 - 0.675 / ratio)
    sending = {
        "limited": {"headroom": "auto"},
        "positive": {"pulse": "positive"},
        "baseband": {"baseband": True},
    }.get(kind, {})
    made = bursts(
        payloads(random, count, 300), modulation=mode[0], fec=mode[1], scheme=scheme, **sending
    )
    samples = np.concatenate([np.pad(burst, (gap, 60)) for burst in made])
    snr_db = needs_db()[Case(modulation=mode[0], fec=mode[1])] + 6
    heard, chip_rate = captured(
        samples, random, ratio, carrier, snr_db, power(np.concatenate(made))
    )

    found = find_signal(heard, Settings(scheme="auto", baseband=kind == "baseband"))
    assert found
    assert found.packets_ok
    assert found.chip_rate == pytest.approx(chip_rate, rel=1e-4)
    assert found.carrier == pytest.approx(carrier, abs=0.01 * chip_rate)


@pytest.mark.slow
def test_rx_finds_the_signal_beside_a_spike_and_a_neighbour_and_prints_options_that_work(
    random, tmp_path, copy
):
    samples = sent("--scheme", "aco", "--gap", 3000)
    heard, _ = captured(np.pad(samples, 500_000), random, 12.5, -0.31, 20, 0.0098)
    neighbour = signal.lfilter(signal.firwin(201, 0.05), 1, oracle.noise(random, heard.size, 1))
    recordings.write(
        path := tmp_path / "a.cs16",
        0.3 * (heard + 0.3 + neighbour * np.exp(1j * np.arange(heard.size))),
    )

    run = command("rx", "--in", path, "--rate", "10M", "--out", copy)
    assert copy.read_bytes() == CONTENT
    options = run.stderr.partition("found the signal: ")[2].splitlines()[0]
    assert options == "--rate 10M --chip-rate 800k --offset -3.1M"
    told = command_json("rx", "--in", path, *options.split())
    assert (told["complete"], told["found"], told["diagnosis"]) == (True, None, [])

    piped = command("rx", "--in", "-", "--format", "cs16", "--out", "-", input=path.read_bytes())
    assert piped.stdout == CONTENT


def test_what_was_stated_wrongly_is_named_even_though_the_file_arrives(random, tmp_path):
    heard, _ = captured(sent(), random, 4, 0.2, 20, 0.0098)
    recordings.write(path := tmp_path / "a.sigmf", heard, rate=4e6)
    for words, causes in (
        ((), []),
        (("--chip-rate", "1.2M"), ["wrong_rate"]),
        (("--chip-rate", "1M", "--offset", "100k"), ["carrier_offset"]),
    ):
        result = command_json("rx", "--in", path, *words)
        assert result["found"] == {"rate": 4e6, "chip_rate": 1e6, "offset": 8e5}
        assert [finding["cause"] for finding in result["diagnosis"]] == causes


def test_a_capture_that_starts_in_the_middle_of_a_long_burst(random):
    samples = transmit(payloads(random, 3, 4000))[9000:]
    heard, chip_rate = captured(samples, random, 3.3, 0.1, 15, power(samples))
    assert find_signal(heard, Settings()).chip_rate == pytest.approx(chip_rate, rel=1e-4)


def test_nothing_is_found_in_noise_or_in_anothers_am(random):
    noise = oracle.noise(random, 300_000, 0.01)
    speech = signal.lfilter(signal.firwin(31, 0.3), 1, random.normal(size=noise.size))
    for samples in (noise, noise + 1 + 0.3 * speech):
        assert find_signal(samples.astype("c8"), Settings()) is None


@pytest.mark.slow
@pytest.mark.parametrize("start", [500_000, 3_000_000, 18_000_000])
def test_a_signal_anywhere_in_a_long_recording_is_found_or_diagnosed(random, tmp_path, start):
    samples = sent("--mod", "qpsk", "--fec", "1/2")
    for ratio, carrier, snr_db, causes in ((40, 0.2, 9.2, []), (2, 0, 1.5, ["weak"])):
        heard, _ = captured(samples, random, ratio, carrier, snr_db, 0.0098)
        noise = oracle.noise(random, 1 << 20, 2 * ratio * 0.0098 / 10 ** (snr_db / 10))
        with recordings.Writer(path := tmp_path / "a.cs16") as writer:
            for part in (np.resize(noise, start), heard, noise, noise, noise):
                writer.write(0.3 * part)
        words = ("--rate", "2M", "--detector", "envelope")
        result = command_json("rx", "--in", path, *words, status=len(causes))
        assert [finding["cause"] for finding in result["diagnosis"]] == causes


def test_a_carrier_at_which_only_some_bursts_decode_is_searched_for(random, tmp_path):
    heard, _ = captured(sent("--packet-size", 200), random, 2, 0.25, 20, 0.0098)
    recordings.write(tmp_path / "a.cf32", heard)
    assert command_json("rx", "--in", tmp_path / "a.cf32")["found"]["offset"] == 5e5


@pytest.mark.slow
def test_the_signal_is_found_behind_a_burst_with_no_start_and_a_long_pause(random):
    first, second = bursts(payloads(random, 2, 300))
    samples = np.concatenate([first[2000:], np.zeros(300_000, np.complex64), second, first[:60]])
    heard, chip_rate = captured(samples, random, 2.5, 0.1, 25, power(second))
    found = find_signal(heard, Settings(scheme="auto"))
    assert found.packets_ok == 1
    assert found.chip_rate == pytest.approx(chip_rate, rel=1e-4)
