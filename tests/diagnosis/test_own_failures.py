# SPDX-License-Identifier: GPL-3.0-or-later
"""A fault of our own code loses no result and is no wrong usage, and a typo destroys no output."""

import json
import subprocess
import sys

import numpy as np
import pytest

from helpers import HANG_S, command, refusal
from recorders import sent

BROKEN = """
import sys
from unittest import mock
from gnuradio.unipolar._tools.commands import main
mock.patch("gnuradio.unipolar." + sys.argv.pop(1), side_effect=ValueError("shapes differ")).start()
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.parametrize(
    "name",
    [
        "_diagnosis.symptoms.find_trainings",
        "_diagnosis.symptoms.TunedReceiver",
        "_tools.search.search.find_signal",
    ],
)
def test_the_result_outlives_a_failure_of_the_diagnosis(random, tmp_path, name):
    random.normal(size=20_000).astype("f4").tofile(path := tmp_path / "noise.cf32")
    words = [sys.executable, "-c", BROKEN, name, "rx", "--in", path, "--json"]
    run = subprocess.run(words, capture_output=True, text=True, timeout=HANG_S, check=False)
    assert (run.returncode, json.loads(run.stdout)["packets_ok"]) == (1, 0)
    assert "shapes differ" in run.stderr
    assert "Traceback" not in run.stderr


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("_tools.transfer.inbox.parse", ["rx", "--in", "a.cf32"]),
        ("_tools.commands.rx.summary", ["rx", "--in", "a.cf32"]),
        ("_tools.commands.inspect.counts_line", ["inspect", "a.cf32"]),
        ("modem.Transmitter.burst", ["tx", "a.cf32", "--out", "b.cf32"]),
        ("usrp_tx.send", ["tx", "a.cf32", "--device", "{}", "--freq", "915M"]),
        ("_tools.transfer.inbox.Inbox.settled", ["rx", "--device", "{}", "--freq", "915M"]),
        ("_tools.transfer.inbox.Inbox.settled", ["demo", "a.cf32", "--repair", "0"]),
        ("_tools.commands.demo.summary", ["demo", "a.cf32", "--repair", "0"]),
    ],
)
@pytest.mark.quick("_tools.transfer.inbox.parse-words0")
def test_an_internal_error_is_no_wrong_usage(tmp_path, air, name, words):
    sent(content=b"short").tofile(tmp_path / "a.cf32")
    words = [sys.executable, "-c", BROKEN, name, *(word.format(air) for word in words)]
    run = subprocess.run(words, capture_output=True, cwd=tmp_path, timeout=HANG_S, check=False)
    assert run.returncode == 1
    assert b"internal error" in run.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    "words",
    [
        ["tx", "typo", "--out", "old.sigmf"],
        ["tx", "typo", "--stream", "--out", "old.sigmf"],
        ["tx", "old.png", "--out", "old.sigmf", "--fft-len", 255],
        ["tx", "old.png", "--out", "old.sigmf", "--profile", "typo"],
        ["inspect", "typo.cf32", "--out", "old.png"],
        ["inspect", "--device", "{},typo=1", "--freq", "915M", "--out", "old.png"],
        ["rx", "--device", "{},typo=1", "--freq", "915M", "--capture", "old.sigmf"],
        ["rx", "--device", "{}", "--freq", "9G", "--stream", "--out", "old.png", "--log", "new"],
        ["rx", "--in", "typo.cf32", "--stream", "--out", "new", "--save-channel", "new.npz"],
    ],
)
@pytest.mark.quick("words0", "words4")
def test_no_output_is_touched_before_the_inputs_are_checked(tmp_path, air, words):
    old = {tmp_path / name: b"earlier" for name in ("old.sigmf", "old.png")}
    for path, content in old.items():
        path.write_bytes(content)
    command(*(str(word).format(air) for word in words), "--force", cwd=tmp_path, status=2)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == old


@pytest.mark.parametrize("flag", ["--log", "--save-profile", "--save-channel", "--out"])
@pytest.mark.parametrize("words", [(), ("--stream",)])
@pytest.mark.quick("words0---log")
def test_an_old_output_outlives_a_mistyped_input(tmp_path, flag, words):
    (old := tmp_path / "old.csv").write_text("earlier\n")
    assert "typo" in refusal("rx", "--in", tmp_path / "typo.cf32", *words, flag, old, "--force")
    assert old.read_text() == "earlier\n"


def test_a_log_is_replaced_once_the_input_has_been_read(tmp_path):
    (log := tmp_path / "log.csv").write_text("earlier\n")
    for samples, status, lines in ((np.ones(9000, "c8"), 1, 1), (sent(content=b"short"), 0, 2)):
        samples.tofile(path := tmp_path / "a.cf32")
        command("rx", "--in", path, "--log", log, "--force", status=status)
        assert log.read_text().startswith("time,ok,")
        assert len(log.read_text().splitlines()) == lines
