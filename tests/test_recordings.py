# SPDX-License-Identifier: GPL-3.0-or-later
"""One capture, saved by other tools in every form; and what we write, read by them."""

import gzip
import json
import struct
import subprocess
import tarfile
import wave

import numpy as np
import pytest
import sigmf
from gnuradio import blocks, gr
from gnuradio.blocks import parse_file_metadata
from scipy import signal
from scipy.io import wavfile

import oracle
from helpers import command, command_json, receive, refusal, run_to_end, source_of

CONTENT = np.random.default_rng(0).bytes(2500)


def sent(*words, dtype=np.complex64):
    return np.frombuffer(command("tx", "-", "--out", "-", *words, input=CONTENT).stdout, dtype)


@pytest.fixture(scope="module")
def clean():
    return sent()


@pytest.fixture(scope="module")
def heard(clean):
    return oracle.radio(clean, np.random.default_rng(1), 30)


def received(path, *words, **options):
    return command("rx", "--in", path, "--out", "-", *words, **{"input": b""} | options).stdout


def as_type(samples, dtype):
    values, dtype = samples.view(np.float32).astype(float), np.dtype(dtype)
    if dtype.kind != "f":
        scale = 2.0 ** (8 * dtype.itemsize - 1) - 0.5
        values = np.round(values * scale + (scale if dtype.kind == "u" else 0))
    return values.astype(dtype)


@pytest.mark.parametrize(
    ("name", "dtype"),
    [
        ("a.cf32", "f4"),
        ("a.FC32", "f4"),
        ("a.cfile", "f4"),
        ("a.cs16", "i2"),
        ("a b.Sc16", "i2"),
        ("a.cs8", "i1"),
        ("a.cu8", "u1"),
    ],
)
def test_raw(heard, tmp_path, name, dtype):
    as_type(heard, dtype).tofile(tmp_path / name)
    assert received(tmp_path / name) == CONTENT
    form = name.split(".")[1]
    assert (
        received((tmp_path / name).rename(tmp_path / "misnamed.wav"), "--format", form) == CONTENT
    )


def save_sigmf(samples, stem, dtype="<f4", **about):
    kind = np.dtype(dtype)
    order = "" if kind.itemsize == 1 else "_be" if dtype[0] == ">" else "_le"
    as_type(samples, dtype).tofile(stem.with_suffix(".sigmf-data"))
    about = {
        "core:datatype": f"c{kind.kind}{8 * kind.itemsize}{order}",
        "core:sample_rate": 2e6,
    } | about
    recording = sigmf.SigMFFile(data_file=stem.with_suffix(".sigmf-data"), global_info=about)
    recording.add_capture(0, {"core:frequency": 915e6})
    recording.tofile(stem.with_suffix(".sigmf-meta"))
    return recording


@pytest.mark.parametrize(
    "dtype",
    [
        "i1",
        "u1",
        *(order + kind for order in "<>" for kind in ("f4", "f8", "i2", "i4", "u2", "u4")),
    ],
)
def test_sigmf_of_every_type(heard, tmp_path, dtype):
    save_sigmf(heard, tmp_path / "a", dtype)
    assert received(tmp_path / "a.sigmf-meta") == CONTENT


def test_sigmf_by_any_of_its_names_and_as_an_archive(heard, tmp_path):
    save_sigmf(heard, tmp_path / "a").archive(str(tmp_path / "b.sigmf"))
    with tarfile.open(tmp_path / "c.sigmf.gz", "w:gz") as archive:
        for name in ("a.sigmf-data", "a.sigmf-meta"):
            archive.add(tmp_path / name, f"../{name}")
    for name in ("a", "a.sigmf", "a.sigmf-data", "b.sigmf", "c.sigmf.gz"):
        assert received(tmp_path / name) == CONTENT, name
    assert received("-", input=(tmp_path / "b.sigmf").read_bytes()) == CONTENT


def test_sigmf_with_headers_in_its_dataset_and_a_byte_order_mark(heard, tmp_path):
    (tmp_path / "x.bin").write_bytes(
        b"abc" + heard[:9000].tobytes() + b"defgh" + heard[9000:].tobytes()
    )
    captures = [
        {"core:sample_start": 0, "core:header_bytes": 3},
        {"core:sample_start": 9000, "core:header_bytes": 5},
    ]
    metadata = {
        "global": {"core:datatype": "cf32_le", "core:dataset": "x.bin"},
        "captures": captures,
    }
    (tmp_path / "A.SIGMF-META").write_text(json.dumps(metadata), "utf-8-sig")
    assert received(tmp_path / "A.SIGMF-META") == CONTENT


def sox(samples, path, encoding, bits, *extra):
    channels = str(samples.itemsize // 4)
    raw = ["-t", "f32", "-r", "48000", "-c", channels, "-"]
    words = ["sox", "-D", *raw, "-t", "wav", "-e", encoding, "-b", str(bits), *extra, path]
    return subprocess.run(words, input=samples.tobytes(), capture_output=True, check=True).stdout


@pytest.mark.parametrize(
    ("encoding", "bits"),
    [("unsigned", 8), ("signed", 16), ("signed", 24), ("signed", 32), ("float", 32), ("float", 64)],
)
def test_wav(heard, tmp_path, encoding, bits):
    sox(heard, tmp_path / "iq.WAV", encoding, bits)
    assert received(tmp_path / "iq.WAV") == CONTENT
    sox(sent("--baseband", dtype=np.float32), tmp_path / "mono.wav", encoding, bits)
    assert received(tmp_path / "mono.wav", "--baseband") == CONTENT


def test_wav_as_recorders_leave_it(heard, tmp_path):
    assert received("-", input=sox(heard, "-", "signed", 16)) == CONTENT
    sox(heard, path := tmp_path / "a.wav", "signed", 16, "-B")
    assert received(path) == CONTENT

    wavfile.write(path, 2_000_000, as_type(heard, "i2").reshape(-1, 2))
    head, described, data = np.split(np.fromfile(path, np.uint8), [12, 36])
    head, described, data = bytes(head), bytes(described), bytes(data)
    lengths = b"ds64" + struct.pack("<IQQQI", 28, 0, len(data) - 8, 0, 0)
    for content in (
        head
        + b"auxi\x03\0\0\0abc\0"
        + described
        + b"LIST\x04\0\0\0INFO"
        + data
        + b"id3 \x02\0\0\0xy",
        head + described + b"data" + struct.pack("<I", 80_000) + data[8:],
        b"RIFF\0\0\0\0WAVE" + described + b"data\0\0\0\0" + data[8:],
        b"RF64\xff\xff\xff\xffWAVE" + lengths + described + b"data\xff\xff\xff\xff" + data[8:],
    ):
        path.write_bytes(content)
        assert received(path) == CONTENT


def test_npy(heard, tmp_path):
    for array in (heard, heard.astype(">c16"), heard[None], as_type(heard, "i2").reshape(-1, 2)):
        np.save(tmp_path / "a.npy", array)
        assert received(tmp_path / "a.npy") == CONTENT


@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_sink(heard, tmp_path, detached):
    flowgraph, path = gr.top_block(), tmp_path / "a.dat"
    sink = blocks.file_meta_sink(
        8, str(path), 2e6, 1, blocks.GR_FILE_FLOAT, True, 7001, detached_header=detached
    )
    flowgraph.connect(source_of(heard), sink)
    run_to_end(flowgraph)
    sink.close()
    assert received(path, "--chip-rate", "1M") == CONTENT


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


@pytest.mark.parametrize("name", ["a.sigmf", "a.sigmf-meta"])
@pytest.mark.parametrize("sample_type", ["f32", "i16_be", "u8"])
def test_the_sigmf_package_accepts_what_we_write(tmp_path, name, sample_type):
    words = (
        "--scheme",
        "aco",
        "--fft-len",
        64,
        "--gap",
        500,
        "--freq",
        "915M",
        "--sample-type",
        sample_type,
    )
    command("tx", "-", "--out", tmp_path / name, *words, input=CONTENT)
    recording = sigmf.fromfile(str(tmp_path / name))
    recording.validate()
    assert recording.get_captures()[0]["core:frequency"] == 915e6
    packets = [
        recording.read_samples(a["core:sample_start"], a["core:sample_count"])
        for a in recording.get_annotations()
    ]
    assert (
        b"".join(receive(samples, scheme="aco", fft_len=64)[0][29:] for samples in packets)
        == CONTENT
    )
    assert received(tmp_path / name) == CONTENT


def test_other_tools_read_what_we_write(clean, tmp_path):
    def written(name, *words):
        command("tx", "-", "--out", tmp_path / name, *words, input=CONTENT)
        assert received(tmp_path / name) == CONTENT
        assert (
            received(
                "-",
                input=command(
                    "tx", "-", "--out", "-", "--format", name[2:], *words, input=CONTENT
                ).stdout,
            )
            == CONTENT
        )
        return tmp_path / name

    assert np.array_equal(np.load(written("a.npy")), clean)
    rate, pairs = wavfile.read(written("a.wav"))
    assert rate == 2e6
    assert np.array_equal(pairs.ravel().view(np.complex64), clean)
    with wave.open(str(written("b.wav", "--sample-type", "i24"))) as sound:
        assert sound.getparams()[:4] == (2, 3, 2e6, clean.size)
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(blocks.file_meta_source(str(written("a.meta"))), sink)
    run_to_end(flowgraph)
    assert np.array_equal(sink.data(), clean)
    assert (tmp_path / "a.meta").stat().st_size == parse_file_metadata.HEADER_LENGTH + clean.nbytes


def test_a_cut_off_archive_gives_the_packets_that_it_holds(tmp_path):
    command("tx", "-", "--out", path := tmp_path / "a.sigmf", input=CONTENT)
    for content in (path.read_bytes(), gzip.compress(path.read_bytes())):
        path.write_bytes(content[: len(content) // 2])
        assert command_json("rx", "--in", path, status=1)["packets_ok"] == 1


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.cf32", b"", "it is empty"),
        ("a.cf32", b"Dear reader,\nthis is no recording.\n" * 99, "it is text"),
        ("a.cs16", gzip.compress(CONTENT), "gzip"),
        ("a.png", b"\x89PNG\r\n\x1a\n" + CONTENT, "PNG image"),
        ("a.cf32", CONTENT, "not cf32_le samples"),
        ("a.iq", CONTENT, "give --format"),
        ("a.wav", CONTENT, "not a WAV file"),
        (
            "a.wav",
            b"RIFF\0\0\0\0WAVEfmt \xff\xff\xff\xff" + struct.pack("<HHIIHH", 1, 6, 1, 1, 12, 16),
            "6 channels",
        ),
        ("a.npy", b"\x93NUMPY\x02\0\xff\xff\xff\xff{", "header is damaged"),
        ("a.sigmf", CONTENT, "not a SigMF archive"),
        ("a.sigmf-data", CONTENT, "a.sigmf-meta: No such file"),
        ("a.sigmf-meta", b"{", "not JSON"),
        (
            "a.sigmf-meta",
            b'{"global": {"core:datatype": "cf32_le", "core:dataset": "../x"}}',
            "same folder",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_recording_is_named(tmp_path, copy, name, content, message):
    (tmp_path / name).write_bytes(content)
    assert message in refusal("rx", "--in", tmp_path / name, "--out", copy)
    assert not copy.exists()


def test_a_wrong_sample_type_is_found_out(heard, tmp_path):
    as_type(heard, "i2").tofile(tmp_path / "a.cf32")
    assert "give --format cs16" in refusal("rx", "--in", tmp_path / "a.cf32")


def test_huge_metadata_is_refused_unread(tmp_path):
    with (tmp_path / "a.sigmf-meta").open("wb") as stream:
        stream.truncate(2**40)
    assert "the limit is" in refusal("rx", "--in", tmp_path / "a.sigmf-meta")
