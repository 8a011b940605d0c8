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
from collections.abc import Callable, Iterator
from datetime import datetime, timezone
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..._common.errors import InputError
from ..._common.files import scratch_file
from .._base import Description, SampleStream, SampleType, Source, positive_number
from .._tables.text import encoding_of
from .archives import tar_members, zip_members

Json = dict[str, Any]

META, DATA = ".sigmf-meta", ".sigmf-data"
PARTS = "f32 f64 i8 u8 i16 u16 i32 u32 f32_be f64_be i16_be u16_be i32_be u32_be"
# Parsed JSON takes up to 25 times the room of its text. Annotations have few values for their
# length, and are dropped as they are parsed, so a file of annotations may be larger.
_MAX_METADATA, _MAX_WITH_ANNOTATIONS, _ANNOTATION_BYTES_PER_VALUE = 8 << 20, 256 << 20, 12
_NEEDED_KEYS = {"core:datatype", "core:frequency", "core:header_bytes", "core:datetime"}
_EXTENSION = {"name": "unipolar", "version": "1.0.0", "optional": True}
_LINK_TYPES = {"scheme": str, "fft_len": int, "cp_len": int, "sps": int}


def is_archive(head: bytes) -> bool:
    return head[257:262] == b"ustar" or (head.startswith(b"PK\x03\x04") and b".sigmf-" in head)


def _unless_annotation(item: Json) -> Json | None:
    """A recording has an annotation for each packet, and we need none of them."""
    return None if "core:sample_count" in item and _NEEDED_KEYS.isdisjoint(item) else item


def parse_metadata(stream: IO[bytes], size: int) -> Json:
    data = Source(stream).read(size) if size <= _MAX_WITH_ANNOTATIONS else b""
    is_annotations = 0 < _ANNOTATION_BYTES_PER_VALUE * sum(map(data.count, b",[{")) <= size
    if size > _MAX_METADATA and not is_annotations:
        raise InputError(
            f"its SigMF metadata has {size} bytes, and the limit is {_MAX_METADATA}, or "
            f"{_MAX_WITH_ANNOTATIONS} with the annotations"
        )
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


def _number(value: Any) -> Any:
    """Some writers put their numbers in quotes."""
    with contextlib.suppress(ValueError):
        return float(value) if isinstance(value, str) else value
    return value


def _count(entry: Json, key: str, default: int = 0) -> int:
    value = _number(entry.get(key) or default)
    if not isinstance(value, int | float) or not 0 <= value < 2**63 or value % 1:
        raise InputError(f"{key} in its SigMF metadata must be a whole number, not {value!a:.40}")
    return int(value)


def _seconds(capture: Json) -> float:
    """SigMF's times are in UTC, and may have more decimals than Python reads."""
    text = str(capture["core:datetime"]).strip().upper().removesuffix("Z")
    whole, decimals, zone = [*re.split(r"(\.\d+)", text, maxsplit=1), "0", ""][:3]
    time = datetime.fromisoformat(whole + zone)
    return time.replace(tzinfo=time.tzinfo or timezone.utc).timestamp() + float(decimals)


def read(metadata: Json, open_data: Callable[[], Any], size: float, name: str = "") -> SampleStream:
    """The data file has `size` bytes, and is opened when its samples are first needed."""
    about, listed = metadata["global"], metadata.get("captures")
    if "core:datatype" not in about:
        raise InputError("its SigMF metadata has no core:datatype")
    listed = listed if isinstance(listed, list) else [listed]
    captures = [capture for capture in listed if isinstance(capture, dict)] or [{}]
    starts = [_count(capture, "core:sample_start") for capture in captures]
    header_sizes = [_count(capture, "core:header_bytes") for capture in captures]
    size -= _count(about, "core:trailing_bytes")

    def chunks() -> Iterator[bytes]:
        source, spans = Source(open_data(), size), itertools.pairwise([0, *starts[1:], math.inf])
        for header_size, (start, end) in zip(header_sizes, spans, strict=True):
            source.skip(header_size)
            yield from source.chunks((end - start) * stream.frame_size)

    # The rate belongs in `about` and the frequency in a capture, but writers mix them up.
    rate = about.get("core:sample_rate") or captures[0].get("core:sample_rate")
    freqs = (capture.get("core:frequency", about.get("core:frequency")) for capture in captures)
    freq, *later = (positive_number(_number(value)) for value in freqs)
    kind = SampleType.named(str(about["core:datatype"]).strip().lower())
    stream = SampleStream(kind, chunks(), positive_number(_number(rate)), freq)
    for key, wanted in _LINK_TYPES.items():
        value = about.get(f"unipolar:{key}")
        value = int(value) if isinstance(value, float) and value.is_integer() else value
        if type(value) is wanted and len(str(value)) < 8 and str(value).isalnum():
            stream.link[key] = value
    for start, capture in zip(starts, captures, strict=True):
        with contextlib.suppress(KeyError, ValueError, OverflowError):
            stream.times.append((start, _seconds(capture)))
    if rate and not stream.rate:
        stream.notes.append(f"core:sample_rate is ignored, since it is {rate!a:.40}")
    if any(other not in (None, freq) for other in later):
        stream.notes.append("the radio was retuned while it recorded: try each part's --offset")
    return stream.with_channels(_count(about, "core:num_channels", 1), name)


def pair_files(path: Path) -> list[Path]:
    """The metadata file and the data file, given either or their stem, in any usual letter case."""
    stem = path.with_suffix("") if path.suffix.lower().startswith(".sigmf") else path

    def sibling(ending: str) -> Path:
        spellings = ending, ending.upper(), ".SigMF-" + ending[7:].title()
        paths = [path] if path.suffix.lower() == ending else [Path(f"{stem}{s}") for s in spellings]
        return next(filter(Path.exists, paths), paths[0])

    return [sibling(META), sibling(DATA)]


def load_metadata(path: Path) -> Json:
    size = (meta_path := pair_files(path)[0]).stat().st_size
    if not size:
        raise InputError("its SigMF metadata is empty")
    with meta_path.open("rb") as stream:
        return parse_metadata(stream, size)


def _dataset_name(metadata: Json) -> str:
    name = metadata["global"].get("core:dataset") or ""
    name = name.removeprefix("./") if isinstance(name, str) else "/"
    if not name.isprintable() or Path(name).name != name:
        raise InputError("core:dataset in its SigMF metadata must name a file in the same folder")
    return str(name)


def data_path(path: Path, metadata: Json) -> Path:
    """A pair that was renamed still has its old name in core:dataset."""
    usual = pair_files(path)[1]
    named = usual.parent / (_dataset_name(metadata) or usual.name)
    return usual if usual.exists() and not os.path.lexists(named) else named


def pair(path: Path, form: str | None) -> tuple[Path, Callable[..., list[SampleStream]]] | None:
    """The data file and its reader, if `path` names a pair."""
    is_stem = pair_files(path)[0].exists() and not path.is_file() and not path.is_fifo()
    is_pair = (is_stem or path.suffix.lower() in (META, DATA)) and form in (None, "sigmf")
    if not is_pair and form != "sigmf-meta":
        return None
    data = data_path(path, metadata := load_metadata(path))
    size = data.stat().st_size if data.is_file() else math.inf
    return data, lambda source: [read(metadata, lambda: source.stream, size)]


def read_archive(source: Source) -> list[SampleStream]:
    is_zip = source.peek(2) == b"PK" and source.peek(262)[257:] != b"ustar"
    members = (zip_members if is_zip else tar_members)(source.rewound())
    by_path = {PurePosixPath(member.name.lower()): member for member in members}
    metas, datas = ([m for m in members if m.name.lower().endswith(end)] for end in (META, DATA))
    streams = []
    for meta in metas:
        metadata, path = parse_metadata(meta.open(), meta.size), PurePosixPath(meta.name.lower())
        name = PurePosixPath(meta.name).stem
        found = [
            by_path.get(path.parent / n.lower()) for n in (_dataset_name(metadata), name + DATA)
        ]
        if data := next(filter(None, found + datas * (len(metas) == len(datas) == 1)), None):
            streams.append(read(metadata, data.open, data.size, name if len(metas) > 1 else ""))
            streams[-1].size = data.size
    if not streams:
        raise InputError(f"it holds {len(metas)} metadata and {len(datas)} data files, and no pair")
    return streams


def write_metadata(description: Description, _: IO[bytes], output: IO[bytes]) -> None:
    about = {
        "core:version": "1.0.0",
        "core:datatype": str(description.sample_type),
        **({"core:sample_rate": description.rate} if description.rate else {}),
        "core:recorder": "gr-unipolar",
        "core:extensions": [_EXTENSION],
    } | {f"unipolar:{key}": value for key, value in description.link.items() if key in _LINK_TYPES}
    tuning = {"core:frequency": description.freq} if description.freq else {}
    head = json.dumps({"global": about, "captures": [{"core:sample_start": 0, **tuning}]}, indent=2)
    # There may be millions of annotations, so each is written by itself.
    output.write(head.removesuffix("\n}").encode() + b',\n  "annotations": [')
    for index in range(0, len(description.bursts), 2):
        start, count = description.bursts[index : index + 2]
        entry = {"core:sample_start": start, "core:sample_count": count, "core:label": "packet"}
        output.write(f"{',' if index else ''}\n    {json.dumps(entry)}".encode())
    output.write(b"\n  ]\n}\n")


def write_archive(description: Description, data: IO[bytes], output: IO[bytes]) -> None:
    """The metadata goes first, so that a cut-off archive can still be read."""
    with scratch_file() as meta, tarfile.open(fileobj=output, mode="w|") as archive:
        write_metadata(description, data, meta)
        folder = tarfile.TarInfo(description.name)
        folder.type, folder.mode = tarfile.DIRTYPE, 0o755
        archive.addfile(folder)
        for ending, content in ((META, meta), (DATA, data)):
            member = tarfile.TarInfo(f"{folder.name}/{folder.name}{ending}")
            member.size = content.seek(0, io.SEEK_END)
            content.seek(0)
            archive.addfile(member, content)
