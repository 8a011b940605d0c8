# SPDX-License-Identifier: GPL-3.0-or-later
"""Channels, MATLAB's and NumPy's files, the habits of other recorders, and generators' files."""

import io
import json
import pickle
import struct
import subprocess
import tarfile
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from gnuradio import blocks, gr
from gnuradio.unipolar import recordings
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from scipy.io import loadmat, savemat, wavfile

import oracle
from helpers import COMMAND, command, refusal, run_to_end, source_of, wait_until
from instruments import MESSAGE, RATE, TABLES, rows, rx, save_hdf5, saved, scope, write
from recorders import as_type, sent


@pytest.fixture(scope="module")
def heard():
    return oracle.radio(np.pad(sent(content=MESSAGE), 500), np.random.default_rng(1), 30)


def metadata(**about):
    about = {"datatype": "cf32_le", "sample_rate": 2e6} | about
    return json.dumps({"global": {f"core:{key}": value for key, value in about.items()}})


def as_sigmf(path, frames):
    frames.tofile(path.with_suffix(".sigmf-data"))
    about = metadata(datatype="rf32_le", sample_rate=RATE, num_channels=frames.shape[1])
    path.write_text(about)


def as_file_meta(path, frames):
    flowgraph, width = gr.top_block(), frames.shape[1]
    sink = blocks.file_meta_sink(4 * width, str(path), RATE, 1, blocks.GR_FILE_FLOAT, False)
    flowgraph.connect(source_of(frames.ravel()), blocks.stream_to_vector(4, width), sink)
    run_to_end(flowgraph)
    sink.close()


SAVERS = {
    "a.wav": lambda path, frames: wavfile.write(path, int(RATE), frames),
    "a.sigmf-meta": as_sigmf,
    "a.meta": as_file_meta,
    "a.npy": np.save,
    "a.csv": lambda path, frames: np.savetxt(path, frames, "%.7g", ","),
    "a.npz": lambda path, frames: np.savez(path, **{str(n): c for n, c in enumerate(frames.T)}),
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("kind", ["iq", "both", "right", "time and volts", "third of four"])
@pytest.mark.quick(
    "iq-a.wav",
    "iq-a.npz",
    "both-a.csv",
    "right-a.npy",
    "time and volts-a.meta",
    "third of four-a.sigmf-meta",
)
def test_what_real_channels_are_is_found_by_trying(heard, tmp_path, name, kind):
    times, volts, idle = scope()
    columns, channel = {
        "iq": ((heard.real, heard.imag), "0,1"),
        "both": ((volts, volts + 3 * idle), "0"),
        "right": ((0 * volts, volts), "1"),
        # Where the format has no rate of its own, the times are no channel.
        "time and volts": ((times, volts), "1" if name in list(SAVERS)[:3] else None),
        "third of four": ((idle, idle[::-1], volts, 0.03 * volts + idle), "2"),
    }[kind]
    SAVERS[name](path := tmp_path / name, np.stack(columns, 1).astype(np.float32))
    content, result, said = rx(path)
    assert (content, result["channel"], result["diagnosis"]) == (MESSAGE, channel, [])
    if kind != "iq" and channel:
        assert f"read channel {channel} of 0, 1" in said
    assert ("also in 1" in said) == (kind == "both")


def test_i_alone_does_not_win_while_the_carrier_turns_slowly(random, tmp_path):
    content = random.bytes(3000)
    samples = sent("--packet-size", 50, content=content)
    samples = samples * np.exp(1j * np.pi * np.linspace(0, 1, samples.size) ** 3)
    samples += oracle.noise(random, samples.size, 1e-4)
    wavfile.write(tmp_path / "a.wav", 48000, np.c_[samples.real, samples.imag, 0 * samples.real])
    copy, result, _ = rx(tmp_path / "a.wav")
    assert (copy, result["channel"], result["packets_ok"]) == (content, "0,1", 60)


def test_a_channel_is_picked_by_its_name_or_its_number(tmp_path):
    path = write(tmp_path / "a.csv", TABLES["rigol.csv"](scope()))
    for name in ("CH2", "ch 2", "2"):
        assert rx(path, "--channel", name)[0] == MESSAGE
    for name in ("CH1", "1", "0"):
        content, result, _ = rx(path, "--channel", name)
        assert (content, result["diagnosis"][0]["cause"]) == (False, "silent")
    assert "no channel '3', but only CH1, CH2" in refusal("rx", "--in", path, "--channel", 3)
    with pytest.raises(ValueError, match="give channel, one of CH1, CH2"):
        recordings.read(path)
    pair = recordings.read(path, channel="CH2,CH1").samples
    assert_allclose(pair, scope().volts + 1j * scope().idle, atol=1e-9)


def test_a_sound_cards_pipe_is_decoded_before_it_ends(copy):
    volts = np.pad(sent("--baseband", dtype=np.float32, content=MESSAGE), 2000)
    wav = saved(wavfile.write, 48000, np.c_[0 * volts, volts - volts.mean()])
    with subprocess.Popen(
        [COMMAND, "rx", "--in", "-", "--out", copy], stdin=subprocess.PIPE
    ) as run:
        run.stdin.write(wav)
        run.stdin.flush()
        wait_until(copy.exists)
    assert copy.read_bytes() == MESSAGE


@pytest.mark.parametrize("save", [savemat, save_hdf5, np.savez], ids=["7", "7.3", "npz"])
def test_complex_variables_and_named_parts(heard, tmp_path, save):
    variables = {"iq": heard, "rx_q": heard.imag, "rx_i": heard.real, "fs_MHz": 2.0, "fc": 915e6}
    content = saved(save, variables) if save is savemat else saved(save, **variables)
    path = write(tmp_path / "capture", content)
    assert rx(path)[0] == MESSAGE
    recording = recordings.read(path, channel="rx_i,rx_q")
    assert (recording.rate, recording.freq) == (2e6, 915e6)
    assert_array_equal(recording.samples, heard)


@settings(max_examples=40)
@given(
    dtype=st.sampled_from(["<f4", ">f8", "<i2", ">u2", "i1"]),
    width=st.integers(1, 5),
    order=st.sampled_from("CF"),
    is_turned=st.booleans(),
    count=st.sampled_from([6, 1000, 70_000]),
)
def test_each_column_of_a_matrix(tmp_path, dtype, width, order, is_turned, count):
    levels = np.random.default_rng(count).integers(0, 100, (count, width))
    np.save(tmp_path / "a.npy", np.array(levels.T if is_turned else levels, dtype, order=order))
    zero, scale = {"<i2": (0, 2**15), ">u2": (2**15, 2**15), "i1": (0, 2**7)}.get(dtype, (0, 1))
    for column in range(width):
        samples = recordings.read(tmp_path / "a.npy", channel=column).samples
        assert_array_equal(samples * scale + zero, levels[:, column])


def test_counts_in_pythons_own_integers(tmp_path):
    np.save(tmp_path / "a.npy", [round(500 * volts) for volts in scope().volts])
    assert rx(tmp_path / "a.npy")[0] == MESSAGE


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_nothing_in_a_file_is_run_and_no_other_file_is_read(tmp_path):
    pickle.loads(pickle.dumps(Trap(tmp_path / "armed"))).close()
    assert (tmp_path / "armed").exists()
    np.savez(tmp_path / "a.npz", trap=np.array([Trap(tmp_path / "sprung")] * 2000))
    scope().volts.tofile(tmp_path / "other")
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["x"] = scope().volts
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file["link"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "x")
        file.create_dataset("outside", (2000,), float, external=str(tmp_path / "other"))
    for name in ("a.npz", "a.mat"):
        with pytest.raises(ValueError, match="none of its variables is a vector of numbers"):
            recordings.read(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def zip_that_claims_3_gb(stream):
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.npy", bytes(999))
        archive.infolist()[0].file_size = 3 << 30


def mat_that_claims_3_gb(stream):
    packed = zlib.compress(struct.pack("<II", 14, 3 << 30) + bytes(999))
    stream.write(saved(savemat, {}) + struct.pack("<II", 15, len(packed)) + packed)


def hdf5_that_claims_8_tb(stream):
    with h5py.File(stream, "w") as file:
        file.create_dataset("a", (1 << 40,), float, chunks=(1024,))


@pytest.mark.parametrize(
    ("name", "save", "message"),
    [
        ("a.npz", zip_that_claims_3_gb, "the limit is 1,073,741,824"),
        ("a.sigmf.zip", zip_that_claims_3_gb, "the limit is 1,073,741,824"),
        ("a.mat", mat_that_claims_3_gb, "more than the limit"),
        ("a.mat", hdf5_that_claims_8_tb, "more than the limit"),
        ("a.mat", lambda s: s.write(saved(savemat, {"a": scope().volts})[:999]), "damaged"),
        ("a.mat", lambda s: s.write(b"# Created by Octave 9.2\n"), "save -v7"),
        ("a.npz", lambda s: s.write(saved(np.savez, scope().volts)[:999]), "cut off"),
    ],
)
def test_a_file_that_is_too_large_or_damaged_is_refused(tmp_path, name, save, message):
    with pytest.raises(ValueError, match=message):
        recordings.read(
            write(
                tmp_path / name,
                saved(save),
            ),
            format="sigmf" if "zip" in name else None,
        )


@pytest.mark.parametrize(("ending", "dtype"), [("16", "i2"), ("32", "i4"), ("64", "f8")])
def test_more_raw_types(heard, tmp_path, ending, dtype):
    ending = ("f" if dtype == "f8" else "s") + ending
    as_type(scope().volts.astype(np.float32), dtype).tofile(tmp_path / f"a.{ending}")
    as_type(heard, dtype).tofile(tmp_path / f"a.c{ending}")
    assert rx(tmp_path / f"a.{ending}")[0] == rx(tmp_path / f"a.c{ending}")[0] == MESSAGE
    with pytest.raises(ValueError, match=f"give --format c{ending}$"):
        rx(write(tmp_path / "a.cf32", as_type(heard, dtype).tobytes()))


@pytest.mark.parametrize(("bits", "dtype"), [(16, "<i2"), (24, "<i4")])
def test_sdrangel(heard, tmp_path, bits, dtype):
    head = struct.pack("<IQQII", 2_000_000, 5_800_000_000, 0, bits, 0)
    levels = np.rint(heard.view(np.float32) * 2 ** (bits - 1)).astype(dtype)
    path = write(tmp_path / "a", head + struct.pack("<I", zlib.crc32(head)) + levels.tobytes())
    recording = recordings.read(path)
    assert (recording.rate, recording.freq) == (2e6, 5.8e9)
    assert_allclose(recording.samples, heard, atol=1e-4)


@pytest.mark.parametrize("name", ["a.sigmf", "a.sigmf.zip"])
def test_an_archive_of_several_recordings(heard, random, tmp_path, name):
    members = {
        "a/quiet.sigmf-meta": metadata().encode(),
        "a/quiet.sigmf-data": oracle.noise(random, 9000, 0.01).astype("c8").tobytes(),
        "a/link.sigmf-meta": metadata(dataset="x.dat", datatype="ci16_le").encode(),
        "a/x.dat": as_type(heard, "i2").tobytes(),
    }
    with zipfile.ZipFile(path := tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in members.items():
            archive.writestr(member, content)
    if name == "a.sigmf":
        with tarfile.open(path, "w:gz") as archive:
            for member, content in members.items():
                (info := tarfile.TarInfo(member)).size = len(content)
                archive.addfile(info, io.BytesIO(content))
    content, _, said = rx(path)
    assert (content, said.splitlines()[0]) == (MESSAGE, "read channel link of quiet, link")
    assert recordings.read(path, channel="quiet").samples.size == 9000


@pytest.mark.parametrize(
    "text",
    [
        metadata(sample_rate="2e6", datatype="CF32_LE ", num_channels=None),
        metadata(dataset="before it was renamed.sigmf-data", num_channels="1"),
        metadata(dataset="./a.sigmf-data", sample_count=7),
        metadata(author="Zoë").replace("\\u00eb", "ë").encode("cp1252"),
        metadata(author="表").replace("\\u8868", "表").encode("utf-16"),
        metadata(author="表").replace("\\u8868", "表").encode("utf-8-sig"),
        metadata(sample_rate=0)[:-1] + ', "captures": {"core:sample_rate": 2000000}}',
    ],
)
def test_a_harmless_oddity_in_sigmf(heard, tmp_path, text):
    heard.tofile(tmp_path / "a.sigmf-data")
    recording = recordings.read(write(tmp_path / "a.sigmf-meta", text))
    assert recording.rate == 2e6
    assert_array_equal(recording.samples, heard)


@pytest.mark.parametrize("slip", ['// by hand\n"a": 1', '"a": [1,]', '"core:hw": "C:\\usrp"'])
def test_metadata_that_is_not_json_is_refused_with_its_line(tmp_path, slip):
    text = '{"global": {\n"core:datatype": "cf32_le",\n' + slip + "\n}}"
    with pytest.raises(ValueError, match=r"is not JSON: .* line 3 "):
        recordings.read(write(tmp_path / "a.sigmf-meta", text))


@pytest.mark.parametrize(
    ("stated", "dtype", "actual"),
    [("cf64_le", "f4", "cf32_le"), ("ci16_le", ">i2", "ci16_be"), ("rf32_le", "u1", "cu8")],
)
def test_a_header_with_the_wrong_sample_type(heard, tmp_path, stated, dtype, actual):
    as_type(heard, dtype).tofile(tmp_path / "a.sigmf-data")
    content, _, said = rx(write(tmp_path / "a.sigmf-meta", metadata(datatype=stated)))
    assert content == MESSAGE
    assert f"its header says {stated}, but its samples are {actual}" in said


def test_a_wav_of_signed_bytes(heard, tmp_path):
    wav = saved(wavfile.write, 48000, as_type(heard, "i1").view("u1").reshape(-1, 2))
    assert rx(write(tmp_path / "a.wav", wav))[0] == MESSAGE
    assert b"its samples are ri8" in command("rx", "--in", "-", input=wav, status=2).stderr


@pytest.mark.parametrize(
    ("name", "auxi", "rate", "freq"),
    [
        ("gqrx_20260104_120000_914400000_2400000_fc.raw", b"", 2.4e6, 914.4e6),
        ("g001_433.92M_250k.cu8", b"", 250e3, 433.92e6),
        ("door_868MHz_1.024Msps.cs16", b"", 1.024e6, 868e6),
        ("take_2_10k.cf32", b"", None, None),
        ("baseband_914400000Hz_12-00-00_04-01-2026.wav", b"", 8000, 914.4e6),
        ("HDSDR_20260104_120000Z_7100kHz_RF.wav", b"", 8000, 7.1e6),
        ("baseband_1Hz_.wav", struct.pack("<32xI128x", 2_400_000_000), 8000, 2.4e9),
        ("a.wav", '<?xml?><a RadioCenterFreq="7100000"/>'.encode("utf-16-le"), 8000, 7.1e6),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_rate_and_the_frequency_that_a_recorder_noted(tmp_path, name, auxi, rate, freq):
    wav = saved(wavfile.write, 8000, np.ones((8, 2), "i2"))
    wav = wav[:36] + struct.pack("<4sI", b"auxi", len(auxi)) + auxi + wav[36:]
    recording = recordings.read(write(tmp_path / name, wav if ".wav" in name else bytes(64)))
    assert (recording.rate, recording.freq) == (rate, freq)


def load_arb(path):
    head, _, body = path.read_bytes().decode().partition("Data:\r\n")
    fields = dict(line.split(":") for line in head.splitlines())
    levels = np.array(body.split(), int)
    assert (levels.min(), levels.max(), levels.size) == (-32767, 32767, int(fields["Data Points"]))
    ends = [float(fields[f"{end} Level"]) for end in ("Low", "High")]
    return np.interp(levels, [-32767, 32767], ends), float(fields["Sample Rate"])


def load_timed(path):
    times, values = np.loadtxt(path, delimiter=",", skiprows=1).T
    return values, 1 / np.diff(times).mean()


@pytest.mark.parametrize(
    ("name", "words", "load"),
    [
        ("a.csv", [], lambda path: (np.loadtxt(path), 5e6)),
        ("a.csv", ["--format", "timed-csv"], load_timed),
        ("a.mat", [], lambda path: (loadmat(path)["samples"][:, 0], loadmat(path)["fs"].item())),
        ("a.arb", [], load_arb),
    ],
)
def test_a_generators_file_loops(tmp_path, name, words, load):
    options = ("--baseband", "--rate", "5M", "--packet-size", 150, "--gap", 100)
    said = command("tx", "-", "--out", tmp_path / name, *options, *words, input=MESSAGE).stderr
    values, rate = load(tmp_path / name)
    bursts = sent(*options, dtype=np.float32, content=MESSAGE)
    assert 100 <= values.size - bursts.size < 164
    assert (values.size % 64, rate) == (0, pytest.approx(5e6))
    assert_allclose(values, np.pad(bursts, (0, values.size - bursts.size)), atol=2e-5)
    assert f"5,000,000 S/s and {values.size:,} points" in said.decode()

    assert rx(tmp_path / name)[0] == MESSAGE
    # An oscilloscope triggers anywhere in the loop.
    window = signal.resample_poly(np.tile(values, 3), 5, 2)[3333:][: round(3.5 * values.size)]
    assert rx(write(tmp_path / "scope.csv", rows("{:.3f}", window)))[0] == MESSAGE


@pytest.mark.parametrize("name", ["a.csv", "a.tsv", "a.txt", "a.mat"])
def test_complex_samples_are_written_and_read_back(heard, tmp_path, name):
    recordings.write(tmp_path / name, np.pad(heard, (3000, 0)))
    assert_allclose(recordings.read(tmp_path / name).samples[3000:], heard, atol=1e-8)


@pytest.mark.parametrize(
    ("name", "samples", "message"),
    [
        ("a.arb", [1j] * 9, "holds real samples"),
        ("a.arb", [0.5] * 9, "not all equal"),
        ("a.npz", [0.5], "can only be read"),
        ("a.sigmf.zip", [0.5], "give format"),
    ],
)
def test_what_cannot_be_written_leaves_no_file(tmp_path, name, samples, message):
    with pytest.raises(ValueError, match=message):
        recordings.write(tmp_path / name, samples, rate=1e6)
    assert list(tmp_path.iterdir()) == []
