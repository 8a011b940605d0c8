# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the tests that need one cabled radio, and writes a report that you can send us."""

import argparse
import json
import platform
import subprocess
import sys
import time
from pathlib import Path

import pytest
from gnuradio import gr, unipolar
from gnuradio.unipolar._tools.commands.options import quantity

ROOT = Path(__file__).parents[2]
# The hopping test goes this far to each side of --freq.
HOP_HZ = 8e6
WARNING = """\
These tests transmit from {low:g} to {high:g} MHz, at our default gain for the radio.
  1. Cable the first channel's TX/RX to its RX2, through 40 dB of attenuation.
     With less, the radio can be damaged. With much more, packets will be lost.
  2. Put a 50 ohm terminator on every other TX/RX.
Is that done? Type yes to transmit: """


class Session:
    """A plugin of pytest, which gives the tests their radio and keeps their outcomes."""

    def __init__(self, device, freq):
        self.device, self.freq, self.hop_hz, self.outcomes = device, freq, HOP_HZ, {}

    @pytest.fixture
    def cabled(self):
        return self

    def pytest_runtest_logreport(self, report):
        name = report.nodeid.partition("::")[2]
        outcome = self.outcomes.setdefault(name, {"outcome": "passed", "seconds": 0, "why": ""})
        outcome["seconds"] = round(outcome["seconds"] + report.duration, 2)
        outcome["measured"], outcome["said"] = dict(report.user_properties), dict(report.sections)
        if not report.passed and outcome["outcome"] != "failed":
            outcome["outcome"] = report.outcome
            outcome["why"] = report.longrepr[2] if report.skipped else report.longreprtext


def is_confirmed(freq):
    # The image lies 4 MHz above the highest carrier, and each signal is under 2 MHz wide.
    question = WARNING.format(low=(freq - HOP_HZ) / 1e6 - 1, high=(freq + HOP_HZ) / 1e6 + 5)
    try:
        return input(question).strip().lower() in ("y", "yes")
    except (EOFError, KeyboardInterrupt):
        return False


def main():
    parser = argparse.ArgumentParser("./run test", description=__doc__, allow_abbrev=False)
    parser.add_argument("--device", required=True, metavar="ARGS", help="such as type=b200")
    parser.add_argument("--freq", type=quantity, default=915e6, metavar="HZ", help="(915M)")
    arguments, for_pytest = parser.parse_known_args()
    if not is_confirmed(arguments.freq):
        sys.exit("\nnothing was transmitted")

    session, status = Session(arguments.device, arguments.freq), 1
    radio = ("--device", arguments.device, "--freq", str(arguments.freq))
    # Opening the report first shows a folder that cannot be written before any test has run.
    with Path(time.strftime("device-report-%Y%m%d-%H%M%S.json")).open("x") as report:
        probe = subprocess.run(
            ["gr_unipolar", "probe", *radio, "--json"], capture_output=True, text=True, check=False
        )
        print(probe.stderr, end="", file=sys.stderr)
        if probe.returncode == 0:
            checks = ROOT / "tests/device/cabled_checks.py"
            options = [
                "-n0",
                "-v",
                "--no-header",
                "--tb=short",
                "-p",
                "no:cacheprovider",
                str(checks),
            ]
            status = pytest.main([*options, *for_pytest], plugins=[session])
        facts = {
            "device": arguments.device,
            "freq": arguments.freq,
            "versions": {"gr-unipolar": unipolar.__version__, "gnuradio": gr.version()},
            "host": platform.platform(),
            "probe": json.loads(probe.stdout or "null"),
            "probe_said": probe.stderr,
            "tests": session.outcomes,
        }
        json.dump(facts, report, indent=1)
    print(f"Please send us {report.name}. It holds the radio's serial number.")
    sys.exit(min(status, 1))


if __name__ == "__main__":
    main()
