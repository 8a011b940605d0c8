# SPDX-License-Identifier: GPL-3.0-or-later
"""gr_unipolar per and simulate.packets."""

import csv
import json
import os
import re
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from gnuradio.unipolar import _modes, modem, simulate
from gnuradio.unipolar._common import plots
from gnuradio.unipolar._modes import Case
from scipy import stats

import sweeps
from helpers import ROOT, command, command_json, refusal, start

SHORT = {"size": 100, "modulation": "qpsk", "fec": "1/2"}


@pytest.mark.parametrize("number", range(len(_modes.ladder())))
@pytest.mark.quick("7")
def test_each_mode_is_within_0_2_db_of_the_ladder(number):
    mode = _modes.ladder()[number]
    snrs_db = mode.peak_snr_db + np.array([-0.2, 0.2])
    curve = simulate.packets(snrs_db, packets=100 + 30 * number, axis="peak-snr", mode=number)
    assert curve.loss[0] > 0.1 > curve.loss[1]
    assert curve.snr_db.mean() == pytest.approx(mode.snr_db, abs=0.1)
    assert curve.bits_per_chip == pytest.approx(mode.bits_per_chip * (1 - curve.loss), abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("number", [2, 4, 7, 10])
def test_a_mode_is_within_0_2_db_of_the_numpy_channel(number):
    mode = _modes.ladder()[number]
    trial = sweeps.Trial(
        Case(mode.scheme, mode.modulation, mode.fec, bytes=1500, headroom="auto"), 3
    )
    snrs_db = mode.peak_snr_db - 0.1 + np.array([-0.2, 0.2])
    curve = simulate.packets(snrs_db, packets=200, axis="peak-snr", mode=number)
    assert curve.loss[0] > trial.loss(snrs_db.mean()) > curve.loss[1]


@pytest.mark.parametrize(
    "settings",
    [{}, {"mode": 7}, {"scheme": "laco", "headroom": 3}, {"sps": 4, "bias": 1}, {"baseband": True}],
    ids=str,
)
@pytest.mark.parametrize("axis", ["snr", "peak-snr"])
def test_both_snrs_are_those_of_the_samples_that_the_receiver_gets(monkeypatch, settings, axis):
    """With a channel that passes nothing, the receiver gets the noise alone."""
    sent, heard = [], []
    monkeypatch.setattr(modem.Receiver, "push", lambda _, samples: heard.append(samples) or [])
    curve = simulate.packets(
        20, packets=20, axis=axis, channel=lambda x: sent.append(x) or 0 * x, **settings
    )
    noise = np.var(np.concatenate(heard).real) / settings.get("sps", 2)
    powers = np.abs(np.concatenate(sent)) ** 2
    assert (curve.snr_db if axis == "snr" else curve.peak_snr_db) == [20]
    assert curve.snr_db == pytest.approx(10 * np.log10(powers.mean() / noise), abs=0.05)
    assert curve.peak_snr_db == pytest.approx(10 * np.log10(0.7**2 / noise), abs=0.05)
    is_limited = settings.keys() & {"mode", "headroom"}
    assert (0.69 if is_limited else 0.5) < powers.max() ** 0.5 < 0.7001
    assert curve.loss == [1]


def test_rayleigh_fading_averages_the_curve_of_awgn():
    grid_db = np.arange(-1, 6.1, 0.5)
    awgn = simulate.packets(grid_db, packets=100, **SHORT).loss
    gains_db = 10 * np.log10(stats.expon.ppf(np.linspace(0.0005, 0.9995, 1000)))
    faded = simulate.packets([6, 12], packets=600, doppler=1e-7, **SHORT)
    truths = [np.interp(snr_db + gains_db, grid_db, awgn).mean() for snr_db in faded.snr_db]
    assert faded.loss == pytest.approx(truths, abs=0.045)


@pytest.mark.slow
@pytest.mark.parametrize(("snr_db", "doppler"), [(2.3, 0), (8, 1e-7)])
def test_the_intervals_hold_over_200_seeds(snr_db, doppler):
    case = SHORT | {"size": 30, "doppler": doppler}
    runs = [simulate.packets(snr_db, packets=20, seed=seed, **case) for seed in range(200)]
    truth = np.mean([run.loss for run in runs])
    assert 0.05 < truth < 0.6
    assert np.mean([run.loss_low <= truth <= run.loss_high for run in runs]) >= 0.9
    assert np.var([run.loss for run in runs]) == pytest.approx(truth * (1 - truth) / 20, rel=0.3)


def test_a_function_is_the_channel_and_may_draw_from_the_seed():
    def curve(snr_db, **more):
        return simulate.packets(snr_db, packets=60, **SHORT | more).loss.tolist()

    halved = curve([2.7 + 20 * np.log10(2)], channel=lambda x: x / 2)
    assert halved == pytest.approx(curve([2.7]), abs=0.02)
    assert 0.1 < halved[0] < 0.9
    gated = [curve(30, channel=lambda x, random: x * (random.random() < 0.5)) for _ in range(2)]
    assert gated[0] == gated[1] == pytest.approx([0.5], abs=0.2)
    assert curve(30, channel=np.abs, pulse="positive") == [0]


def test_the_diode_and_the_faults_cost_what_the_docs_say():
    diode = {"channel": "diode", "predistort": 2, "headroom": "auto", "axis": "peak-snr"}
    low, high = simulate.packets([14.5, 16.2], 500, 60, fec="1/2", **diode).loss
    assert low > 0.1 > high
    echo = {"echoes": [(-6, 3, 180)], "detector": ["envelope", "carrier"]}
    envelope, carrier = simulate.packets(9, 500, 30, fec="1/2", **echo)
    assert envelope.loss > 0.1 > carrier.loss


def test_a_neighbour_has_its_power_and_is_on_the_air_half_of_the_time(monkeypatch):
    heard = []
    monkeypatch.setattr(modem.Receiver, "push", lambda _, samples: heard.append(samples) or [])
    simulate.packets(60, 1, 200, interferer="fsk", interferer_db=7, channel=lambda x: 0 * x)
    sent_power = np.mean(np.abs(modem.Transmitter().burst(b"x")) ** 2)
    powers = np.abs(np.concatenate(heard)) ** 2 / sent_power
    assert np.mean(powers > 1) == pytest.approx(0.5, abs=0.12)
    assert powers[powers > 1].mean() == pytest.approx(10**0.7, rel=0.1)


def test_the_burst_before_costs_no_packet_beside_a_tone():
    """Each burst has another carrier, which the interference filter must not see beside ours."""
    snr_db = _modes.ladder()[10].peak_snr_db + 3
    settings = {"mode": 10, "axis": "peak-snr"}

    def with_tone(burst):
        return burst + 0.02 * np.exp(0.7j * np.arange(burst.size))

    for channel in ({"interferer": "tone", "interferer_db": -20}, {"channel": with_tone}):
        assert simulate.packets(snr_db, 1500, 60, **settings, **channel).loss <= 0.05


def test_the_example_in_the_docs_prints_what_its_comments_say(capsys):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/measuring.md").read_text(), re.S)
    exec(example)
    assert capsys.readouterr().out.splitlines() == re.findall(r"\)  # (.*)", example)


def test_a_point_depends_on_the_seed_and_not_on_the_cores_or_the_other_points():
    words = ("per", "--mode", 4, "--packet-size", 300, "--packets", 150, "--doppler", 1e-5, "--snr")
    alone = command_json(
        *words, 16, preexec_fn=lambda: os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    )["points"]
    assert alone == command_json(*words, 12, 16)["points"][1:]
    seeds = [simulate.packets(16, 300, 150, mode=4, doppler=1e-5, seed=seed) for seed in (0, 1)]
    assert seeds[0].loss == alone[0]["packet_loss"] != seeds[1].loss


def test_modes_stand_beside_schemes_in_every_output(tmp_path):
    paths = [tmp_path / f"per.{ending}" for ending in ("json", "csv", "pdf", "svg")]
    words = ("--snr", 0, 30, "--packets", 5, "--mode", 1, 7, "--scheme", "aco", "--fec", "3/4")
    table = command("per", *words, "--out", *paths).stdout
    points = json.loads(paths[0].read_text())["points"]
    assert [(p["mode"], p["scheme"], p["fec"], p["packet_loss"]) for p in points] == [
        (*waveform, loss)
        for waveform in ((1, "flip", "ldpc-1/2"), (7, "dco", "ldpc-2/3"), (None, "aco", "3/4"))
        for loss in (1, 0)
    ]
    assert table.count("0.0000 to 0.5218") == 3
    assert len(list(csv.DictReader(paths[1].read_text().splitlines()))) == 6
    assert b"/Type3" not in paths[2].read_bytes()
    assert b"/FontFile2" in paths[2].read_bytes()
    assert "mode 7, dco, 64qam, ldpc-2/3" in paths[3].read_text()


def test_the_figure_shows_each_point_its_interval_and_its_modes_number():
    keys = ("snr_db", "packet_loss", "loss_low", "loss_high", "goodput")
    values = [(3, 0, 0, 0.01, 1), (1, 0.9, 0.8, 0.95, 0.1), (2, 0.1, 0.05, 0.2, 0.9)]
    rows = [dict(zip(keys, row, strict=True)) | {"mode": 4, "combiner": "auto"} for row in values]
    loss, goodput = axes = plots.panels(2)
    plots.loss_figure(axes, plots.loss_curves(rows, []), "snr_db", "goodput")
    ((line, _, (bars,)),) = loss.containers
    assert (loss.get_yscale(), line.get_xydata().tolist()) == ("log", [[1, 0.9], [2, 0.1]])
    assert np.array(bars.get_segments())[..., 1].ravel() == pytest.approx([0.8, 0.95, 0.05, 0.2])
    assert [[2, 0.1], [3, 0.01]] in [line.get_xydata().tolist() for line in loss.lines]
    numbers = [(text.get_text(), text.xy) for text in (*loss.texts, *goodput.texts)]
    assert numbers == [("4", (1, 0.9)), ("4", (3, 1))]


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"axis": "peak"}, "axis must be"),
        ({"packets": 0}, "packets must be"),
        ({"size": 0}, "size must be"),
        ({"mode": []}, "mode is an empty list"),
        ({"mode": 4, "fec": "1/2"}, "mode chooses the fec"),
        ({"mode": 4, "scheme": "aco"}, "give lists"),
        ({"mode": 4, "combiner": "threshold"}, "threshold"),
        ({"dopler": 1e-5}, "dopler"),
        ({"doppler": 1}, "doppler must be"),
        ({"rician_k": 3}, "rician_k needs doppler"),
        ({"knee": 1}, "knee needs the channel diode"),
        ({"baseband": True, "doppler": 1e-5}, "doppler needs a carrier"),
        ({"channel": "awgn"}, "channel must be"),
        ({"channel": lambda x: x * np.nan}, "<lambda> must return finite"),
        ({"channel": lambda x: None}, "<lambda> must return finite"),
    ],
)
def test_a_wrong_argument_is_named(wrong, message):
    with pytest.raises((ValueError, TypeError), match=message):
        simulate.packets(10, **wrong)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("per", "--snr", 9, "--mode", 4, 99), "mode"),
        (("per", "--snr", 9, 900), "--snr must be"),
        (("ber", "--snr", 9, "--fft-len", 64, 63), "fft_len"),
    ],
)
def test_no_output_is_touched_before_the_inputs_are_checked(tmp_path, words, message):
    (path := tmp_path / "old.csv").write_text("old")
    assert message in refusal(*words, "--out", path, tmp_path / "new.png", "--force")
    assert ([*tmp_path.iterdir()], path.read_text()) == ([path], "old")


def test_figures_touches_no_file_unless_it_can_write_them_all(tmp_path):
    (tmp_path / "points.json").write_text("old")
    (tmp_path / "claims.md").mkdir()
    assert "claims.md" in refusal("figures", "--out", tmp_path)
    assert (len([*tmp_path.iterdir()]), (tmp_path / "points.json").read_text()) == (2, "old")


@pytest.mark.slow
def test_ctrl_c_keeps_the_packets_so_far():
    process = start("per", "--snr", 30, "--packets", "1e9", "--json")
    # Start-up takes a fraction of this much CPU time, however busy the host.
    ticks = 3 * os.sysconf("SC_CLK_TCK")
    while int(Path(f"/proc/{process.pid}/stat").read_text().split()[13]) < ticks:
        time.sleep(0.1)
    process.send_signal(signal.SIGINT)
    result = json.loads(process.communicate()[0])
    assert (process.returncode, result["complete"]) == (1, False)
    assert 0 < result["points"][0]["packets_sent"] == result["points"][0]["packets_ok"]
