# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF: NAME.sigmf-meta beside NAME.sigmf-data, or both in a tar archive."""

import contextlib
import io
import json
import math
import shutil
import tarfile
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, cast

from .._errors import InputError
from ._base import (
    DECOMPRESSION_ERRORS,
    Description,
    Format,
    Output,
    SampleSink,
    SampleStream,
    SampleType,
    Slice,
    Source,
    positive_number,
)

META, DATA = ".sigmf-meta", ".sigmf-data"
MAX_METADATA = 256 << 20
_MAX_MEMBERS = 1000

EXTENSION = {"name": "unipolar", "version": "1.0.0", "optional": True}
_LINK_TYPES = {"scheme": str, "fft_len": int, "cp_len": int, "sps": int}


def is_archive(head: bytes) -> bool:
    return head[257:262] == b"ustar"


def _without_annotations(entry: dict[str, Any]) -> dict[str, Any] | None:
    """There is one for each packet, and we need none of them."""
    return None if "core:sample_count" in entry else entry


def parse_metadata(stream: IO[bytes], size: int) -> dict[str, Any]:
    if size > MAX_METADATA:
        raise InputError(f"its SigMF metadata has {size} bytes, and the limit is {MAX_METADATA}")
    try:
        metadata = json.loads(stream.read(size), object_hook=_without_annotations)
    except (ValueError, RecursionError) as error:
        raise InputError(f"its SigMF metadata is not JSON: {error}") from None
    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        raise InputError("its SigMF metadata has no 'global' object")
    return metadata


def load_metadata(path: Path) -> dict[str, Any]:
    with path.open("rb") as stream:
        return parse_metadata(stream, path.stat().st_size)


def _count(entry: dict[str, Any], key: str, default: int = 0) -> int:
    value = entry.get(key, default)
    if not isinstance(value, int | float) or not 0 <= value < 2**63 or value % 1:
        raise InputError(
            f"{key} in its SigMF metadata must be a whole number, not {ascii(value)[:40]}"
        )
    return int(value)


def _runs(source: Source, captures: list[dict[str, Any]], sample_size: int) -> Iterator[float]:
    starts = [_count(capture, "core:sample_start") for capture in captures]
    for capture, start, end in zip(
        captures, [0, *starts[1:]], [*starts[1:], math.inf], strict=True
    ):
        source.skip(_count(capture, "core:header_bytes"))
        yield (end - start) * sample_size


def read(metadata: dict[str, Any], source: Source) -> SampleStream:
    about, listed = metadata["global"], metadata.get("captures")
    if "core:datatype" not in about:
        raise InputError("its SigMF metadata has no core:datatype")
    if (channels := _count(about, "core:num_channels", 1)) != 1:
        raise InputError(f"it has {channels} channels, and we read recordings of one")
    rate = positive_number(about.get("core:sample_rate"))
    if rate is None and about.get("core:sample_rate") is not None:
        raise InputError("core:sample_rate in its SigMF metadata must be a number above 0")
    kind = SampleType.named(about["core:datatype"])
    captures = [c for c in listed if isinstance(c, dict)] if isinstance(listed, list) else []
    captures = captures or [{}]
    noted = {key: about.get(f"unipolar:{key}") for key in _LINK_TYPES}
    link = {
        key: value
        for key, value in noted.items()
        if type(value) is _LINK_TYPES[key] and len(str(value)) < 8 and str(value).isalnum()
    }
    freq, *later = (positive_number(capture.get("core:frequency")) for capture in captures)
    is_retuned = any(other not in (None, freq) for other in later)
    return SampleStream(
        source, kind, _runs(source, captures, kind.size), rate, freq, link, is_retuned=is_retuned
    )


def sibling(path: Path, suffix: str) -> Path:
    """The other file of a pair, whatever the case of its ending."""
    stem = path.with_suffix("") if path.suffix.lower().startswith(".sigmf") else path
    if path.suffix.lower() == suffix:
        return path
    names = [
        stem.name + ending for ending in (suffix, suffix.upper(), ".SigMF-" + suffix[7:].title())
    ]
    return next((p for p in map(path.with_name, names) if p.exists()), path.with_name(names[0]))


def data_path(metadata: dict[str, Any], meta_path: Path) -> Path:
    name = metadata["global"].get("core:dataset")
    if name is None:
        return sibling(meta_path, DATA)
    if not isinstance(name, str) or not name.isprintable() or not name or Path(name).name != name:
        raise InputError("core:dataset in its SigMF metadata must name a file in the same folder")
    return meta_path.with_name(name)


def _read_dataset(metadata: dict[str, Any], stream: IO[bytes], size: int) -> SampleStream:
    samples = read(
        metadata, Source(Slice(stream, size - _count(metadata["global"], "core:trailing_bytes")))
    )
    samples.size = size
    return samples


def _open_pair(path: Path, form: Format | None, files: contextlib.ExitStack) -> SampleStream | None:
    meta_path = sibling(path, META)
    is_named = path.suffix.lower() in (META, DATA)
    is_stem = meta_path.exists() and not path.is_file() and not path.is_fifo()
    if form is not PAIR and not ((is_named or is_stem) and form in (None, ARCHIVE)):
        return None
    metadata = load_metadata(meta_path)
    path = data_path(metadata, meta_path)
    stream = files.enter_context(path.open("rb", buffering=0))
    if not path.is_file():
        return read(metadata, Source(stream))
    return _read_dataset(metadata, stream, path.stat().st_size)


def _pair_files(path: Path) -> list[Path]:
    return [sibling(path, META), sibling(path, DATA)]


def _companions(path: Path) -> Iterator[Path]:
    yield from _pair_files(path)
    if (meta_path := sibling(path, META)).is_file():
        with contextlib.suppress(InputError, OSError):
            yield data_path(load_metadata(meta_path), meta_path)


def read_archive(source: Source) -> SampleStream:
    """Nothing is extracted, so a member's name chooses no path."""
    stream = source.stream
    if not stream.seekable():  # an archive may hold its metadata last
        stream = tempfile.TemporaryFile()  # noqa: SIM115
        stream.write(source.read(512))
        shutil.copyfileobj(source.stream, stream)
    stream.seek(0)
    try:
        archive = tarfile.open(fileobj=stream, tarinfo=_BoundedInfo)  # noqa: SIM115
        members = [m for _, m in zip(range(_MAX_MEMBERS), _members(archive), strict=False)]
    except (tarfile.TarError, ValueError, EOFError, OverflowError, RecursionError):
        raise InputError("it is not a SigMF archive, which is a tar file") from None
    # macOS adds a hidden companion to each file.
    files = [m for m in members if m.isreg() and not Path(m.name).name.startswith("._")]
    metas, datas = ([m for m in files if m.name.lower().endswith(end)] for end in (META, DATA))
    if len(metas) != 1 or len(datas) != 1:
        raise InputError(
            f"the archive holds {len(metas)} metadata and {len(datas)} data files, not one of each"
        )
    # Afresh, since a decompressor that has met a cut no longer knows its place.
    stream.seek(0)
    stream = cast(IO[bytes], tarfile.open(fileobj=stream, tarinfo=_BoundedInfo).fileobj)  # noqa: SIM115
    stream.seek(metas[0].offset_data)
    metadata = parse_metadata(stream, metas[0].size)
    stream.seek(datas[0].offset_data)
    return _read_dataset(metadata, stream, datas[0].size)


class _BoundedInfo(tarfile.TarInfo):
    """tarfile reads a long name or an extended header whole, at the size that it claims."""

    @classmethod
    def frombuf(cls, buf: bytes | bytearray, encoding: str, errors: str) -> Any:
        info = super().frombuf(buf, encoding, errors)
        if info.size < 0 or info.issparse() or (not info.isreg() and info.size > 1 << 20):
            raise tarfile.ReadError
        return info


def _members(archive: tarfile.TarFile) -> Iterator[tarfile.TarInfo]:
    """As many as there are: a cut-off archive still holds the packets before the cut."""
    try:
        yield from archive
    except (tarfile.ReadError, OSError, *DECOMPRESSION_ERRORS):
        return


def write_metadata(
    stream: IO[bytes], description: Description, bursts: Iterable[tuple[int, int]]
) -> None:
    kind = description.sample_type
    if kind.bits == 24 or (kind.kind, kind.bits) in (("f", 16), ("i", 64), ("u", 64)):
        raise ValueError(f"SigMF has no sample type {kind}")
    about = {
        "core:version": "1.0.0",
        "core:datatype": str(kind),
        **({"core:sample_rate": description.rate} if description.rate else {}),
        "core:recorder": "gr-unipolar",
        "core:extensions": [EXTENSION],
    } | {f"unipolar:{key}": value for key, value in description.link.items() if key in _LINK_TYPES}
    capture = {"core:sample_start": 0} | (
        {"core:frequency": description.freq} if description.freq else {}
    )
    head = json.dumps({"global": about, "captures": [capture]}, indent=2)
    stream.write(head.removesuffix("\n}").encode() + b',\n  "annotations": [')
    for index, (start, count) in enumerate(bursts):
        entry = {"core:sample_start": start, "core:sample_count": count, "core:label": "packet"}
        stream.write(f"{',' if index else ''}\n    {json.dumps(entry)}".encode())
    stream.write(b"\n  ]\n}\n")


def write_archive(stream: IO[bytes], name: str, meta: IO[bytes], data: IO[bytes]) -> None:
    """The metadata goes first, so that a cut-off archive can still be read."""
    with tarfile.open(fileobj=stream, mode="w|", format=tarfile.PAX_FORMAT) as archive:
        folder = tarfile.TarInfo(name)
        folder.type, folder.mode = tarfile.DIRTYPE, 0o755
        archive.addfile(folder)
        for suffix, content in ((META, meta), (DATA, data)):
            member = tarfile.TarInfo(f"{name}/{name}{suffix}")
            member.size = content.seek(0, 2)
            content.seek(0)
            archive.addfile(member, content)


@contextlib.contextmanager
def _writing(meta: IO[bytes], data: IO[bytes], description: Description) -> Iterator[SampleSink]:
    write_metadata(io.BytesIO(), description, ())  # refuses a bad type before any work
    yield (sink := SampleSink(data, description.sample_type, annotate=True))
    write_metadata(meta, description, sink.bursts())


@contextlib.contextmanager
def _create_archive(name: str, description: Description, output: Output) -> Iterator[SampleSink]:
    with (
        output(name) as archive,
        tempfile.TemporaryFile() as meta,
        tempfile.TemporaryFile() as data,
    ):
        with _writing(meta, data, description) as sink:
            yield sink
        write_archive(archive, "recording" if name == "-" else Path(name).stem, meta, data)


@contextlib.contextmanager
def _create_pair(name: str, description: Description, output: Output) -> Iterator[SampleSink]:
    if name == "-":
        raise ValueError("a SigMF pair is two files: give --format sigmf for an archive")
    meta_path, data_file = _pair_files(Path(name))
    with (
        output(meta_path) as meta,
        output(data_file) as data,
        _writing(meta, data, description) as sink,
    ):
        yield sink


ARCHIVE = Format(
    "sigmf",
    read_archive,
    matches=is_archive,
    other_endings=("sigmf.gz", "sigmf.xz", "sigmf.bz2", "sigmf.tar", "sigmf.tar.gz", "sigmf.tgz"),
    create=_create_archive,
)
PAIR = Format(
    "sigmf-meta",
    read_archive,
    other_endings=("sigmf-data",),
    create=_create_pair,
    open_pair=_open_pair,
    files=_pair_files,
    companions=_companions,
)
FORMATS = (ARCHIVE, PAIR)
