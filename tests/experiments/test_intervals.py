# SPDX-License-Identifier: GPL-3.0-or-later
"""How often the 95% intervals of `ber` and `ota` hold the true rate, over 200 seeds."""

import io

import numpy as np
import pytest
from gnuradio.unipolar import modem, simulate, theory
from gnuradio.unipolar._common.intervals import interval, variance_of_series
from gnuradio.unipolar._common.settings import Settings
from gnuradio.unipolar._tools.ota import analysis, plan
from scipy import stats

SEEDS = 200


def share_held(truth, lows, highs):
    return np.mean((np.array(lows) <= truth) & (truth <= np.array(highs)))


@pytest.mark.parametrize(("errors", "trials"), [(0, 1000), (1, 10), (50, 2000), (7, 7)])
def test_independent_errors_have_clopper_and_pearsons_bounds(errors, trials):
    exact = stats.binomtest(errors, trials).proportion_ci()
    assert interval(errors, trials) == pytest.approx(tuple(exact), abs=1e-11)


def test_errors_in_clumps_of_fifty_have_the_bounds_of_the_clumps(random):
    clumps = random.random(100_000) < 0.002
    errors = 50 * clumps
    bounds = interval(errors.sum(), 50 * errors.size, variance_of_series(errors, errors.size))
    exact = stats.binomtest(clumps.sum(), clumps.size).proportion_ci()
    assert bounds == pytest.approx(tuple(exact), rel=1e-3)


@pytest.mark.parametrize(
    ("fec", "snr_db", "channel"),
    [("none", 15, "awgn"), ("none", 14, "envelope"), ("1/2", 8.5, "awgn"), ("ldpc-1/2", 7, "awgn")],
)
@pytest.mark.quick("none-15-awgn")
def test_the_intervals_of_ber_hold(fec, snr_db, channel):
    case = {"fec": fec, "channel": channel, "combiner": "plain", "errors": 100, "max_bits": 100_000}
    runs = [simulate.ber(snr_db, seed=seed, **case) for seed in range(SEEDS)]
    truth = sum(run.errors[0] for run in runs) / sum(run.bits[0] for run in runs)
    if (fec, channel) == ("none", "awgn"):
        truth = theory.qam_ber(snr_db)
        assert np.median([run.ber_high / run.ber_low for run in runs]) < 1.5
    held = share_held(truth, [run.ber_low for run in runs], [run.ber_high for run in runs])
    print(f"rate {truth:.1e}, held {held}")
    assert truth > 1e-5
    assert held >= 0.9


def row_of(random, snr_db, doppler, packets=60, size=100, **sending):
    """`doppler` is in cycles per packet. The fading is Clarke's, as a sum of 32 paths."""
    settings = Settings(combiner="plain", padding=200, threads=1, **sending)
    burst = modem.Transmitter(**settings.sending()).burst(plan.known_payload(size))
    gain = np.ones(packets * burst.size, "c8")
    if doppler:
        times = np.arange(0, packets + 0.1, 0.05)
        shifts = doppler * np.cos(random.uniform(0, 2 * np.pi, (32, 1)))
        paths = np.exp(2j * np.pi * (shifts * times + random.random((32, 1))))
        gain = np.interp(np.arange(gain.size) / burst.size, times, paths.sum(0) / 32**0.5)
    sigma = np.sqrt(2 * np.mean(np.abs(burst[200:-200]) ** 2) / 10 ** (snr_db / 10))
    noise = random.standard_normal(2 * gain.size, "f4").view("c8")
    samples = (0.1 * (gain * np.tile(burst, packets) + sigma * noise)).astype("c8")
    [sent] = (receiver := modem.Receiver(scheme="auto")).push(burst) + receiver.flush()
    step = plan.Step(0, 1, 0, sent.scheme, sent.modulation, sent.fec, size, packets)
    about = dict.fromkeys(["time", "freq", "rx_gain_db", "label"]) | {"rate": 2e6}
    stored = analysis.StoredStep(step, io.BytesIO(samples), samples.size, True, about)
    return analysis.measure(stored, settings), burst


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fec", "snr_db", "doppler"),
    [
        ("none", 17, 0),
        ("1/2", 9, 0),
        ("none", 22, 0.04),
        ("ldpc-1/2", 16, 0.04),
        ("none", 22, 0.5 / 60),
        ("ldpc-1/2", 16, 0.5 / 60),
        ("none", 22, 0.15 / 60),
        ("ldpc-1/2", 16, 0.15 / 60),
    ],
)
def test_the_intervals_of_ota_hold(random, fec, snr_db, doppler):
    rows = [row_of(random, snr_db, doppler, fec=fec)[0] for _ in range(SEEDS)]
    column = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    ber, loss = column["errors"].sum() / column["bits"].sum(), column["packet_loss"].mean()
    held = (
        share_held(ber, column["ber_low"], column["ber_high"]),
        share_held(loss, column["loss_low"], column["loss_high"]),
    )
    print(f"rate {ber:.1e}, loss {loss:.2f}, held {held}")
    assert 0.01 < loss < 0.9
    assert min(held) >= 0.9
    width = np.median(column["loss_high"] - column["loss_low"])
    assert width == 1 if 0 < doppler < 0.01 else width < (0.8 if doppler else 0.3)


@pytest.mark.parametrize(("doppler", "fewest", "most"), [(0, 0, 0), (0.03, 18, 20)])
def test_a_step_of_five_packets_shows_whether_the_channel_moves(random, doppler, fewest, most):
    rows = [row_of(random, 25, doppler, packets=5, fec="none")[0] for _ in range(20)]
    assert fewest <= sum(map(analysis.lacks_interval, rows)) <= most


@pytest.mark.parametrize(("snr_db", "doppler"), [(30, 0), (14, 0.1), (8, 0)])
def test_a_rows_peak_snr_and_goodput_are_true(random, snr_db, doppler):
    row, burst = row_of(random, snr_db, doppler, packets=30, size=500, mode=7)
    peak_db = 10 * np.log10(0.7**2 / np.mean(np.abs(burst[200:-200]) ** 2))
    assert row["peak_snr_db"] - row["snr_db"] == pytest.approx(peak_db, abs=0.6)
    seconds = 30 * burst.size / 2e6
    assert row["goodput_bps"] == pytest.approx(4000 * row["packets_ok"] / seconds, rel=0.01)
