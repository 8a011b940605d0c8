# SPDX-License-Identifier: GPL-3.0-or-later
"""A scheme of the user's own, as two NumPy functions, wherever a scheme is named."""

import json
import os
import subprocess

import numpy as np
import pytest
from gnuradio import blocks, gr, unipolar
from gnuradio.unipolar import _native, modem
from own_schemes import EXAMPLES, EXAMPLES_FILE, NumpyFlip, OnOff, OwnEqualiser, ThreeBlocks

import conditions
import helpers
import oracle
import radios
from helpers import decode, payloads, receive, transmit

# Flip with 16-QAM, ldpc-1/2 and the plain combiner loses about half of its packets here.
THRESHOLD_DB = 7.4
SHAPES = [(ThreeBlocks, 100), (OwnEqualiser, 256)]


def heard_at(samples, random, snr_db):
    """With noise alone, and so a known SNR."""
    variance = conditions.power(samples) / 10 ** (snr_db / 10)
    noise = random.normal(0, np.sqrt(2 * variance), (2, samples.size))
    return samples + (noise[0] + 1j * noise[1] if samples.dtype.kind == "c" else noise[0]), variance


def test_flip_in_numpy_needs_no_more_snr_than_the_built_in_flip(random):
    def lost(snr_db, scheme, **more):
        sent = payloads(random, 200, 1000)
        heard, _ = heard_at(transmit(sent, scheme=scheme), random, snr_db)
        return helpers.loss(sent, receive(heard, scheme=scheme, **more))

    built_in = lost(THRESHOLD_DB, "flip", combiner="plain")
    assert 0.1 < built_in < 0.9
    assert lost(THRESHOLD_DB + 0.3, NumpyFlip()) < built_in < lost(THRESHOLD_DB - 0.3, NumpyFlip())


@pytest.mark.parametrize("scheme", [NumpyFlip, *EXAMPLES])
@pytest.mark.parametrize("headroom", [5, "auto"])
@pytest.mark.parametrize("baseband", [False, True])
def test_both_snrs_are_true_and_the_amplitude_is_the_peak(random, scheme, headroom, baseband):
    both = {"scheme": scheme(), "baseband": baseband}
    samples = transmit(payloads(random, 8, 1000), amplitude=0.5, headroom=headroom, **both)
    assert 0.35 < np.abs(samples).max() <= 0.5
    heard, variance = heard_at(samples, random, 16)
    packets = decode(heard, **both)
    assert [(p.ok, p.scheme, p.modulation) for p in packets] == [(True, scheme.__name__, "own")] * 8
    assert np.mean([p.snr_db for p in packets]) == pytest.approx(16, abs=0.5)
    peak_db = 10 * np.log10(0.5**2 / variance)
    assert np.mean([p.peak_snr_db for p in packets]) == pytest.approx(peak_db, abs=0.5)


@pytest.mark.parametrize(("scheme", "fft_len"), SHAPES)
@pytest.mark.parametrize("fec", _native.FECS)
def test_any_shape_decodes_behind_an_echo_with_every_code(random, scheme, fft_len, fec):
    sent, both = payloads(random, 3, 300), {"scheme": scheme(), "fft_len": fft_len}
    heard = oracle.radio(
        transmit(sent, fec=fec, headroom="auto", **both), random, 25, echo=(0.3, 3)
    )
    assert receive(heard, **both) == sent


@pytest.mark.parametrize("taps", [[1], [1, 0, 0, 0, 0.4, 0, 0, 0, -0.2]])
def test_the_demodulator_gets_what_the_modulator_made(random, taps):
    made, calls = [], []

    class Spy(NumpyFlip):
        def modulate(self, bits):
            made.append(super().modulate(bits))
            return made[-1]

        def demodulate(self, heard):
            calls.append(heard)
            return super().demodulate(heard)

    samples = transmit([random.bytes(2000)], scheme=Spy(), baseband=True, cp_len=24)
    chips = made[-1]
    heard, _ = heard_at(np.convolve(samples, taps).astype(np.float32), random, 25)
    assert len(receive(heard, scheme=Spy(), baseband=True)) == 1
    (got,) = calls
    assert np.mean((got.chips - chips) ** 2) == pytest.approx(got.noise_variance, rel=0.3)
    prefixed = oracle.with_prefix(chips.reshape(-1, 256), 24).reshape(-1, 280)
    expected = np.array([np.convolve(block, got.taps)[24:280] for block in prefixed])
    errors = got.detected.reshape(-1, 280)[:, 24:] - expected
    assert np.mean(errors**2) == pytest.approx(got.detected_variance, rel=0.3)


def test_a_fade_and_a_neighbours_bursts_are_handled_for_it(random):
    sent = payloads(random, 30, 1000)
    samples = transmit(sent, scheme=NumpyFlip(), headroom="auto")
    swing = 1 + 0.6 * np.sin(np.arange(samples.size) * 2 * np.pi / 20_000)
    hits = (np.arange(samples.size) % 5000 < 200) * oracle.noise(random, samples.size, 2)
    for spoilt in (samples * swing, samples + hits):
        heard, _ = heard_at(spoilt.astype(np.complex64), random, 40)
        assert helpers.loss(sent, receive(heard, scheme=NumpyFlip())) < 0.1


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({}, "a scheme of its own, which this receiver lacks"),
        ({"scheme": NumpyFlip()}, "another shape than NumpyFlip"),
        ({"scheme": ThreeBlocks(), "fft_len": 100}, "another shape than ThreeBlocks"),
    ],
)
def test_a_receiver_without_the_scheme_says_why_and_takes_our_schemes(settings, reason):
    receiver = modem.Receiver(**settings)
    samples = np.concatenate([transmit([b"theirs"], scheme=OnOff()), transmit([b"ours"], mode=3)])
    assert [p.payload for p in receiver.push(samples) + receiver.flush()] == [b"ours"]
    assert reason in receiver.refusal()


def raises(_):
    raise KeyError("no such thing")


def faulty(method, spoil, good_calls):
    """On-off keying, one of whose methods goes wrong after so many calls."""
    calls = iter(range(10**9))

    def spoilt(self, given):
        result = getattr(OnOff, method)(self, given)
        return result if next(calls) < good_calls else spoil(result)

    return type("Faulty", (OnOff,), {method: spoilt})()


BOTH = [(raises, "KeyError"), (lambda x: x[:, 1:], "shape"), (lambda x: x * np.nan, "NaN")]
FAULTS = [(method, *fault) for method in ("modulate", "demodulate") for fault in BOTH] + [
    ("modulate", lambda x: x - 0.5, "negative"),
    ("modulate", lambda x: x + np.inf, "infinity"),
    ("demodulate", lambda x: None, "object"),
]


@pytest.mark.parametrize(("method", "spoil", "word"), FAULTS)
@pytest.mark.parametrize("good_calls", [0, 1])
def test_a_faulty_function_is_named(method, spoil, word, good_calls):
    heard = transmit([b"one", b"two"], scheme=OnOff())
    with pytest.raises(ValueError, match=rf"Faulty\.{method} .*{word}"):
        decode(heard, scheme=faulty(method, spoil, good_calls))
    if method == "modulate":
        with pytest.raises(ValueError, match=rf"Faulty\.modulate .*{word}"):
            transmit([b"one"], scheme=faulty(method, spoil, good_calls))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"bits": 0}, "Odd.bits must be a whole number"),
        ({"blocks": 1.5}, "Odd.blocks must be a whole number"),
        ({"modulate": lambda _, bits: 0 * bits}, "chips that hardly differ"),
    ],
)
def test_a_scheme_that_can_carry_nothing_is_refused(changes, words):
    with pytest.raises(ValueError, match=words):
        modem.Transmitter(scheme=type("Odd", (OnOff,), changes)())


def test_certain_bits_may_have_infinite_llrs():
    certain = faulty("demodulate", lambda llrs: llrs * np.inf, 0)
    assert receive(transmit([b"sure"], scheme=certain), scheme=certain) == [b"sure"]


def test_faulty_functions_cost_a_flowgraph_their_packets_and_no_more(capfd):
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    sender = unipolar.packet_tx(scheme=faulty("modulate", raises, 3))
    flowgraph.connect(sender, sink)
    for payload in (b"one", b"two", b"three"):
        unipolar.pdu.send(sender, payload)
    unipolar.pdu.finish(sender)
    helpers.run_to_end(flowgraph)
    got, receiver = helpers.receive_in_flowgraph(
        blocks.vector_source_c(sink.data()), scheme=faulty("demodulate", raises, 1)
    )
    assert (got.payloads, receiver.packets_bad(), sender.packets_dropped()) == ([b"one"], 1, 1)
    printed = "".join(capfd.readouterr())
    assert "Faulty.modulate raised KeyError" in printed
    assert "Faulty.demodulate raised KeyError" in printed


@pytest.mark.parametrize(("scheme", "fft_len"), SHAPES)
def test_every_code_passes_between_two_virtual_usrps(air, scheme, fft_len):
    flowgraph, got = gr.top_block(), helpers.Collector()
    both = {"scheme": scheme(), "fft_len": fft_len}
    sender, receiver = unipolar.usrp_tx(air, **both), unipolar.usrp_rx(air, **both)
    flowgraph.connect(sender)
    flowgraph.msg_connect(receiver, "pdus", got, "pdus")
    flowgraph.start()
    helpers.wait_until(lambda: receiver.modem.nitems_read(0))
    for fec in _native.FECS:
        sender.modem.set_fec(fec)
        sender.send(fec.encode())
        helpers.wait_until(lambda fec=fec: fec.encode() in got.payloads)
    flowgraph.stop()
    flowgraph.wait()
    sender.close()
    receiver.close()
    assert [payload.decode() for payload in got.payloads] == list(_native.FECS)


def test_a_wrong_flag_is_refused(tmp_path):
    (original := tmp_path / "original").write_bytes(b"data")
    own = ("--scheme", f"{EXAMPLES_FILE}:PamDmt")
    assert "is not a modem.Scheme" in helpers.refusal("rx", "--scheme", f"{EXAMPLES_FILE}:N")
    assert "leave out --mod" in helpers.refusal("tx", original, "--out", "x", "--mod", "qpsk", *own)


def test_a_recording_in_it_needs_the_scheme_at_the_receiver(tmp_path, original):
    own, path = ("--scheme", f"{EXAMPLES_FILE}:PamDmt"), tmp_path / "x.sigmf"
    helpers.command("tx", original, "--out", path, *own)
    result = helpers.command_json("rx", "--in", path, "--log", tmp_path / "log.csv", *own)
    assert (result["complete"], result["evm_db"]) == (True, None)
    assert "nan" not in (tmp_path / "log.csv").read_text()
    assert "a scheme of its own" in helpers.command("rx", "--in", path, status=1).stderr


@pytest.mark.slow
def test_demo_and_inspect_take_it(tmp_path, original):
    own, path = ("--scheme", f"{EXAMPLES_FILE}:PamDmt"), tmp_path / "x.sigmf"
    assert "The copy is identical" in helpers.command("demo", original, *own).stdout
    helpers.command("tx", original, "--out", path, *own)
    assert "PamDmt --fec" in helpers.command("inspect", path, *own).stdout


@pytest.mark.slow
def test_a_file_crosses_the_air_in_it(tmp_path, random, air):
    (original := tmp_path / "original").write_bytes(random.bytes(20_000))
    own = ("--scheme", f"{EXAMPLES_FILE}:OnOff")
    radios.link(original, tmp_path / "copy", air, air, (*own, *radios.FREQ), (*own, *radios.FREQ))
    assert (tmp_path / "copy").read_bytes() == original.read_bytes()


RUN_COMPILED = """
import queue
from gnuradio import unipolar
from own import own
top, received = own(), queue.Queue()
top.msg_connect(top.receiver, "pdus", unipolar.pdu.Sink(lambda *got: received.put(got)), "pdus")
unipolar.pdu.send(top.sender, b"through GRC")
top.start()
print(received.get())
top.stop()
top.wait()
"""


def test_grc_takes_it_from_a_python_module_block(tmp_path):
    def block(name, kind, /, **parameters):
        return {"name": name, "id": kind, "parameters": parameters, "states": {"state": "enabled"}}

    flowgraph = {
        "options": {"parameters": {"id": "own", "generate_options": "no_gui"}, "states": {}},
        "blocks": [
            block("mine", "epy_module", source_code=EXAMPLES_FILE.read_text()),
            block("sender", "unipolar_packet_tx", scheme="mine.PamDmt()"),
            block("held", "variable", value="mine.PamDmt()"),
            block("receiver", "unipolar_packet_rx", scheme="held"),
            block("idle", "blocks_message_strobe"),
        ],
        "connections": [["idle", "strobe", "sender", "pdus"], ["sender", "0", "receiver", "0"]],
        "metadata": {"file_format": 1},
    }
    (tmp_path / "own.grc").write_text(text := json.dumps(flowgraph))
    # One of our names in capitals stays a string, so that the block's error lists the names.
    typed = text.replace('"scheme": "held"', '"scheme": "ACO"').replace('"own"', '"typed"')
    (tmp_path / "typed.grc").write_text(typed)
    at_home = os.environ | {"HOME": str(tmp_path)}
    subprocess.run(["grcc", "-o", tmp_path, *tmp_path.glob("*.grc")], env=at_home, check=True)
    assert "scheme='ACO'" in (tmp_path / "typed.py").read_text()
    printed = helpers.python("-c", RUN_COMPILED, cwd=tmp_path)
    assert "through GRC" in printed
    assert "'scheme': 'PamDmt'" in printed
    assert "evm_db" not in printed


class DenseFlip(NumpyFlip):
    """With 256-QAM, which clipping harms most."""

    bits, width = 8 * 127, 4
    levels = 2.0 * np.argsort(np.arange(16) ^ np.arange(16) >> 1) - 15


@pytest.mark.parametrize("scheme", [DenseFlip, *EXAMPLES])
@pytest.mark.parametrize("fec", ["none", "3/4", "ldpc-1/2", "ldpc-5/6"])
def test_the_automatic_headroom_loses_no_packet_by_itself(random, scheme, fec):
    sent = payloads(random, 30, 1000) + payloads(random, 30, 50)
    samples = transmit(sent, scheme=scheme(), fec=fec, headroom="auto")
    assert receive(heard_at(samples, random, 40)[0], scheme=scheme()) == sent
