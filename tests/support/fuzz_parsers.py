# SPDX-License-Identifier: GPL-3.0-or-later
"""fuzz_parsers.py TARGET [LIBFUZZER FLAGS] CORPUS: fuzzes one of our Python parsers."""

import contextlib
import io
import json
import sys
import tarfile
import tempfile
import zipfile
import zlib
from pathlib import Path

import atheris
import numpy as np

PACKAGES = ("recordings", "_tools.transfer", "_tools.ota")
with atheris.instrument_imports(include=[f"gnuradio.unipolar.{name}" for name in PACKAGES]):
    from gnuradio.unipolar._common.errors import InputError
    from gnuradio.unipolar._tools.ota import plan
    from gnuradio.unipolar._tools.transfer import inbox, partial, pieces
    from gnuradio.unipolar.recordings._base import Description, SampleType, Source
    from gnuradio.unipolar.recordings._channels import readings_of
    from gnuradio.unipolar.recordings._formats import FORMATS, sigmf
    from gnuradio.unipolar.recordings._open import read_streams

    from instruments import ARRAYS, TABLES, Capture, saved

CONTENT = b"a small file"
FILE = pieces.identify(io.BytesIO(CONTENT))


def drain(stream, limit):
    """No reader may make more samples than it was given bytes."""
    assert sum(chunk.size for chunk in stream.frames()) <= limit


def read_as(form, data, limit):
    with contextlib.suppress(InputError), contextlib.ExitStack() as files:
        (file := files.enter_context(tempfile.TemporaryFile())).write(data)
        file.seek(0)
        files.push((source := Source(file)).files)
        streams = read_streams(source, form, None)
        assert readings_of(streams)
        for stream in streams:
            assert stream.rate is None or 0 < stream.rate < 1e15
            drain(stream, limit)


def recording(data):
    # Deflate packs up to 1032 bytes into one.
    read_as(None, data, len(data) * (1032 if data.startswith(b"PK") else 1))


def table(data):
    read_as("csv", data, 64 * len(data))


def arrays(data):
    """The members of a .npz, which the fuzzer could not get past their CRCs."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, member in zip(("t", "x", "s.fs"), data.split(b"|||"), strict=False):
            archive.writestr(f"{name}.npy", member)
    read_as("npz", packed.getvalue(), len(data))


def matlab(data):
    """Slow, since each input gets a process of its own."""
    read_as("mat", data, 1 << 30)


def sigmf_metadata(data):
    with contextlib.suppress(InputError):
        metadata = sigmf.parse_metadata(io.BytesIO(data), len(data))
        assert sigmf.data_path(Path("folder/a.sigmf-meta"), metadata).parent == Path("folder")
        drain(sigmf.read(metadata, lambda: io.BytesIO(bytes(64)), 64), 64)


def transfer(data):
    """Packets, a beacon and a partial log. Whatever is delivered must match its hash."""
    if (step := plan.parse(data)) and step.peak_db is not None:
        assert plan.pack(step) == data
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        box = inbox.Inbox(Path(folder, "out"), replace=False)
        log, *packets = data.split(b"|||")
        Path(folder, "out.00000000-0.partial").write_bytes(log)
        with contextlib.closing(box), contextlib.suppress(InputError):
            box.resume()
            for packet in packets:
                box.add(packet)
        for file, path in box.delivered.items():
            assert pieces.identify(io.BytesIO(path.read_bytes())) == file
        assert sum(path.stat().st_size for path in Path(folder).iterdir()) < 1000 + 20 * len(data)


def seeds():
    about = Description(SampleType.named("cf32_le"), 1e6, 1e9, {"sps": 2}, bursts=[0, 4])
    samples = np.ones(4).tobytes()
    meta, archive = io.BytesIO(), io.BytesIO()
    sigmf.write_metadata(about, None, meta)
    yield sigmf_metadata, meta.getvalue()
    capture = {"core:sample_start": 0, "core:header_bytes": 4}
    yield (
        sigmf_metadata,
        json.dumps(
            {"global": {"core:datatype": "ru8", "core:dataset": "x"}, "captures": [capture] * 2}
        ).encode(),
    )
    sigmf.write_archive(about, io.BytesIO(samples), archive)
    yield recording, archive.getvalue()[: 7 * tarfile.BLOCKSIZE]
    for form in FORMATS.values():
        if header := form.header(about, len(samples)):
            yield recording, (header + samples) * 2

    np.save(planes := io.BytesIO(), np.ones((2, 4), np.int16))
    yield recording, planes.getvalue()
    head = bytes(20) + (24).to_bytes(8, "little")
    yield recording, head + zlib.crc32(head).to_bytes(4, "little") + samples
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as zipped:
        zipped.writestr("a.sigmf-meta", meta.getvalue())
        zipped.writestr("a.sigmf-data", samples)
    yield recording, packed.getvalue()

    capture = Capture(np.arange(20) / 1e6, *np.random.default_rng(0).normal(size=(2, 20)).round(2))
    yield arrays, b"|||".join(saved(np.save, a) for a in (capture.times, np.array(capture), 1e6))
    yield table, saved(np.savetxt, np.ones((2, 300)), "%d")
    for name, make in (TABLES | ARRAYS).items():
        content = make(capture)
        target = table if name in TABLES else matlab if name.endswith(".mat") else recording
        yield target, content.encode() if isinstance(content, str) else content

    halves = [
        pieces.pack(pieces.Piece(FILE, start, CONTENT[start : start + 6])) for start in (0, 6)
    ]
    with tempfile.TemporaryDirectory() as folder:
        with contextlib.closing(partial.Partial(Path(folder, "log"), FILE, {})) as log:
            log.add(pieces.parse(halves[0]))
        yield transfer, b"|||".join([log.path.read_bytes(), *halves])
    step = plan.Step(0, 1, 3.0, "flip", "qpsk", "none", 9, 9, 4, 1e6, 2.0, 0.0, 5.0, 17.0)
    yield transfer, plan.pack(step)
    yield transfer, b"UO\1" + plan.pack(step)[3:20]


TARGETS = (recording, table, arrays, matlab, sigmf_metadata, transfer)
chosen = {target.__name__: target for target in TARGETS}[sys.argv.pop(1)]
for number, (target, seed) in enumerate(seeds()):
    if target is chosen:
        Path(sys.argv[-1], f"seed{number}").write_bytes(seed)
atheris.Setup(sys.argv, chosen)
atheris.Fuzz()
