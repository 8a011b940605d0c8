# SPDX-License-Identifier: GPL-3.0-or-later
"""The look that all plots share, and the figure of packet loss. Needs no display."""

from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from .. import _native
from .files import atomic_write
from .results import WAVEFORM, Row, varied
from .units import hertz

Curves = Mapping[str, Sequence[Row]]

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLOURS = ("#555555", "#E69F00", "#0072B2", "#009E73", "#D55E00", "#CC79A7", "#56B4E9")
# These are from Tol's muted palette, for a figure of many curves.
_MORE_COLOURS = ("#332288", "#999933", "#882255", "#000000")
# Curves often coincide. Hollow markers of unlike shape and size, and unlike dashes, let each
# show through the others.
_MARKERS = (("o", 7), ("s", 4.5), ("^", 6), ("D", 3), ("x", 5), ("v", 5.5), ("+", 7), ("p", 6))
_DASHES = ("-", (0, (4, 3)), (0, (1, 1.5)), (0, (6, 2, 1, 2)), (3, (2, 4)))
_CURVE = {"markerfacecolor": "none", "linewidth": 1.2}
# The font's arrow is off centre, and would seem to stand at another SNR.
_ARROW = ((0, 0), (0, -1), (-0.3, -0.55), (0, -1), (0.3, -0.55), (0, -1))
_BOUND = {"marker": _ARROW, "markersize": 16, "markerfacecolor": "none"}
# A longer legend would hide curves, so it goes under the figure.
_MAX_LABELS_INSIDE = 8
_LEGEND = {"fontsize": "small", "handlelength": 3.5}

# For each rate: its key in a row, the keys of its interval, and the label of its axis.
_BER = ("ber", "ber_low", "ber_high", "bit error rate")
_LOSS = ("packet_loss", "loss_low", "loss_high", "packet loss")
# How a label shows a setting. Any other setting is shown as its name and its value.
_WORDS: dict[str, Callable[[Any], str]] = {
    **dict.fromkeys(("scheme", "combiner", "detector", "label"), str),
    "channel": "{} channel".format,
    "modulation": lambda name: "" if name == "own" else name,
    "fec": lambda name: name if _native.code_rate(name) < 1 else "uncoded",
    "layers": lambda count: f"{count} layers" * (count > 1),
    "baseband": lambda is_baseband: "baseband" * is_baseband,
    "freq": hertz,
    "rate": lambda rate: hertz(rate, "S/s"),
    "fft_len": "N = {}".format,
    "cp_len": "prefix {}".format,
    "packet_size": "{} bytes".format,
}


def colour_of(combiner: str) -> str:
    """Each of our combiners has the same colour in every plot, and users' own share another."""
    return COLOURS[(*_native.COMBINERS, combiner).index(combiner)]


def words(row: Row, keys: Sequence[str]) -> str:
    """Those settings of a row, as a label or a title shows them."""
    given = ((key, row[key]) for key in keys if row.get(key) is not None)
    shown = (_WORDS[key](value) if key in _WORDS else f"{key} {value}" for key, value in given)
    # Matplotlib would take the text between two dollar signs for a formula.
    return ", ".join(filter(None, shown)).replace("$", r"\$")


def grouped(rows: Sequence[Row], keys: Sequence[str]) -> Curves:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(words(row, keys), []).append(row)
    return groups


def column(rows: Sequence[Row], key: str) -> NDArray[np.float64]:
    """A value that a row lacks is NaN, which Matplotlib leaves out."""
    return np.array([row[key] for row in rows], float)


def _styles(curves: Curves) -> list[dict[str, Any]]:
    by_combiner = [colour_of(rows[0]["combiner"]) for rows in curves.values()]
    are_distinct = len(set(by_combiner)) == len(by_combiner)
    colours = by_combiner if are_distinct else cycle(COLOURS + _MORE_COLOURS)
    looks = zip(curves, colours, cycle(_MARKERS), cycle(_DASHES))
    return [
        {"color": colour, "marker": marker, "markersize": size, "linestyle": dashes} | _CURVE
        for _, colour, (marker, size), dashes in looks
    ]


def panels(count: int = 1, xlabel: str = "SNR, dB") -> list[Any]:
    rows, columns = -(-count // 2), min(count, 2)
    figure = Figure(figsize=(3.6 + 3.2 * columns, 1.2 + 3 * rows), layout="constrained")
    axes: list[Any] = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.grid(alpha=0.3)
        panel.set_xlabel(xlabel)
    return axes


def _along(rows: Sequence[Row], x: str, rate: str) -> list[Row]:
    """The rows in the order of `x`. Of the first rows, whose rate is 1, only the last one stays."""
    ordered = sorted(rows, key=lambda row: row[x])
    return ordered[max(int(np.argmax(column(ordered, rate) != 1)) - 1, 0) :]


def rate_curves(
    panel: Any, curves: Curves, rate: Sequence[str] = _BER, x: str = "snr_db", **style: Any
) -> None:
    """Rates with their intervals. A curve's first rate of zero is an arrow from its upper bound."""
    lowest, has_bounds = 1.0, False
    for (label, rows), look in zip(curves.items(), _styles(curves), strict=True):
        xs, rates, lows, highs = (column(_along(rows, x, rate[0]), key) for key in (x, *rate[:3]))
        seen, heights = rates > 0, np.where(rates == 0, highs, rates)
        bars = np.nan_to_num([rates - lows, highs - rates]).clip(0)
        panel.errorbar(xs[seen], rates[seen], bars[:, seen], label=label, **look | style)
        for bound in np.flatnonzero((rates == 0) & (highs > 0))[:1]:
            start = bound - (bound > 0 and heights[bound - 1] > heights[bound])
            arrow = _BOUND | {"color": look["color"], "markevery": [-1], "linewidth": 0.4}
            panel.plot(xs[start : bound + 1], heights[start : bound + 1], **arrow)
            has_bounds = True
        lowest = np.nanmin([lowest, *heights])
    if has_bounds:
        panel.plot([], [], "k", linestyle="", label="none seen: under this bound", **_BOUND)
    panel.set(yscale="log", ylabel=rate[3], ylim=(lowest / 5, 1.3))


def loss_curves(rows: Sequence[Row], settings: Sequence[str]) -> Curves:
    """A label has the waveform, and those `settings` that differ within one waveform."""
    return grouped(rows, [*WAVEFORM, *varied(rows, settings, WAVEFORM)])


def loss_figure(axes: Sequence[Any], curves: Curves, x: str, goodput: str) -> None:
    """The figure of `per` and `ota`: packet loss on the first panel, and goodput on the second."""
    rate_curves(axes[0], curves, _LOSS, x)
    numbered = {None}
    for rows, look in zip(curves.values(), _styles(curves), strict=True):
        ordered = _along(rows, x, "packet_loss")
        xs, goodputs, losses = (column(ordered, key) for key in (x, goodput, "packet_loss"))
        # Where nothing is lost, only the ends of the flat line get markers.
        is_marked = np.r_[1, losses[:-1]] + np.r_[losses[:-1], 1] > 0
        axes[1].plot(xs, goodputs, markevery=is_marked.tolist(), **look)
        if (mode := rows[0]["mode"]) not in numbered:
            numbered.add(mode)
            style = {"textcoords": "offset points", "color": look["color"], "ha": "center"}
            axes[0].annotate(mode, (xs[0], losses[0]), (0, 6), **style)
            axes[1].annotate(mode, (xs[-1], goodputs[-1]), (0, 6), **style)
    axes[0].set_ylim(top=1.8)
    axes[0].sharex(axes[1])
    axes[1].margins(y=0.08)


def legend_below(axes: Sequence[Any]) -> None:
    """One legend for all the panels."""
    figure = axes[0].figure
    handles: dict[str, Any] = {}
    for panel in axes:
        handles |= dict(zip(*panel.get_legend_handles_labels()[::-1], strict=True))
    longest = max(map(len, handles), default=0)
    columns = max(int(figure.get_figwidth() // (0.9 + 0.065 * longest)), 1)
    inches = 0.2 + 0.18 * -(-len(handles) // columns)
    figure.set_figheight(figure.get_figheight() + inches)
    share = inches / figure.get_figheight()
    figure.get_layout_engine().set(rect=(0, share, 1, 1 - share))
    figure.legend(handles.values(), handles, loc="lower center", ncol=columns, **_LEGEND)


def save(axes: Sequence[Any], path: Path) -> None:
    """Adds the legends that are missing."""
    for panel in axes:
        count = len(panel.get_legend_handles_labels()[1])
        if count and not (panel.get_legend() or panel.figure.legends):
            legend_below([panel]) if count > _MAX_LABELS_INSIDE else panel.legend(**_LEGEND)
    # Publishers refuse the Type 3 fonts that Matplotlib would put in a PDF. Type 42 is TrueType.
    with matplotlib.rc_context({"pdf.fonttype": 42}), atomic_write(path) as stream:
        axes[0].figure.savefig(stream, format=path.suffix[1:].lower(), dpi=110)
