# SPDX-License-Identifier: GPL-3.0-or-later
"""Sweep transmit gain, scheme and modulation, and measure every combiner on one capture.

Writes NAME.json, NAME.csv and NAME.png. On two hosts, start the receiver first: it learns
the sweep from the air. --gain, --antenna and --lo-offset are the receiver's.

examples:
  gr_unipolar ota --device type=b200 --freq 915M                 # one full-duplex radio
  gr_unipolar ota --tx-device serial=A --rx-device serial=B --freq 915M --mod qpsk 16qam
  gr_unipolar ota --rx-device type=b200 --freq 915M              # on one host
  gr_unipolar ota --tx-device type=b200 --freq 915M              # then on the other
"""

import argparse
import dataclasses
from typing import Any

from .. import _native
from .._console import say
from .._experiments.ota import campaign
from .._results import as_json, as_table, shown_ber
from . import options
from .report import findings_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--device", metavar="ARGS", help="one full-duplex radio")
    add("--tx-device", metavar="ARGS")
    add("--rx-device", metavar="ARGS")
    add("--out", default="ota", metavar="NAME", help="of the results (ota)")
    add("--label", default="", metavar="TEXT", help="for each row, such as a distance")
    add("--append", action="store_true", help="keep the rows that NAME.json already has")
    add("--capture", metavar="RECORDING", help="keep the samples, as in capture.sigmf")
    add("--force", action="store_true", help="replace existing files")
    add("--json", action="store_true", help="print the JSON in place of the table")
    add(
        "--timeout",
        type=options.positive,
        default=30,
        metavar="SECONDS",
        help="of silence, then give up (30)",
    )
    group = parser.add_argument_group("sweep")
    add = group.add_argument
    add(
        "--tx-gain",
        type=options.finite,
        nargs="+",
        metavar="DB",
        help="(the 20 dB up to our default)",
    )
    add("--tx-antenna", default="")
    options.add_modes(group)
    parser.set_defaults(mod=None)
    add(
        "--fec",
        nargs="+",
        choices=_native.FECS,
        help="(none). With neither this nor --mod, QPSK 1/2 comes first",
    )
    options.add_combiners(group, _native.COMBINERS, _native.COMBINERS, "(all of ours)")
    add("--detector", nargs="+", choices=_native.DETECTORS, default=["envelope"], help="(envelope)")
    add("--packets", type=options.whole(1), default=100, metavar="N", help="at each step (100)")
    add(
        "--packet-size",
        type=options.whole(1, _native.MAX_PAYLOAD),
        default=500,
        metavar="BYTES",
        help="(500)",
    )
    options.add_waveform(group)
    options.add_shape(group)
    options.add_radio(parser)
    add(
        "--baseband",
        action="store_true",
        help="for LF boards, where --tx-gain scales the amplitude",
    )


def _report(facts: dict[str, Any], arguments: argparse.Namespace) -> None:
    points = facts["points"]
    names: tuple[str, ...] = (
        "tx_gain_db",
        "scheme",
        "modulation",
        "fec",
        "combiner",
        "snr_db",
        "evm_db",
    )
    varied = [
        key for key in ("label", "detector", "rx_gain_db") if len({p[key] for p in points}) > 1
    ]
    names = (*varied, *names)
    rows = [[*(p[name] for name in names), shown_ber(p), f"{p['packet_loss']:.0%}"] for p in points]
    print(
        as_json("ota", facts) if arguments.json else as_table([*names, "ber", "lost"], rows),
        flush=True,
    )
    say(f"wrote {arguments.out}.json, .csv and .png")
    if any(point["saturated"] for point in points):
        say("warning: the receiver was saturated at some steps. Lower --gain or --tx-gain")
    for line in findings_lines(facts["diagnosis"]):
        say(line)
    if faults := facts["overflows"] + (facts["underflows"] or 0):
        say(f"warning: {faults} overflows or underflows add to the loss. Lower --rate")


def run(arguments: argparse.Namespace) -> int:
    given = dict(vars(arguments))
    given |= {end: arguments.device for end in ("tx_device", "rx_device") if given[end] is None}
    if given["tx_device"] is None and given["rx_device"] is None:
        raise ValueError("give --device, or --tx-device, --rx-device or both")
    for detector in arguments.detector[::-1]:  # each is checked, and the first reads the beacons
        own = {"detector": detector, "fec": arguments.fec and arguments.fec[0]}
        given["settings"] = options.settings(argparse.Namespace(**vars(arguments) | own))
        _native.Receiver(given["settings"], False)
    given["radio"] = options.radio(arguments)
    job = campaign.Job(
        **{field.name: given[field.name] for field in dataclasses.fields(campaign.Job)}
    )
    if (facts := campaign.run(job)) is None:
        return 0
    _report(facts, arguments)
    return 0 if facts["complete"] else 1
