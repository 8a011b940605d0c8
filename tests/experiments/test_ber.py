# SPDX-License-Identifier: GPL-3.0-or-later
"""gr_unipolar ber and figures."""

import csv
import json
import os
import re
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from gnuradio.unipolar import _native, simulate, theory
from matplotlib import image
from scipy import optimize, stats

from helpers import ROOT, command, command_json, refusal, start

TARGET = 1e-4


def points(*words):
    return command_json("ber", *words)["points"]


def needed_db(guess_db, *words):
    """The SNR for the target rate, from points on either side of a guess."""
    found = points("--snr", guess_db - 0.3, guess_db + 0.3, "--errors", 3000, *words)
    slope, intercept = np.polyfit(
        [np.log(p["ber"]) for p in found], [p["snr_db"] for p in found], 1
    )
    return slope * np.log(TARGET) + intercept


@pytest.mark.parametrize("scheme", ["flip", "aco"])
@pytest.mark.parametrize("modulation", _native.MODULATIONS[1:])
@pytest.mark.quick("qpsk-flip", "64qam-aco")
def test_plain_meets_the_closed_form(scheme, modulation):
    formula_db = optimize.brentq(
        lambda snr_db: theory.qam_ber_paper(snr_db, modulation) - TARGET, 0, 40
    )
    measured_db = needed_db(
        formula_db, "--scheme", scheme, "--mod", modulation, "--combiner", "plain"
    )
    assert measured_db == pytest.approx(formula_db, abs=0.15)


def test_the_gains_on_awgn():
    plain_db = needed_db(18.2, "--combiner", "plain")
    assert plain_db - needed_db(15.7, "--combiner", "threshold") == pytest.approx(2.5, abs=0.15)
    assert plain_db - needed_db(15.2, "--combiner", "iterative") >= 2.85


@pytest.mark.parametrize("scheme", ["flip", "aco"])
@pytest.mark.slow
def test_iterative_behind_the_envelope(scheme):
    assert (
        needed_db(15.8, "--channel", "envelope", "--combiner", "iterative", "--scheme", scheme)
        <= 16.1
    )


@pytest.mark.parametrize(
    ("layers", "plain_db", "iterative_db"), [(2, 21.3, 18.6), (3, 22.7, 20.5), (4, 23.5, 22.0)]
)
@pytest.mark.slow
def test_laco(layers, plain_db, iterative_db):
    """The arguments are from a separate simulation in NumPy, whose later rounds decide hard."""
    row = re.search(rf"\| {layers} \| (\S+) \| (\S+) \|", (ROOT / "docs/theory.md").read_text())
    published, words = list(map(float, row.groups())), ("--scheme", "laco", "--layers", layers)
    measured = [
        needed_db(guess_db, *words, "--combiner", combiner)
        for guess_db, combiner in zip(published, ("plain", "iterative"), strict=True)
    ]
    assert measured == pytest.approx(published, abs=0.15)
    assert measured[0] == pytest.approx(plain_db, abs=0.3)
    assert measured[1] <= iterative_db


def test_a_code_has_its_waterfall():
    found = points("--snr", 3, 6, "--fec", "none", "1/2", "ldpc-1/2", "--max-bits", "3e5")
    rates = {(point["fec"], point["snr_db"]): point["ber"] for point in found}
    assert rates["ldpc-1/2", 6] == 0 < rates["1/2", 6] < rates["none", 6] / 10
    assert rates["ldpc-1/2", 3] > 0.02


@pytest.mark.slow
def test_the_diffuse_channel():
    diffuse = ("--channel", "diffuse", "--tau", 2, "--combiner")
    assert needed_db(23.3, *diffuse, "plain") - needed_db(19, *diffuse, "iterative") >= 3.5
    assert [
        p["errors"] for p in points("--snr", 30, "--max-bits", "5e6", *diffuse, *_native.COMBINERS)
    ] == [0] * 5


@pytest.mark.parametrize(
    "channel", [["awgn"], ["envelope"], ["diffuse", "--tau", 1], ["diffuse", "--tau", 8]], ids=str
)
@pytest.mark.parametrize("scheme", ["flip", "aco"])
@pytest.mark.parametrize("fft_len", [16, 32, 256])
@pytest.mark.quick(
    "16-flip-['awgn']", "32-flip-['diffuse', '--tau', 8]", "256-aco-['diffuse', '--tau', 1]"
)
def test_no_combiner_does_worse_than_plain(channel, scheme, fft_len):
    sweep = ("--snr", 0, 6, 12, 18, 24, "--mod", "bpsk", "qpsk", "16qam", "256qam")
    sweep += ("--fft-len", fft_len, "--errors", "1e9", "--max-bits", "2e5")
    found = points(
        *sweep, "--scheme", scheme, "--combiner", *_native.COMBINERS, "--channel", *channel
    )
    plain = {(p["modulation"], p["snr_db"]): p["errors"] for p in found if p["combiner"] == "plain"}
    for point in found:
        allowed = plain[point["modulation"], point["snr_db"]]
        assert point["errors"] <= allowed + 2 * np.sqrt(allowed), point


def test_the_result_depends_on_the_seed_and_not_on_the_cores():
    words = ("ber", "--snr", 14, 15, "--errors", 500)
    one_core = command_json(
        *words, preexec_fn=lambda: os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    )
    assert one_core == command_json(*words)
    assert one_core["points"] != command_json(*words, "--seed", 1)["points"]


def test_stopping_intervals_and_outputs(tmp_path):
    paths = [tmp_path / f"ber.{ending}" for ending in ("json", "csv", "png")]
    table = command(
        "ber", "--snr", -3, 40, "--errors", 50, "--max-bits", "1M", "--out", *paths
    ).stdout
    noisy, clean = json.loads(paths[0].read_text())["points"]
    assert noisy["errors"] >= 50
    assert noisy["bits"] < 0.2e6 < 0.99e6 < clean["bits"] <= 1e6
    exact = stats.binomtest(noisy["errors"], noisy["bits"]).proportion_ci()
    # At this SNR the errors of a symbol are nearly independent.
    assert noisy["ber_low"] <= exact.low + 1e-9 < exact.high - 1e-9 <= noisy["ber_high"]
    assert noisy["ber_high"] - noisy["ber_low"] < 1.2 * (exact.high - exact.low)
    assert "< 3.7e-06" in table
    assert [int(row["errors"]) for row in csv.DictReader(paths[1].read_text().splitlines())] == [
        noisy["errors"],
        0,
    ]
    assert image.imread(paths[2]).std() > 0
    assert "--force" in refusal("ber", "--snr", 1, "--out", paths[0])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--snr", "nan"], "--snr: 'nan' is not a finite number"),
        (["--snr", "-inf"], "--snr: '-inf' is not a finite number"),
        (["--snr", 9, "--scheme", "dco", "--combiner", "threshold"], "combiner 'threshold'"),
        (["--snr", 9, "--fft-len", 63], "fft_len"),
        (["--snr", 9, "--tau", 0, "--channel", "diffuse"], "tau_chips must be"),
        (["--snr", 9, "--tau", 2], "--channel diffuse"),
        (["--snr", 9, "--bias", 1], "--scheme dco"),
    ],
)
def test_wrong_usage_is_named(words, message):
    assert message in refusal("ber", *words)


def test_a_number_may_be_written_as_a_large_integer():
    assert simulate.ber(5, max_bits=10**10).errors == simulate.ber(5, max_bits=1e10).errors
    with pytest.raises(ValueError, match="max_bits is out of range"):
        simulate.ber(5, max_bits=10**400)


def test_ctrl_c_keeps_the_finished_points():
    process = start("ber", "--snr", 0, 40, "--max-bits", "1e13", "--json")
    # Start-up and the first point take a fraction of this much CPU time, however busy the host.
    while int(Path(f"/proc/{process.pid}/stat").read_text().split()[13]) < 4 * os.sysconf(
        "SC_CLK_TCK"
    ):
        time.sleep(0.1)
    process.send_signal(signal.SIGINT)
    result = json.loads(process.communicate()[0])
    assert (process.returncode, result["complete"]) == (1, False)
    assert [point["snr_db"] for point in result["points"]] == [0]


@pytest.mark.slow
def test_figures(tmp_path):
    claims = command("figures", "--out", tmp_path).stdout
    assert len([path for path in tmp_path.glob("*.png") if image.imread(path).std() > 0]) == 7
    # The saving is a time, so only its arithmetic is held here.
    saving, flip_ns, aco_ns = re.search(
        r"50% \| (-?\d+)% \((\d+) ns against (\d+)", claims
    ).groups()
    assert int(saving) == pytest.approx(100 * (1 - int(flip_ns) / int(aco_ns)), abs=1.5)
    published = (ROOT / "docs/figures/claims.md").read_text()

    def figures(text):
        lines = (line for line in text.splitlines() if "FFT time" not in line)
        return [float(number) for line in lines for number in re.findall(r"\d+\.\d+", line)]

    assert len(figures(published)) > 30
    assert figures(claims) == pytest.approx(figures(published), abs=0.15)
    assert "nan" not in claims
