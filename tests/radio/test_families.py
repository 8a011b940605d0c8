# SPDX-License-Identifier: GPL-3.0-or-later
"""Every family of USRP with the defaults, on the virtual USRP's models."""

import itertools
import json
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from gnuradio import unipolar
from gnuradio.unipolar.radio import _opening

from helpers import HANG_S, command, command_json, start

FREQ = ("--freq", "915M")
# The rate that each must run at, from its master clock, and its top gains to send and receive.
USRPS = {
    "n310": (125e6 / 62, 65, 75),
    "x410": (122.88e6 / 60, 60, 60),
    "e320": (2e6, 89.75, 76),
    "x310": (2e6, 31.5, 31.5),
    "n210": (2e6, 31.5, 31.5),
    "b200": (2e6, 89.75, 76),
}
MODELS = [*USRPS, "dongle"]


def broadcast(original, air, sender, receivers):
    """Sends a file from one model to several at once, and checks each copy."""
    copies = [original.with_name(f"from-{sender}-to-{model}") for model in receivers]

    def listen(model, copy):
        device = f"{air},model={model},serial=rx-to-{sender}"
        words = ("--device", f"{device}-{model}", *FREQ, "--out", copy, "--timeout", 20)
        return start("rx", *words, until="listening")

    with ThreadPoolExecutor() as pool:
        listeners = list(pool.map(listen, receivers, copies))
    try:
        command("tx", original, "--device", f"{air},model={sender}", *FREQ)
        for listener, copy in zip(listeners, copies, strict=True):
            said = listener.communicate(timeout=HANG_S)[1]
            assert listener.returncode == 0, f"{copy.name}: {said}"
            assert "the same rate" not in said
            assert copy.read_bytes() == original.read_bytes()
    finally:
        for listener in listeners:
            listener.kill()


@pytest.mark.parametrize("model", USRPS)
@pytest.mark.quick("n310")
def test_probe_finds_the_default_rate_with_no_complaint(air, model):
    run = command("probe", "--device", f"{air},model={model}", "--json")
    found, (radio_rate, *top_gains) = json.loads(run.stdout), USRPS[model]
    assert run.stderr == ""
    for side, top_gain, lo_offset in zip(("tx", "rx"), top_gains, (2e6, -2e6), strict=True):
        chosen = found[side]["settings"]
        assert (chosen["rate"], found[side]["gain_range"][1]) == (2e6, top_gain)
        assert chosen["hardware_rate"] == pytest.approx(radio_rate)
        assert chosen["lo_offset"] == pytest.approx(lo_offset, abs=10)


def test_a_file_crosses_two_radios_that_both_lack_the_rate(original, air):
    broadcast(original, air, "x410", ["n310"])


@pytest.mark.slow
@pytest.mark.parametrize("sender", MODELS)
def test_a_file_crosses_to_every_model(original, air, sender):
    broadcast(original, air, sender, MODELS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sender", "receiver"), [*zip(USRPS, USRPS, strict=True), ("n310", "b200"), ("e320", "x410")]
)
def test_ota(air, tmp_path, sender, receiver):
    devices = ("--tx-device", f"{air},model={sender}", "--rx-device", f"{air},model={receiver}")
    gain = max(0, USRPS[sender][1] - 45)
    words = ("--tx-gain", gain, "--packets", 8, "--combiner", "mmse", "--out", tmp_path / "ota")
    result = command_json("ota", *devices, *FREQ, *words)
    assert result["complete"]
    assert (result["tx_radio"]["rate"], result["rx_radio"]["rate"]) == (2e6, 2e6)
    assert result["points"][0]["packet_loss"] == 0


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.quick("n310")
def test_two_commands_back_to_back(original, air, model):
    for _ in range(2):
        said = command("tx", original, "--device", f"{air},model={model},serial=one", *FREQ).stderr
        assert "waiting" not in said


def holder(device):
    return start("rx", "--device", device, *FREQ, "--gain", 20, until="listening")


def end(process, how=signal.SIGKILL):
    process.send_signal(how)
    process.communicate(timeout=HANG_S)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "words", "state"),
    [
        ("n310", ["probe"], "claimed by another process"),
        ("x310,claim_time=3.5", ["probe"], "hidden by a claim"),
        ("e320", ["tx", __file__, *FREQ], "claimed by another process"),
    ],
)
def test_a_command_waits_for_the_claim_of_a_killed_process(air, model, words, state):
    device = f"{air},model={model}"
    end(holder(device))
    said = command(*words, "--device", device).stderr
    assert (said.count(state), "cable" in said) == (1, False)


def test_a_claim_outlives_a_killed_process_and_not_one_that_closed(air, monkeypatch, caplog):
    device = f"{air},model=n310,serial=one,claim_time=3600"
    monkeypatch.setattr(_opening, "CLAIMED_WAIT_S", 0)
    monkeypatch.setattr(_opening, "_RETRY_S", 0.01)
    cycle = [radio := unipolar.usrp_rx(device), radio.usrp]
    cycle.append(cycle)
    del cycle
    radio.close()
    del radio
    end(holder(device))
    try:
        with pytest.raises(RuntimeError, match="another process still has it claimed"):
            unipolar.usrp_rx(device)
        assert "waiting" in caplog.text
        unipolar.usrp_rx(device.replace("=one", "=two")).close()
    finally:
        name = air.split(",")[1].removeprefix("air=")
        for claim in Path("/dev/shm").glob(f"*claim*{name}*"):
            claim.unlink()


@pytest.mark.parametrize(
    ("device", "complaint", "attempts"),
    [
        ("addr=192.168.10.2", "LookupError: KeyError: No devices found for ----->", 3),
        ("type=x300", "RuntimeError: Failed to claim device", 3),
        ("type=n3xx", "Error message: Someone tried to claim this device again (From: ", 3),
        ("type=b200", "LookupError: KeyError: No devices found for ----->", 1),
        ("type=x300", "RuntimeError: Expected FPGA compatibility number 38", 1),
    ],
)
def test_only_what_may_be_a_claim_is_tried_again(monkeypatch, device, complaint, attempts):
    monkeypatch.setattr(time, "sleep", lambda _: None)
    count = itertools.count(1)

    def attempt():
        if (number := next(count)) < 3:
            raise RuntimeError(complaint)
        return number

    if attempts == 1:
        with pytest.raises(RuntimeError, match=complaint[-20:]):
            _opening.once_free(device, attempt)
    else:
        assert _opening.once_free(device, attempt) == attempts
