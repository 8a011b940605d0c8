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
import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ... import _native
from ..._common.errors import after_checks
from ..._common.files import check_output
from ..._common.results import Row, as_json, as_line, shown_ber
from ..._common.settings import SHAPE, Settings
from ..._common.units import hertz
from ..._common.user_code import name_of
from ...radio import _soapy
from ...radio._setup import default_padding
from ..console import say
from ..ota import Job, analysis, results, sweep
from ..ota.campaign import Campaign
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
    add("--label", type=results.clean_label, default="", metavar="TEXT", help=label)
    add("--append", action="store_true", help="add to the rows that NAME.json already has")
    add("--capture", metavar="RECORDING", help="keep the samples, as in capture.sigmf")
    add("--force", action="store_true", help="replace existing files")
    add("--json", action="store_true", help="print the JSON in place of the table")
    timeout = "give up after this much silence (30)"
    add("--timeout", type=options.positive, default=30, metavar="SECONDS", help=timeout)
    drawing = "also draw a PNG, PDF or SVG file. With no radio, draw the rows of NAME.json"
    add("--plot", type=Path, metavar="FILE", help=drawing)
    add("--axis", choices=results.AXES, default="snr", help="the horizontal axis of --plot (snr)")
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


def _printer(job: Job) -> Callable[[Row], None]:
    """A function that prints each row as it is measured, with the table's head before the first."""
    schemes = max(len(str(scheme)) for scheme in ["scheme", *(job.scheme or ())])
    swept = {"freq": 12, "mode": 4, "predistort": 10, "detector": 8}
    widths = {"tx_gain_db": 10, "scheme": schemes, "modulation": 10, "fec": 8}
    widths |= {key: width for key, width in swept.items() if len(getattr(job, key) or ()) > 1}
    widths |= {"combiner": max(9, *(len(name_of(name)) for name in job.combiner))}
    widths |= {"snr_db": 6, "evm_db": 6, "ber": 9, "lost": 4, "kbit/s": 7}
    head = [as_line(widths, widths.values()) + "\n"]

    def show(row: Row) -> None:
        shown = row | {"ber": shown_ber(row), "lost": f"{row['packet_loss']:.0%}"}
        shown |= {"freq": hertz(row["freq"]), "kbit/s": f"{row['goodput_bps'] / 1e3:.1f}"}
        line = as_line(map(shown.get, widths), widths.values())
        print("".join(head) + line + "  host too slow" * results.is_spoilt(row), flush=True)
        head.clear()

    return show


def _report(facts: dict[str, Any], job: Job) -> None:
    runs = facts["earlier_runs"]
    points = facts["points"][runs[-1]["rows_until"] if runs else 0 :]
    if job.json:
        print(as_json("ota", facts), flush=True)
    say(f"wrote {job.out}.json, .csv and .png")
    if any(point["saturated"] for point in points):
        say("warning: the receiver was saturated at some steps. Lower --gain or --tx-gain")
    if short := sum(map(analysis.lacks_interval, points)):
        say(f"warning: {short} rows saw too few fades to have an interval. Give more --packets")
    for line in findings_lines(facts["diagnosis"]):
        say(line)
    if spoilt := sum(map(results.is_spoilt, points)):
        say(f"warning: the host fell behind the radio in {spoilt} rows that lost packets.")
        say("The plot leaves those rows out. Lower --rate")
    elif faults := facts["overflows"] + (facts["underflows"] or 0):
        say(f"warning: the host fell behind the radio {faults} times. Lower --rate")


def _add_settings(job: Job) -> None:
    """Checks the flags, and gives the job the settings that follow from them."""
    if job.baseband and (job.rx_baseband or len(job.freq or ()) > 1):
        raise ValueError("--baseband sends no carrier, so it takes no --rx-baseband and one --freq")
    if job.baseband and not all(-200 <= gain <= 0 for gain in job.tx_gain or ()):
        raise ValueError("with --baseband, --tx-gain lowers the amplitude: give -200 to 0")
    for device in (job.tx_device, job.rx_device):
        if device and device.startswith(_soapy.PREFIX):
            raise ValueError(f"ota needs a USRP, not '{device}'. Use tx and rx for a Soapy radio")
    if job.rx_baseband and job.pulse in (None, "auto"):
        job.pulse = "positive"
    job.predistort = job.predistort or (_DIODE_EXPONENTS if job.rx_baseband else [1.0])
    # Each list's first value stands for it in the checks, and the first detector reads the beacons.
    lists = ("freq", "fec", "modulation", "mode", "predistort", "detector")
    first = argparse.Namespace(**vars(job) | {k: (getattr(job, k) or [None])[0] for k in lists})
    # --mod is for our schemes, if the list has any.
    first.scheme = max(job.scheme or [None], key=lambda scheme: isinstance(scheme, str))
    settings, job.radio = options.settings(first), options.radio(first)
    padding = default_padding(job.radio.rate) if job.padding is None else job.padding
    job.settings = settings.replace(mode=None, scheme=Settings.scheme, padding=padding)
    job.rx_radio = dataclasses.replace(job.radio, subdev=job.rx_subdev or job.subdev)
    if job.rx_baseband:
        job.rx_radio = dataclasses.replace(job.radio, freq=0.0, baseband=True, subdev=job.rx_subdev)
    job.rx_settings = job.settings.replace(baseband=job.rx_radio.baseband)
    for detector in job.detector:
        _native.Receiver(job.rx_settings.replace(detector=detector), False)


def run(arguments: argparse.Namespace) -> int:
    unnamed = [end for end in ("tx_device", "rx_device") if getattr(arguments, end) is None]
    job = Job(**vars(arguments) | dict.fromkeys(unnamed, arguments.device))
    if job.plot:
        options.check_ending("--plot", job.plot)
        check_output(job.plot, job.force)
    if job.tx_device is None and job.rx_device is None:
        if not job.plot:
            raise ValueError("give --device, or --tx-device, --rx-device or both")
        results.draw(results.load(Path(f"{job.out}.json")), job.plot, job.axis)
        say(f"wrote {job.plot} from {job.out}.json")
        return 0
    _add_settings(job)
    if job.rx_device is None:
        sweep.send(job)
        return 0
    campaign = Campaign(job, (lambda _: None) if job.json else _printer(job))
    with after_checks():
        facts = campaign.run()
        if job.plot:
            results.draw(facts, job.plot, job.axis)
        _report(facts, job)
    return 0 if facts["complete"] else 1
