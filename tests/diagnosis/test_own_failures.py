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
        "_diagnosis.symptoms.tuned",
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


@pytest.mark.parametrize("flag", ["--log", "--save-profile", "--out"])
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
