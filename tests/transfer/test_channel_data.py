# SPDX-License-Identifier: GPL-3.0-or-later
"""rx --save-channel: every burst's time, SNR and response, in a file that numpy.load opens."""

import json
import signal
import tracemalloc

import numpy as np
import pytest
from gnuradio import gr
from gnuradio.unipolar import modem, recordings, usrp_rx, usrp_tx
from gnuradio.unipolar._tools.pipelines.burst_logs import channel_arrays
from gnuradio.unipolar._tools.pipelines.from_radio import Listener
from gnuradio.unipolar._tools.pipelines.reception import Reception

import oracle
from helpers import HANG_S, command, payloads, start, wait_until
from radios import FREQ


def test_a_recording_gives_each_bursts_time_snr_and_response(random, tmp_path):
    """Each burst has an echo of its own, two chips late. The last burst is cut off."""
    sender, echoes = modem.Transmitter(modulation="qpsk"), np.linspace(-0.3, 0.3, 7)
    bursts = [np.pad(sender.burst(payload), 500) for payload in payloads(random, 7, 300)]
    air = np.concatenate([b + echo * np.roll(b, 4) for b, echo in zip(bursts, echoes, strict=True)])
    recordings.write(
        path := tmp_path / "a.sigmf",
        oracle.radio(air[: -bursts[0].size * 2 // 3], random, 40),
        rate=2e6,
    )
    words = ("--detector", "carrier", "--save-channel", tmp_path / "h.npz")
    command("rx", "--in", path, *words, status=1)
    with np.load(tmp_path / "h.npz") as saved:
        assert (saved["format_version"], saved["ok"].tolist()) == (1, [True] * 6 + [False])
        assert saved["time"] == pytest.approx((500 + bursts[0].size * np.arange(7)) / 2e6, abs=5e-5)
        assert saved["snr_db"][3] == pytest.approx(40, abs=2)
        assert (saved["response"].shape, set(saved["fft_len"])) == ((7, 129), {256})
        heard = np.abs(saved["response"][:6, 4:83])
    truth = np.abs(1 + np.outer(echoes[:6], np.exp(-4j * np.pi * np.arange(4, 83) / 256)))
    assert heard / heard[3].mean() == pytest.approx(truth, abs=0.06)


def test_a_radio_keeps_every_burst_after_an_interrupt(original, air, tmp_path):
    words = ("--device", air, *FREQ, "--stream", "--out", tmp_path / "copy", "--json")
    receiver = start("rx", *words, "--save-channel", tmp_path / "h.npz", until="listening")
    command("tx", original, "--device", air, *FREQ, "--packet-size", 50, "--repair", 0)
    receiver.send_signal(signal.SIGINT)
    result = json.loads(receiver.communicate(timeout=HANG_S)[0])
    with np.load(tmp_path / "h.npz") as saved:
        assert saved["ok"].sum() == result["packets_ok"] > 0
        assert np.all(np.diff(saved["time"]) > 0)
        assert saved["snr_db"].mean() == pytest.approx(result["snr_db"], abs=0.01)
        assert saved["freq"] == pytest.approx(915e6)
        assert np.isfinite(saved["response"]).all()


def test_a_slow_disk_skips_no_response(air):
    radio, responses = usrp_rx(f"{air},serial=B", 915e6, samples_out=True), []

    def slow_log(facts):
        wait_until(lambda: radio.packets_ok() == 300)
        responses.append(facts["response"])

    with Listener(radio, Reception(None, [slow_log], wants_response=True)).listening():
        flowgraph, sender = gr.top_block(), usrp_tx(f"{air},serial=A", 915e6)
        flowgraph.connect(sender)
        flowgraph.start()
        for _ in range(300):
            sender.send(b"a short packet")
        wait_until(lambda: len(responses) == 300)
    # A burst whose response was skipped would have its predecessor's. Two flat ones may be equal.
    assert len(set(map(id, responses))) == 300


def test_the_memory_is_bounded_and_responses_may_differ_in_length(tmp_path):
    tracemalloc.start()
    with channel_arrays(tmp_path / "h.npz") as log:
        for number in range(2000):
            log({"ok": True, "response": np.full(1025 if number else 5, number, "c8")})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    with np.load(tmp_path / "h.npz") as saved:
        assert peak < saved["response"].nbytes / 10
        assert np.array_equal(saved["response"][:, 4], np.arange(2000))
        assert np.isnan(saved["response"]).sum(axis=1).tolist() == [1020] + [0] * 1999
        assert np.isnan(saved["time"]).all()


def test_a_recording_with_no_burst_gives_empty_arrays(tmp_path):
    np.ones(9000, "c8").tofile(tmp_path / "a.cf32")
    command("rx", "--in", tmp_path / "a.cf32", "--save-channel", tmp_path / "h.npz", status=1)
    with np.load(tmp_path / "h.npz") as saved:
        assert (saved["time"].shape, saved["response"].shape) == ((0,), (0, 0))
