# SPDX-License-Identifier: GPL-3.0-or-later
"""The look that all plots share. Needs no display."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ._files import atomic_write
from ._results import Row

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLOURS = ("#555555", "#E69F00", "#0072B2", "#009E73", "#D55E00", "#CC79A7", "#56B4E9")
MARKERS = "os^Dx*P"


def panels(count: int = 1, columns: int = 2) -> list[Any]:
    rows, columns = -(-count // columns), min(count, columns)
    figure = Figure(figsize=(3.6 + 3.2 * columns, 1.2 + 3 * rows), layout="constrained")
    axes: list[Any] = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.grid(alpha=0.3)
        panel.set_xlabel("SNR, dB")
    return axes


def ber_curve(panel: Any, points: Sequence[Row], label: str, index: int, line: str = "-") -> None:
    """Points with their intervals, and a downward arrow for each that is only a bound."""
    colour = COLOURS[index % len(COLOURS)]
    ordered = sorted((p for p in points if p["bits"]), key=lambda point: point["snr_db"])
    seen = [point for point in ordered if point["errors"]]
    panel.errorbar(
        [point["snr_db"] for point in seen],
        [point["ber"] for point in seen],
        [[p["ber"] - p["ber_low"] for p in seen], [p["ber_high"] - p["ber"] for p in seen]],
        color=colour,
        marker=MARKERS[index % len(MARKERS)],
        markersize=4,
        linestyle=line,
        linewidth=1.2,
        label=label,
    )
    for point in ordered:
        if not point["errors"]:
            panel.plot(
                point["snr_db"], point["ber_high"], color=colour, marker=r"$\downarrow$", ms=9
            )
    panel.set_yscale("log")
    panel.set_ylabel("bit error rate")


def save(axes: Sequence[Any], path: Path) -> None:
    for panel in axes:
        if panel.get_legend_handles_labels()[0]:
            panel.legend(fontsize="small")
    with atomic_write(path) as stream:
        axes[0].figure.savefig(stream, format=path.suffix[1:].lower(), dpi=110)
