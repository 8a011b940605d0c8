# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure a link's errors, loss and goodput, over a sweep of gains, waveforms and frequencies.

Each step gives a row for every combiner, all from the same samples. The rows go to NAME.json and
NAME.csv as they are measured, and to NAME.png at the end. ota sends on TX/RX and listens on RX2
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
from ..._common.errors import after_checks
from ..._common.files import check_output
from ..._common.results import Row, as_json, shown_ber
from ..._common.settings import SHAPE, Settings, made_from
from ..._common.units import hertz
from ...radio import _soapy
from ...radio._setup import default_padding
from ..console import say
from ..ota import analysis, plot, sweep, table
from ..ota.campaign import Campaign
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
    options.add_settings(group, ["mode", "scheme", "modulation", "predistort"], nargs="+")
    add("--equal-rate", action="store_true", help="give each scheme the first scheme's bit rate")
    codes = "the codes to sweep (none). Without --fec and --mod, QPSK with ldpc-1/2 is sent first"
    options.add_settings(group, ["fec"], nargs="+", help=codes)
    combiners = "the combiners to compare, also your own as FILE.py:NAME (all of ours)"
    options.add_settings(group, ["combiner"], nargs="+", default=_native.COMBINERS, help=combiners)
    options.add_settings(group, ["detector"], "rx", nargs="+", default=["envelope"])
    measuring.add_packets(group, 100, 500, "step")
    options.add_settings(group, ["bias", "amplitude", "padding", "pulse", *SHAPE])
    limit = "holds peaks to this. auto gives the power that tx has, and 5 suits the theory (5)"
    options.add_settings(group, ["headroom"], help=limit)
    options.add_radio(parser, sweeps=True)
    options.add_diversity(parser)
    diode = "send RF to a diode detector on an LFRX, and sweep --predistort 1 1.5 2"
    add("--rx-baseband", action="store_true", help=diode)
    add("--rx-subdev", default="", metavar="SPEC", help="the receiver's subdevice, if not --subdev")
    add("--baseband", action="store_true", help="for LF boards: --tx-gain scales the amplitude")


class _Printer:
    """Prints each row as it is measured."""

    def __init__(self, job: Job) -> None:
        widths = {"tx_gain_db": 10, "scheme": max(len(str(s)) for s in job.scheme or ["scheme"])}
        swept = {"freq": 12, "mode": 4, "predistort": 10, "detector": 8}
        swept = {key: width for key, width in swept.items() if len(getattr(job, key) or ()) > 1}
        widths |= {"modulation": 10, "fec": 8, **swept}
        widths |= {"combiner": max(9, *(len(name_of(name)) for name in job.combiner))}
        self._widths = widths | {"snr_db": 6, "evm_db": 6, "ber": 9, "lost": 4, "kbit/s": 7}
        self._head = self._line({key: key for key in self._widths}) + "\n"

    def _line(self, row: Row) -> str:
        cells = {key: "-" if row[key] is None else str(row[key]) for key in self._widths}
        return "  ".join(
            cell.rjust(max(self._widths[key], len(key))) for key, cell in cells.items()
        )

    def __call__(self, row: Row) -> None:
        shown = {"ber": shown_ber(row), "lost": f"{row['packet_loss']:.0%}"}
        shown |= {"freq": hertz(row["freq"]), "kbit/s": f"{row['goodput_bps'] / 1e3:.1f}"}
        mark = "  host too slow" * plot.is_spoilt(row)
        print(self._head + self._line(row | shown) + mark, flush=True)
        self._head = ""


def _report(facts: dict[str, Any], arguments: argparse.Namespace) -> None:
    runs = facts["earlier_runs"]
    points = facts["points"][runs[-1]["rows_until"] if runs else 0 :]
    if arguments.json:
        print(as_json("ota", facts), flush=True)
    say(f"wrote {arguments.out}.json, .csv and .png")
    if any(point["saturated"] for point in points):
        say("warning: the receiver was saturated at some steps. Lower --gain or --tx-gain")
    if short := sum(map(analysis.lacks_interval, points)):
        say(f"warning: {short} rows saw too few fades to have an interval. Give more --packets")
    for line in findings_lines(facts["diagnosis"]):
        say(line)
    if spoilt := sum(map(plot.is_spoilt, points)):
        say(f"warning: the host fell behind the radio in {spoilt} rows that lost packets.")
        say("The plot leaves those rows out. Lower --rate")
    elif faults := facts["overflows"] + (facts["underflows"] or 0):
        say(f"warning: the host fell behind the radio {faults} times. Lower --rate")


def _job(given: dict[str, Any]) -> Job:
    if given["baseband"] and (given["rx_baseband"] or len(given["freq"] or ()) > 1):
        raise ValueError("--baseband sends no carrier, so it takes no --rx-baseband and one --freq")
    if given["baseband"] and not all(-200 <= gain <= 0 for gain in given["tx_gain"] or ()):
        raise ValueError("with --baseband, --tx-gain scales the amplitude, from -200 to at most 0")
    for device in (given["tx_device"], given["rx_device"]):
        if device and device.startswith(_soapy.PREFIX):
            raise ValueError(f"ota needs a USRP, not '{device}'. Use tx and rx for a Soapy radio")
    if given["diversity"] and (given["baseband"] or given["rx_baseband"] or given["channel"]):
        raise ValueError("--diversity takes the RF channels 0 and 1")
    if given["rx_baseband"] and given["pulse"] in (None, "auto"):
        given["pulse"] = "positive"
    if not given["predistort"]:
        given["predistort"] = _DIODE_EXPONENTS if given["rx_baseband"] else [1.0]
    # Each list's first value stands for it in the checks, and the first detector reads the beacons.
    lists = ("freq", "fec", "scheme", "mod", "mode", "predistort", "detector")
    first = argparse.Namespace(**given | {key: given[key] and given[key][0] for key in lists})
    if given["scheme"]:  # --mod is for our schemes, if the list has any
        first.scheme = max(given["scheme"], key=lambda scheme: isinstance(scheme, str))
    settings, given["radio"] = options.settings(first), options.radio(first)
    padding = default_padding(given["radio"].rate) if first.padding is None else first.padding
    given["settings"] = settings.replace(mode=None, scheme=Settings.scheme, padding=padding)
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
        if not arguments.plot:
            raise ValueError("give --device, or --tx-device, --rx-device or both")
        plot.draw(table.load(Path(f"{arguments.out}.json")), arguments.plot, arguments.axis)
        say(f"wrote {arguments.plot} from {arguments.out}.json")
        return 0
    job = _job(given)
    if job.rx_device is None:
        sweep.send(job)
        return 0
    campaign = Campaign(job, (lambda _: None) if arguments.json else _Printer(job))
    with after_checks():
        facts = campaign.run()
        if arguments.plot:
            plot.draw(facts, arguments.plot, arguments.axis)
        _report(facts, arguments)
    return 0 if facts["complete"] else 1
