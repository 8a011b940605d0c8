# SPDX-License-Identifier: GPL-3.0-or-later
"""Show what is attached, its ranges, and the settings that we would use. Transmits nothing.

examples:
  gr_unipolar probe
  gr_unipolar probe --device type=virtual --freq 2.45G --rate 4M
"""

import argparse
import dataclasses
from typing import Any

import uhd

from .._errors import RadioError
from .._results import as_json
from ..radio import _pyuhd
from ..radio._setup import NO_ANSWER, Settings, describe, hertz, one_line_errors
from . import options

_USUAL_FREQ = 915e6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--device", default="", metavar="ARGS", help="UHD's device arguments (any radio)"
    )
    parser.add_argument("--baseband", action="store_true", help="use an LF or Basic daughterboard")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    options.add_radio(parser)


def _side(usrp: Any, direction: str, arguments: argparse.Namespace) -> dict[str, Any]:
    port = _pyuhd.port(usrp, direction, arguments.channel)
    asked = Settings(**options.radio(argparse.Namespace(**vars(arguments) | {"freq": 1.0})))
    port.select(dataclasses.replace(asked, antenna=""))
    freq = arguments.freq or port.usrp.get_freq_range().clip(_USUAL_FREQ)
    # The antenna may be the other direction's.
    antenna = asked.antenna if asked.antenna in port.usrp.get_antennas() else ""
    chosen = port.configure(dataclasses.replace(asked, freq=freq, antenna=antenna))
    spans = {
        "freq": port.usrp.get_freq_range(),
        "rate": port.usrp.get_samp_rates(),
        "gain": port.usrp.get_gain_range(),
    }
    ranges = {f"{name}_range": [span.start(), span.stop()] for name, span in spans.items()}
    return ranges | {"antennas": list(port.usrp.get_antennas()), "settings": chosen}


def run(arguments: argparse.Namespace) -> int:
    attached = [found.to_dict() for found in uhd.find(arguments.device)]
    if not attached:
        raise RadioError(f"{NO_ANSWER}, then run gr_unipolar doctor")
    usrp, sides, faults = _pyuhd.open_radio(arguments.device), {}, []
    for direction in ("tx", "rx"):  # a radio may have a daughterboard for only one
        try:
            with one_line_errors(f"probe {direction}"):
                sides[direction] = _side(usrp, direction, arguments)
        except (RadioError, ValueError) as error:
            faults.append(error)
    if not sides:
        raise faults[0]
    if arguments.antenna and all(arguments.antenna not in s["antennas"] for s in sides.values()):
        raise ValueError(f"this radio has no antenna '{arguments.antenna}'")
    for fault in faults:
        options.say(f"one direction is unusable: {fault}")
    if arguments.json:
        print(as_json("probe", {"attached": attached} | sides))
        return 0
    for radio in attached:
        print("attached:", ",".join(f"{key}={value}" for key, value in radio.items()))
    for direction, side in sides.items():
        chosen = side["settings"]
        print(
            f"\n{direction}: {chosen['front_end']} at {chosen['subdev']}, serial {chosen['serial']}"
        )
        print("  frequency   ", " to ".join(map(hertz, side["freq_range"])))
        print("  rate        ", " to ".join(hertz(rate, "S/s") for rate in side["rate_range"]))
        print("  gain         {:g} to {:g} dB".format(*side["gain_range"]))
        print("  antennas    ", ", ".join(side["antennas"]))
        print("  we would use", describe(chosen))
    return 0
