# SPDX-License-Identifier: GPL-3.0-or-later
"""Control of a radio while it runs, giving it back, and losing it."""

import contextlib
import json
import subprocess
import sys

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, unipolar

import helpers
from helpers import (
    HANG_S,
    ROOT,
    Collector,
    command,
    command_json,
    python,
    run_to_end,
    start,
    wait_until,
)

FREQ = ("--freq", "915M")


@contextlib.contextmanager
def pair(air, order=None):
    sender, receiver = unipolar.usrp_tx(air, headroom=5), unipolar.usrp_rx(air)
    flowgraph, got = gr.top_block(), Collector()
    flowgraph.connect(sender)
    flowgraph.msg_connect(receiver, "pdus", got, "pdus")
    if order:
        publisher = blocks.message_debug()
        publisher.message_port_register_out(pmt.intern("out"))
        for radio in (sender, receiver):
            flowgraph.msg_connect(publisher, "out", radio, "command")
    flowgraph.start()
    wait_until(lambda: receiver.modem.nitems_read(0))
    if order:
        publisher.message_port_pub(pmt.intern("out"), order)
    try:
        yield sender, receiver, got
    finally:
        flowgraph.stop()
        flowgraph.wait()
        sender.close()
        receiver.close()


def heard(got, payload):
    wait_until(lambda: payload in got.payloads)
    return got.metas[got.payloads.index(payload)]


@pytest.mark.parametrize(
    ("order", "offsets"),
    [
        (pmt.to_pmt({"freq": 920e6, "gain": 40}), (2e6, -2e6)),
        (pmt.cons(pmt.intern("freq"), pmt.from_long(920_000_000)), (2e6, -2e6)),
        (pmt.to_pmt({"tune": (920e6, 3e6), "antenna": "TX/RX"}), (3e6, 3e6)),
    ],
)
def test_a_command_retunes_and_keeps_the_lo_offset(air, order, offsets):
    with pair(air, order) as (sender, receiver, got):
        for radio, offset in zip((sender, receiver), offsets, strict=True):
            wait_until(lambda radio=radio: abs(radio.chosen["freq"] - 920e6) < 1)
            assert radio.usrp.get_center_freq() == pytest.approx(920e6, abs=1)
            assert radio.chosen["lo_offset"] == pytest.approx(offset, abs=10)
        sender.send(b"moved")
        assert heard(got, b"moved")["freq"] == pytest.approx(920e6, abs=1)


def test_a_frequency_of_several_gigahertz_may_be_an_integer(air):
    with pair(air, pmt.to_pmt({"freq": 2_450_000_000})) as (sender, receiver, got):
        wait_until(lambda: receiver.chosen["freq"] > 2e9)
        sender.send(b"high", freq=2_450_000_000)
        assert heard(got, b"high")["freq"] == pytest.approx(2.45e9, abs=1)


@pytest.mark.parametrize(
    "order",
    [
        {"freq": "high"},
        {"freq": 1e12},
        {"rate": 1e6},
        {"gain": np.nan},
        {"gain": 200},
        {"freq": 920e6, "antenna": "RX9"},
        {"time": -1},
        7,
    ],
)
def test_a_wrong_command_is_named_and_changes_nothing(air, order, caplog):
    with pair(air, pmt.to_pmt(order)) as (sender, _, got):
        wait_until(lambda: "a command was not carried out" in caplog.text)
        sender.send(b"still here")
        assert heard(got, b"still here")


def test_a_packets_own_settings_hold_for_it_alone(air):
    with pair(air) as (sender, _, got):
        for number in range(40):
            sender.send(b"%500d" % number)
        sender.send(b"weak".ljust(500), gain=sender.chosen["gain"] - 15)
        sender.send(b"elsewhere", freq=930e6)
        sender.send(b"slow", mode=0, time=sender.usrp.get_time_now().get_real_secs() + 1)
        sender.send(last := b"last".ljust(500))
        usual_db = heard(got, last)["snr_db"]
        assert min(heard(got, b"%500d" % number)["snr_db"] for number in range(40)) > usual_db - 4
        assert heard(got, b"weak".ljust(500))["snr_db"] < usual_db - 9
        assert (heard(got, b"slow")["mode"], heard(got, last)["mode"]) == (0, -1)
        assert (
            heard(got, b"slow")["sample_offset"] - heard(got, b"weak".ljust(500))["sample_offset"]
            > 2e6
        )
        assert b"elsewhere" not in got.payloads
        for wrong in ({"mode": 99}, {"time": -1}, {"freq": 1e12}, {"gain": np.nan}, {"gain": 200}):
            with pytest.raises(ValueError, match=next(iter(wrong))):
                sender.send(b"never", **wrong)


@pytest.mark.parametrize("count", [30, pytest.param(1000, marks=pytest.mark.slow)])
def test_the_hopping_script_loses_nothing(air, count):
    printed = python(ROOT / "apps/hopping.py", "--device", air, "--packets", count)
    assert printed.splitlines()[-1] == f"{count} of {count} packets arrived"


@pytest.mark.parametrize("make", [unipolar.usrp_tx, unipolar.usrp_rx])
def test_a_channel_is_refused_while_it_runs_and_else_goes_to_the_newer_block(air, make):
    never_started = make(air, 900e6)
    first, flowgraph = make(air, 905e6), gr.top_block()
    flowgraph.connect(first)
    flowgraph.start()
    with pytest.raises(RuntimeError, match="is using this channel"):
        make(air, 925e6)
    assert first.usrp.get_center_freq() == pytest.approx(905e6, abs=1)
    flowgraph.stop()
    flowgraph.wait()
    second = make(air, 925e6)
    for block in (never_started, first):
        with pytest.raises(RuntimeError, match="is closed, since a newer"):
            block.set_freq(915e6)
    run_to_end(flowgraph)  # a closed block ends at once
    assert second.usrp.get_center_freq() == pytest.approx(925e6, abs=1)
    second.close()
    with pytest.raises(RuntimeError, match=r"is closed$"):
        second.set_freq(915e6)


@pytest.mark.parametrize("ending", ["pass", "raise KeyboardInterrupt", "flowgraph.stop()"])
def test_a_script_gives_the_radio_back_however_it_ends(air, ending):
    device = f"{air},model=n310,serial=one,claim_time=60"
    script = f"""
from gnuradio import gr, unipolar
flowgraph = gr.top_block()
flowgraph.connect(unipolar.usrp_tx({device!r}))
flowgraph.connect(radio := unipolar.usrp_rx({device!r}))
flowgraph.start()
{ending}
"""
    subprocess.run([sys.executable, "-c", script], check=False, timeout=HANG_S)
    assert command("probe", "--device", device).stderr == ""


@pytest.mark.slow
def test_the_blocks_report_a_radio_that_has_gone(air, caplog):
    with pair(f"{air},model=x310,vanish_after=4") as (sender, receiver, _):
        wait_until(lambda: sender.failure() and receiver.failure())
        assert "no longer answers" in caplog.text
        with pytest.raises(RuntimeError, match="without the radio"):
            sender.send(b"lost")


both_kinds = pytest.mark.parametrize(
    "model", ["b200", pytest.param("x310", marks=pytest.mark.slow)]
)


@both_kinds
def test_rx_keeps_what_it_has_when_its_radio_goes_and_tx_says_so(air, tmp_path, random, model):
    (file := tmp_path / "file").write_bytes(random.bytes(5_000_000))
    device, capture = f"{air},model={model},vanish_after=6", tmp_path / "heard.sigmf-meta"
    words = ("--out", tmp_path / "copy", "--capture", capture, "--json")
    receiver = start("rx", "--device", device, *FREQ, *words, until="listening")
    assert "no longer answers" in command("tx", file, "--device", device, *FREQ, status=1).stderr
    printed, said = receiver.communicate(timeout=HANG_S)
    assert (receiver.returncode, "no longer answers" in said) == (1, True)
    live = json.loads(printed)
    kept = json.loads(command("rx", "--in", capture, "--json", status=1).stdout)
    # The end of a recording also gives a burst that still lacked its last few samples.
    assert 0 < live["packets_ok"] <= kept["packets_ok"] <= live["packets_ok"] + 1
    (partial,) = live["incomplete"]
    missing = sum(stop - start for start, stop in partial["missing"])
    assert partial["size"] - missing == 1000 * live["packets_ok"]


@both_kinds
@pytest.mark.slow
def test_ota_inspect_and_link_end_when_the_radio_goes(air, tmp_path, model):
    device = ("--device", f"{air},model={model},vanish_after=5")
    # The sweep's first step ends after 2 s, and its last after a minute.
    sweep = ("--device", f"{air},model={model},vanish_after=12", "--packets", 20, "--repeat", 50)
    words = ("ota", *sweep, *FREQ, "--combiner", "mmse", "--out", tmp_path / "o")
    result = command_json(*words, status=1)
    assert any(point["packets_ok"] for point in result["points"])
    assert json.loads((tmp_path / "o.json").read_text()) == result
    assert (
        "no longer answers" in command("inspect", *device, *FREQ, "--seconds", 60, status=1).stderr
    )
    words = ("link", *device, "--tx-freq", "905M", "--rx-freq", "925M")
    assert "no longer answers" in command(*words, status=1, wrapper=helpers.OFFLINE).stderr
