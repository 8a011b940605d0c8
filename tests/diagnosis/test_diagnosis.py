# SPDX-License-Identifier: GPL-3.0-or-later
"""Each cause is named first, for faults that are made in different ways."""

import itertools
import re

import failing_links
import numpy as np
import pytest
from gnuradio import analog, unipolar
from gnuradio.unipolar._common.settings import Settings
from gnuradio.unipolar._diagnosis import Radio, Symptoms, diagnose, inspection, levels, told
from gnuradio.unipolar._diagnosis.levels import receive_gain_step, transmit_gain_step
from gnuradio.unipolar._diagnosis.tuning import other_carrier
from gnuradio.unipolar._survey.monitor import Monitor
from gnuradio.unipolar._survey.tuned import Tuning
from own_schemes import OnOff
from scipy import signal

import conditions
import helpers
import oracle
from conditions import noisy, power, turning
from helpers import bursts, findings, payloads, through

USUAL = {"scheme": "flip", "modulation": "16qam", "fec": "1/2"}
HIGH = {"modulation": "64qam", "fec": "3/4"}


def link(random, snr_db=30, gap=2000, change=lambda x: x, **sending):
    """Twelve bursts, with `change` made to them ahead of the noise."""
    made = bursts(payloads(random, 12, 500), **USUAL | sending)
    x = np.concatenate([np.pad(burst, (gap, 0)) for burst in made] + [np.zeros(gap + 100, "f4")])
    x = change(x) if sending.get("baseband") else conditions.air(change(x), random, 0.02)
    return noisy(x, random, snr_db, power(np.concatenate(made)))


def clipped(x):
    return np.clip(
        np.ascontiguousarray(x, "c8" if np.iscomplexobj(x) else "f4").view("f4"), -1, 1
    ).view("c8" if np.iscomplexobj(x) else "f4")


def rounded(x, step):
    return step * (np.rint(x.real / step) + 1j * np.rint(x.imag / step))


def echo(gain, chips):
    return lambda x: x + gain * np.roll(x, 2 * chips)


def plus(x, other):
    return x + other(x.size)


def gain_steps(random, x):
    return x * np.repeat(10 ** random.uniform(-0.7, 0.3, x.size // 700 + 1), 700)[: x.size]


def dipped(x, start, count):
    return x * np.where(abs(np.arange(x.size) - start - count / 2) < count / 2, 0.01, 1)


def dropping(x, period, count):
    return x[np.arange(x.size) % period < period - count]


FAULTS = {
    "silent": {
        "noise": lambda r: oracle.noise(r, 200_000, 1e-4),
        "zeros": lambda r: np.zeros(50_000, "c8"),
        "a dongle's spike and spur": lambda r: rounded(
            oracle.noise(r, 300_000, 2e-4) + 0.03 + 0.01 * turning(0.6, 300_000), 1 / 128
        ),
        "filtered noise": lambda r: signal.lfilter(
            signal.firwin(31, 0.7), 1, oracle.noise(r, 200_000, 1)
        ),
        "a dongle at a low gain": lambda r: rounded(
            oracle.noise(r, 200_000, 2 * (0.35 / 128) ** 2), 1 / 128
        ),
        "a remote control": lambda r: (
            oracle.noise(r, 200_000, 1e-4) + 0.03 * conditions.neighbour(r, 200_000, "ook", 0.02)
        ),
        "baseband with hum": lambda r: (
            r.normal(0.2, 0.01, 200_000) + 0.3 * np.sin(0.002 * np.arange(200_000))
        ),
    },
    "weak": {
        "16-QAM at 6 dB": lambda r: link(r, 6),
        "64-QAM at 12 dB": lambda r: link(r, 12, gap=0, headroom="auto", **HIGH),
        "16-QAM with peak control": lambda r: link(r, 6.5, headroom="auto"),
        "uncoded at 24 dB": lambda r: link(r, 24, modulation="256qam", fec="none"),
        "DCO": lambda r: link(r, 14, scheme="dco"),
        "no headers": lambda r: link(r, -5),
        "baseband": lambda r: link(r, 4, baseband=True),
        "baseband with no headers": lambda r: link(r, -4, baseband=True),
    },
    "saturated": {
        "40 times": lambda r: clipped(40 * link(r, 40)),
        "8 times": lambda r: clipped(8 * link(r, **HIGH)),
        "in 8 bits": lambda r: rounded(clipped(15 * link(r, 35, fec="none")), 1 / 128),
        "ahead of a filter": lambda r: link(
            r, 35, change=lambda x: 0.07 * np.tanh(x.real / 0.07), **HIGH
        ),
        "baseband": lambda r: clipped(14 * link(r, 35, baseband=True, **HIGH)),
    },
    "carrier_offset": {
        "600 kHz": lambda r: (x := link(r)) * turning(0.6, x.size),
        "half of the bursts missed": lambda r: (x := link(r, 20)) * turning(0.48, x.size),
        "a DC notch": lambda r: signal.lfilter(
            [1, -1], [1, -0.997], (x := link(r)) * turning(-0.02, x.size)
        ),
        "-800 kHz": lambda r: (x := link(r, 15)) * turning(-0.8, x.size),
        "520 kHz with peak control": lambda r: (
            (x := link(r, 20, headroom="auto", **HIGH)) * turning(0.52, x.size)
        ),
    },
    "wrong_rate": {
        "2.4 MS/s": lambda r: signal.resample_poly(link(r), 6, 5),
        "8 samples a chip": lambda r: signal.resample_poly(link(r, 20), 4, 1),
        "1% fast": lambda r: signal.resample_poly(link(r), 99, 100),
        "twice as fast": lambda r: noisy(signal.resample_poly(link(r, 60), 1, 2), r, 25, 0.01),
        "baseband": lambda r: signal.resample_poly(link(r, baseband=True), 3, 2),
        "a slow sound card": lambda r: signal.resample_poly(link(r, baseband=True), 1, 3),
        "an oscilloscope with no filter": lambda r: link(r, baseband=True)[::4],
    },
    "settings": {
        "prefix 32": lambda r: link(r, cp_len=32),
        "prefix 3, with the same check": lambda r: link(r, cp_len=3),
        "N = 64": lambda r: link(r, fft_len=64, cp_len=8),
        "another scheme": lambda r: link(r, scheme="aco"),
    },
    "echoes": {
        "opposing": lambda r: link(r, change=echo(-0.5, 3)),
        "in quadrature": lambda r: link(r, change=echo(0.6j, 2), **HIGH),
        "beyond the prefix": lambda r: link(r, change=echo(0.4, 40), **HIGH),
        "as strong as the direct path": lambda r: link(r, change=echo(-0.95, 1)),
    },
    "gain_changes": {
        "AGC2": lambda r: through(link(r, 40, gap=20_000, **HIGH), analog.agc2_cc(0.5, 0.1, 1, 1)),
        "AGC3": lambda r: through(
            link(r, 40, gap=20_000, **HIGH), analog.agc3_cc(1e-2, 1e-3, 1, 1, 1)
        ),
        "no gaps": lambda r: (
            (x := link(r, gap=0, **HIGH)) / signal.lfilter([0.02], [1, -0.98], abs(x) + 1e-3)
        ),
        "a short fade": lambda r: link(r, 38, change=lambda x: dipped(x, 5000, 1500)),
        "steps": lambda r: gain_steps(r, link(r, **HIGH)),
    },
    "interference": {
        "a tone on our carrier": lambda r: plus(link(r), lambda n: 0.2 * turning(0.027, n)),
        "long pulses": lambda r: plus(link(r), lambda n: conditions.pulses(r, n, 300, 3000)),
        "a wide neighbour": lambda r: plus(
            link(r, **HIGH),
            lambda n: (
                turning(0.1, n)
                * signal.lfilter(signal.firwin(99, 0.13), 1, oracle.noise(r, n, 0.3))
            ),
        ),
    },
    "dropped_samples": {
        "a few in each burst": lambda r: dropping(link(r, **HIGH), 7001, 7),
        "a USB frame, back to back": lambda r: dropping(link(r, 20, gap=0), 50_001, 2040),
        "with gaps": lambda r: dropping(link(r, 20, gap=9000), 41_001, 1000),
        "baseband": lambda r: dropping(-link(r, 20, baseband=True), 30_001, 512),
    },
    "too_few_bits": {
        "a faint signal in 8 bits": lambda r: rounded(0.05 * link(r, 40, **HIGH), 1 / 128),
        "3 bits": lambda r: rounded(link(r, 40, **HIGH), 1 / 6),
        "uncoded in 5 bits": lambda r: rounded(
            link(r, 45, modulation="256qam", fec="none"), 1 / 16
        ),
        "baseband": lambda r: rounded(0.04 * link(r, 40, baseband=True, **HIGH), 1 / 128).real,
    },
}


@pytest.mark.parametrize(
    ("cause", "fault"), [(cause, fault) for cause, faults in FAULTS.items() for fault in faults]
)
@pytest.mark.quick(
    "silent-noise",
    "weak-16-QAM with peak control",
    "saturated-in 8 bits",
    "wrong_rate-2.4 MS/s",
    "settings-another scheme",
    "gain_changes-steps",
    "too_few_bits-baseband",
    "dropped_samples-with gaps",
)
def test_the_cause_comes_first(random, cause, fault):
    samples = FAULTS[cause][fault](random)
    is_real, scheme = not np.iscomplexobj(samples), "auto" if fault == "DCO" else "flip"
    settings = Settings(scheme=scheme, detector="envelope", baseband=is_real)
    (found,) = diagnose(Symptoms(samples.astype("f4" if is_real else "c8"), settings, Tuning(2e6)))
    assert found.cause == cause, found
    assert "--" not in told(found, "flowgraph")["message"]
    for_a_link = told(found, "full-duplex link")["message"]
    assert not re.search(r"--(detector|mod|fec|repeat|bias)\b", for_a_link)


@pytest.mark.parametrize(
    ("cause", "fault", "advice"),
    [
        (
            "weak",
            "16-QAM at 6 dB",
            r"SNR is [56]\.\d dB, and 16-QAM 1/2 needs 7\.\d: .* by [56] dB, or send --mod qpsk",
        ),
        ("carrier_offset", "600 kHz", "620 kHz above .* give --freq 915.62M"),
        (
            "wrong_rate",
            "2.4 MS/s",
            r"833\.\d+ kchip/s, not the 1 Mchip/s .* give --rate 1\.666\d*M",
        ),
        ("settings", "prefix 3, with the same check", "give --fft-len 256 --cp-len 3$"),
        ("settings", "N = 64", "give --fft-len 64 --cp-len 8$"),
        ("wrong_rate", "a slow sound card", "has 3 Mchip/s, .* give --rate 6M --sps 2$"),
        ("silent", "a remote control", "^no signal of ours was found on RX2, but another [^0-9]*"),
        ("echoes", "beyond the prefix", "-[789] dB at 40 chips, .* --cp-len 64"),
        ("saturated", "8 times", "to --gain 28$"),
    ],
)
def test_the_advice_has_the_right_numbers(random, cause, fault, advice):
    radio = Radio(915e6, 40, (0, 76), antenna="RX2")
    message = findings(FAULTS[cause][fault](random), radio)[0].message
    assert ("transmit gain" in message) == (cause == "weak")
    assert re.search(advice, message), message


@pytest.mark.parametrize(
    ("cause", "fault", "cure"),
    [
        ("weak", "16-QAM at 6 dB", "or send modulation qpsk fec"),
        ("carrier_offset", "600 kHz", "retune the receiver."),
        ("echoes", "beyond the prefix", "give both ends cp_len 64."),
        ("echoes", "opposing", "give detector carrier."),
    ],
)
@pytest.mark.quick("weak-16-QAM at 6 dB-or send modulation qpsk fec")
def test_the_monitors_advice_names_no_flag(random, cause, fault, cure):
    shown = unipolar.rx_monitor()._watcher.examine(FAULTS[cause][fault](random).astype("c8"))
    assert cure in shown
    assert "--" not in shown


@pytest.mark.parametrize(("duplex", "freq"), [("half", "--freq"), ("full", "--rx-freq")])
def test_a_links_advice_names_its_own_flags(duplex, freq):
    radio = Radio(9e6, 30, (0, 76))
    changes = (receive_gain_step(radio, -12), transmit_gain_step(radio, 3))
    found = other_carrier(1e6, {"freq": 9e6})
    message = told(found._replace(changes=found.changes + changes), f"{duplex}-duplex link")
    assert message["message"].endswith(
        f": give {freq} 9M, or lower the receive gain by 12 dB, to --rx-gain 18, or raise the other"
        " end's --tx-gain by 3 dB"
    )


@pytest.mark.parametrize(
    ("gain_db", "change"),
    [
        (40, ("receiver", {"gain": 10}, -30)),
        (20, ("receiver", {"gain": 0}, -20)),
        (0, ("sender", {}, -30)),
    ],
)
def test_a_step_of_the_gain_stays_within_the_radios_range(gain_db, change):
    assert receive_gain_step(Radio(9e6, gain_db, (0, 76)), -30) == change


def test_a_clipped_start_has_one_cause_and_the_gain_that_worked_is_left_alone(random):
    heard = link(random, 35)
    heard[:40_000] *= 60
    (found,) = findings(clipped(heard), Radio(915e6, 30, (0, 76)))
    assert found.cause == "saturated"
    assert found.message.endswith("nothing needs to change")


def test_a_spur_that_the_receiver_removes_is_no_fault(random):
    heard = link(random, 35, modulation="64qam", fec="none")
    assert findings(heard + 0.014 * turning(0.31, heard.size)) == []


def test_a_detector_that_is_in_force_is_not_advised(random):
    (found,) = findings(link(random, change=echo(0.8, 40), **HIGH), detector="carrier")
    assert (found.cause, "detector" in found.message) == ("echoes", False)


@pytest.mark.parametrize(
    ("fault", "sending", "causes"),
    [
        ("compressed", {"mode": 3}, {"saturated"}),
        ("compressed", {"mode": 9}, {"saturated", "unknown"}),
        ("compressed", {"mode": 9, "baseband": True}, {"saturated", "unknown"}),
        ("compressed", {"modulation": "16qam", "fec": "none", "headroom": 5.0}, {"saturated"}),
        ("weak", {"scheme": "dco", "fec": "1/2", "headroom": 5.0}, {"weak", "unknown"}),
    ],
)
@pytest.mark.quick("compressed-sending1-causes1")
def test_a_fault_is_not_taken_for_the_one_that_it_resembles(random, fault, sending, causes):
    """A hard limiter resembles an AGC and a root, and a faint bias resembles no signal."""
    made = bursts(payloads(random, 6, 300), **sending)
    level, link = np.sqrt(power(np.concatenate(made))), failing_links.Link((), fault, {}, {})
    path = failing_links.Path(random, 0, 1, level, 40, made[0].size, 600, link)
    heard = getattr(path, fault)(np.concatenate([np.pad(burst, 300) for burst in made]))
    assert findings(heard, scheme="auto")[0].cause in causes


@pytest.mark.slow
@pytest.mark.parametrize("index", [124, 226])
def test_an_agc_that_spoils_only_one_burst_is_no_weak_signal(index):
    link = failing_links.failing_link(5, index)
    assert link.fault == "agc"
    assert diagnose(link.symptoms())[0].cause in ("unknown", "gain_changes")


def test_a_failure_of_the_decoding_becomes_a_finding(random, monkeypatch):
    monkeypatch.setattr(unipolar.modem.Receiver, "flush", lambda _: np.zeros(2).reshape(3))
    (found,) = findings(link(random, 5))
    assert "the diagnosis itself failed, with ValueError" in found.message


def test_a_check_that_fails_becomes_a_finding(random, monkeypatch):
    monkeypatch.setattr(levels, "_converter_steps", lambda _: np.zeros(2).reshape(3))
    (found,) = findings(link(random, 5))
    assert found.cause == "unknown"
    assert "the diagnosis itself failed, with ValueError" in found.message


@pytest.mark.parametrize("count", [4, pytest.param(60, marks=pytest.mark.slow)])
def test_a_faint_signal_shows_no_echo_and_no_other_rate(random, count):
    sending = {"modulation": "bpsk", "headroom": "auto"}
    for _ in range(count):
        faint = link(random, random.uniform(-1, 0.7), 60_000, **sending)[:350_000]
        assert not {finding.cause for finding in findings(faint)} & {"echoes", "wrong_rate"}


@pytest.mark.parametrize("late", [-400_000, -30_000, 0, 30_000, 400_000])
def test_the_monitor_keeps_a_failed_burst_wherever_it_lies_and_whenever_it_is_counted(late):
    for place in range(600_000, 5_000_000, 140_000):
        monitor = Monitor()
        for first in range(0, 7_000_000, 10_000):
            chunk = np.full(10_000, first == place, "c8")
            monitor.push(chunk, packets_bad=first == place + late)
        assert np.count_nonzero(monitor.samples()) == 10_000


@pytest.mark.parametrize("count", [0, 1, 100, 3000])
@pytest.mark.parametrize("value", [0, 1, np.nan, np.inf, 1e30])
@pytest.mark.parametrize("kind", ["f4", "c8"])
@pytest.mark.quick(
    "f4-0-0", "f4-1-100", "f4-inf-0", "f4-1e+30-100", "c8-1-0", "c8-nan-100", "c8-1e+30-0"
)
def test_odd_samples_are_silent_and_break_nothing(count, value, kind):
    assert [finding.cause for finding in findings(np.full(count, value, kind))] == ["silent"]


@pytest.mark.parametrize("cut", [200, 1500, 4000, 7000])
def test_a_burst_that_the_end_cuts_off_is_no_fault(random, cut):
    assert findings(link(random)[: -2100 - cut]) == []


@pytest.mark.parametrize("share", [0.1, 0.25, 0.4, 0.6, 0.75, 0.9])
def test_a_sender_that_stops_anywhere_in_a_burst_is_no_agc(random, share):
    whole, cut = helpers.bursts(helpers.payloads(random, 2, 1029), **USUAL)
    heard = np.r_[np.zeros(3000), whole, cut[: int(share * cut.size)], np.zeros(60_000)]
    heard = (heard + oracle.noise(random, heard.size, 2e-6)).astype(np.complex64)
    assert [finding.cause for finding in findings(heard)] == ["cut_off"]


def test_a_loss_that_fits_no_cause_gets_its_measurements(random):
    """Each burst has the second half of another's payload."""
    made = bursts(payloads(random, 13, 500), **USUAL)
    half = 2 * (32 + 960 + 2 * (8 * 272 + 64))
    spliced = np.concatenate([np.r_[a[:half], b[half:]] for a, b in itertools.pairwise(made)])
    (found,) = findings(oracle.radio(spliced, random, 30))
    assert found.cause == "unknown"
    assert re.search(r"12 of 12 bursts failed, the SNR is (29|30)\.\d dB", found.message)


def test_a_users_own_scheme_gets_no_advice_that_rests_on_our_modes(random, tmp_path):
    sent = np.pad(helpers.transmit(payloads(random, 6, 300), scheme=OnOff(), fec="none"), 3000)
    heard = oracle.radio(sent, random, 7)
    (found,) = findings(heard, scheme=OnOff())
    assert found.cause == "unknown"
    assert re.search(r"6 of 6 bursts of your own scheme failed, at an SNR of [67]", found.message)
    symptoms = Symptoms(heard, Settings(scheme=OnOff()), Tuning(2e6))
    inspection.draw(symptoms, "", "", [], tmp_path / "a.svg")
    assert "not known for your own scheme" in (tmp_path / "a.svg").read_text()
    (found,) = findings(oracle.radio(sent, random, 30), scheme="auto")
    assert (found.cause, "FILE.py:NAME" in found.message) == ("settings", True)
