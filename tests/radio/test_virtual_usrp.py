# SPDX-License-Identifier: GPL-3.0-or-later
"""The virtual USRP under UHD's own tools, and the commands that use pyuhd."""

import csv
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import gr, unipolar
from matplotlib import image

from helpers import HANG_S, OFFLINE, ROOT, Collector, command, command_json, python, start

FREQ = ("--freq", "915M")


@pytest.mark.parametrize(
    ("checks", "marks"),
    [
        ("pyuhd_checks.py", ""),
        ("pyuhd_model_checks.py", ""),
        ("pyuhd_driver_checks.py", "not slow"),
        pytest.param("pyuhd_driver_checks.py", "slow", marks=pytest.mark.slow),
    ],
)
def test_under_pyuhd(checks, marks):
    options = ("-p", "no:cacheprovider", "-n0", "-m", marks)
    assert " passed" in python("-m", "pytest", *options, ROOT / "tests/support" / checks)


def test_uhd_usrp_probe_opens_it_and_leaves_no_air_behind(air):
    run = subprocess.run(
        ["uhd_usrp_probe", "--args", air], capture_output=True, text=True, check=True
    )
    assert "Gain range PGA: 0.0 to 89.8" in run.stdout
    assert "LFRX" in run.stdout
    assert not list(Path("/dev/shm").glob("*" + air.split(",")[1].removeprefix("air=")))


def test_it_never_answers_a_search_for_a_real_radio():
    search = "from gnuradio import unipolar; import uhd\n"
    search += "print([len(uhd.find(a)) for a in ('', 'type=b200', 'type=virtual')])"
    run = subprocess.run(
        [*OFFLINE, sys.executable, "-c", search], capture_output=True, text=True, check=True
    )
    assert run.stdout == "[0, 0, 1]\n"


def test_importing_us_imports_neither_of_uhds_bindings_nor_qt():
    loaded = python("-c", "import sys; from gnuradio import unipolar; print(*sys.modules)").split()
    assert not {"uhd", "gnuradio.uhd", "PyQt5", "scipy"} & set(loaded)


def test_probe(air):
    found = command_json("probe", "--device", air, "--freq", "2.4G", "--rate", "4M")
    assert found["tx"]["gain_range"] == [0, 89.75]
    assert found["rx"]["settings"]["lo_offset"] == pytest.approx(-4e6, abs=3)
    said = command("probe", "--device", air).stdout
    assert "we would use Virtual USRP, connector RX2, 2 MS/s, 915 MHz" in said
    assert "LFTX" in command("probe", "--device", air, "--baseband").stdout


def crossing_db(points, target):
    seen = [point for point in points if point["errors"] > 20]
    return np.interp(
        -np.log(target), [-np.log(p["ber"]) for p in seen], [p["snr_db"] for p in seen]
    )


@pytest.mark.slow
def test_ota_measures_the_true_snr_and_comes_near_the_ideal_receiver(air, tmp_path):
    radios = ("--tx-device", f"{air},serial=A", "--rx-device", f"{air},serial=B")
    gains = np.arange(26, 47, 2)
    sweep = ("--mod", "16qam", "--tx-gain", *gains)
    result = command_json("ota", *radios, *FREQ, *sweep, "--out", tmp_path / "run")
    assert result["tx_radio"]["rate"] == result["rx_radio"]["rate"] == 2e6
    assert len(result["points"]) == 5 * gains.size

    # The link budget, from docs/virtual-usrp.md.
    echo_db = 20 * np.log10(abs(1 + 0.1 * np.exp(1j * np.radians(70))))
    signal_dbm = gains - 70 + 10 * np.log10(0.14**2 / 2) - 40 + echo_db
    true_db = signal_dbm - (-166 + 10 * np.log10(2e6)) + 10 * np.log10(4)
    assert true_db[0] < 6 < 25 < true_db[-1]
    for combiner in ("plain", "threshold", "iterative"):
        points = [point for point in result["points"] if point["combiner"] == combiner]
        np.testing.assert_allclose([point["snr_db"] for point in points], true_db, atol=1)
        truly = [point | {"snr_db": snr_db} for point, snr_db in zip(points, true_db, strict=True)]
        ideal = command_json(
            "ber", "--channel", "envelope", "--combiner", combiner, "--snr", *range(13, 19)
        )
        assert crossing_db(truly, 1e-3) - crossing_db(ideal["points"], 1e-3) < 1.5
        assert (points[0]["packet_loss"], points[0]["bits"], points[-1]["packet_loss"]) == (
            1,
            400_000,
            0,
        )

    assert json.loads((tmp_path / "run.json").read_text()) == result
    assert len(list(csv.DictReader((tmp_path / "run.csv").read_text().splitlines()))) == 55
    assert image.imread(tmp_path / "run.png").std() > 0


def test_a_fade_has_its_depth_and_its_length(air):
    flowgraph, got = gr.top_block(), Collector()
    transmitter = unipolar.usrp_tx(f"{air},serial=A", modulation="qpsk")
    receiver = unipolar.usrp_rx(f"{air},serial=B,extra_loss_db=5,fades=0:999:3/2:0.5:12")
    flowgraph.connect(transmitter)
    flowgraph.msg_connect(receiver, "pdus", got, "pdus")
    flowgraph.start()
    while not got.metas or receiver.usrp.get_time_now().get_real_secs() < 3:
        transmitter.send(bytes(40))
    flowgraph.stop()
    flowgraph.wait()
    transmitter.close()
    receiver.close()
    snr_db = np.array([meta["snr_db"] for meta in got.metas])
    faded = np.flatnonzero(snr_db < np.median(snr_db) - 6)
    assert np.median(snr_db) - np.median(snr_db[faded]) == pytest.approx(12, abs=1)
    # A packet lasts under 5 ms, and one that the fade's edge cuts may count either way.
    times_s = np.array([meta["time"] for meta in got.metas])
    assert np.all((times_s[faded] > 1.995) & (times_s[faded] < 2.5))
    assert set(np.flatnonzero((times_s > 2.002) & (times_s < 2.495))) <= set(faded)


@pytest.mark.slow
def test_ota_on_two_hosts_needs_no_side_channel(air, tmp_path):
    files = ("--out", tmp_path / "run", "--capture", tmp_path / "run.sigmf")
    receiver = start(
        "ota", "--rx-device", air, *FREQ, *files, "--json", "--combiner", "mmse", until="listening"
    )
    sweep = (
        "--scheme",
        "flip",
        "aco",
        "dco",
        "--mod",
        "bpsk",
        "qpsk",
        "--tx-gain",
        0,
        45,
        "--packets",
        5,
    )
    command("ota", "--tx-device", air, *FREQ, *sweep)
    points = json.loads(receiver.communicate(timeout=HANG_S)[0])["points"]
    assert [(p["scheme"], p["modulation"], p["tx_gain_db"], p["packets_ok"]) for p in points] == [
        (scheme, modulation, gain, 5 * (gain > 0))
        for scheme in ("flip", "aco", "dco")
        for modulation in ("bpsk", "qpsk")
        for gain in (0, 45)
    ]
    assert (
        command_json("rx", "--in", tmp_path / "run.sigmf", "--scheme", "aco", status=1)[
            "packets_ok"
        ]
        == 10
    )


@pytest.mark.slow
def test_ota_on_one_radio_warns_of_saturation(air, tmp_path):
    words = (
        "ota",
        "--device",
        air,
        *FREQ,
        "--packets",
        5,
        "--tx-gain",
        50,
        "--force",
        "--out",
        tmp_path / "run",
    )
    assert "saturated" not in command(*words).stderr
    assert "saturated" in command(*words, "--gain", 62).stderr


@pytest.mark.slow
def test_ota_says_what_to_try_when_nothing_is_heard(air, tmp_path):
    words = ("--packets", 1, "--tx-gain", 0, "--timeout", 2, "--out", tmp_path / "run")
    said = command("ota", "--device", air, *FREQ, *words, status=1).stderr
    assert "nothing was heard" in said
    assert "found on RX2" in said
    assert "--tx-gain" not in said


@pytest.mark.slow
def test_ota_that_ends_early_does_not_take_faint_beacons_for_a_weak_step(air, tmp_path):
    """The beacons have an SNR of about 0 dB, and the steps that are reached 15 dB less."""
    sweep = ("--tx-gain", *range(5, 25), "--packets", 10, "--combiner", "mmse")
    device = f"{air},model=b200,vanish_after=8"
    result = command_json(
        "ota", "--device", device, *FREQ, *sweep, "--out", tmp_path / "o", status=1
    )
    advised_db = re.findall(r"to --tx-gain (\d+)", str(result["diagnosis"]))
    assert all(int(gain_db) > 24 for gain_db in advised_db)
    assert result["diagnosis"][0]["cause"] in ("weak", "silent")


@pytest.mark.slow
def test_ota_waits_out_a_step_that_it_cannot_hear(air, tmp_path):
    device = air.replace("pace=fast", "latency=0.1,rx_buffer=5")
    sweep = ("--tx-gain", 0, 44, "--packets", 200, "--rate", "500k", "--combiner", "plain")
    words = ("--device", device, *FREQ, *sweep, "--timeout", 3, "--out", tmp_path / "run")
    weak, strong = command_json("ota", *words, "--mod", "16qam")["points"]
    assert (weak["packets_heard"], strong["packets_heard"] > 0) == (0, True)
