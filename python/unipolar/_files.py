# SPDX-License-Identifier: GPL-3.0-or-later
"""Writing a file so that it appears whole or not at all."""

import contextlib
import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO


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
    """A file that takes the name `path` only if the block ends without an exception."""
    draft = path.with_name(f".{path.name[:50]}.{secrets.token_hex(4)}.tmp")
    try:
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
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        draft.unlink(missing_ok=True)
