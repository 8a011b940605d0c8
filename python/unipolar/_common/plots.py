# SPDX-License-Identifier: GPL-3.0-or-later
"""The look that all plots share. Needs no display."""

from collections.abc import Mapping, Sequence
from itertools import cycle, islice
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from .. import _native
from .files import atomic_write
from .results import Row

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLOURS = ("#555555", "#E69F00", "#0072B2", "#009E73", "#D55E00", "#CC79A7", "#56B4E9")
# Curves often coincide. Hollow markers of unlike shape and size, and unlike dashes, let each
# show through the others.
_MARKERS = (("o", 10), ("s", 6.5), ("^", 8), ("D", 3.5), ("x", 6), ("v", 7), ("+", 9))
_DASHES = ("-", (0, (4, 3)), (0, (1, 1.5)), (0, (6, 2, 1, 2)), (3, (2, 4)))
_CURVE = {"markerfacecolor": "none", "linewidth": 1.3}
# The font's arrow is off centre, and would seem to stand at another SNR.
_ARROW = ((0, 1), (0, -1), (-0.5, -0.3), (0, -1), (0.5, -0.3), (0, -1))
_BOUND = {"marker": _ARROW, "markersize": 9, "linestyle": "", "markerfacecolor": "none"}
# A longer legend would hide curves, so it goes under its panel.
_MAX_LABELS_INSIDE = 8
_LEGEND = {"fontsize": "small", "handlelength": 3.5}
_BOUND_LABEL = "no errors: under this"


def colour_of(combiner: str) -> str:
    """Each of our combiners has the same colour in every plot, and users' own share another."""
    return COLOURS[(*_native.COMBINERS, combiner).index(combiner)]


def styles(curves: Sequence[Sequence[Row]]) -> list[dict[str, Any]]:
    """How to draw each of the curves of one panel."""
    has_one_combiner = len(curves) > 1 and len({curve[0]["combiner"] for curve in curves}) == 1
    colours = cycle(COLOURS) if has_one_combiner else (colour_of(c[0]["combiner"]) for c in curves)
    looks = islice(zip(colours, cycle(_MARKERS), cycle(_DASHES)), len(curves))
    return [
        {"color": colour, "marker": marker, "markersize": size, "linestyle": dashes} | _CURVE
        for colour, (marker, size), dashes in looks
    ]


def panels(count: int = 1, columns: int = 2) -> list[Any]:
    rows, columns = -(-count // columns), min(count, columns)
    figure = Figure(figsize=(3.6 + 3.2 * columns, 1.2 + 3 * rows), layout="constrained")
    axes: list[Any] = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.grid(alpha=0.3)
        panel.set_xlabel("SNR, dB")
    return axes


def ber_curves(panel: Any, curves: Mapping[str, Sequence[Row]], **style: Any) -> None:
    """Points with their intervals, and a downward arrow for the first that is only a bound."""
    looks = styles(list(curves.values()))
    for (label, points), look in zip(curves.items(), looks, strict=True):
        ordered = sorted((p for p in points if p["bits"]), key=lambda point: point["snr_db"])
        seen = [point for point in ordered if point["errors"]]
        panel.errorbar(
            [point["snr_db"] for point in seen],
            [point["ber"] for point in seen],
            [[p["ber"] - p["ber_low"] for p in seen], [p["ber_high"] - p["ber"] for p in seen]],
            label=label,
            **look | style,
        )
        if bounds := [(p["snr_db"], p["ber_high"]) for p in ordered if not p["errors"]][:1]:
            size = {"markersize": 4 + 1.5 * look["markersize"]}
            panel.plot(*zip(*bounds, strict=True), color=look["color"], **_BOUND | size)
    if any(p["bits"] and not p["errors"] for points in curves.values() for p in points):
        panel.plot([], [], color="black", label=_BOUND_LABEL, **_BOUND)
    panel.set_yscale("log")
    panel.set_ylabel("bit error rate")


def _legend_below(figure: Any, handles: list[Any], labels: list[str]) -> None:
    columns = int(figure.get_figwidth() // 3.3)
    inches = 0.2 + 0.18 * -(-len(labels) // columns)
    figure.set_figheight(figure.get_figheight() + inches)
    share = inches / figure.get_figheight()
    figure.get_layout_engine().set(rect=(0, share, 1, 1 - share))
    figure.legend(handles, labels, loc="lower center", ncol=columns, **_LEGEND)


def save(axes: Sequence[Any], path: Path) -> None:
    for panel in axes:
        handles, labels = panel.get_legend_handles_labels()
        if panel.get_legend():
            continue
        if len(labels) > _MAX_LABELS_INSIDE:
            _legend_below(panel.figure, handles, labels)
        elif labels:
            panel.legend(**_LEGEND)
    with atomic_write(path) as stream:
        axes[0].figure.savefig(stream, format=path.suffix[1:].lower(), dpi=110)
