# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure a link's error rate and loss, over a sweep of transmit gains, waveforms and frequencies.

Each step gives a row for every combiner, all from the same samples. The rows go to NAME.json and
NAME.csv as they are measured, and to NAME.png at the end. It sends on TX/RX and listens on RX2
unless you name other connectors. --gain, --antenna and --lo-offset are the receiver's.

On two hosts, start the receiver first: it learns the sweep from the air.

examples:
  gr_unipolar ota --device type=b200 --freq 915M                 # one full-duplex radio
  gr_unipolar ota --tx-device serial=A --rx-device serial=B --freq 915M --mod qpsk 16qam
  gr_unipolar ota --device addr=192.168.10.2 --freq 915M --rx-baseband   # a diode on the LFRX
  gr_unipolar ota --rx-device type=b200 --freq 915M              # on one host
  gr_unipolar ota --tx-device type=b200 --freq 915M              # then on the other
"""

import argparse
from pathlib import Path
from typing import Any

from ... import _native
from ..._common.combiners import name_of
from ..._common.files import check_output
from ..._common.results import Row, as_json, shown_ber
from ..._common.settings import made_from
from ..._common.units import hertz
from ...radio import _soapy
from ..console import say
from ..ota import campaign, plot, sweep, table
from ..ota.job import Job
from . import measuring, options
from .report import findings_lines

_DIODE_EXPONENTS = [1.0, 1.5, 2.0]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--device", metavar="ARGS", help="one full-duplex radio")
    add("--tx-device", metavar="ARGS", help="the radio that sends")
    add("--rx-device", metavar="ARGS", help="the radio that listens")
    add("--out", default="ota", metavar="NAME", help="the result files' name, with no ending (ota)")
    label = "a note on each row, such as a distance"
    add("--label", type=table.clean_label, default="", metavar="TEXT", help=label)
    add("--append", action="store_true", help="add to the rows that NAME.json already has")
    add("--capture", metavar="RECORDING", help="keep the samples, as in capture.sigmf")
    add("--force", action="store_true", help="replace existing files")
    add("--json", action="store_true", help="print the JSON in place of the table")
    timeout = "give up after this much silence (30)"
    add("--timeout", type=options.positive, default=30, metavar="SECONDS", help=timeout)
    drawing = "also draw a PNG, PDF or SVG file. With no radio, draw the rows of NAME.json"
    add("--plot", type=Path, metavar="FILE", help=drawing)
    add("--axis", choices=plot.AXES, default="snr", help="the horizontal axis of --plot (snr)")
    group = parser.add_argument_group("sweep")
    add = group.add_argument
    measuring.add_count(group, "--repeat", 1, "the times to run the sweep")
    gains = "the gains to sweep (the 20 dB up to the radio's default gain, in steps of 2 dB)"
    measuring.add_lists(group, {"tx_gain": ("DB", gains)})
    add("--tx-antenna", default="", metavar="NAME", help="the connector that sends (TX/RX)")
    options.add_modes(group)
    parser.set_defaults(mod=None, scheme=None)
    add("--equal-rate", action="store_true", help="give each scheme the first scheme's bit rate")
    options.add_settings(group, ["mode"], nargs="+")
    codes = "the codes to sweep (none). Without --fec and --mod, QPSK with ldpc-1/2 is sent first"
    options.add_settings(group, ["fec"], nargs="+", help=codes)
    options.add_combiners(group, _native.COMBINERS, _native.COMBINERS, "(all of ours)")
    options.add_settings(group, ["detector"], "rx", nargs="+", default=["envelope"])
    measuring.add_packets(group, 100, 500, "step")
    options.add_waveform(group, sweeps=True)
    options.add_shape(group)
    options.add_radio(parser, sweeps=True)
    options.add_diversity(parser)
    diode = "send RF to a diode detector on an LFRX, and sweep --predistort 1 1.5 2"
    add("--rx-baseband", action="store_true", help=diode)
    add("--rx-subdev", default="", metavar="SPEC", help="the receiver's subdevice, if not --subdev")
    add("--baseband", action="store_true", help="for LF boards: --tx-gain scales the amplitude")


class _Printer:
    """Prints each row as it is measured."""

    def __init__(self, job: Job) -> None:
        self._widths = {"tx_gain_db": 10, "scheme": 6, "modulation": 10, "fec": 8}
        for key, width in (("freq", 12), ("mode", 4), ("predistort", 10), ("detector", 8)):
            self._widths |= {key: width} if len(getattr(job, key) or ()) > 1 else {}
        self._widths |= {"combiner": max(9, *(len(name_of(name)) for name in job.combiner))}
        self._widths |= {"snr_db": 6, "evm_db": 6, "ber": 9, "lost": 4, "kbit/s": 7}
        self._lines: list[Row] = [{key: key for key in self._widths} | {"mark": ""}]

    def __call__(self, row: Row) -> None:
        shown = {"ber": shown_ber(row), "lost": f"{row['packet_loss']:.0%}"}
        shown |= {"freq": hertz(row["freq"]), "kbit/s": f"{row['goodput_bps'] / 1e3:.1f}"}
        self._lines.append(row | shown | {"mark": "  host too slow" * plot.is_spoilt(row)})
        while self._lines:
            line = self._lines.pop(0)
            cells = ("-" if line[key] is None else str(line[key]) for key in self._widths)
            print(
                "  ".join(map(str.rjust, cells, self._widths.values())) + line["mark"], flush=True
            )


def _report(facts: dict[str, Any], arguments: argparse.Namespace) -> None:
    runs = facts["earlier_runs"]
    points = facts["points"][runs[-1]["rows_until"] if runs else 0 :]
    if arguments.json:
        print(as_json("ota", facts), flush=True)
    say(f"wrote {arguments.out}.json, .csv and .png")
    if any(point["saturated"] for point in points):
        say("warning: the receiver was saturated at some steps. Lower --gain or --tx-gain")
    for line in findings_lines(facts["diagnosis"]):
        say(line)
    if spoilt := sum(map(plot.is_spoilt, points)):
        say(
            f"warning: the host fell behind the radio in {spoilt} rows that lost packets."
            " The plot leaves those rows out. Lower --rate"
        )
    elif faults := facts["overflows"] + (facts["underflows"] or 0):
        say(f"warning: the host fell behind the radio {faults} times. Lower --rate")


def _job(given: dict[str, Any]) -> Job:
    if given["baseband"] and (given["rx_baseband"] or len(given["freq"] or ()) > 1):
        raise ValueError(
            "--baseband sends no carrier: leave out --rx-baseband, and sweep no --freq"
        )
    if given["baseband"] and max(given["tx_gain"] or [0]) > 0:
        raise ValueError("with --baseband, --tx-gain lowers the amplitude, so it is at most 0")
    for device in (given["tx_device"], given["rx_device"]):
        if device and device.startswith(_soapy.PREFIX):
            raise ValueError(
                f"ota needs a USRP, not '{device}': a Soapy radio works with tx and rx"
            )
    if given["diversity"] and (given["baseband"] or given["rx_baseband"] or given["channel"]):
        raise ValueError("--diversity takes the RF channels 0 and 1")
    if given["rx_baseband"] and given["pulse"] == "auto":
        given["pulse"] = "positive"
    if not given["predistort"]:
        given["predistort"] = _DIODE_EXPONENTS if given["rx_baseband"] else [1.0]
    # Each list's first value stands for it in the checks, and the first detector reads the beacons.
    lists = ("freq", "fec", "scheme", "mod", "mode", "predistort", "detector")
    first = argparse.Namespace(**given | {key: given[key] and given[key][0] for key in lists})
    given["settings"] = options.settings(first).replace(mode=None)
    given["radio"] = options.radio(first)
    job = made_from(Job, given)
    for detector in job.detector:
        _native.Receiver(job.rx_settings.replace(detector=detector), False)
    return job


def run(arguments: argparse.Namespace) -> int:
    if arguments.plot:
        options.check_ending("--plot", arguments.plot)
        check_output(arguments.plot, arguments.force)
    given = dict(vars(arguments))
    given |= {end: arguments.device for end in ("tx_device", "rx_device") if given[end] is None}
    if given["tx_device"] is None and given["rx_device"] is None:
        if arguments.plot:
            plot.draw(table.load(Path(f"{arguments.out}.json")), arguments.plot, arguments.axis)
            say(f"wrote {arguments.plot} from {arguments.out}.json")
            return 0
        raise ValueError("give --device, or --tx-device, --rx-device or both")
    job = _job(given)
    if job.rx_device is None:
        sweep.send(job)
        return 0
    facts = campaign.run(job, (lambda _: None) if arguments.json else _Printer(job))
    if arguments.plot:
        plot.draw(facts, arguments.plot, arguments.axis)
    _report(facts, arguments)
    return 0 if facts["complete"] else 1
