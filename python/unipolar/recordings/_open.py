# SPDX-License-Identifier: GPL-3.0-or-later
"""Opening a recording in whatever format it has."""

import contextlib
import io
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from .._errors import InputError
from ._base import DECOMPRESSION_ERRORS, Format, SampleStream, Source
from ._formats import AMBIGUOUS, FORMATS, foreign_kind, format_by_content, format_by_ending


def read_stream(stream: IO[bytes], form: Format | None, fallback: Format | None) -> SampleStream:
    """`form` overrides what the content says, and `fallback` serves if it says nothing."""
    source = Source(stream)
    head = source.peek(512)
    if not head:
        raise InputError("it is empty")
    form = form or format_by_content(head)
    # A pipe may never end, so one that looks foreign is refused without a trial.
    if form is None and (stream.seekable() or not foreign_kind(head)):
        form = fallback
    if form is None:
        kind = foreign_kind(head)
        raise InputError(f"it is {kind}, not a recording" if kind else AMBIGUOUS)
    return form.read(source)


def _open_file(path: Path, form: Format | None, files: contextlib.ExitStack) -> SampleStream:
    for candidate in FORMATS.values():
        if samples := candidate.open_pair(path, form, files):
            return samples
    stream = files.enter_context(path.open("rb", buffering=0))
    samples = read_stream(stream, form, format_by_ending(path.name))
    samples.size = samples.size or path.stat().st_size or None
    return samples


@contextlib.contextmanager
def open_stream(
    name: str, form: str | None = None, pipe_form: str = "cf32"
) -> Iterator[SampleStream]:
    """Opens a file, or standard input for "-". An InputError names what is wrong with it."""
    chosen = FORMATS[form] if form else None
    with contextlib.ExitStack() as files:
        try:
            if name != "-":
                samples = _open_file(Path(name), chosen, files)
            elif sys.stdin is None:
                raise InputError("standard input is closed")
            else:
                stdin = files.enter_context(io.FileIO(sys.stdin.fileno(), closefd=False))
                samples = read_stream(stdin, chosen, FORMATS[pipe_form])
        except InputError as error:
            raise InputError(f"cannot read {name}: {error}") from None
        except DECOMPRESSION_ERRORS:
            raise InputError(f"cannot read {name}: it is compressed, and damaged") from None
        yield samples


@contextlib.contextmanager
def open_for_receiver(name: str, form: str | None, baseband: bool) -> Iterator[SampleStream]:
    """The same for a command, to which any file that it cannot use is unreadable input."""
    with contextlib.ExitStack() as files:
        try:
            samples = files.enter_context(open_stream(name, form, "f32" if baseband else "cf32"))
        except OSError as error:
            raise InputError(
                f"cannot read {error.filename or name}: {error.strerror or error}"
            ) from None
        if samples.sample_type.is_complex and baseband:
            raise InputError(
                f"cannot read {name}: its samples are complex, and --baseband is for real ones: "
                "leave it out"
            )
        if not samples.sample_type.is_complex and not baseband:
            raise InputError(f"cannot read {name}: its samples are real: give --baseband")
        yield samples


def is_part_of(file: str, recording: str) -> bool:
    """True if `file` is that recording, or holds its samples or its metadata."""
    if "-" in (file, recording):
        return False
    path = Path(recording)
    parts = [path, *(part for form in FORMATS.values() for part in form.companions(path))]
    return Path(file).resolve() in (part.resolve() for part in parts)
