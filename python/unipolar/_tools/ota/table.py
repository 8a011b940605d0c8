# SPDX-License-Identifier: GPL-3.0-or-later
"""A campaign's result files."""

import json
from pathlib import Path
from typing import Any

from ..._common import plots
from ..._common.results import FORMAT_VERSION, as_csv, as_json, save_text
from ...radio._setup import describe
from . import plot

# A result of an earlier release lacks these.
_LATER_KEYS = (
    "time",
    "level_dbfs",
    "peak_snr_db",
    "freq",
    "rx_gain_db",
    "mode",
    "detector",
    "label",
    "predistort",
    "bias",
    "headroom",
    "baseband",
)


def load(path: Path) -> dict[str, Any]:
    try:
        saved: dict[str, Any] = json.loads(path.read_bytes())
        if (saved["format"], saved["format_version"]) != ("gr-unipolar-ota", FORMAT_VERSION):
            raise ValueError("it is of another kind or version")
        saved["points"] = [dict.fromkeys(_LATER_KEYS) | point for point in saved["points"]]
        as_json("ota", saved)
        plot.figure(saved["points"], describe(saved["rx_radio"]))
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise ValueError(f"{path} is no result of ota: {error}") from None
    return saved


def save(name: str, facts: dict[str, Any]) -> None:
    save_text(Path(f"{name}.json"), as_json("ota", facts))
    save_text(Path(f"{name}.csv"), as_csv(facts["points"]))


def draw(facts: dict[str, Any], path: Path, axis: str = "snr") -> None:
    plots.save(plot.figure(facts["points"], describe(facts["rx_radio"]), axis), path)
