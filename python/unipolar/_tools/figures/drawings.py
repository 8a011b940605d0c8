# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures, each a function that draws on its panels, and the tables of the paper's claims."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ... import _native, arrays, theory
from ..._common.plots import COLOURS, colour_of, legend_below, rate_curves
from ..._common.settings import Settings
from ..._common.units import decibels
from ..._modes import PACKET_BYTES, bits_per_chip, needs_db
from ...simulate._ber import Case
from . import capacity as capacities
from .curves import CHANNELS, LINEWIDTHS, MOST_DB, Curves, crossing_db

_BER_RANGE = (5e-6, 0.15)
_NAMES = {"flip": "Flip", "eu": "eU"}


def measured_gain_db(snr_db: float, combiner: str) -> float:
    """A combiner's gain over the plain one in mean square error, through the kernels."""
    random = np.random.default_rng(0)
    chips = arrays.modulate(arrays.qam_map(random.integers(16, size=127 * 2000)))
    variance = float(np.mean(chips**2)) / 10 ** (snr_db / 10)
    noisy = chips + random.normal(scale=variance**0.5, size=chips.size)
    combined = arrays.combine(noisy, combiner=combiner, noise_variance=variance)
    error = combined - arrays.combine(chips)
    return float(10 * np.log10(2 * variance / np.mean(error**2)))


def best_threshold(_: Curves, panel: Any) -> None:
    snrs_db = np.linspace(4.55, 30, 200)
    best, fitted = theory.best_threshold(snrs_db), theory.fitted_threshold(snrs_db)
    panel.plot(snrs_db, best, color=COLOURS[2], label="best, by search")
    panel.plot(snrs_db, fitted, "--", color=COLOURS[4], label="the paper's fit")
    panel.set(xlim=(0, 30), ylim=(0.5, 2.5), ylabel=r"$c\,/\,\sigma_z$", title="The best threshold")


def snr_gain(_: Curves, panel: Any) -> None:
    fine, coarse = np.linspace(0, 30, 121), np.arange(0, 31, 2.0)
    clipper, both = np.vectorize(measured_gain_db)(coarse, [["clip"], ["threshold"]])
    stages = (
        ("negative clipper (clip)", colour_of("clip"), theory.clipper_gain_db(fine), clipper),
        ("what the threshold adds", COLOURS[5], theory.threshold_gain_db(fine), both - clipper),
        ("both (threshold)", colour_of("threshold"), theory.total_gain_db(fine), both),
    )
    for label, colour, predicted, measured in stages:
        panel.plot(fine, predicted, color=colour, label=label)
        panel.plot(coarse, measured, "o", color=colour, markersize=4)
    panel.axhline(10 * np.log10(2), color=COLOURS[0], linestyle=":", label="sign known")
    panel.set_ylabel("gain in mean square error, dB")
    panel.set_title("Gain of each stage: theory (lines), simulation (dots)")


def ber_stages(curves: Curves, panel: Any) -> None:
    fine = np.linspace(8, 20, 49)
    gains = {"plain": 0 * fine, "clip": theory.clipper_gain_db(fine)}
    gains["threshold"] = theory.total_gain_db(fine)
    for name, gain_db in gains.items():
        panel.plot(fine, theory.qam_ber_paper(fine + gain_db), color=colour_of(name), lw=1)
    rate_curves(panel, {name: curves.of(Case(combiner=name)) for name in gains}, linestyle="")
    panel.set(ylim=_BER_RANGE, title="Flip-OFDM, 16-QAM: theory (lines), simulation (points)")


def schemes(curves: Curves, *axes: Any) -> None:
    """DCO has twice the subcarriers per chip, so QPSK gives it the others' bit rate."""
    cases = {
        "Flip, 16-QAM, plain": Case(),
        "ACO, 16-QAM, plain": Case(scheme="aco"),
        "Flip, 16-QAM, iterative": Case(combiner="iterative"),
        "DCO, QPSK, bias 2": Case(scheme="dco", modulation="qpsk", bias=2),
        "DCO, QPSK, bias 3": Case(scheme="dco", modulation="qpsk", bias=3),
    }
    electrical = {label: curves.of(case) for label, case in cases.items()}
    optical = {}
    for label, case in cases.items():
        mean, power = case.chip_moments()
        offset_db = decibels(mean**2 / power)
        optical[label] = [p | {"snr_db": p["snr_db"] + offset_db} for p in electrical[label]]
    rate_curves(axes[0], electrical)
    rate_curves(axes[1], optical)
    axes[0].set(ylim=_BER_RANGE, xlabel=r"$E[x^2]\,/\,\sigma_z^2$, dB", title="Electrical power")
    axes[1].set(ylim=_BER_RANGE, xlabel=r"$E[x]^2\,/\,\sigma_z^2$, dB", title="Optical power")
    axes[0].figure.suptitle("The three schemes at one bit per chip, simulated")
    legend_below(axes)


def combiners(curves: Curves, *axes: Any) -> None:
    for panel, (title, case) in zip(axes, CHANNELS.items(), strict=True):
        rate_curves(panel, {c: curves.of(case.replace(combiner=c)) for c in _native.COMBINERS})
        panel.set(ylim=_BER_RANGE, title=title)
    axes[0].figure.suptitle("Every combiner on each channel: Flip-OFDM, 16-QAM, N = 256, simulated")


def _rungs(scheme: str, is_peak: bool) -> list[tuple[float, float]]:
    """The SNR and the rate of the scheme's rows with LDPC in the table of sensitivities."""
    rungs = []
    for row, need_db in needs_db().items():
        kind = row.scheme, row.bytes, row.headroom == "auto"
        if kind == (scheme, PACKET_BYTES, is_peak) and "ldpc" in row.fec:
            own = Settings(scheme=scheme, layers=row.layers, modulation=row.modulation, fec=row.fec)
            rungs.append((need_db, bits_per_chip(own)))
    return sorted(rungs)


def capacity(_: Curves, *axes: Any) -> None:
    limits = (("mean", capacities.under_mean_limit()), ("peak", capacities.under_peak_limit()))
    for panel, (power, limit) in zip(axes, limits, strict=True):
        panel.plot(*limit, color="black", linewidth=2, label="capacity")
        for scheme, colour, marker in zip(_native.SCHEMES, COLOURS[1:], "os^Dx", strict=False):
            points = zip(*_rungs(scheme, power == "peak"), strict=True)
            look = {"color": colour, "marker": marker, "markerfacecolor": "none", "linewidth": 1.2}
            panel.plot(*points, label=_NAMES.get(scheme, scheme.upper()), **look)
        panel.set_xlim(left=-5 if power == "mean" else 2)
        panel.set(ylim=(0, 2.6), xlabel=f"{power} SNR, dB", ylabel="payload bits a chip")
        panel.set_title(f"Limited in {power} power")
    axes[0].figure.suptitle("The modem with LDPC: a tenth of 1500-byte packets lost, simulated")


def linewidth(curves: Curves, panel: Any) -> None:
    looks = zip((3, 2, 4, 1), "osD^", curves.against_linewidth.items(), strict=False)
    for colour, marker, (name, snrs_db) in looks:
        look = {"color": COLOURS[colour], "marker": marker}
        panel.plot(LINEWIDTHS, snrs_db, label=name, **look)
        for failed in np.array(LINEWIDTHS)[np.isnan(snrs_db)][:1]:
            panel.plot(failed, MOST_DB, markerfacecolor="none", markersize=9, **look)
    panel.plot([], [], "ko", markerfacecolor="none", label="hollow: fails even at this SNR")
    panel.set_xlabel("the oscillator's linewidth, as a share of the chip rate")
    panel.set_title("A tenth of 500-byte packets lost, at one bit rate, simulated")
    panel.set(xscale="log", ylim=(0, MOST_DB + 1.5), ylabel="required SNR, dB")
    panel.legend(loc=(0.5, 0.5), fontsize="small")


# The number of panels in each figure.
ALL: dict[Any, int] = {linewidth: 1, capacity: 2, best_threshold: 1, snr_gain: 1, ber_stages: 1}
ALL |= {schemes: 2, combiners: len(CHANNELS)}


def _transform_ns(scheme: str) -> float:
    """CPU time of the receiver's transform for one symbol."""
    repeats, start = 10_000, time.thread_time_ns()
    _native.Geometry(scheme, 256, 0).transform(repeats)
    return (time.thread_time_ns() - start) / repeats


def _claims(curves: Curves) -> Iterator[tuple[str, str, str]]:
    flip, aco = Case(), Case(scheme="aco")
    plain, fine = curves.needed_db(flip), np.arange(3, 30, 0.05)
    formula = crossing_db(zip(fine, theory.qam_ber_paper(fine), strict=True))
    yield "SNR that plain Flip needs", f"{formula:.2f} dB", f"{plain:.2f} dB"
    yield "SNR that plain ACO needs", "the same", f"{curves.needed_db(aco):.2f} dB"
    rates = (f"{case.symbol_bits / case.geometry.symbol_len:.3f}" for case in (flip, aco))
    yield "bits per chip, Flip and ACO", "the same", " and ".join(rates)
    clipper_db, both_db = (measured_gain_db(30, combiner) for combiner in ("clip", "threshold"))
    yield "clipper's gain at 30 dB", "1.25 dB", f"{clipper_db:.2f} dB"
    yield "both filters' gain at 30 dB", "almost 3 dB", f"{both_db:.2f} dB"
    gain_db = plain - curves.needed_db(Case(combiner="threshold"))
    yield "both filters' gain in bit error rate", "2.5 dB", f"{gain_db:.2f} dB"
    first_db = fine[np.isfinite(theory.best_threshold(fine[:100])).argmax()]
    yield "SNR from which a finite threshold wins", "4.5 dB", f"{first_db:.1f} dB"

    # DCO has the plain N-point transform. The paper's ACO needs two of those for Flip's data.
    rounds = [[_transform_ns(scheme) for scheme in ("flip", "dco", "aco")] for _ in range(100)]
    flip_ns, full_ns, folded_ns = np.min(rounds, axis=0)
    rivals = ("as in the paper", "50%", 2 * full_ns), ("folded", "-", 2 * folded_ns)
    for label, claim, aco_ns in rivals:
        measured = f"{1 - flip_ns / aco_ns:.0%} ({flip_ns:.0f} ns against {aco_ns:.0f})"
        yield f"Flip's saving in FFT time over ACO, {label}", claim, measured


def _markdown(head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, ["---"] * len(head), *rows))


def claims(curves: Curves) -> str:
    """The paper's claims beside our measurements, as Markdown."""
    cases = CHANNELS.values()
    needed = [
        [name, *(f"{curves.needed_db(case.replace(combiner=name)):.2f}" for case in cases)]
        for name in _native.COMBINERS
    ]
    against_linewidth = [
        [name, *("fails" if np.isnan(snr_db) else f"{snr_db:.1f}" for snr_db in snrs_db)]
        for name, snrs_db in curves.against_linewidth.items()
    ]
    return (
        "Simulated with 16-QAM and N = 256. Bit error rates are compared at 1e-4.\n\n"
        + _markdown(("claim", "the paper", "measured"), list(_claims(curves)))
        + "\nSNR needed, dB:\n\n"
        + _markdown(("combiner", *CHANNELS), needed)
        + "\nSNR at which a whole modem loses a tenth of its packets, dB, for each linewidth:\n\n"
        + _markdown(("modem", *map("{:g}".format, LINEWIDTHS)), against_linewidth)
    )
