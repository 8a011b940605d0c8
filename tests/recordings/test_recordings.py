# SPDX-License-Identifier: GPL-3.0-or-later
"""One capture, saved by other tools in every form; and what we write, read by them."""

import gzip
import io
import json
import struct
import tarfile
import wave

import numpy as np
import pytest
import sigmf
from gnuradio import blocks, gr
from gnuradio.blocks import parse_file_metadata
from gnuradio.unipolar import recordings
from scipy.io import wavfile

import oracle
from helpers import (
    command,
    command_json,
    payloads,
    receive,
    refusal,
    run_to_end,
    source_of,
    transmit,
)
from recorders import CONTENT, as_type, received, save_sigmf, sent, sox


@pytest.fixture(scope="module")
def clean():
    return sent()


@pytest.fixture(scope="module")
def heard(clean):
    return oracle.radio(clean, np.random.default_rng(1), 30)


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
@pytest.mark.quick("a.cf32-f4", "a.cfile-f4", "a b.Sc16-i2", "a.cu8-u1")
def test_raw(heard, tmp_path, name, dtype):
    as_type(heard, dtype).tofile(tmp_path / name)
    assert received(tmp_path / name) == CONTENT
    form = name.split(".")[1]
    assert (
        received((tmp_path / name).rename(tmp_path / "misnamed.wav"), "--format", form) == CONTENT
    )


@pytest.mark.parametrize(
    "dtype",
    [
        "i1",
        "u1",
        *(order + kind for order in "<>" for kind in ("f4", "f8", "i2", "i4", "u2", "u4")),
    ],
)
@pytest.mark.quick("i1", "<f8", "<u2", ">f8", ">u2")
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
    words = ("--in", tmp_path / "A.SIGMF-META", "--out", tmp_path / "x.bin", "--force")
    assert "--out is the recording" in refusal("rx", *words)


@pytest.mark.parametrize(
    ("encoding", "bits"),
    [("unsigned", 8), ("signed", 16), ("signed", 24), ("signed", 32), ("float", 32), ("float", 64)],
)
@pytest.mark.quick("unsigned-8", "signed-32")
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


def test_a_stale_length_is_not_believed_where_samples_look_like_a_chunk(heard, tmp_path):
    wavfile.write(path := tmp_path / "a.wav", 2_000_000, np.full((2, 2), ord("A"), np.uint8))
    path.write_bytes(path.read_bytes() + b"ABCD" * 50 + as_type(heard, "u1").tobytes())
    assert received(path) == CONTENT


def test_a_chunk_after_float_samples_does_no_harm(clean, tmp_path):
    wavfile.write(path := tmp_path / "a.wav", 2_000_000, clean.view(np.float32).reshape(-1, 2))
    path.write_bytes(path.read_bytes() + b"LIST\x20\0\0\0" + b"INFO~~~~" * 4)
    assert received(path) == CONTENT


def test_npy(heard, tmp_path):
    pairs = as_type(heard, "i2").reshape(-1, 2)
    planes = np.array([heard.real, heard.imag])
    for array in (heard, heard.astype(">c16"), heard[None], pairs, pairs.T, planes, planes.T):
        np.save(tmp_path / "a.npy", array)
        assert received(tmp_path / "a.npy") == CONTENT
    assert received("-", input=(tmp_path / "a.npy").read_bytes()) == CONTENT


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


@pytest.mark.parametrize("name", ["a.sigmf", "a.sigmf-meta"])
@pytest.mark.parametrize("sample_type", ["f32", "i16_be", "u8"])
@pytest.mark.quick("f32-a.sigmf", "i16_be-a.sigmf-meta")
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


@pytest.mark.slow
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
            b"RIFF\0\0\0\0WAVEfmt "
            + struct.pack("<IHHIIHH4s4x", 16, 1, 65, 1, 1, 130, 16, b"data"),
            "65 channels",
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


def test_a_folder_with_no_name_is_refused_as_any_folder_is(copy):
    assert "cannot read .: Is a directory" in refusal("rx", "--in", ".", "--out", copy)


def test_a_wrong_sample_type_is_found_out(heard, tmp_path):
    as_type(heard, "i2").tofile(tmp_path / "a.cf32")
    assert "give --format cs16" in refusal("rx", "--in", tmp_path / "a.cf32")
    piped = command("rx", "--in", "-", input=as_type(heard, "u1").tobytes(), status=2)
    assert b"give --format cu8" in piped.stderr


@pytest.mark.slow
def test_a_wrong_sample_type_is_found_out_behind_a_long_silence(heard, tmp_path):
    as_type(np.pad(heard, (6_000_000, 0)), "i2").tofile(tmp_path / "a.cs8")
    assert "give --format cs16" in refusal("rx", "--in", tmp_path / "a.cs8")


@pytest.mark.slow
def test_a_wrong_sample_type_is_found_out_before_a_long_silence(heard, tmp_path):
    """Taken for signed bytes, the silence is louder than the bursts."""
    silence = np.random.default_rng(0).integers(126, 130, 12_000_000, "u1")
    np.r_[as_type(heard, "u1").ravel(), silence].tofile(tmp_path / "a.cs8")
    assert "give --format cu8" in refusal("rx", "--in", tmp_path / "a.cs8")


@pytest.mark.parametrize(("ending", "dtype"), [("cs8", "i1"), ("cs16", "i2")])
def test_a_weak_signal_that_lies_in_q_is_not_taken_for_real_samples(
    random, tmp_path, ending, dtype
):
    """Q alone decodes here, where the envelope does not."""
    sent = np.pad(transmit(payloads(random, 4, 1000), modulation="qpsk", fec="1/2"), 999)
    noise = oracle.noise(random, sent.size, 4 * np.mean(np.abs(sent) ** 2) / 10**0.15)
    heard = 0.5 * (1j * sent + noise)
    as_type(heard.astype("c8"), dtype).tofile(path := tmp_path / f"a.{ending}")
    result = command_json("rx", "--in", path, "--detector", "envelope", status=1)
    assert [finding["cause"] for finding in result["diagnosis"]] == ["weak"]


def test_huge_metadata_is_refused_unread(tmp_path):
    with (tmp_path / "a.sigmf-meta").open("wb") as stream:
        stream.truncate(2**40)
    assert "the limit is" in refusal("rx", "--in", tmp_path / "a.sigmf-meta")


def sigmf_pair(folder, about=(), annotations="", samples=None):
    about = json.dumps({"core:datatype": "cf32_le"} | dict(about))
    (folder / "a.sigmf-meta").write_text(f'{{"global": {about}, "annotations": [{annotations}]}}')
    if samples is not None:
        samples.tofile(folder / "a.sigmf-data")
    return folder / "a.sigmf-meta"


def test_only_annotations_may_make_metadata_large(tmp_path):
    entry = '\n    {"core:sample_start": 123456, "core:sample_count": 4321, "core:label": "packet"}'
    path = sigmf_pair(tmp_path, annotations=",".join([entry] * 150_000), samples=np.ones(3, "c8"))
    assert path.stat().st_size > 8 << 20
    assert recordings.read(path).samples.size == 3
    with pytest.raises(ValueError, match="the limit is 8388608"):
        recordings.read(sigmf_pair(tmp_path, annotations=",".join(["[]"] * 3_000_000)))


def test_the_work_on_metadata_does_not_grow_with_its_keys_times_its_captures():
    class Uncopied(dict):
        def __or__(self, _):
            raise AssertionError("the global keys were copied for a capture")

    about = Uncopied({"core:datatype": "cf32_le", "core:frequency": 915e6})
    metadata = {"global": about, "captures": [{}, {}]}
    assert recordings._formats.sigmf.read(metadata, io.BytesIO, 0).freq == 915e6


def test_an_archive_is_not_unpacked_again_for_each_member():
    class Counting(io.BytesIO):
        count = 0

        def read(self, size=-1):
            self.count += len(data := super().read(size))
            return data

    with tarfile.open(fileobj=(file := Counting()), mode="w:gz") as archive:
        for index in range(20):
            (info := tarfile.TarInfo(str(index))).size = 50_000
            archive.addfile(info, io.BytesIO(np.random.default_rng(index).bytes(info.size)))
    file.seek(0)
    starts = [member.open().read(4) for member in recordings._formats.archives.tar_members(file)]
    assert starts == [np.random.default_rng(index).bytes(4) for index in range(20)]
    assert file.count < 4 * len(file.getvalue())


def test_metadata_with_no_samples_is_refused_in_those_terms(tmp_path):
    path = sigmf_pair(tmp_path, {"core:metadata_only": True})
    assert "metadata with no samples" in refusal("rx", "--in", path)


def test_metadata_may_give_a_whole_number_as_a_float(tmp_path):
    about = {"unipolar:fft_len": 64.0, "unipolar:cp_len": 8.0, "unipolar:sps": 4.0}
    samples = transmit([b"data"], fft_len=64, cp_len=8, sps=4)
    assert command_json("inspect", sigmf_pair(tmp_path, about, samples=samples))["packets_ok"] == 1


def test_a_name_reaches_the_terminal_as_text(tmp_path):
    samples = transmit([b"data"], baseband=True)
    np.savez(tmp_path / "a.npz", **{"A\x1b[2J\x9b\n": samples, "b": 0 * samples})
    said = command("rx", "--in", tmp_path / "a.npz", status=1).stderr
    assert r"read channel A\x1b[2J\x9b\n of" in said
