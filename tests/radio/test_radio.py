# SPDX-License-Identifier: GPL-3.0-or-later
"""The link between virtual USRPs, through the command and through flowgraphs."""

import gc
import json
import logging
import signal
import time
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, uhd, unipolar

import oracle
from helpers import (
    HANG_S,
    OFFLINE,
    Collector,
    command,
    payloads,
    refusal,
    run_to_end,
    start,
    wait_until,
)
from radios import FREQ, link


@pytest.mark.slow
def test_a_megabyte_with_every_impairment(random, original, copy, air):
    original.write_bytes(random.bytes(1_000_000))
    status, result, _ = link(original, copy, air, air, (*FREQ, "--repair", 0), FREQ)
    assert (status, result["packets_ok"], result["packets_bad"]) == (0, 1000, 0)
    assert copy.read_bytes() == original.read_bytes()


def test_in_real_time(original, copy, air):
    device = air.replace("pace=fast", "latency=0.5")
    assert link(original, copy, device, device, FREQ, FREQ)[0] == 0
    assert copy.read_bytes() == original.read_bytes()


@pytest.mark.slow
def test_without_our_lo_offsets_the_same_link_fails(original, copy, air):
    words = (*FREQ, "--lo-offset", 0)
    status, result, _ = link(original, copy, air, air, words, (*words, "--timeout", 5))
    assert (status, result["packets_ok"]) == (1, 0)
    assert not copy.exists()


def test_baseband_through_the_lf_boards(original, copy, air):
    assert link(original, copy, air, air, ["--baseband"], ["--baseband"])[0] == 0
    assert copy.read_bytes() == original.read_bytes()


def test_an_overflow_costs_only_the_packets_that_it_cuts(air):
    radio = unipolar.usrp_rx(f"{air},overflow_every=500000")
    sender = unipolar.usrp_tx(air)
    got = Collector()
    sent = payloads(np.random.default_rng(0), 200, 500)
    listening = gr.top_block()
    sending = gr.top_block()
    listening.msg_connect(radio, "pdus", got, "pdus")
    sending.connect(sender)
    for packet in sent:
        unipolar.pdu.send(sender.modem, packet)
    sender.finish()
    listening.start()
    run_to_end(sending)
    end = radio.usrp.nitems_written(0) + 200_000
    wait_until(lambda: radio.modem.nitems_read(0) > end)
    listening.stop()
    listening.wait()

    # The radio skips 1000 samples after each half million that it delivers.
    starts = {
        sent.index(payload): meta["sample_offset"]
        for payload, meta in zip(got.payloads, got.metas, strict=True)
    }
    length = unipolar.modem.Transmitter(headroom="auto", padding=200).burst(sent[0]).size
    lost = sorted(set(range(200)) - set(starts))
    assert radio.modem.overflows() >= 8
    assert 1 <= len(lost) <= 2 * radio.modem.overflows()
    for k in lost:
        # A busy host leaves pauses between bursts, so its neighbours only bound its place.
        before = max((n for n in starts if n < k), default=None)
        after = min((n for n in starts if n > k), default=None)
        earliest = 0 if before is None else starts[before] + (k - before) * length
        latest = end if after is None else starts[after] - (after - k - 1) * length
        assert any(earliest - 1000 <= cut <= latest + 1000 for cut in range(500_000, end, 500_000))


def test_overflows_are_in_the_summary(random, original, copy, air):
    original.write_bytes(random.bytes(50_000))
    status, result, said = link(
        original, copy, air, f"{air},overflow_every=1300000", (*FREQ, "--repeat", 4), FREQ
    )
    assert status == 0
    assert result["overflows"] >= 1
    assert f"{result['overflows']} overflows" in said


@pytest.mark.slow
def test_packets_that_overflows_cut_are_not_blamed_on_echoes(original, copy, air):
    rx_words = (*FREQ, "--timeout", 5)
    status, _, said = link(original, copy, air, f"{air},overflow_every=30000", FREQ, rx_words)
    assert (status, "lower --rate" in said, "echoes" in said) == (1, True, False)


def test_the_last_burst_leaves_before_the_flowgraph_ends(air):
    device = air.replace("pace=fast", "latency=0.8")
    radio = unipolar.usrp_rx(f"{device},rx_buffer=5", rate=250e3)
    got = Collector()
    listening = gr.top_block()
    listening.msg_connect(radio, "pdus", got, "pdus")
    listening.start()
    sender, sending = unipolar.usrp_tx(device, rate=250e3), gr.top_block()
    sending.connect(sender)
    sender.send(b"last")
    sender.finish()
    run_to_end(sending)
    assert sender.unconfirmed() == 0
    wait_until(lambda: got.payloads == [b"last"])
    listening.stop()
    listening.wait()


@pytest.mark.parametrize("samples_out", [False, True])
def test_close_frees_the_radio_for_another_process(air, samples_out):
    device, flowgraph = f"{air},serial=one", gr.top_block()
    sender, radio = unipolar.usrp_tx(device), unipolar.usrp_rx(device, samples_out=samples_out)
    flowgraph.msg_connect(radio, "pdus", sender, "pdus")
    if samples_out:
        flowgraph.connect(radio, blocks.null_sink(gr.sizeof_gr_complex))
    flowgraph.start()
    flowgraph.stop()
    flowgraph.wait()
    del flowgraph
    for block in (sender, radio):
        assert "busy" in refusal("probe", "--device", device, status=1)
        block.close()
        block.close()
    command("probe", "--device", device)


def test_a_transmitter_that_only_its_flowgraph_refers_to(air):
    strobe = blocks.message_strobe(pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(3, 7)), 10)
    radio, got, flowgraph = unipolar.usrp_rx(air), Collector(), gr.top_block()
    flowgraph.msg_connect(strobe, "strobe", unipolar.usrp_tx(air), "pdus")
    flowgraph.msg_connect(radio, "pdus", got, "pdus")
    gc.collect()
    flowgraph.start()
    wait_until(lambda: got.payloads.count(b"\7\7\7") >= 3)
    flowgraph.stop()
    flowgraph.wait()


def test_a_sink_delivers_the_pdus_that_the_end_of_its_input_overtook():
    got, receiver, flowgraph = Collector(), unipolar.packet_rx(), gr.top_block()
    flowgraph.connect(blocks.vector_source_c([0] * 100), receiver)
    flowgraph.msg_connect(receiver, "pdus", got, "pdus")
    unipolar.pdu.finish(got)
    for number in range(2000):
        unipolar.pdu.send(got, b"%d" % number)
    run_to_end(flowgraph)
    assert got.payloads == [b"%d" % number for number in range(2000)]


def test_the_user_is_told_what_the_radio_changed(air, caplog):
    with caplog.at_level(logging.WARNING):
        chosen = unipolar.usrp_tx(air, rate=40e6, gain=100).chosen
    assert (chosen["rate"], chosen["gain"]) == (32e6, 89.75)
    assert "chose 32 MS/s, not 40 MS/s" in caplog.text
    assert "gain of 89.75 dB, not 100" in caplog.text


def test_the_defaults_and_the_choices(air):
    sender = unipolar.usrp_tx(air, clock_source="internal")
    radio = unipolar.usrp_rx(
        air, antenna="TX/RX", subdev="A:A", clock_source="external", time_source="external"
    )
    assert sender.chosen["gain"] < 89.75 / 2
    assert (sender.chosen["lo_offset"], radio.chosen["lo_offset"]) == pytest.approx(
        (2e6, -2e6), abs=3
    )
    assert (radio.usrp.get_antenna(), radio.usrp.get_time_source(0)) == ("TX/RX", "external")
    sender.set_freq(6e9)
    assert sender.usrp.get_sensor("lo_locked").to_bool()
    assert (sender.chosen["freq"], sender.chosen["lo_offset"]) == pytest.approx((6e9, -2e6), abs=3)


@pytest.mark.parametrize(
    ("extra", "words", "status", "message"),
    [
        ("", ["--freq", "9G"], 2, "freq must be from 34 MHz to 6.016 GHz on this radio, not 9 GHz"),
        ("", [*FREQ, "--lo-offset", "20M"], 2, "lo_offset must be within 16 MHz"),
        ("", [*FREQ, "--antenna", "J1"], 2, "antenna must be one of"),
        ("", [*FREQ, "--channel", 3], 2, "channel must be from 0 to 0"),
        ("", [*FREQ, "--clock-source", "sundial"], 1, "clock_source 'sundial'"),
        ("", [*FREQ, "--subdev", "B:A"], 1, "LFTX (A) has no LO"),
        (",lock_time=99", FREQ, 1, "the LO did not lock"),
        (",serial=taken", FREQ, 1, "busy"),
        (",bits=many", FREQ, 2, "bits must be a number"),
    ],
)
def test_a_radio_that_cannot_be_used_gives_one_line_and_sends_nothing(
    original, air, extra, words, status, message
):
    witness, flowgraph = unipolar.usrp_rx(f"{air},serial=taken"), gr.top_block()
    flowgraph.connect(witness)
    flowgraph.start()
    line = refusal("tx", original, "--device", air + extra, *words, status=status)
    flowgraph.stop()
    flowgraph.wait()
    assert message in line
    assert witness.packets_ok() + witness.packets_bad() == 0


@pytest.mark.parametrize(
    "words", [["tx", __file__], ["rx"], ["probe"], ["ota"]], ids=lambda words: words[0]
)
def test_no_radio_gives_one_line(words, tmp_path):
    run = command(*words, "--device", "type=b200", *FREQ, status=1, wrapper=OFFLINE, cwd=tmp_path)
    assert [
        line for line in run.stderr.splitlines() if "no radio answered" in line
    ] == run.stderr.splitlines()
    assert run.stderr


def test_ctrl_c_closes_the_radio_and_keeps_what_arrived(random, original, copy, air):
    original.write_bytes(random.bytes(20_000_000))
    receiver = start("rx", "--device", air, *FREQ, "--out", copy, "--json", until="listening")
    sender = start("tx", original, "--device", f"{air},serial=one", *FREQ, until="sending")
    wait_until(lambda: list(copy.parent.glob("*.partial")))
    for process in (sender, receiver):
        process.send_signal(signal.SIGINT)
        printed, said = process.communicate(timeout=HANG_S)
        assert (process.returncode, "Traceback" in said) == (1, False)
    assert json.loads(printed)["incomplete"][0]["size"] == 20_000_000
    command("probe", "--device", f"{air},serial=one")


@pytest.mark.slow
def test_a_killed_process_leaves_nothing_in_the_way(random, original, copy, air):
    large = original.with_name("large")
    large.write_bytes(random.bytes(20_000_000))
    victim = start("tx", large, "--device", f"{air},serial=one", *FREQ, until="sending")
    bystander = start("rx", "--device", f"{air},serial=two", *FREQ, until="listening")
    time.sleep(0.3)
    for process in (victim, bystander):
        process.kill()
        process.communicate()
    assert link(original, copy, f"{air},serial=one", f"{air},serial=two", FREQ, FREQ)[0] == 0


@pytest.mark.parametrize(
    "words",
    [[], ["--scheme", "aco"], ["--scheme", "dco", "--mod", "qpsk"], ["--baseband"]],
    ids=str,
)
def test_demo(original, words):
    assert "The copy is identical." in command("demo", original, *words).stdout


@pytest.mark.slow
def test_demo_reports_a_link_that_fails(original):
    assert (
        "incomplete"
        in command("demo", original, "--mod", "256qam", "--fec", "none", status=1).stdout
    )


@pytest.mark.parametrize("scheme", ["flip", "aco"])
def test_in_the_block_chain_the_threshold_detector_lowers_the_error_rate(random, air, scheme):
    points, frames = oracle.constellation("16qam"), 200
    labels = random.integers(16, size=8 * oracle.bins(scheme, 256).size)
    if scheme == "flip":
        modulator = [unipolar.hermitian_modulator(), unipolar.flip_framer()]
    else:
        modulator = [unipolar.aco_modulator()]
    stream, flowgraph = uhd.stream_args(cpu_format="fc32", channels=[0]), gr.top_block()
    sink = uhd.usrp_sink(f"{air},serial=A", stream)
    source = uhd.usrp_source(f"{air},serial=B", stream)
    unipolar.radio.configure(
        sink, unipolar.radio.Settings(915e6, gain=35.5 if scheme == "flip" else 38.5)
    )
    unipolar.radio.configure(source, unipolar.radio.Settings(915e6))
    framing = unipolar.preamble_inserter(scheme=scheme), unipolar.am_modulator()
    flowgraph.connect(
        blocks.vector_source_c(points[labels].tolist(), True), *modulator, *framing, sink
    )

    front = [
        unipolar.frame_synchronizer(scheme=scheme),
        unipolar.envelope_detector(1),
        unipolar.equalizer(scheme=scheme),
    ]
    flowgraph.connect(source, *front, clipper := unipolar.negative_clipper())
    results = blocks.vector_sink_c(), blocks.vector_sink_c()
    for filters, result in zip(
        ([unipolar.threshold_detector(scheme=scheme)], []), results, strict=True
    ):
        if scheme == "flip":
            demodulator = [unipolar.subframe_recombiner(), unipolar.hermitian_demodulator()]
        else:
            demodulator = [unipolar.aco_demodulator()]
        flowgraph.connect(clipper, *filters, *demodulator, result)
    flowgraph.start()
    wait_until(lambda: min(result.nitems_read(0) for result in results) >= frames * labels.size)
    flowgraph.stop()
    flowgraph.wait()

    heard = (
        np.reshape(result.data()[: frames * labels.size], (frames, -1, 1)) for result in results
    )
    with_detector, bypassed = (np.mean(np.abs(y - points).argmin(2) != labels) for y in heard)
    assert 0 < with_detector < 0.7 * bypassed < 0.05


def test_ctrl_c_during_the_last_packets_is_no_success(original, air):
    slow = ("--device", air.replace(",pace=fast", ""), "--rate", "62.5k", "--mod", "bpsk")
    sender = start("tx", original, *slow, *FREQ, until="sending")
    time.sleep(1)
    sender.send_signal(signal.SIGINT)
    assert "interrupted" in sender.communicate(timeout=HANG_S)[1]
    assert sender.returncode == 1
    assert not list(Path("/dev/shm").glob("*" + air.split(",")[1].removeprefix("air=")))
