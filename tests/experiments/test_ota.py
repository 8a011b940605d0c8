# SPDX-License-Identifier: GPL-3.0-or-later
"""The beacons and the result files of `ota`."""

import argparse
import csv
import json
import os
import re
import struct
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from gnuradio import gr, unipolar
from gnuradio.unipolar import modem
from gnuradio.unipolar._common.settings import Settings
from gnuradio.unipolar._tools.commands import ota
from gnuradio.unipolar._tools.ota import Job, analysis, plan, results, sweep

from helpers import HANG_S, command, command_json, refusal

STEP = plan.Step(0, 1, 40.0, "flip", "qpsk", "1/2", 100, 1, None, 0.0, 1.0, 0.0, 5.0)
SMALL = ("--freq", "915M", "--mod", "16qam", "--packets", 5, "--tx-gain", 44, "--combiner", "plain")
# As release 1.0 wrote them.
OLD_ROW = json.loads(
    """{"tx_gain_db": 40.0, "scheme": "flip", "modulation": "16qam", "fec": "none",
    "combiner": "plain", "snr_db": 17.2, "evm_db": -17.1, "ber": 0.0005, "errors": 10,
    "bits": 20000, "ber_low": 0.00024, "ber_high": 0.00092, "packets_sent": 5, "packets_heard": 5,
    "packets_ok": 1, "packet_loss": 0.8, "saturated": false}"""
)
RADIO = {"radio": "B200", "freq": 915e6, "rate": 1e6, "gain": 40, "lo_offset": -1e6}
FACTS = {"complete": True, "modem": {"fft_len": 128, "cp_len": 8, "sps": 2}, "rx_radio": RADIO}


def write_old(path, rows):
    head = {"format": "gr-unipolar-ota", "format_version": 1}
    path.write_text(json.dumps(head | FACTS | {"points": rows}, indent=2))


def csv_rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_every_name_that_is_read_from_a_job_is_a_flag_or_a_declared_setting():
    """mypy lets any attribute of a SimpleNamespace pass."""
    ota.add_arguments(parser := argparse.ArgumentParser())
    paths = [Path(ota.__file__), *Path(plan.__file__).parent.glob("*.py")]
    used = {name for path in paths for name in re.findall(r"job\.(\w+)", path.read_text())}
    assert len(used) > 30
    assert used - {*vars(parser.parse_args([])), *Job.__annotations__} == set()


def test_no_overflow_of_150_ms_swallows_every_copy_of_a_beacon():
    rate, strongest = 500e3, Settings(**plan.BEACON_MODE)
    sent = [
        *sweep.beacons(STEP, strongest, 0, rate),
        (Settings(**STEP.sending), plan.known_payload(STEP.size)),
        *sweep.beacons(STEP._replace(number=1), strongest, 0, rate),
    ]
    stream = np.concatenate([modem.Transmitter(**own.sending()).burst(data) for own, data in sent])
    for start in range(0, stream.size, 5000):
        heard = modem.Receiver().push(np.delete(stream, slice(start, start + round(0.15 * rate))))
        steps = [plan.parse(packet.payload) for packet in heard if packet.ok]
        assert {step[:8] for step in steps if step} == {STEP[:8], (1, *STEP[1:8])}, start


def test_a_sender_does_not_wait_long_for_an_acknowledgement_that_was_lost(air):
    flowgraph, radio = gr.top_block(), unipolar.usrp_tx(f"{air},underflow_every=2040")
    flowgraph.connect(radio)
    flowgraph.start()
    radio.send(bytes(1))
    assert radio.flush(HANG_S)
    assert radio.underflows() == 1


def test_both_versions_of_the_beacon_are_read_and_only_version_2_is_sent():
    first = bytes.fromhex("554f 01 0000 0001 42200000 00 01 01 0064 00000001")
    later = struct.pack(">Bdffff", 255, 0, 1, 0, 5, 17)
    assert plan.parse(first) == plan.Step(*STEP[:8])
    assert plan.parse(b"UO\2" + first[3:] + later) == STEP._replace(peak_db=17)
    assert {data[2] for _, data in sweep.beacons(STEP, Settings(), 0, 2e6)} == {2}


def test_appended_rows_keep_their_own_settings_and_any_label_stays_in_its_row(air, tmp_path):
    old = [OLD_ROW | {"label": "3 m\r"}, OLD_ROW | {"label": "K\udcfcche"}, OLD_ROW]
    write_old(tmp_path / "o.json", old)
    words = ("ota", "--device", air, *SMALL, "--out", tmp_path / "o", "--append", "--repeat", 2)
    label = os.fsdecode(b"B\xfcro\n2\r")
    done = command(*words, "--rate", "500k", "--fft-len", 64, "--label", label, "--json")
    assert all(connector in done.stderr for connector in ("TX/RX", "RX2"))
    result = json.loads(done.stdout)
    assert result == json.loads((tmp_path / "o.json").read_text())
    assert [point.items() >= OLD_ROW.items() for point in result["points"][:3]] == [True] * 3
    assert result["earlier_runs"] == [FACTS | {"rows_until": 3}]
    labels = ["3 m", "K\\udcfcche", "", *["B\\udcfcro\\n2"] * 2]
    assert [
        (float(row["rate"]), row["fft_len"], row["label"]) for row in csv_rows(tmp_path / "o.csv")
    ] == [*zip([1e6] * 3 + [500e3] * 2, ["128"] * 3 + ["64"] * 2, labels, strict=True)]
    first, *_, last = result["points"]
    assert (first.keys(), last["overflows"], last["underflows"]) == (last.keys(), 0, 0)


def written_bytes():
    return int(Path("/proc/self/io").read_text().split()[3])


def test_adding_a_row_costs_no_more_with_many_rows_saved(tmp_path):
    write_old(path := tmp_path / "o.json", [OLD_ROW] * 500)
    files, row = (
        results.ResultFiles(str(tmp_path / "o"), True, False),
        results.load(path)["points"][0],
    )
    files.begin(FACTS)
    tracemalloc.start()
    before = written_bytes()
    for number in range(100):
        files.add(FACTS, [row | {"errors": number}])
    written, (_, memory) = written_bytes() - before, tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert written < 100 * 2500
    assert memory < 300_000
    for rows in (json.loads(path.read_text())["points"], csv_rows(tmp_path / "o.csv")):
        assert [int(row["errors"]) for row in rows] == [10] * 500 + [*range(100)]
    assert len(files.finish(FACTS)["points"]) == 600


def test_a_crash_within_a_write_loses_no_earlier_row(tmp_path, capsys):
    files, path = results.ResultFiles(str(tmp_path / "o"), False, False), tmp_path / "o.json"
    files.add(FACTS, [OLD_ROW | {"label": "},"}] * 2)
    before = path.read_bytes()
    files.add(FACTS, [OLD_ROW])
    after = path.read_bytes()
    files.finish(FACTS)
    start = before.rindex(b"\n  ]")
    for cut in (*range(start + 1, start + 8), start + 100, len(after) - 9):
        path.write_bytes(after[:cut] + before[cut:].ljust(len(after) - cut))
        assert len(results.load(path)["points"]) == 2, cut
    assert "was cut short" in capsys.readouterr().err


@pytest.mark.parametrize(
    "wrong", [("--freq", "9G"), ("--tx-antenna", "none"), ("--capture", "no/folder.sigmf")], ids=str
)
@pytest.mark.quick("('--tx-antenna', 'none')")
def test_no_output_is_touched_before_the_inputs_are_checked(air, tmp_path, wrong):
    write_old(path := tmp_path / "o.json", [OLD_ROW])
    before = path.read_bytes()
    refusal("ota", "--device", air, *SMALL, "--out", tmp_path / "o", "--append", *wrong)
    assert ([*tmp_path.iterdir()], path.read_bytes()) == ([path], before)


@pytest.mark.slow
@pytest.mark.parametrize("fading", ["", ",doppler=1,rician_k=3"], ids=["fixed", "fading"])
def test_an_unheard_step_has_an_interval_only_on_a_fixed_channel(air, tmp_path, fading):
    words = (*SMALL, "--packets", 60, "--tx-gain", 50, 0, "--repeat", 2, "--out", tmp_path / "o")
    rows = command_json("ota", "--device", air + fading, *words)["points"]
    assert [row["packets_heard"] > 1 for row in rows] == [True, False] * 2
    unbounded = list(map(analysis.lacks_interval, rows))
    assert unbounded[1::2] == unbounded[::2]
    assert any(unbounded) == bool(fading)


SMALL_MAT_FILES = """
import sys
from gnuradio.unipolar._tools import commands
from gnuradio.unipolar.recordings._formats import arrays
arrays._MAX_MAT_BYTES = 1000
sys.exit(commands.main(sys.argv[1:]))
"""


@pytest.mark.slow
def test_a_capture_that_cannot_be_written_costs_no_result(air, tmp_path):
    words = ["ota", "--device", air, *map(str, SMALL), "--capture", "x.mat"]
    run = subprocess.run(
        [sys.executable, "-c", SMALL_MAT_FILES, *words],
        capture_output=True,
        cwd=tmp_path,
        timeout=HANG_S,
        check=False,
    )
    assert run.returncode != 0
    assert run.stderr.splitlines()[-1].endswith(b"a .mat file holds up to 2 GiB of samples")
    assert json.loads((tmp_path / "ota.json").read_text())["complete"]


BROKEN = """
import sys
from gnuradio.unipolar._tools import commands
from gnuradio.unipolar._tools.ota import plan
plan.known_payload = lambda size: int("a fault of ours")
sys.exit(commands.main(sys.argv[1:]))
"""


@pytest.mark.slow
@pytest.mark.parametrize("flag", ["--device", "--tx-device"])
def test_an_internal_error_is_not_reported_as_wrong_usage(air, tmp_path, flag):
    words = [sys.executable, "-c", BROKEN, "ota", flag, air, *map(str, SMALL)]
    run = subprocess.run(words, capture_output=True, cwd=tmp_path, timeout=HANG_S, check=False)
    assert run.returncode == 1
    assert b"internal error" in run.stderr.splitlines()[-1]


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["overflow", "underflow"])
def test_a_row_is_marked_if_the_host_fell_behind_during_it(air, tmp_path, fault):
    words = (*SMALL, "--packets", 100, "--repeat", 2, "--out", tmp_path / "o")
    rows = command_json("ota", "--device", f"{air},{fault}_every=400000", *words)["points"]
    assert [bool(row[f"{fault}s"]) and results.is_spoilt(row) for row in rows] == [True, True]
