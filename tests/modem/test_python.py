# SPDX-License-Identifier: GPL-3.0-or-later
"""The public Python interface, which needs no flowgraph."""

import inspect
import re
import struct
import wave

import numpy as np
import pytest
from gnuradio import unipolar
from gnuradio.unipolar import modem, recordings, simulate, theory
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import wavfile

import oracle
from helpers import ROOT, command_json, payloads, python, transmit

EXAMPLES = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)


@pytest.mark.parametrize("example", EXAMPLES, ids=map(str, range(len(EXAMPLES))))
def test_an_example_prints_what_its_comments_say(example, tmp_path):
    promised = re.findall(r"print\(.*\)  # (.*)", example)
    assert promised
    assert python("-c", example, cwd=tmp_path).splitlines() == promised


@pytest.mark.parametrize(
    ("ours", "block", "extra"),
    [
        (modem.Transmitter, unipolar.packet_tx, "continuous"),
        (modem.Receiver, unipolar.packet_rx, "details"),
    ],
)
def test_the_keywords_are_those_of_the_blocks(ours, block, extra):
    theirs = dict(re.findall(r"(\w+): [^=]+ = ([^,)]+)", block.__init__.__doc__.partition(",")[2]))
    own = {name: repr(p.default) for name, p in inspect.signature(ours).parameters.items()}
    assert {name for name, _ in own.items() ^ theirs.items()} == {extra}


def test_the_mode_can_change_with_each_packet():
    transmitter, modes = modem.Transmitter(), [("qpsk", "none"), (None, None), ("64qam", "3/4")]
    made = [transmitter.burst(np.arange(50, dtype="u1"), modulation=m, fec=f) for m, f in modes]
    packets = modem.Receiver().push(np.concatenate(made))
    assert [(p.modulation, p.fec) for p in packets] == [modes[0], ("16qam", "ldpc-1/2"), modes[2]]
    assert [(p.ok, p.payload, p.points) for p in packets] == [(True, bytes(range(50)), None)] * 3


def test_the_details_show_the_channel(random):
    sent = transmit(payloads(random, 15, 9000), baseband=True, pulse="rrc", modulation="qpsk")
    heard = np.convolve(sent, [1, 0, 0.6])
    heard += random.normal(0, 0.01, heard.size)
    receiver = modem.Receiver(baseband=True, pulse="rrc", combiner="plain", details=True)
    packets = receiver.push(heard) + receiver.flush()
    gains = np.abs(np.fft.rfft([1, 0.6], 256))
    assert [packet.points.shape for packet in packets] == [(568, 127)] * 15
    # Each packet's estimates carry the noise of its own training.
    response = np.median([np.abs(packet.response) for packet in packets], axis=0)
    snr_db = np.median([packet.carrier_snr_db for packet in packets], axis=0)
    assert_allclose(response[:100] / 0.14, gains[:100], atol=0.12)
    # A carrier of unit energy is sent at 0.14, and meets the noise of two chips.
    expected_db = 10 * np.log10((0.14 * gains[1:128]) ** 2 / 0.01**2)
    assert_allclose(snr_db[:100], expected_db[:100], atol=2.5)
    # Below the pulse's roll-off, the timing has no part in it.
    assert_allclose(snr_db[:82], expected_db[:82], atol=1)


@pytest.mark.parametrize(
    ("call", "kind", "named"),
    [
        (lambda: modem.Transmitter(fft_len=256.5), TypeError, "fft_len"),
        (lambda: modem.Transmitter(fft_len=2**40), ValueError, "fft_len"),
        (lambda: modem.Transmitter(scheme="flop"), ValueError, "scheme"),
        (lambda: modem.Transmitter(fec=0.5), TypeError, "fec"),
        (lambda: modem.Transmitter(amplitude=float("nan")), ValueError, "amplitude"),
        (lambda: modem.Transmitter(baseband="no"), TypeError, "baseband"),
        (lambda: modem.Transmitter().burst("text"), TypeError, "payload"),
        (lambda: modem.Transmitter().burst(5), TypeError, "payload"),
        (lambda: modem.Transmitter().burst(b""), ValueError, "payload"),
        (lambda: modem.Transmitter().burst(b"x", modulation="8psk"), ValueError, "modulation"),
        (lambda: modem.Receiver(sps=1), ValueError, "sps"),
        (lambda: modem.Receiver(scheme="dco", combiner="mmse"), ValueError, "combiner"),
        (lambda: modem.Receiver().push(np.zeros((2, 9))), ValueError, "samples"),
        (lambda: modem.Receiver().push(b"bytes"), TypeError, "samples"),
        (lambda: modem.Receiver(baseband=True).push([1j]), ValueError, "baseband"),
        (lambda: simulate.ber("ten"), TypeError, "snr_db"),
        (lambda: simulate.ber(np.nan), ValueError, "snr_db"),
        (lambda: simulate.ber(9, channel="radio"), ValueError, "channel"),
        (lambda: simulate.ber(9, errors=0), ValueError, "errors"),
        (lambda: recordings.read(5), TypeError, "path"),
        (lambda: recordings.read("absent.wav"), FileNotFoundError, "absent.wav"),
        (lambda: recordings.read(ROOT / "README.md"), ValueError, "it is text"),
        (lambda: recordings.read("a.wav", format="mp3"), ValueError, "format"),
        (lambda: recordings.write("a.wav", [0.0]), ValueError, "rate"),
        (lambda: recordings.write("a.wav", [0.0], rate=-1), ValueError, "rate"),
        (lambda: recordings.write("a.wav", [0.0], rate="1M"), TypeError, "rate"),
        (
            lambda: recordings.write("a.wav", [0.0], rate=1, sample_type="x"),
            ValueError,
            "sample_type",
        ),
        (lambda: recordings.write("a.f32", [1j]), ValueError, "complex"),
        (lambda: recordings.write("a.bin", [1j]), ValueError, "give format"),
    ],
)
def test_a_wrong_argument_is_named(call, kind, named, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(kind, match=named):
        call()
    assert not list(tmp_path.iterdir())


def test_simulate_gives_what_the_command_and_the_closed_form_give():
    curve = simulate.ber([10, 13], combiner="plain", errors=5000)
    points = command_json("ber", "--snr", 10, 13, "--combiner", "plain", "--errors", 5000)["points"]
    assert [(p["errors"], p["ber_high"]) for p in points] == list(
        zip(curve.errors, curve.ber_high, strict=True)
    )
    assert_allclose(curve.ber, theory.qam_ber(curve.snr_db), rtol=0.05)


@given(
    form=st.sampled_from(
        [("wav", part) for part in ("u8", "i16", "i24", "i32", "f32", "f64")]
        + [
            (name, part)
            for name in ("sigmf", "sigmf-meta")
            for part in ("u8", "u16_be", "i32", "f64")
        ]
        + [("npy", "f32"), ("npy", "f64"), ("meta", "i16"), ("meta", "f32")]
    ),
    is_complex=st.booleans(),
    count=st.integers(0, 700),
    cut=st.integers(0, 700),
)
def test_what_is_written_in_chunks_is_read_back_exactly(tmp_path, form, is_complex, count, cut):
    ending, part = form
    steps = 2 ** min(int(re.search(r"\d+", part)[0]) - 1, 23 if part == "f32" else 40)
    levels = np.random.default_rng(count).integers(-steps, steps, 2 * count) / steps
    samples = levels.view(complex) if is_complex else levels[::2]
    with recordings.Writer(tmp_path / f"a.{ending}", rate=48000, sample_type=part) as writer:
        writer.write(samples[:cut])
        writer.write(samples[cut:])
    if count or ending != "sigmf-meta":
        recording = recordings.read(tmp_path / f"a.{ending}")
        assert_array_equal(recording.samples, samples)
        assert recording.rate == (None if ending == "npy" else 48000)


@pytest.mark.parametrize("count", [100, 101])
@pytest.mark.parametrize("chunk", [b"LIST", b"id3 ", b"_PMX"])
def test_a_chunk_after_the_samples_of_a_wav_is_not_read_as_samples(tmp_path, count, chunk):
    with wave.open(str(tmp_path / "a.wav"), "wb") as stream:
        stream.setparams((1, 1, 8000, 0, "NONE", ""))
        stream.writeframes(bytes([128] * count))
    body = (
        (tmp_path / "a.wav").read_bytes()[8:] + bytes(count % 2) + struct.pack("<4sI8x", chunk, 8)
    )
    (tmp_path / "a.wav").write_bytes(struct.pack("<4sI", b"RIFF", len(body)) + body)
    assert recordings.read(tmp_path / "a.wav").samples.tolist() == [0] * count


def test_scipy_reads_what_we_write(tmp_path, random):
    samples = oracle.noise(random, 100, 0.01)
    recordings.write(tmp_path / "a.wav", samples, rate=8000)
    rate, channels = wavfile.read(tmp_path / "a.wav")
    assert rate == 8000
    assert_array_equal(channels @ [1, 1j], samples)


def test_a_writer_that_fails_leaves_the_old_file(tmp_path):
    recordings.write(tmp_path / "a.npy", [1.0])
    writer = recordings.Writer(tmp_path / "a.npy")
    writer.write([2.0])
    with pytest.raises(ValueError, match="must be real"), writer:
        writer.write([2j])
    with pytest.raises(ValueError, match="overwrite=True"):
        recordings.write(tmp_path / "a.npy", [3.0], overwrite=False)
    assert np.load(tmp_path / "a.npy").tolist() == [1.0]
