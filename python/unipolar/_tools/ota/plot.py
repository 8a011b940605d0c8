# SPDX-License-Identifier: GPL-3.0-or-later
"""The measured points beside the theory."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ... import _native, theory
from ..._common import plots
from ..._common.results import Row
from ..._common.settings import Settings, combiners_of, has_layers
from ..._common.units import hertz

AXES = {
    "snr": ("snr_db", "measured SNR, dB"),
    "peak-snr": ("peak_snr_db", "measured peak SNR, dB"),
    "gain": ("tx_gain_db", "transmit gain, dB"),
}
_PLAIN_HEADROOM = 5
_MODE = ("scheme", "modulation", "fec")
# What tells the curves of a panel apart, and how it is shown.
_CURVE: dict[str, Callable[[Any], str]] = {
    "combiner": str,
    "detector": str,
    "label": str,
    "freq": hertz,
    "predistort": "predistort {:g}".format,
    "headroom": "headroom {:.2g}".format,
    "rate": lambda rate: hertz(rate, "S/s"),
    "fft_len": "N = {}".format,
    "cp_len": "prefix {}".format,
    "sps": "sps {}".format,
    "packet_size": "{} bytes".format,
}
_THEORY_DASHES = ("--", ":", "-.", "-", (0, (8, 2, 1, 2, 1, 2)))


def is_spoilt(point: Row) -> bool:
    """True if some of a row's loss may be the host's, and not the link's."""
    return bool(point["packet_loss"] and (point["overflows"] or point["underflows"]))


def _grouped(points: Sequence[Row], keys: Sequence[str]) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for point in points:
        # Matplotlib would take the text between two dollar signs for a formula.
        names = (_CURVE.get(key, str)(point[key]) for key in keys if point[key] not in (None, ""))
        groups[", ".join(names).replace("$", r"\$")].append(point)
    return groups


def _theories(points: Sequence[Row], snr_db: Any) -> Iterator[tuple[str, Any]]:
    """The name and the bit error rates of each form that fits some of one mode's points."""
    scheme, modulation, fec = (points[0][key] for key in _MODE)
    unclipped = [p for p in points if (p["headroom"] or math.inf) >= _PLAIN_HEADROOM]
    if _native.code_rate(fec) < 1 or not unclipped:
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
        yield "sign known", theory.qam_ber(snr_db + 10 * np.log10(2), modulation)


def _is_envelope(point: Row) -> bool:
    return point["detector"] != "carrier" and not point.get("baseband")


def _draw_mode(errors: Any, loss: Any, points: Sequence[Row], has_theory: bool) -> None:
    varied = [key for key in _CURVE if len({point.get(key) for point in points}) > 1]
    curves = _grouped(points, ["combiner", *(key for key in varied if key != "combiner")])
    plots.ber_curves(errors, curves)
    for curve, style in zip(curves.values(), plots.styles(list(curves.values())), strict=True):
        snrs_db, losses, lows, highs = (
            np.array([point[key] for point in curve], float)
            for key in ("snr_db", "packet_loss", "loss_low", "loss_high")
        )
        loss.errorbar(snrs_db, losses, np.nan_to_num([losses - lows, highs - losses]), **style)
    fine = np.linspace(points[0]["snr_db"] - 1, points[-1]["snr_db"] + 1)
    forms = _theories(points, fine) if has_theory else ()
    for (name, rates), dashes in zip(forms, _THEORY_DASHES, strict=False):
        errors.plot(fine, rates, color="black", linestyle=dashes, lw=0.8, label=f"theory, {name}")
    errors.set_ylim(min(point["ber_high"] for point in points) / 5, 0.8)


def figure(points: Sequence[Row], radio: str, axis: str = "snr") -> list[Any]:
    """A row for each mode that was heard, with its bit errors and its packet loss."""
    key, label = AXES[axis]
    placed = (point | {"snr_db": point[key]} for point in points if point[key] is not None)
    heard = [point for point in placed if point["bits"] and not is_spoilt(point)]
    heard.sort(key=lambda point: point["snr_db"])
    modes = _grouped(heard, _MODE)
    axes = plots.panels(2 * max(len(modes), 1))
    for (name, own), errors, loss in zip(modes.items(), axes[::2], axes[1::2], strict=False):
        _draw_mode(errors, loss, own, axis == "snr")
        errors.set(title=name, xlabel=label)
        errors.sharex(loss)
        errors.legend(
            loc="upper left", bbox_to_anchor=(0, -0.17), fontsize="small", ncol=2, frameon=False
        )
        loss.set(title=name, xlabel=label, ylabel="packet loss", ylim=(-0.03, 1.03))
    axes[0].figure.set_figheight(axes[0].figure.get_figheight() + 0.8 * len(modes))
    axes[0].figure.suptitle(radio, parse_math=False)
    return axes
