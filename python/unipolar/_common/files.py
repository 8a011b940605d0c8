# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that appear whole or not at all, and temporary ones. A killed process leaves neither."""

import contextlib
import errno
import fcntl
import glob
import io
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO


class NamedFile(io.FileIO):
    """A descriptor whose errors say what it is."""

    def __init__(self, descriptor: int, mode: str, label: str, closefd: bool = True) -> None:
        super().__init__(descriptor, mode, closefd)
        self._label = label

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            reason = "it is closed" if error.errno == errno.EBADF else error.strerror
            raise OSError(error.errno, reason, self._label) from None


def scratch_file() -> BinaryIO:
    with tempfile.TemporaryFile() as nameless:
        label = f"the temporary folder {tempfile.gettempdir()} (set TMPDIR to use another)"
        return io.BufferedRandom(NamedFile(os.dup(nameless.fileno()), "r+", label))


def _remove_abandoned(paths: Iterable[Path]) -> None:
    """A process holds a lock on each of these that it is using."""
    for path in paths:
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.fstat(descriptor).st_uid == os.geteuid():
                shutil.rmtree(path) if path.is_dir() else path.unlink()


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """What a killed process leaves here goes when the next one asks for a folder."""
    _remove_abandoned(Path(tempfile.gettempdir()).glob("gr_unipolar-scratch-*"))
    folder = Path(tempfile.mkdtemp(prefix="gr_unipolar-"))
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        folder = folder.rename(folder.with_name(folder.name.replace("-", "-scratch-", 1)))
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        os.close(descriptor)


def check_output(path: Path, force: bool) -> None:
    """Refuse now what would fail, or destroy something, after all the work is done."""
    if not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK):
        raise ValueError(f"cannot write {path}: the folder {path.parent} is not writable")
    if path.exists() and not path.is_file():
        raise ValueError(f"cannot write {path}: it is not a regular file")
    if os.path.lexists(path) and not force:
        raise ValueError(f"{path} exists: give --force to replace it")


def _open_draft(draft: Path) -> BinaryIO:
    """Where the file system allows it, the draft has no name yet."""
    with contextlib.suppress(OSError):
        if Path("/proc/self/fd").is_dir():
            return os.fdopen(os.open(draft.parent, os.O_TMPFILE | os.O_RDWR, 0o666), "r+b")
    return draft.open("x+b")


def _name_draft(stream: BinaryIO, draft: Path) -> None:
    descriptors = os.open("/proc/self/fd", os.O_RDONLY)
    try:
        os.link(str(stream.fileno()), draft, src_dir_fd=descriptors)
    finally:
        os.close(descriptors)


@contextlib.contextmanager
def atomic_write(path: Path, replace: bool = True) -> Iterator[BinaryIO]:
    """A file that takes the name `path` only if the block ends without an exception."""
    stem = "." + os.fsdecode(os.fsencode(path.name[:50])[:200])
    draft = path.with_name(f"{stem}.{secrets.token_hex(4)}.tmp")
    try:
        _remove_abandoned(path.parent.glob(f"{glob.escape(stem)}.{'[0-9a-f]' * 8}.tmp"))
        with _open_draft(draft) as stream:
            with contextlib.suppress(OSError):
                fcntl.flock(stream, fcntl.LOCK_EX)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
            if not replace and os.path.lexists(path):
                raise FileExistsError(errno.EEXIST, "another program made this file meanwhile")
            if not draft.exists():
                _name_draft(stream, draft)
            if path.is_file():
                shutil.copymode(path, draft)
            draft.replace(path)
    except OSError as error:
        is_ours = error.filename is None or Path(error.filename).name == draft.name
        raise OSError(
            error.errno, error.strerror, str(path) if is_ours else error.filename
        ) from error
    finally:
        draft.unlink(missing_ok=True)
