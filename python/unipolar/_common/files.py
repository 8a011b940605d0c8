# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that appear whole or not at all, and temporary ones."""

import contextlib
import errno
import io
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

_DRAFTS = "gr_unipolar-draft-"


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


@contextlib.contextmanager
def atomic_write(path: Path, replace: bool = True) -> Iterator[BinaryIO]:
    """A file that takes the name `path` only if the block ends without an exception.

    The draft has a temporary folder of its own, where it gets the permissions of any new file.
    """
    try:
        with tempfile.TemporaryDirectory(prefix=_DRAFTS, dir=path.parent) as folder:
            draft = Path(folder, path.name)
            with draft.open("x+b") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if not replace and os.path.lexists(path):
                raise FileExistsError(errno.EEXIST, "another program made this file meanwhile")
            if path.is_file():
                shutil.copymode(path, draft)
            draft.replace(path)
    except OSError as error:
        is_ours = error.filename is None or _DRAFTS in str(error.filename)
        name = str(path) if is_ours else error.filename
        raise OSError(error.errno, error.strerror, name) from error
