# SPDX-License-Identifier: GPL-3.0-or-later
"""The measured points beside the theory."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ... import _native, _plots, theory
from ..._results import Row
from ..._settings import combiners_of

AXES = {
    "snr": ("snr_db", "measured SNR, dB"),
    "peak-snr": ("peak_snr_db", "measured peak SNR, dB"),
    "gain": ("tx_gain_db", "transmit gain, dB"),
}
_MODE = ("scheme", "modulation", "fec")
_CURVE = ("combiner", "detector", "label")


def _grouped(points: Sequence[Row], keys: Sequence[str]) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for point in points:
        # Matplotlib would take the text between two dollar signs for a formula.
        name = ", ".join(str(point[key]) for key in keys if point.get(key)).replace("$", r"\$")
        groups[name].append(point)
    return groups


def _draw_mode(errors: Any, loss: Any, points: Sequence[Row], has_theory: bool) -> None:
    varied = [key for key in _CURVE if len({point.get(key) for point in points}) > 1]
    curves = _grouped(points, ["combiner", *(key for key in varied if key != "combiner")])
    _plots.ber_curves(errors, curves)
    for curve, style in zip(curves.values(), _plots.styles(list(curves.values())), strict=True):
        loss.plot([p["snr_db"] for p in curve], [p["packet_loss"] for p in curve], **style)
    scheme, modulation, fec = (points[0][key] for key in _MODE)
    if has_theory and "mmse" in combiners_of(scheme) and _native.code_rate(fec) == 1:
        fine = np.linspace(points[0]["snr_db"] - 1, points[-1]["snr_db"] + 1)
        for gain_db, line, name in ((0, "k--", "plain"), (10 * np.log10(2), "k:", "sign known")):
            rates = theory.qam_ber(fine + gain_db, modulation)
            errors.plot(fine, rates, line, lw=0.8, label=f"theory, {name}")
    errors.set_ylim(min(point["ber_high"] for point in points) / 5, 0.5)


def figure(points: Sequence[Row], radio: str, axis: str = "snr") -> list[Any]:
    """A row for each mode that was heard, with its bit errors and its packet loss."""
    key, label = AXES[axis]
    placed = (point | {"snr_db": point[key]} for point in points if point[key] is not None)
    heard = sorted((point for point in placed if point["bits"]), key=lambda point: point["snr_db"])
    modes = _grouped(heard, _MODE)
    axes = _plots.panels(2 * max(len(modes), 1))
    for (name, own), errors, loss in zip(modes.items(), axes[::2], axes[1::2], strict=False):
        _draw_mode(errors, loss, own, axis == "snr")
        errors.set(title=name, xlabel=label)
        errors.sharex(loss)
        loss.set(title=name, xlabel=label, ylabel="packet loss", ylim=(-0.03, 1.03))
    axes[0].figure.suptitle(radio, parse_math=False)
    return axes
