# SPDX-License-Identifier: GPL-3.0-or-later
"""Show what is attached, its ranges, and the settings that we would use. Transmits nothing.

examples:
  gr_unipolar probe
  gr_unipolar probe --device type=virtual --freq 2.45G --rate 4M
  gr_unipolar probe --device soapy:driver=rtlsdr
"""

import argparse
import dataclasses
from typing import Any

from ... import _runtime
from ..._common.errors import RadioError
from ..._common.results import as_json
from ..._common.units import hertz
from ...radio import _soapy
from ...radio._opening import open_port, open_usrp
from ...radio._port import Port
from ...radio._setup import Settings, describe, device_arguments, one_line_errors
from ..console import say
from . import options

_USUAL_FREQ = 915e6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    device = "UHD's device arguments, or soapy:driver=NAME (any USRP)"
    parser.add_argument("--device", default="", metavar="ARGS", help=device)
    parser.add_argument("--baseband", action="store_true", help="use an LF or Basic daughterboard")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    options.add_radio(parser)


def _side(port: Port, asked: Settings, freq: float | None) -> dict[str, Any]:
    port.select(dataclasses.replace(asked, antenna=""))
    freq = freq or port.freq_range().clip(_USUAL_FREQ)
    # The antenna that was asked for may exist only in the other direction.
    antenna = asked.antenna if asked.antenna in port.antennas() else ""
    chosen = port.configure(dataclasses.replace(asked, freq=freq, antenna=antenna))
    ranges = {f"{n}_range": list(getattr(port, f"{n}_range")()) for n in ("freq", "rate", "gain")}
    return ranges | {"antennas": port.antennas(), "settings": chosen}


def run(arguments: argparse.Namespace) -> int:
    asked = options.radio(argparse.Namespace(**vars(arguments) | {"freq": 1.0}))
    if (device := arguments.device).startswith(_soapy.PREFIX):  # gr-soapy cannot list radios
        attached = [device_arguments(device.removeprefix(_soapy.PREFIX))]
    else:
        with one_line_errors("search for a radio"):
            attached = _runtime.find_usrps(device)  # before our own claim shows in the answer
            _held_for_both_directions = open_usrp(device)
            attached = attached or _runtime.find_usrps(device)  # a claim may have hidden it
    sides, faults = {}, []
    for direction in ("tx", "rx"):  # a radio may have only one of them
        try:
            with one_line_errors(f"probe {direction}"):
                port = open_port(device, direction, arguments.channel, asked)
                sides[direction] = _side(port, asked, arguments.freq)
        except (RadioError, ValueError) as error:
            faults.append(error)
    if not sides:
        raise faults[-1]  # the receiver's fault, since more radios receive than send
    if arguments.antenna and all(arguments.antenna not in s["antennas"] for s in sides.values()):
        raise ValueError(f"this radio has no antenna '{arguments.antenna}'")
    for fault in faults:
        say(f"one direction is unusable: {fault}")
    if arguments.json:
        print(as_json("probe", {"attached": attached} | sides))
        return 0
    for radio in attached:
        print("attached:", ",".join(f"{key}={value}" for key, value in radio.items()))
    for direction, side in sides.items():
        chosen = side["settings"]
        place = f" at {chosen['subdev']}" if chosen["subdev"] else ""
        serial = f", serial {chosen['serial']}" if chosen["serial"] else ""
        print(f"\n{direction}: {chosen['front_end']}{place}{serial}")
        print("  frequency   ", " to ".join(map(hertz, side["freq_range"])))
        print("  rate        ", " to ".join(hertz(rate, "S/s") for rate in side["rate_range"]))
        print("  gain         {:g} to {:g} dB".format(*side["gain_range"]))
        print("  antennas    ", ", ".join(side["antennas"]))
        print("  we would use", describe(chosen))
    return 0
