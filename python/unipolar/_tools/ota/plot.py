# SPDX-License-Identifier: GPL-3.0-or-later
"""A campaign's figure: loss and goodput as `per` draws them, and bit errors beside theory."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from ... import _native, theory
from ..._common import plots
from ..._common.results import WAVEFORM, Row
from ..._common.settings import SHAPE, Settings, combiners_of, has_layers
from ...radio._setup import describe

# For each choice of --axis: the key in a row, and the label.
AXES = {
    "snr": ("snr_db", "measured SNR, dB"),
    "peak-snr": ("peak_snr_db", "measured peak SNR, dB"),
    "gain": ("tx_gain_db", "transmit gain, dB"),
}
_PLAIN_HEADROOM = 5
# These can differ between the curves of one waveform.
_SETTINGS = ("combiner", "detector", "label", "freq", "predistort", "headroom", "rate", *SHAPE)
_THEORY_DASHES = ("--", ":", "-.", "-", (0, (8, 2, 1, 2, 1, 2)))


def is_spoilt(point: Row) -> bool:
    """True if some of a row's loss may be the host's, and not the link's."""
    return bool(point["packet_loss"] and (point["overflows"] or point["underflows"]))


def _theories(points: Sequence[Row], snr_db: Any) -> Iterator[tuple[str, Any]]:
    """The name and the bit error rates of each closed form that fits one waveform's points."""
    scheme, modulation, fec = (points[0][key] for key in ("scheme", "modulation", "fec"))
    unclipped = [p for p in points if (p["headroom"] or np.inf) >= _PLAIN_HEADROOM]
    if _native.code_rate(fec) < 1 or not unclipped or scheme not in _native.SCHEMES:
        return
    if has_layers(scheme):
        layers = _native.plan(Settings(scheme=scheme), 1)["layers"]
        yield "no error in cancelling", theory.layered_ber(snr_db, modulation, layers)
        return
    bias = unclipped[0]["bias"]
    for is_envelope in sorted({_is_envelope(point) for point in unclipped}):
        rates = theory.plain_ber(snr_db, modulation, scheme=scheme, envelope=is_envelope, bias=bias)
        yield "plain" + " behind the envelope" * is_envelope, rates
    if "mmse" in combiners_of(scheme) and not bias:
        linear = {point["combiner"] for point in unclipped if not _is_envelope(point)}
        gains = {"clip": theory.clipper_gain_db, "threshold": theory.total_gain_db}
        for name, gain_db in gains.items():
            if name in linear:
                yield name, theory.qam_ber(snr_db + gain_db(snr_db), modulation)
        yield "best possible combiner", theory.qam_ber(snr_db + 10 * np.log10(2), modulation)


def _is_envelope(point: Row) -> bool:
    return point["detector"] != "carrier" and not point.get("baseband")


def _draw_theories(panel: Any, points: Sequence[Row]) -> None:
    dashes: dict[str, Any] = defaultdict(cycle(_THEORY_DASHES).__next__)
    for own in plots.grouped(points, WAVEFORM).values():
        snrs_db = plots.column(own, "snr_db")
        fine = np.linspace(snrs_db.min() - 1, snrs_db.max() + 1)
        for name, rates in _theories(own, fine):
            panel.plot(fine, rates, "k", linestyle=dashes[name], lw=0.8, label=f"theory, {name}")


def figure(results: dict[str, Any], axis: str = "snr") -> list[Any]:
    """A row with no packet heard has no SNR, so only the axis of gains shows it."""
    (x, label), radio = AXES[axis], results["rx_radio"]
    points = [point for point in results["points"] if point[x] is not None and not is_spoilt(point)]
    curves = plots.loss_curves(points, [*_SETTINGS, "packet_size"])
    loss, goodput, errors, spare = plots.panels(4, label)
    spare.remove()
    errors.set_subplotspec(errors.get_gridspec()[1, :])
    plots.loss_figure([loss, goodput], curves, x, "goodput_bps")
    goodput.set_ylabel("goodput, kbit/s")
    goodput.yaxis.set_major_formatter(lambda bps, _: f"{bps / 1e3:g}")
    plots.rate_curves(errors, curves, x=x)
    if axis == "snr":
        _draw_theories(errors, points)
    # With earlier runs, the latest run's settings would mislabel the other rows.
    title = radio["radio"] if results["earlier_runs"] else describe(radio)
    loss.figure.suptitle(title, parse_math=False, fontsize="medium")
    plots.legend_below(axes := [loss, goodput, errors])
    return axes


def draw(results: dict[str, Any], path: Path, axis: str = "snr") -> None:
    plots.save(figure(results, axis), path)
