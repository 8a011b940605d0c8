# SPDX-License-Identifier: GPL-3.0-or-later
"""Simulate bit error rates, with ideal timing and a known channel. Lists give a curve each.

examples:
  gr_unipolar ber --snr 12 14 16 18 --combiner plain threshold iterative
  gr_unipolar ber --snr 16 18 20 --channel diffuse --tau 2 --out ber.csv ber.png
  gr_unipolar ber --snr 20 22 24 --scheme laco --layers 2 3 4
  gr_unipolar ber --snr 14 16 18 --linewidth 0 0.001 --detector envelope carrier
  gr_unipolar ber --snr 4 5 6 7 8 --fec 1/2 ldpc-1/2 --max-bits 1e7
"""

import argparse
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .. import _native
from .._console import progress, say
from .._experiments.simulation import (
    CHANNELS,
    CONFIDENCE,
    DETECTORS,
    MAX_SNR_DB,
    Case,
    count_errors,
)
from .._files import check_output
from .._results import Row, as_csv, as_json, as_table, save_text, shown_ber
from .._settings import combiners_of, has_layers, needs_bias
from . import options

_AXES = ("scheme", "modulation", "combiner", "channel", "fft_len")
# The table has these columns only if they are used.
_CHANNEL_AXES = {"envelope": ("detector", "linewidth", "drift"), "diode": ("knee", "predistort")}
_LATER_AXES = {"layers": 1, "fec": "none"} | {
    axis: getattr(Case, axis) for axes in _CHANNEL_AXES.values() for axis in axes
}
_ENDINGS = (".json", ".csv", ".png", ".svg", ".pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--snr", type=options.finite, nargs="+", required=True, metavar="DB")
    options.add_modes(parser)
    add("--layers", type=options.whole(0), nargs="+", metavar="N", help="(laco: 4; eu: 3)")
    add(
        "--fec",
        type=str.lower,
        nargs="+",
        choices=_native.FECS,
        default=["none"],
        help="in packets of 1500 bytes (none)",
    )
    options.add_combiners(
        parser, options.COMBINERS, ["auto"], "(auto: iterative, or plain for dco)"
    )
    add(
        "--channel", nargs="+", choices=CHANNELS, help="(awgn, or the one that the next five imply)"
    )
    add("--detector", nargs="+", choices=DETECTORS, help="for the channel envelope (envelope)")
    for flag, metavar, note in (
        ("--linewidth", "SHARE", "of its oscillator, in chip rates (0)"),
        ("--drift", "SHARE", "of its frequency, in chip rates in each chip (0)"),
        ("--knee", "PEAKS", "where the diode's law turns from square to linear (10)"),
        ("--predistort", "EXPONENT", "the root that is sent to the diode (1)"),
    ):
        add(flag, type=options.finite, nargs="+", metavar=metavar, help=note)
    add("--fft-len", type=options.whole(0), nargs="+", default=[256], metavar="N", help="(256)")
    add("--cp-len", type=options.whole(0), metavar="CHIPS", help="(16)")
    add("--tau", type=options.finite, metavar="CHIPS", help="the diffuse channel's decay (1)")
    add("--bias", type=options.finite, metavar="SIGMAS", help="dco's bias (3)")
    add(
        "--errors",
        type=options.whole(1, 10**15),
        default=1000,
        metavar="N",
        help="stop a point at this many (1000)",
    )
    add(
        "--max-bits",
        type=options.whole(1, 10**15),
        default=10**8,
        metavar="N",
        help="or at this many (1e8)",
    )
    add("--seed", type=options.whole(0), default=0)
    add("--json", action="store_true", help="print one JSON object in place of the table")
    add(
        "--out",
        type=Path,
        nargs="+",
        default=[],
        metavar="FILE",
        help=f"ending in {', '.join(_ENDINGS)}",
    )
    add("--force", action="store_true", help="replace existing files")


def _channel_settings(arguments: argparse.Namespace, channel: str) -> Iterator[dict[str, Any]]:
    axes = [axis for axis in _CHANNEL_AXES.get(channel, ()) if getattr(arguments, axis)]
    for values in itertools.product(*(getattr(arguments, axis) for axis in axes)):
        yield dict(zip(axes, values, strict=True))


def _cases(arguments: argparse.Namespace) -> Iterator[Case]:
    implied = {
        channel: axis
        for channel, axes in _CHANNEL_AXES.items()
        for axis in axes
        if getattr(arguments, axis)
    }
    arguments.channel = arguments.channel or list(implied) or ["awgn"]
    for channel, axis in implied.items():
        if channel not in arguments.channel:
            raise ValueError(f"--{axis} needs --channel {channel}")
    if arguments.tau is not None and "diffuse" not in arguments.channel:
        raise ValueError("--tau needs --channel diffuse")
    if arguments.bias is not None and not any(map(needs_bias, arguments.scheme)):
        raise ValueError("--bias needs --scheme dco: ber simulates the others without one")
    if arguments.layers and not any(map(has_layers, arguments.scheme)):
        raise ValueError("--layers needs --scheme laco or eu")
    tau_chips = Case.tau_chips if arguments.tau is None else arguments.tau
    bias = Case.bias if arguments.bias is None else arguments.bias
    lists = (
        arguments.scheme,
        arguments.mod,
        arguments.combiner,
        arguments.channel,
        arguments.fft_len,
    )
    for scheme, modulation, asked, channel, fft_len in itertools.product(*lists):
        combiner = combiners_of(scheme)[-1] if asked == "auto" else asked
        cp_len = min(Case.cp_len, fft_len) if arguments.cp_len is None else arguments.cp_len
        depths = (has_layers(scheme) and arguments.layers) or [None]
        for layers, fec, own in itertools.product(
            depths, arguments.fec, _channel_settings(arguments, channel)
        ):
            yield Case(
                scheme,
                modulation,
                combiner,
                channel,
                fft_len,
                cp_len,
                tau_chips,
                bias,
                layers,
                fec,
                **own,
            )


def _measure(arguments: argparse.Namespace, cases: list[Case]) -> Iterator[Row]:
    jobs = list(itertools.product(cases, arguments.snr))
    with progress("simulating", len(jobs), "point") as bar:
        for done, (case, snr_db) in enumerate(jobs):

            def show(share: float, done: int = done) -> None:
                bar.update(done + share - bar.n)

            counts = count_errors(
                case, snr_db, arguments.errors, arguments.max_bits, arguments.seed, show
            )
            yield case.point(snr_db, *counts)


def _label(point: Row, axes: list[str]) -> str:
    forms = {"layers": "layers: {}", "fft_len": "N = {}"}
    forms |= {axis: f"{axis} {{}}" for axis in ("linewidth", "drift", "knee", "predistort")}
    return ", ".join(
        forms.get(axis, "{}").format(point[axis]) for axis in axes if point[axis] is not None
    )


def _axes(points: list[Row]) -> list[str]:
    return [
        *_AXES,
        *(a for a, usual in _LATER_AXES.items() if any(p[a] not in (usual, None) for p in points)),
    ]


def _plot(points: list[Row], path: Path) -> None:
    from .. import _plots  # Matplotlib is slow to load

    axes = _axes(points)
    varied = [axis for axis in axes if len({point[axis] for point in points}) > 1] or ["combiner"]
    (panel,) = _plots.panels()
    curves = itertools.groupby(points, lambda point: _label(point, varied))
    _plots.ber_curves(panel, {label: list(curve) for label, curve in curves})
    panel.set_title("Simulated: " + _label(points[0], [a for a in axes if a not in varied]))
    _plots.save([panel], path)


def run(arguments: argparse.Namespace) -> int:
    if (worst := max(arguments.snr, key=abs)) and abs(worst) > MAX_SNR_DB:
        raise ValueError(f"--snr must be from -{MAX_SNR_DB} to {MAX_SNR_DB} dB, not {worst:g}")
    for path in arguments.out:
        if path.suffix.lower() not in _ENDINGS:
            raise ValueError(f"--out must end in one of {', '.join(_ENDINGS)}, not {path}")
        check_output(path, arguments.force)
    cases = list(_cases(arguments))
    points: list[Row] = []
    try:
        for point in _measure(arguments, cases):
            points.append(point)
    except KeyboardInterrupt:
        say(f"interrupted: keeping the {len(points)} points that are finished")

    complete = len(points) == len(cases) * len(arguments.snr)
    text = as_json(
        "ber",
        {"seed": arguments.seed, "confidence": CONFIDENCE, "complete": complete, "points": points},
    )
    rows = [
        [
            *(p[axis] for axis in _axes(points)),
            f"{p['snr_db']:g}",
            shown_ber(p),
            f"{p['ber_low']:.1e} to {p['ber_high']:.1e}",
            p["errors"],
            p["bits"],
        ]
        for p in points
    ]
    head = [*_axes(points), "snr_db", "ber", f"{CONFIDENCE:.0%} interval", "errors", "bits"]
    print(text if arguments.json else as_table(head, rows))
    for path in arguments.out if points else ():
        if path.suffix.lower() in (".json", ".csv"):
            save_text(path, text if path.suffix.lower() == ".json" else as_csv(points))
        else:
            _plot(points, path)
    return 0 if complete else 1
