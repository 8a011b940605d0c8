# SPDX-License-Identifier: GPL-3.0-or-later
"""The measured points beside the theory."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ... import _native, _plots, theory
from ..._results import Row
from ..._settings import combiners_of


def _mode(point: Row) -> tuple[str, ...]:
    return point["scheme"], point["modulation"], point["fec"], point["combiner"]


def draw(points: Sequence[Row], radio: str, path: Path) -> None:
    errors, loss = axes = _plots.panels(2)
    heard = sorted((point for point in points if point["bits"]), key=_mode)
    curves = {
        ", ".join(mode): sorted(group, key=lambda point: point["snr_db"])
        for mode, group in itertools.groupby(heard, _mode)
    }
    _plots.ber_curves(errors, curves)
    for curve, style in zip(curves.values(), _plots.styles(list(curves.values())), strict=True):
        loss.plot([p["snr_db"] for p in curve], [p["packet_loss"] for p in curve], **style)
    if heard:
        fine = np.linspace(min(p["snr_db"] for p in heard) - 1, max(p["snr_db"] for p in heard) + 1)
        paired = sorted(
            {
                point["modulation"]
                for point in heard
                if "mmse" in combiners_of(point["scheme"]) and _native.code_rate(point["fec"]) == 1
            }
        )
        for count, modulation in enumerate(paired):
            for gain_db, line, name in ((0, "--", "plain"), (10 * np.log10(2), ":", "sign known")):
                label = None if count else f"theory, {name}"
                errors.plot(
                    fine,
                    theory.qam_ber(fine + gain_db, modulation),
                    "k" + line,
                    lw=0.8,
                    label=label,
                )
        errors.set_ylim(min(point["ber_high"] for point in heard) / 5, 0.5)
    errors.set_xlabel("measured SNR, dB")
    errors.set_title("The theory is for Flip and ACO, with no code or bias", fontsize="medium")
    loss.set(xlabel="measured SNR, dB", ylabel="packet loss", ylim=(-0.03, 1.03))
    errors.figure.suptitle(radio, parse_math=False)
    _plots.save(axes, path)
