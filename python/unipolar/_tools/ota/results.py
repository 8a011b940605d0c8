# SPDX-License-Identifier: GPL-3.0-or-later
"""A campaign's result files: its rows as JSON and CSV, and its figure.

Adding a row takes the same time however many rows the files have.
"""

import json
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ... import _native, theory
from ..._common import plots
from ..._common.files import check_output
from ..._common.results import FORMAT_VERSION, WAVEFORM, Row, as_csv, as_json, save_text
from ..._common.settings import SHAPE, Settings, combiners_of, has_layers
from ...radio._setup import describe
from ..console import say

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
# A row of an earlier release lacks some of these keys, and gets them as null.
_LATER_KEYS = (
    *("detector", "baseband", "mode", "level_dbfs", "peak_snr_db", "predistort", "bias"),
    *("headroom", "time", "freq", "rx_gain_db", "label", "first_level_dbfs", "second_level_dbfs"),
    *("rate", "overflows", *SHAPE, "packet_size", "loss_low", "loss_high", "goodput_bps"),
    "underflows",
)
# The JSON file has a line for each row, and then this ending. New rows are written over the ending.
_ENDING = "\n  ]\n}\n"
_UP_TO_LAST_WHOLE_ROW = re.compile(rb'(?s:.*)\n    \{(?:[^"\n}]|"(?:[^"\\\n]|\\.)*")*\}')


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


def figure(saved: dict[str, Any], axis: str = "snr") -> list[Any]:
    """Loss and goodput as `per` draws them, and bit errors beside theory.

    A row with no packet heard has no SNR, so only the axis of gains shows it.
    """
    (x, label), radio = AXES[axis], saved["rx_radio"]
    points = [point for point in saved["points"] if point[x] is not None and not is_spoilt(point)]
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
    title = radio["radio"] if saved["earlier_runs"] else describe(radio)
    loss.figure.suptitle(title, parse_math=False, fontsize="medium")
    plots.legend_below(axes := [loss, goodput, errors])
    return axes


def draw(saved: dict[str, Any], path: Path, axis: str = "snr") -> None:
    plots.save(figure(saved, axis), path)


def clean_label(text: str) -> str:
    """Control characters, and bytes that are not UTF-8, become escapes such as \\t."""
    unfit = "[\x00-\x1f\x7f-\x9f\ud800-\udfff]"
    return re.sub(unfit, lambda found: ascii(found[0])[1:-1], text.strip())


def _parse(path: Path) -> Any:
    content = path.read_bytes()
    try:
        return json.loads(content)
    except ValueError:
        # A crash in the middle of add() leaves part of a row in place of the ending.
        rows = _UP_TO_LAST_WHOLE_ROW.match(content)
        if not rows or content.rstrip().endswith(_ENDING.rstrip().encode()):
            raise
        saved = json.loads(rows[0] + _ENDING.encode())
        say(f"warning: {path} was cut short: reading its {len(saved['points'])} whole rows")
        return saved


def load(path: Path) -> dict[str, Any]:
    try:
        saved: dict[str, Any] = _parse(path)
        if (saved["format"], saved["format_version"]) != ("gr-unipolar-ota", FORMAT_VERSION):
            raise ValueError("it is of another kind or version")
        # An earlier release stated these settings once, for the whole file.
        shared = {"rate": saved["rx_radio"]["rate"]} | {key: saved["modem"][key] for key in SHAPE}
        for point in saved["points"]:
            point |= {key: shared.get(key) for key in _LATER_KEYS if key not in point}
            point["label"] = point["label"] and clean_label(point["label"])
        saved["earlier_runs"] = [dict(run) for run in saved.get("earlier_runs", ())]
        as_json("ota", saved)
        figure(saved)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise ValueError(f"{path} is no result of ota: {error}") from None
    return saved


def _lines(rows: Sequence[Row]) -> str:
    return ",".join(f"\n    {json.dumps(row, allow_nan=False)}" for row in rows)


class ResultFiles:
    """NAME.json and NAME.csv. The rows are kept in the files, and not in memory.

    The constructor only checks and reads. Nothing is written before begin().
    """

    def __init__(self, name: str, append: bool, force: bool) -> None:
        self._json_path, self._csv_path = Path(f"{name}.json"), Path(f"{name}.csv")
        appends = append and self._json_path.exists()
        saved = load(self._json_path) if appends else {"points": [], "earlier_runs": []}
        self._earlier_rows, self._earlier_runs = saved.pop("points"), saved.pop("earlier_runs")
        if appends:
            del saved["format"], saved["format_version"]
            self._earlier_runs.append(saved | {"rows_until": len(self._earlier_rows)})
        for path in (self._json_path, self._csv_path, Path(f"{name}.png")):
            check_output(path, force or appends)
        self._open: list[BinaryIO] = []
        # A row with every column of the CSV file, in their order.
        self._blank: Row = {}

    def begin(self, facts: dict[str, Any]) -> None:
        """Rewrites the earlier rows now, since that would hold up a radio that is running."""
        if self._earlier_rows:
            self._rewrite(facts, self._earlier_rows)
            self._earlier_rows = []

    def add(self, facts: dict[str, Any], rows: list[Row]) -> None:
        if not rows:
            return
        if not rows[0].keys() <= self._blank.keys():
            self._rewrite(facts, self._saved_rows() + rows)
            return
        json_file, csv_file = self._open
        text = f",{_lines(rows)}{_ENDING}".encode()
        # Spaces claim the room first, so that a full disk leaves valid JSON.
        json_file.seek(0, os.SEEK_END)
        json_file.write(b" " * (len(text) - len(_ENDING)))
        json_file.seek(-len(text), os.SEEK_END)
        json_file.write(text)
        csv_file.write(as_csv([self._blank | row for row in rows]).partition("\n")[2].encode())
        for file in self._open:
            file.flush()
            os.fsync(file.fileno())

    def finish(self, facts: dict[str, Any]) -> dict[str, Any]:
        """Writes the final facts, and returns all that the JSON file holds."""
        rows = self._saved_rows()
        self._rewrite(facts, rows)
        self._close()
        return facts | {"earlier_runs": self._earlier_runs, "points": rows}

    def _saved_rows(self) -> list[Row]:
        if not self._open:
            return []
        self._open[0].seek(0)
        return list(json.load(self._open[0])["points"])

    def _close(self) -> None:
        while self._open:
            self._open.pop().close()

    def _rewrite(self, facts: dict[str, Any], rows: list[Row]) -> None:
        head = as_json("ota", facts | {"earlier_runs": self._earlier_runs}).removesuffix("\n}")
        save_text(self._json_path, f'{head},\n  "points": [{_lines(rows)}{_ENDING}')
        save_text(self._csv_path, as_csv(rows))
        self._close()
        self._open = [self._json_path.open("r+b"), self._csv_path.open("ab")]
        self._blank = dict.fromkeys(key for row in rows[::-1] for key in row)
