# SPDX-License-Identifier: GPL-3.0-or-later
"""The files in a tar or ZIP archive. None is extracted, so a member's name chooses no path."""

import functools
import io
import itertools
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import IO, Any, NamedTuple, cast

from ..._common.errors import InputError
from .._base import DECOMPRESSION_ERRORS, Slice

_MAX_MEMBERS = 1000
_ZIP_ERRORS = (*DECOMPRESSION_ERRORS, ValueError, OSError, OverflowError, RuntimeError)


class Member(NamedTuple):
    name: str
    size: int
    # Only one member can be read at a time.
    open: Callable[[], IO[bytes]]


def unpacked_limit(packed_size: int) -> int:
    """The bytes that a compressed file may hold. Measured samples shrink far less than this."""
    return max(1 << 30, 20 * packed_size)


def _is_hidden(name: str) -> bool:
    """macOS adds such a companion to each file."""
    return PurePosixPath(name).name.startswith("._")


def _open_zipped(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> IO[bytes]:
    # zipfile unpacks the other methods with no bound on memory.
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{info.filename} is compressed with another method than deflate")
    try:
        return archive.open(info)
    except _ZIP_ERRORS:
        raise InputError(f"{info.filename} is encrypted or damaged") from None


def zip_members(stream: IO[bytes]) -> list[Member]:
    limit = unpacked_limit(stream.seek(0, io.SEEK_END))
    try:
        archive = zipfile.ZipFile(stream)
    except _ZIP_ERRORS:
        raise InputError("it is not a ZIP archive, or it is cut off") from None
    infos = [
        info
        for info in archive.infolist()
        if not info.filename.endswith("/") and not _is_hidden(info.filename)
    ]
    if len(infos) > _MAX_MEMBERS:
        raise InputError(f"it has {len(infos):,} members, and the limit is {_MAX_MEMBERS:,}")
    if (size := sum(info.file_size for info in infos)) > limit:
        raise InputError(f"it unpacks to {size:,} bytes, and the limit is {limit:,}")
    return [
        Member(info.filename, info.file_size, functools.partial(_open_zipped, archive, info))
        for info in infos
    ]


class _BoundedInfo(tarfile.TarInfo):
    """tarfile reads a long name or an extended header whole, at the size that it claims."""

    @classmethod
    def frombuf(cls, buf: bytes | bytearray, encoding: str, errors: str) -> Any:
        info = super().frombuf(buf, encoding, errors)
        if info.size < 0 or info.issparse() or (not info.isreg() and info.size > 1 << 20):
            raise tarfile.ReadError
        return info


def _infos(archive: tarfile.TarFile) -> Iterator[tarfile.TarInfo]:
    """As many as there are: a cut-off archive still holds the packets before the cut."""
    try:
        yield from archive
    except (tarfile.ReadError, OSError, *DECOMPRESSION_ERRORS):
        return


def tar_members(stream: IO[bytes]) -> list[Member]:
    def opened() -> tarfile.TarFile:
        stream.seek(0)
        return tarfile.open(fileobj=stream, tarinfo=_BoundedInfo)

    def open_member(info: tarfile.TarInfo) -> IO[bytes]:
        content.seek(info.offset_data)
        return cast(IO[bytes], Slice(lambda: content, info.size))

    try:
        infos = list(itertools.islice(_infos(opened()), _MAX_MEMBERS))
    except (tarfile.TarError, ValueError, EOFError, OverflowError, RecursionError):
        raise InputError("it is not a SigMF archive, which is a tar or a ZIP file") from None
    # Afresh, since a decompressor that has met a cut no longer knows its place.
    content = cast(IO[bytes], opened().fileobj)
    return [
        Member(info.name, info.size, functools.partial(open_member, info))
        for info in infos
        if info.isreg() and not _is_hidden(info.name)
    ]
