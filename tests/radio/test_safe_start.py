# SPDX-License-Identifier: GPL-3.0-or-later
"""The examples start every radio at our default gains."""

import os
import subprocess
import sys

import pytest

from helpers import HANG_S, ROOT

# The default gains to send and to receive, and the top gain to send.
GAINS = {"b200": (44.75, 38, 89.75), "n210": (0, 16, 31.5), "n310": (20, 37.5, 65)}


def holds(tmp_path, example, device, *steps):
    at_home = os.environ | {"HOME": str(tmp_path), "QT_QPA_PLATFORM": "offscreen"}
    subprocess.run(
        ["grcc", "-o", tmp_path, ROOT / f"examples/{example}.grc"], env=at_home, check=True
    )
    runner = (sys.executable, ROOT / "tests/support/run_example.py", tmp_path / f"{example}.py")
    run = subprocess.run(
        ["unshare", "-rn", *runner, device, *steps],
        env=at_home,
        input="",
        capture_output=True,
        text=True,
        timeout=HANG_S,
    )
    return "it holds" in run.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "model", "sink", "slider"),
    [
        *(("usrp_flip_link", model, "sink", "tx_gain") for model in GAINS),
        ("usrp_chain", "n210", "sink", None),
        ("ip_link", "n210", "transmitter.usrp", "gain"),
        ("ip_link", "b200", "transmitter.usrp", "gain"),
    ],
)
def test_an_example_starts_at_the_default_gain_and_slides_within_the_range(
    tmp_path, air, example, model, sink, slider
):
    tx_db, rx_db, top_db = GAINS[model]
    steps = [f"top.{sink}.get_gain() == {tx_db}"]
    if sink == "sink":
        steps.append(f"abs(top.source.get_gain() - {rx_db}) <= 0.5")
    if slider:
        window, end_db = f"top._{slider}_win", min(top_db, 60 if example == "ip_link" else 70)
        steps.append(f"{window}.d_widget.counter.maximum() == {end_db}")
        steps.append(f"{window}.range.map_range({window}.d_widget.slider.maximum()) == {end_db}")
        steps.append(f"{window}.d_widget.counter.value() == {tx_db}")
    assert holds(tmp_path, example, f"{air},model={model}", *steps)
