# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings at another rate and frequency than the transmitter's, among other signals."""

import fcntl
import json
import signal as signal_numbers
import subprocess
import termios

import numpy as np
import pytest
from gnuradio.unipolar._tools.pipelines.from_recording import RecordingSource
from gnuradio.unipolar._tools.pipelines.reception import Reception
from gnuradio.unipolar._tools.search.candidate import Candidate
from scipy import signal

import oracle
from helpers import COMMAND, HANG_S, command, command_json, wait_until
from recorders import CONTENT, as_type, received, save_sigmf, sent, sox


@pytest.fixture(scope="module")
def clean():
    return sent()


def by_another_radio(clean, random, up, down, offset):
    """With a DC spike and a neighbour, each stronger than the signal."""
    samples = signal.resample_poly(
        oracle.radio(np.pad(clean, 3000), random, 30), up, down, window=("kaiser", 9)
    )
    turns = np.arange(samples.size) / (2e6 * up / down)
    neighbour = signal.lfilter(
        signal.firwin(401, 5e4, fs=2e6 * up / down), 1, oracle.noise(random, samples.size, 1)
    )
    samples = samples * np.exp(2j * np.pi * offset * turns) + 0.2 + 0.1j
    samples += neighbour * np.exp(2j * np.pi * (offset - np.copysign(1.05e6, offset)) * turns)
    return (0.7 * samples).astype(np.complex64)


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize(
    ("up", "down", "offset"), [(6, 5, "300k"), (128, 125, "-250 kHz"), (5, 1, "-2.5e6")]
)
def test_a_capture_by_another_radio(clean, random, tmp_path, up, down, offset, swapped):
    offset_hz = {"300k": 3e5, "-250 kHz": -2.5e5, "-2.5e6": -2.5e6}[offset]
    samples = by_another_radio(clean, random, up, down, offset_hz)
    as_type(1j * samples.conj() if swapped else samples, "u1").tofile(path := tmp_path / "a.cu8")
    assert (
        received(path, "--rate", 2e6 * up / down, "--chip-rate", "1M", "--offset", offset)
        == CONTENT
    )


def test_metadata_fills_in_the_rate_and_the_offset(clean, random, tmp_path):
    samples = by_another_radio(clean, random, 6, 5, 3e5)
    samples[100], samples[1500:1508] = np.nan, 1e15
    save_sigmf(samples, tmp_path / "a", **{"core:sample_rate": 2.4e6})
    assert (
        received(tmp_path / "a.sigmf-meta", "--chip-rate", "1M", "--freq", "915.3 MHz") == CONTENT
    )


def test_baseband_through_a_sound_card_at_another_rate(tmp_path):
    sox(sent("--baseband", dtype=np.float32), tmp_path / "a.wav", "signed", 16, "-r", "44100")
    assert received(tmp_path / "a.wav", "--baseband", "--chip-rate", "24k") == CONTENT


def off_centre(samples, offset):
    """At 4 MS/s, with the carrier `offset` Hz off."""
    wide = signal.resample_poly(samples, 2, 1)
    return wide * np.exp(2j * np.pi * offset / 4e6 * np.arange(wide.size))


WIDE = ("--rate", "4M", "--chip-rate", "1M", "--offset")


@pytest.mark.parametrize("neighbour_gain", [0.1, 10])
@pytest.mark.quick("10")
def test_another_link_on_the_mirror_side_is_not_taken_for_ours(
    clean, random, tmp_path, neighbour_gain
):
    other = np.frombuffer(command("tx", "-", "--out", "-", input=b"theirs").stdout, np.complex64)
    samples = np.r_[neighbour_gain * off_centre(other, -1e6), np.zeros(300_000)]
    samples = np.r_[samples, off_centre(clean, 1e6)]
    samples += 0.02 * samples.conj() + oracle.noise(random, samples.size, 1e-6)
    samples.astype(np.complex64).tofile(path := tmp_path / "a.cf32")
    assert received(path, *WIDE, "1M") == CONTENT

    alone = off_centre(other, -1e6)
    (alone + oracle.noise(random, alone.size, 1e-6)).astype(np.complex64).tofile(path)
    assert "I and Q are swapped" in command("rx", "--in", path, *WIDE, "1M").stderr
    command("rx", "--in", path, *WIDE, "1M", "--no-mirror", status=1)


@pytest.mark.parametrize(("offset", "image"), [(1e4, 0), (1.3e5, 0), (1.5e5, 0), (1e6, 0.06)])
def test_a_swap_costs_nothing_where_both_sides_decode(clean, random, tmp_path, offset, image):
    samples = off_centre(np.tile(clean, 4), offset)
    samples += image * samples.conj() + oracle.noise(random, samples.size, 1e-3)

    def result(heard):
        heard.astype(np.complex64).tofile(tmp_path / "a.cf32")
        return command_json("rx", "--in", tmp_path / "a.cf32", *WIDE, offset)

    straight, swapped = result(samples), result(1j * samples.conj())
    assert straight["packets_ok"] == swapped["packets_ok"] == 12
    assert swapped["snr_db"] == pytest.approx(straight["snr_db"], abs=0.4)


def test_an_empty_mirror_side_is_given_up_early(clean, random, tmp_path, monkeypatch):
    heard = off_centre(np.tile(clean, 4), 1e6)
    heard += oracle.noise(random, heard.size, 1e-4)
    heard.astype(np.complex64).tofile(path := tmp_path / "a.cf32")
    samples, push = {"stated": 0, "mirrored": 0}, Candidate.push

    def counted(candidate, frames):
        samples[candidate.origin] += 0 if frames is None else len(frames)
        push(candidate, frames)

    monkeypatch.setattr(Candidate, "push", counted)
    RecordingSource(str(path), rate=4e6, chip_rate=1e6, offset=1e6).read(reception := Reception())
    assert (reception.counts["packets_ok"], reception.counts["packets_bad"]) == (12, 0)
    assert 0 < samples["mirrored"] < samples["stated"] / 4


@pytest.mark.slow
def test_a_swapped_stream_is_decoded_before_it_ends(clean, copy):
    words = [COMMAND, "rx", "--in", "-", "--format", "cs8", "--out", copy, *WIDE, "1M"]
    with subprocess.Popen(words, stdin=subprocess.PIPE) as process:
        process.stdin.write(as_type(off_centre(clean, -1e6).astype(np.complex64), "i1").tobytes())
        for _ in range(41):
            process.stdin.write(bytes(2_000_000))
        process.stdin.flush()
        wait_until(copy.exists)
    assert copy.read_bytes() == CONTENT


def test_a_neighbour_in_an_oversampled_recording(tmp_path):
    samples = sent("--sps", 8)
    tone = 30 * np.exp(2j * np.pi * 1.2 / 8 * np.arange(samples.size))
    (samples + tone).astype(np.complex64).tofile(tmp_path / "a.cf32")
    assert received(tmp_path / "a.cf32", "--sps", 8) == CONTENT


def test_a_retune_is_pointed_out(clean, tmp_path):
    save_sigmf(clean, tmp_path / "a")
    path = tmp_path / "a.sigmf-meta"
    assert "retuned" not in command("rx", "--in", path).stderr
    metadata = json.loads(path.read_text())
    metadata["captures"].append({"core:sample_start": 100, "core:frequency": 913e6})
    path.write_text(json.dumps(metadata))
    assert "retuned" in command("rx", "--in", path).stderr


@pytest.mark.parametrize("offset", [1e5, 3e5, -1e6])
@pytest.mark.parametrize(
    "ending", [signal_numbers.SIGINT, signal_numbers.SIGTERM, signal_numbers.SIGHUP, None], ids=str
)
@pytest.mark.quick("2-100000.0", "15-100000.0", "1-100000.0", "None-100000.0")
def test_a_live_pipe_keeps_what_it_decoded(clean, copy, offset, ending):
    """With no signal the file must appear by itself, although no more samples come."""
    words = [COMMAND, "rx", "--in", "-", "--out", copy, *WIDE, str(abs(offset))]
    samples = np.r_[off_centre(clean, offset), np.zeros(100_000 if ending else 0)]
    # The tests themselves may run under nohup.
    with subprocess.Popen(
        ["env", "--default-signal=HUP", *words], stdin=subprocess.PIPE
    ) as process:
        process.stdin.write(samples.astype(np.complex64).tobytes())
        process.stdin.flush()
        if ending:
            wait_until(lambda: fcntl.ioctl(process.stdin, termios.FIONREAD, bytes(4)) == bytes(4))
            process.send_signal(ending)
            assert process.wait(HANG_S) == 0
        else:
            wait_until(copy.exists)
    assert copy.read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("sending", "receiving"),
    [(("--cp-len", 3), ()), (("--fft-len", 64, "--cp-len", 0), ("--fft-len", 512, "--cp-len", 20))],
)
def test_a_wrong_shape_that_passes_the_headers_check_is_named(tmp_path, sending, receiving):
    sent("--fec", "1/2", *sending).tofile(path := tmp_path / "a.cf32")
    assert "cp_len" in command("rx", "--in", path, *receiving, status=1).stderr.replace("-", "_")


def test_a_name_that_looks_like_a_number_is_kept(clean, tmp_path):
    clean.tofile(tmp_path / "a.cf32")
    command("rx", "--in", "a.cf32", "--out", "-5", cwd=tmp_path)
    assert (tmp_path / "-5").read_bytes() == CONTENT
