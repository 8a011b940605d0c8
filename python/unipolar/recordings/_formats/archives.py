# SPDX-License-Identifier: GPL-3.0-or-later
"""The files in a tar or ZIP archive. None is extracted, so a member's name chooses no path."""

import contextlib
import io
import itertools
import tarfile
import zipfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import PurePosixPath
from typing import IO, Any, NamedTuple

from ..._common.errors import InputError
from .._base import DECOMPRESSION_ERRORS

_MAX_MEMBERS = 1000
_ERRORS = (*DECOMPRESSION_ERRORS, tarfile.TarError, ValueError, OSError, OverflowError)
_ERRORS_IN_ZIP = (*_ERRORS, RuntimeError)


class Member(NamedTuple):
    name: str
    size: int
    # Gives a stream that stands at the member's start. Only one member can be read at a time.
    open: Callable[[], Any]


def unpacked_limit(stream: IO[bytes]) -> int:
    """The bytes that a compressed file may hold. Measured samples shrink far less than this."""
    return max(1 << 30, 20 * stream.seek(0, io.SEEK_END))


def _is_content(name: str) -> bool:
    """False for a folder, and for the hidden companion that macOS adds to each file."""
    return not (name.endswith("/") or PurePosixPath(name).name.startswith("._"))


def zip_members(stream: IO[bytes]) -> list[Member]:
    def opened(info: zipfile.ZipInfo) -> IO[bytes]:
        # zipfile unpacks the other methods with no bound on memory.
        if info.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            with contextlib.suppress(*_ERRORS_IN_ZIP):
                return archive.open(info)
        raise InputError(f"{info.filename} is damaged, encrypted, or not compressed with deflate")

    try:
        archive, limit = zipfile.ZipFile(stream), unpacked_limit(stream)
    except _ERRORS_IN_ZIP:
        raise InputError("it is not a ZIP archive, or it is cut off") from None
    infos = [info for info in archive.infolist() if _is_content(info.filename)]
    if len(infos) > _MAX_MEMBERS:
        raise InputError(f"it has {len(infos):,} members, and the limit is {_MAX_MEMBERS:,}")
    if (size := sum(info.file_size for info in infos)) > limit:
        raise InputError(f"it unpacks to {size:,} bytes, and the limit is {limit:,}")
    return [Member(info.filename, info.file_size, partial(opened, info)) for info in infos]


class _BoundedInfo(tarfile.TarInfo):
    """tarfile reads a long name or an extended header whole, at the size that the file claims."""

    @classmethod
    def frombuf(cls, buf: bytes | bytearray, encoding: str, errors: str) -> Any:
        info = super().frombuf(buf, encoding, errors)
        if info.size < 0 or info.issparse() or (not info.isreg() and info.size > 1 << 20):
            raise tarfile.ReadError
        return info


def tar_members(stream: IO[bytes]) -> list[Member]:
    """The members before any cut, since a cut-off archive still holds packets."""

    @cache
    def content() -> Any:
        # The archive is opened afresh, since a decompressor that has met a cut has lost its place.
        stream.seek(0)
        return tarfile.open(fileobj=stream, tarinfo=_BoundedInfo).fileobj

    def opened(offset: int) -> Any:
        content().seek(offset)
        return content()

    members = []
    with (
        contextlib.suppress(*_ERRORS, RecursionError),
        tarfile.open(fileobj=stream, tarinfo=_BoundedInfo) as archive,
    ):
        for info in itertools.islice(archive, _MAX_MEMBERS):
            if info.isreg() and _is_content(info.name):
                members.append(Member(info.name, info.size, partial(opened, info.offset_data)))
    if not members:
        raise InputError("it is not a SigMF archive, which is a tar or a ZIP file")
    return members
