# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's claims beside our measurements, as Markdown."""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from ... import _native, theory
from ...simulate._ber import Case
from .curves import CHANNELS, LINEWIDTHS, Curves, crossing_db
from .drawings import measured_gain_db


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


def tables(curves: Curves) -> str:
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
