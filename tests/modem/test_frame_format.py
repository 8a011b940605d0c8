# SPDX-License-Identifier: GPL-3.0-or-later
"""What goes on the air is what docs/frame-format.md says, for good."""

import hashlib
import shutil

import numpy as np
import pytest
from gnuradio.unipolar import _native, modem
from hypothesis import given
from hypothesis import strategies as st

import second_receiver
from helpers import ROOT, bursts, command, command_json, payloads, receive, transmit

# These files never change: a new format adds its own folder.
VERSION_1 = ROOT / "tests/data/v1"
VERSION_2 = ROOT / "tests/data/v2"
VERSION_3 = ROOT / "tests/data/v3"
MESSAGE = "".join(f"line {n} of format version 1\n" for n in range(12)).encode()


@pytest.mark.parametrize("scheme", _native.SCHEMES)
@pytest.mark.parametrize("fec", _native.FECS)
@pytest.mark.quick(
    "none-flip", "1/2-aco", "2/3-dco", "3/4-laco", "ldpc-1/2-eu", "ldpc-3/4-flip", "ldpc-5/6-aco"
)
def test_a_receiver_written_from_the_specification_decodes_it(random, scheme, fec):
    for modulation in _native.MODULATIONS:
        sent = payloads(random, 2, 301)
        made = bursts(sent, scheme=scheme, modulation=modulation, fec=fec)
        assert list(map(second_receiver.receive, made)) == sent


@given(
    scheme=st.sampled_from(["laco", "eu"]),
    layers=st.integers(1, 5),
    fec=st.sampled_from(_native.FECS),
    size=st.integers(1, 12) | st.integers(1, 900),
    fft_len=st.sampled_from([128, 192, 512]),
    cp_len=st.integers(0, 40),
)
def test_version_2_tells_its_own_shape(scheme, layers, fec, size, fft_len, cp_len):
    sent = np.random.default_rng(size).bytes(size)
    samples = transmit(
        [sent], scheme=scheme, layers=layers, fec=fec, fft_len=fft_len, cp_len=cp_len
    )
    assert [second_receiver.receive(samples)] == receive(samples) == [sent]


@pytest.mark.parametrize("scheme", _native.SCHEMES)
@pytest.mark.parametrize("fall_db", [10, 60, 300])
def test_the_specification_holds_for_a_loading(random, scheme, fall_db):
    sent, profile = random.bytes(400), np.maximum(32 - np.linspace(0, fall_db, 129), -30)
    assert second_receiver.receive(transmit([sent], scheme=scheme, profile=profile)) == sent


@pytest.mark.parametrize(
    ("settings", "version"),
    [
        ({"fec": "1/2"}, 1),
        ({"scheme": "dco", "fec": "3/4", "headroom": 4}, 1),
        ({}, 2),
        ({"scheme": "laco", "fec": "1/2"}, 2),
        ({"profile": [20] * 129}, 2),
    ],
)
def test_version_2_is_used_only_where_it_is_needed(settings, version):
    """A receiver of version 1 reads this symbol, and names the version that it finds there."""
    assert second_receiver.Burst(transmit([b"a"], **settings)).header_part(7, 0)[0] >> 4 == version


def test_the_specification_holds_for_other_shapes_and_a_bias(random):
    (sent,) = payloads(random, 1, 900)
    assert (
        second_receiver.receive(transmit([sent], fft_len=100, cp_len=7, bias=1, fec="1/2"), 100, 7)
        == sent
    )


@pytest.mark.parametrize("pulse", _native.PULSES)
def test_no_sample_exceeds_the_amplitude(random, pulse):
    samples = transmit(payloads(random, 300, 1500), fec="none", pulse=pulse, amplitude=0.5)
    assert 0.4 < np.abs(samples).max() <= 0.5
    assert (samples.real.min() >= 0) == (pulse == "positive")


@pytest.mark.parametrize(
    ("head", "reason"),
    [
        (b"\x30\x21\xc0\x00\x10", "frame version 3"),
        (b"\x20\x21\xc0\x00\x10", "frame version 2"),
        (bytes.fromhex("e1 24 00 0010 0100 0010 32 00 0000"), "that this receiver lacks"),
        (bytes.fromhex("01 24 10 0010 0100 0010 32 00 0000"), "a feature of frame version 2"),
        (bytes.fromhex("3f 24 00 0010 0100 0010 32 00 0000"), "layers must be from 1 to 6"),
        (bytes.fromhex("01 24 00 0010 ffff 0010 32 00 0000"), "fft_len must be"),
        (bytes.fromhex("01 24 00 0010 0100 0101 32 00 0000"), "cp_len must be"),
        (bytes.fromhex("01 24 00 0000 0100 0010 32 00 0000"), "its length must be"),
        (bytes.fromhex("01 f4 00 0010 0100 0010 32 00 0000"), "carrier map is missing"),
        (b"\x13\x21\xc0\x00\x10", "that this receiver lacks"),
        (b"\x10\x2f\xc0\x00\x10", "that this receiver lacks"),
        (b"\x11\x21\xc0\x00\x10", "scheme is aco, not flip"),
        (b"\x10\x21\x30\x00\x10", "fft_len or cp_len"),
    ],
)
def test_a_frame_that_we_cannot_follow_is_refused_with_the_reason(head, reason):
    receiver = modem.Receiver(scheme="flip")
    found = (
        receiver.push(np.r_[second_receiver.forged_opening(head), transmit([b"next"])])
        + receiver.flush()
    )
    assert [packet.payload for packet in found] == [b"next"]
    assert reason in receiver.refusal()


def test_a_header_cannot_make_the_receiver_hold_an_endless_burst():
    transmitter = modem.Transmitter(fft_len=8, cp_len=8, sps=64, modulation="bpsk")
    with pytest.raises(ValueError, match="from 1 to 33554432 samples"):
        transmitter.burst(bytes(65535))
    receiver = modem.Receiver(fft_len=8, cp_len=8, sps=4)
    opening = second_receiver.forged_opening(b"\x10\x01\x30\xff\xff")
    receiver.push(np.repeat(opening, 2))
    receiver.flush()
    assert "longer than a receiver holds" in receiver.refusal()


def test_a_false_header_does_not_hide_the_packets_after_it(random):
    sent = payloads(random, 3, 40)
    assert (
        receive(np.r_[second_receiver.forged_opening(b"\x10\x01\xc0\xff\xff"), transmit(sent)])
        == sent
    )


@pytest.mark.parametrize("name", ["flip", "aco", "dco", "baseband"])
def test_version_1_recordings_still_open(name, copy):
    command(
        "rx",
        "--in",
        VERSION_1 / f"{name}.sigmf",
        "--out",
        copy,
        *["--baseband"] * (name == "baseband"),
    )
    assert copy.read_bytes() == MESSAGE


@pytest.mark.parametrize("name", ["ldpc", "laco", "eu", "loaded", "mode", "repair"])
def test_version_2_recordings_still_open(name, copy):
    command("rx", "--in", VERSION_2 / f"{name}.sigmf", "--out", copy)
    assert copy.read_bytes() == MESSAGE


@pytest.mark.parametrize("name", ["limited", "mode", "stated"])
def test_recordings_whose_peaks_were_limited_still_open(name, copy):
    command("rx", "--in", VERSION_3 / f"{name}.sigmf", "--out", copy)
    assert copy.read_bytes() == MESSAGE


@pytest.mark.slow
def test_released_results_of_ota_are_still_drawn(tmp_path):
    shutil.copy(VERSION_3 / "ota.json", tmp_path)
    command("ota", "--out", tmp_path / "ota", "--plot", tmp_path / "again.svg")
    assert (tmp_path / "again.svg").stat().st_size > 1000


def test_a_stream_and_a_profile_of_version_1_still_open():
    assert (
        command("rx", "--stream", "--in", VERSION_2 / "stream.sigmf", text=False).stdout == MESSAGE
    )
    assert modem.load_profile(VERSION_2 / "profile.json") == pytest.approx(30 - np.arange(129) / 4)


def test_a_version_1_partial_transfer_is_still_finished(copy):
    name = f"copy.{hashlib.sha256(MESSAGE).hexdigest()[:8]}-{len(MESSAGE)}.partial"
    shutil.copy(VERSION_1 / name, copy.parent)
    assert (
        command_json("rx", "--in", VERSION_1 / "last-packet.cs8", "--out", copy)["packets_ok"] == 1
    )
    assert copy.read_bytes() == MESSAGE
