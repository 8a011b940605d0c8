# SPDX-License-Identifier: GPL-3.0-or-later
"""The first steps with a radio: levels that find themselves, `inspect`, and advice that works."""

import json
import os
import pty
import re
import signal
import subprocess
import threading
import time
from unittest import mock

import numpy as np
import pytest
from gnuradio import gr
from gnuradio.unipolar import _native, recordings, usrp_rx, usrp_tx
from gnuradio.unipolar._common.errors import RadioGoneError
from gnuradio.unipolar._tools.pipelines.from_radio import Listener
from gnuradio.unipolar._tools.pipelines.from_recording import RecordingSource
from gnuradio.unipolar._tools.pipelines.reception import Reception
from matplotlib import image

import oracle
from helpers import (
    COMMAND,
    HANG_S,
    command,
    command_json,
    payloads,
    refusal,
    start,
    transmit,
    wait_until,
)
from recorders import sent

FREQ = ("--freq", "915M")


def transfer(air, original, *, extra="", rx=(), tx=()):
    """Starts `rx`, then runs `tx`, and returns rx's result."""
    receiver = start(
        "rx",
        "--device",
        f"{air},serial=B{extra}",
        *FREQ,
        "--json",
        "--timeout",
        5,
        *rx,
        until="listening",
    )
    command("tx", original, "--device", f"{air},serial=A", *FREQ, *tx)
    return json.loads(receiver.communicate(timeout=HANG_S)[0])


@pytest.mark.parametrize("extra_loss_db", [-25, 10, 20])
def test_the_first_steps_give_a_link(air, original, extra_loss_db):
    result = transfer(air, original, extra=f",extra_loss_db={extra_loss_db}", tx=("--repeat", 3))
    assert (result["complete"], result["packets_bad"], result["diagnosis"]) == (True, 0, [])


@pytest.mark.slow
@pytest.mark.parametrize("extra_loss_db", [29, 38])
def test_a_weak_link_works_after_the_change_that_rx_names(air, original, extra_loss_db):
    extra = f",extra_loss_db={extra_loss_db}"
    first = transfer(air, original, extra=extra)["diagnosis"][0]
    assert first["cause"] == "weak"
    step_db = int(re.search(r"transmit gain by (\d+) dB", first["message"])[1])
    assert transfer(air, original, extra=extra, tx=("--gain", 44.75 + step_db))["complete"]


@pytest.mark.slow
def test_a_given_gain_is_kept_and_saturation_is_named(air, original):
    first = transfer(air, original, rx=("--gain", 70))["diagnosis"][0]
    assert first["cause"] == "saturated"
    assert transfer(air, original, rx=re.search(r"--gain \d+", first["message"])[0].split())[
        "complete"
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sending", "cause", "advice"),
    [
        (("--freq", "915.6M"), "carrier_offset", "--freq 915.6"),
        (("--rate", "1M"), "wrong_rate", "--rate 1M"),
    ],
)
def test_a_radio_is_told_where_the_signal_is(air, original, sending, cause, advice):
    first = transfer(air, original, tx=sending)["diagnosis"][0]
    assert first["cause"] == cause
    assert advice in first["message"]


def test_the_capture_holds_what_the_radio_heard_and_the_scheme_comes_from_the_header(
    air, original, tmp_path
):
    result = transfer(
        air, original, rx=("--capture", tmp_path / "heard.sigmf"), tx=("--scheme", "dco")
    )
    assert result["complete"]
    recording = recordings.read(tmp_path / "heard.sigmf")
    assert (recording.rate, recording.freq) == (2e6, pytest.approx(915e6))
    assert command_json("rx", "--in", tmp_path / "heard.sigmf")["files"] == result["files"]
    assert "--force" in refusal("rx", "--device", air, *FREQ, "--capture", tmp_path / "heard.sigmf")


def test_stopping_waits_for_the_samples_that_the_modem_has_read(air):
    radio, sizes = usrp_rx(air, 915e6, samples_out=True), []

    def slowly(chunk):
        sizes.append(chunk.size)
        time.sleep(0.05)

    with Listener(radio, Reception(), on_samples=slowly).listening():
        while (read := radio.modem.nitems_read(0)) <= max(sum(sizes), 50_000):
            time.sleep(0.01)
    assert sum(sizes) >= read


def test_no_packet_that_was_decoded_is_lost_when_the_radio_goes(air, random):
    packets, consumer, rows = payloads(random, 30, 100), mock.Mock(), []
    radio, has_gone = usrp_rx(f"{air},serial=B", 915e6, samples_out=True), threading.Event()

    def slow_log(row):
        has_gone.wait(HANG_S)
        time.sleep(0.01)
        rows.append(row)

    def lose_the_radio_with_packets_queued():
        with Listener(radio, Reception(consumer, [slow_log])).listening():
            flowgraph, sender = gr.top_block(), usrp_tx(f"{air},serial=A", 915e6)
            flowgraph.connect(sender)
            flowgraph.start()
            for packet in packets:
                sender.send(packet)
            wait_until(lambda: radio.packets_ok() == len(packets))
            radio._operator.failure = "it was unplugged"
            has_gone.set()

    with pytest.raises(RadioGoneError):
        lose_the_radio_with_packets_queued()
    assert [call.args[0] for call in consumer.add.call_args_list] == packets
    assert len(rows) == len(packets)


def test_a_waiting_rx_shows_its_level_and_an_interrupt_keeps_the_capture(air, tmp_path):
    ours, theirs = pty.openpty()
    words = [COMMAND, "rx", "--device", air, *FREQ, "--capture", tmp_path / "a.sigmf"]
    with subprocess.Popen(
        words, stderr=theirs, env=os.environ | {"TQDM_NCOLS": "100", "TQDM_NROWS": "24"}
    ) as process:
        os.close(theirs)
        shown = b""
        while not re.search(rb"-[5-7]\d dBFS, no packet yet, 0 good, 0 bad", shown):
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        while b"silent: no signal" not in shown:
            shown += os.read(ours, 4096)
    assert recordings.read(tmp_path / "a.sigmf").samples.size > 0


# At 18 dB, QPSK has 2 dB over its required SNR.
@pytest.mark.slow
@pytest.mark.parametrize("extra_loss_db", [-25, 10, 18])
def test_ota_gives_a_link_or_the_gain_that_does(air, tmp_path, extra_loss_db):
    words = (
        "ota",
        "--device",
        f"{air},extra_loss_db={extra_loss_db}",
        *FREQ,
        "--packets",
        12,
        "--combiner",
        "iterative",
        "--force",
        "--out",
        tmp_path / "run",
    )
    result = command_json(*words, "--tx-gain", 44.75)
    assert [(p["modulation"], p["fec"]) for p in result["points"]] == [
        ("qpsk", "ldpc-1/2"),
        ("16qam", "none"),
    ]
    assert result["points"][0]["packet_loss"] == 0
    assert (
        (result["points"][1]["packet_loss"] == 0)
        == (extra_loss_db < 0)
        == (not result["diagnosis"])
    )
    for finding in result["diagnosis"][:1]:
        again = command_json(
            *words, *re.search(r"--tx-gain [\d.]*\d", finding["message"])[0].split()
        )
        assert [point["packet_loss"] for point in again["points"]] == [0, 0]


@pytest.mark.slow
def test_ota_at_baseband(air, tmp_path):
    words = (
        "--baseband",
        "--packets",
        8,
        "--tx-gain",
        -20,
        0,
        "--mod",
        "16qam",
        "--combiner",
        "mmse",
    )
    low, high = command_json("ota", "--device", air, *words, "--out", tmp_path / "run")["points"]
    assert (low["packet_loss"], high["packet_loss"]) == (0, 0)
    assert high["snr_db"] > low["snr_db"] + 5


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.quick("0", "4", "8", "12", "16")
def test_a_healthy_link_has_no_diagnosis(seed, tmp_path):
    random = np.random.default_rng(seed)
    modulation, fec = _native.MODULATIONS[seed % 5], _native.FECS[seed % 4]
    words = (
        "--mod",
        modulation,
        "--fec",
        fec,
        "--scheme",
        _native.SCHEMES[seed % 3],
        "--gap",
        700 * (seed % 2),
    )
    samples = sent(*words, *(("--headroom", "auto") if seed > 9 else ()))
    recordings.write(
        tmp_path / "a.cs16", oracle.radio(np.pad(samples, 900), random, 30 + 6 * (seed % 5))
    )
    assert command_json("rx", "--in", tmp_path / "a.cs16")["diagnosis"] == []


def test_rx_says_what_each_of_its_two_snrs_is(random, tmp_path):
    heard = oracle.radio(transmit(payloads(random, 6, 500), fec="1/2"), random, 6)
    heard.astype("c8").tofile(tmp_path / "weak.cf32")
    said = command("rx", "--in", tmp_path / "weak.cf32", "--detector", "envelope", status=1).stderr
    counts, finding = said.splitlines()[-2:]
    assert "; mean SNR " in counts
    assert finding.startswith("weak: the bad bursts' median SNR is ")


def test_inspect_gives_rxs_findings_and_a_page(random, tmp_path):
    heard, envelope = oracle.radio(sent("--fec", "1/2"), random, 5), ("--detector", "envelope")
    recordings.write(path := tmp_path / "a.sigmf", heard, rate=2e6)
    result = command_json("inspect", path, *envelope, "--out", tmp_path / "a.png")
    assert result["diagnosis"] == command_json("rx", "--in", path, *envelope, status=1)["diagnosis"]
    assert (result["diagnosis"][0]["cause"], result["modulation"]) == ("weak", "16qam")
    assert image.imread(tmp_path / "a.png").std() > 0
    assert "--force" in refusal("inspect", path, "--out", tmp_path / "a.png")


@pytest.mark.slow
@pytest.mark.parametrize("silence", [3_000_000, (1 << 21) - 300])
def test_a_pause_before_good_packets_is_no_fault(random, tmp_path, silence):
    """The packets are no file's, so `rx` ends unfinished and looks for a cause."""
    bursts = transmit(payloads(random, 150, 500))
    heard = oracle.radio(
        np.pad(bursts, (silence, 0)), random, 30, power=np.mean(np.abs(bursts) ** 2)
    )
    heard.astype(np.complex64).tofile(path := tmp_path / "a.cf32")
    result = command_json("rx", "--in", path, status=1)
    assert (result["packets_ok"], result["diagnosis"]) == (150, [])
    assert command_json("inspect", path)["modulation"] == "16qam"


def test_inspect_shows_a_recording_once_although_the_search_read_it_twice(random, tmp_path):
    heard = oracle.radio(transmit(payloads(random, 3, 500), sps=5), random, 30)
    recordings.write(path := tmp_path / "a.npy", heard)
    RecordingSource(str(path)).read(reception := Reception())
    assert reception.notes["found"]
    np.testing.assert_array_equal(reception.symptoms.raw, heard)


@pytest.mark.parametrize("device", ["{}", "soapy:driver=uhd,{},model=dongle"])
@pytest.mark.quick("{}")
def test_inspect_listens_to_a_radio(air, tmp_path, device):
    words = ("--device", device.format(air), *FREQ, "--seconds", 0.3, "--out", tmp_path / "a.svg")
    assert [finding["cause"] for finding in command_json("inspect", *words)["diagnosis"]] == [
        "silent"
    ]
    assert "no packet was found" in (tmp_path / "a.svg").read_text()
