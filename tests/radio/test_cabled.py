# SPDX-License-Identifier: GPL-3.0-or-later
"""`./run test --device`, on the virtual USRP."""

import json
import subprocess
import sys

import pytest

from helpers import HANG_S, ROOT


def run(folder, device, *words, answer="yes\n"):
    finished = subprocess.run(
        [sys.executable, ROOT / "tests/device/main.py", "--device", device, *words],
        input=answer,
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=HANG_S,
        check=False,
    )
    return finished, [json.loads(path.read_text()) for path in folder.iterdir()]


@pytest.mark.parametrize("answer", ["", "no\n"])
def test_nothing_is_opened_without_a_yes(tmp_path, air, answer):
    finished, reports = run(tmp_path, air, answer=answer)
    assert "40 dB of attenuation" in finished.stdout
    assert (finished.returncode, reports) == (1, [])


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", ["b200", "b210", "n210", "x310", "e320", "n310", "x410", "dongle"]
)
def test_every_model_passes(tmp_path, air, model):
    finished, (report,) = run(tmp_path, f"{air},model={model},serial=cabled")
    assert finished.returncode == 0, finished.stdout
    outcomes = [test["outcome"] for test in report["tests"].values()]
    assert outcomes.count("passed") == {"b210": 7, "dongle": 4}.get(model, 6)
    counts = report["tests"]["test_a_file_arrives_whole"]["measured"]["counts"]
    assert counts["tx"]["gain"] == report["probe"]["tx"]["settings"]["gain"]
    assert counts["sent"] == counts["received"] == 100


@pytest.mark.slow
def test_a_cable_on_the_wrong_connector_fails_and_is_reported(tmp_path, air):
    finished, (report,) = run(tmp_path, f"{air},antenna_on=TX/RX", "-k", "a_file")
    (test,) = report["tests"].values()
    assert (finished.returncode, test["outcome"]) == (1, "failed")
    assert test["measured"]["counts"]["received"] == 0
