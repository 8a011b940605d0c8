# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF: NAME.sigmf-meta beside NAME.sigmf-data, or both in a tar or ZIP archive."""

import contextlib
import io
import itertools
import json
import math
import os
import re
import tarfile
from collections.abc import Iterable, Iterator
from datetime import datetime, timezone
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..._common.errors import InputError
from ..._common.files import scratch_file
from .._base import (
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
from .._tables.text import encoding_of
from .archives import Member, tar_members, zip_members

META, DATA = ".sigmf-meta", ".sigmf-data"
_PACKED_ENDINGS = ("gz", "xz", "bz2", "tar", "tar.gz", "tgz", "zip")
# Parsed JSON takes up to 25 times the room of its text. Annotations have few values for their
# length, and are dropped as they are parsed, so a file of those may be larger.
MAX_METADATA, MAX_WITH_ANNOTATIONS = 8 << 20, 256 << 20
_ANNOTATION_BYTES_PER_VALUE = 12
_NEEDED_KEYS = {"core:datatype", "core:frequency", "core:header_bytes", "core:datetime"}

EXTENSION = {"name": "unipolar", "version": "1.0.0", "optional": True}
_LINK_TYPES = {"scheme": str, "fft_len": int, "cp_len": int, "sps": int}


def is_archive(head: bytes) -> bool:
    return head[257:262] == b"ustar" or (head.startswith(b"PK\x03\x04") and b".sigmf-" in head)


def _unless_annotation(item: dict[str, Any]) -> dict[str, Any] | None:
    """A recording has an annotation for each packet, and we need none of them."""
    return None if "core:sample_count" in item and _NEEDED_KEYS.isdisjoint(item) else item


def parse_metadata(stream: IO[bytes], size: int) -> dict[str, Any]:
    too_large = InputError(
        f"its SigMF metadata has {size} bytes, and the limit is {MAX_METADATA}, or "
        f"{MAX_WITH_ANNOTATIONS} with the annotations"
    )
    if size > MAX_WITH_ANNOTATIONS:
        raise too_large
    data = Source(stream).read(size)
    if size > MAX_METADATA and _ANNOTATION_BYTES_PER_VALUE * sum(map(data.count, b",[{")) > size:
        raise too_large
    text = data.decode(encoding_of(data), "replace").removeprefix("\N{BYTE ORDER MARK}")
    try:
        metadata = json.loads(text, strict=False, object_hook=_unless_annotation)
    except (ValueError, RecursionError) as error:
        raise InputError(f"its SigMF metadata is not JSON: {error}") from None
    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        raise InputError("its SigMF metadata has no 'global' object")
    if metadata["global"].get("core:metadata_only") is True:
        raise InputError("it is SigMF metadata with no samples, as its core:metadata_only says")
    return metadata


def load_metadata(path: Path) -> dict[str, Any]:
    with path.open("rb") as stream:
        return parse_metadata(stream, path.stat().st_size)


def _number(value: Any) -> Any:
    """Some writers put their numbers in quotes."""
    with contextlib.suppress(ValueError):
        return float(value) if isinstance(value, str) else value
    return value


def _count(entry: dict[str, Any], key: str, default: int = 0) -> int:
    value = _number(entry.get(key) or default)
    if not isinstance(value, int | float) or not 0 <= value < 2**63 or value % 1:
        raise InputError(
            f"{key} in its SigMF metadata must be a whole number, not {ascii(value)[:40]}"
        )
    return int(value)


def _runs(source: Source, captures: list[dict[str, Any]], sample_size: int) -> Iterator[float]:
    starts = [_count(capture, "core:sample_start") for capture in captures]
    spans = itertools.pairwise([0, *starts[1:], math.inf])
    for capture, (start, end) in zip(captures, spans, strict=True):
        source.skip(_count(capture, "core:header_bytes"))
        yield (end - start) * sample_size


def _seconds(capture: dict[str, Any]) -> float:
    """SigMF's times are in UTC, and may have more decimals than Python reads."""
    text = str(capture["core:datetime"]).strip().upper().removesuffix("Z")
    decimals = re.search(r"\.\d+|$", text)
    assert decimals
    time = datetime.fromisoformat(text[: decimals.start()] + text[decimals.end() :])
    return time.replace(tzinfo=time.tzinfo or timezone.utc).timestamp() + float(decimals[0] or 0)


def read(metadata: dict[str, Any], source: Source, name: str = "") -> SampleStream:
    about, listed = metadata["global"], metadata.get("captures")
    if "core:datatype" not in about:
        raise InputError("its SigMF metadata has no core:datatype")
    kind = SampleType.named(str(about["core:datatype"]).strip().lower())
    channels = _count(about, "core:num_channels", 1)
    listed = listed if isinstance(listed, list) else [listed]
    captures = [capture for capture in listed if isinstance(capture, dict)] or [{}]
    noted = {key: about.get(f"unipolar:{key}") for key in _LINK_TYPES}
    noted |= {key: int(v) for key, v in noted.items() if isinstance(v, float) and v.is_integer()}
    link = {
        key: value
        for key, value in noted.items()
        if type(value) is _LINK_TYPES[key] and len(str(value)) < 8 and str(value).isalnum()
    }
    # The rate belongs in `about` and the frequency in a capture, but writers mix them up.
    stated_rate = about.get("core:sample_rate") or captures[0].get("core:sample_rate")
    rate = positive_number(_number(stated_rate))
    freq, *later = (
        positive_number(_number(capture.get("core:frequency", about.get("core:frequency"))))
        for capture in captures
    )
    runs = _runs(source, captures, kind.size * channels)
    stream = SampleStream(source, kind, runs, rate, freq, link).with_channels(channels, name)
    for capture in captures:
        with contextlib.suppress(KeyError, ValueError, OverflowError):
            stream.times.append((_count(capture, "core:sample_start"), _seconds(capture)))
    if stated_rate and not rate:
        stream.notes.append(f"core:sample_rate is ignored, since it is {ascii(stated_rate)[:40]}")
    if any(other not in (None, freq) for other in later):
        stream.notes.append(
            "the radio was retuned in this recording: give each part's --offset in turn"
        )
    return stream.doubted()


def sibling(path: Path, suffix: str) -> Path:
    """The other file of a pair, whatever the case of its ending."""
    stem = path.with_suffix("") if path.suffix.lower().startswith(".sigmf") else path
    if path.suffix.lower() == suffix:
        return path
    endings = suffix, suffix.upper(), ".SigMF-" + suffix[7:].title()
    paths = [path.parent / (stem.name + ending) for ending in endings]
    return next(filter(Path.exists, paths), paths[0])


def _dataset_name(metadata: dict[str, Any]) -> str | None:
    name = metadata["global"].get("core:dataset")
    if name in (None, ""):
        return None
    name = name.removeprefix("./") if isinstance(name, str) else ""
    if not name.isprintable() or not name or Path(name).name != name:
        raise InputError("core:dataset in its SigMF metadata must name a file in the same folder")
    return str(name)


def data_path(metadata: dict[str, Any], meta_path: Path) -> Path:
    """A pair that was renamed still has its old name in core:dataset."""
    usual, name = sibling(meta_path, DATA), _dataset_name(metadata)
    named = meta_path.with_name(name) if name else usual
    return usual if usual.exists() and not os.path.lexists(named) else named


def _read_dataset(metadata: dict[str, Any], data: Member, name: str = "") -> SampleStream:
    size = data.size - _count(metadata["global"], "core:trailing_bytes")
    samples = read(metadata, Source(Slice(data.open, size)), name)
    samples.size = data.size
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
    return _read_dataset(metadata, Member(path.name, path.stat().st_size, lambda: stream))


def _pair_files(path: Path) -> list[Path]:
    return [sibling(path, META), sibling(path, DATA)]


def _companions(path: Path) -> Iterator[Path]:
    yield from _pair_files(path)
    if (meta_path := sibling(path, META)).is_file():
        with contextlib.suppress(InputError, OSError):
            yield data_path(load_metadata(meta_path), meta_path)


def read_archive(source: Source) -> list[SampleStream]:
    is_zip = source.peek(2) == b"PK" and source.peek(262)[257:] != b"ustar"
    members = (zip_members if is_zip else tar_members)(source.rewound())
    by_path = {PurePosixPath(member.name.lower()): member for member in members}
    metas, datas = ([m for m in members if m.name.lower().endswith(end)] for end in (META, DATA))
    streams = []
    for meta in metas:
        metadata, path = parse_metadata(meta.open(), meta.size), PurePosixPath(meta.name.lower())
        name = PurePosixPath(meta.name).name[: -len(META)]
        names = (_dataset_name(metadata), name + DATA)
        found = [by_path.get(path.parent / each.lower()) for each in names if each]
        found += datas if len(metas) == len(datas) == 1 else []
        if data := next(filter(None, found), None):
            streams.append(_read_dataset(metadata, data, name if len(metas) > 1 else ""))
    if not streams:
        raise InputError(
            f"the archive holds {len(metas)} metadata and {len(datas)} data files, and no pair"
        )
    return streams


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
    capture: dict[str, float] = {"core:sample_start": 0}
    if description.freq:
        capture["core:frequency"] = description.freq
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
    with output(name) as archive, scratch_file() as meta, scratch_file() as data:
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
    other_endings=tuple(f"sigmf.{end}" for end in _PACKED_ENDINGS),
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
