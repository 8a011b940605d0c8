# SPDX-License-Identifier: GPL-3.0-or-later
"""Opening a recording in whatever format it has."""

import contextlib
import io
import sys
from collections.abc import Iterator
from pathlib import Path

from .._common.errors import InputError
from ._base import DECOMPRESSION_ERRORS, Format, SampleStream, Source
from ._formats import FORMATS, ambiguous, foreign_kind, format_by_content, format_by_ending
from ._formats.file_names import rate_and_freq


def read_streams(
    source: Source, form: Format | None, fallback: Format | None
) -> list[SampleStream]:
    """`form` overrides what the content says, and `fallback` serves if it says nothing."""
    head = source.peek(512)
    if not head:
        raise InputError("it is empty")
    form = form or format_by_content(head)
    if form is None and source.stream.seekable():
        form = fallback
    if form is None:
        # A pipe may never end, so one that looks foreign is refused without a trial.
        kind = foreign_kind(head)
        form = {"text": FORMATS["txt"], None: fallback}.get(kind)
    if form is None:
        raise InputError(f"it is {kind}, not a recording" if kind else ambiguous(FORMATS))
    try:
        return form.read(source)
    except DECOMPRESSION_ERRORS:
        raise InputError("it is compressed, and damaged") from None


def _open_file(path: Path, form: Format | None, files: contextlib.ExitStack) -> list[SampleStream]:
    for candidate in FORMATS.values():
        if stream := candidate.open_pair(path, form, files):
            return [stream]
    source = Source(files.enter_context(path.open("rb", buffering=0)), files)
    streams = read_streams(source, form, format_by_ending(path.name))
    rate, freq = rate_and_freq(path.name)
    for stream in streams:
        stream.size = stream.size or path.stat().st_size or None
        stream.rate, stream.freq = stream.rate or rate, stream.freq or freq
    return streams


@contextlib.contextmanager
def reading_of(name: str) -> Iterator[None]:
    """Puts the file's name in front of what is wrong with it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"cannot read {name}: {error}") from None


@contextlib.contextmanager
def open_streams(
    name: str, form: str | None = None, pipe_form: str = "cf32"
) -> Iterator[list[SampleStream]]:
    """Opens a file, or standard input for "-". An InputError names what is wrong with it."""
    chosen = FORMATS[form] if form else None
    with contextlib.ExitStack() as files:
        with reading_of(name):
            if name != "-":
                streams = _open_file(Path(name), chosen, files)
            elif sys.stdin is None:
                raise InputError("standard input is closed")
            else:
                stdin = files.enter_context(io.FileIO(sys.stdin.fileno(), closefd=False))
                streams = read_streams(Source(stdin, files), chosen, FORMATS[pipe_form])
        yield streams


@contextlib.contextmanager
def open_for_receiver(name: str, form: str | None, baseband: bool) -> Iterator[list[SampleStream]]:
    """The same for a command, to which any file that it cannot use is unreadable input."""
    with contextlib.ExitStack() as files:
        try:
            streams = files.enter_context(open_streams(name, form, "f32" if baseband else "cf32"))
        except OSError as error:
            raise InputError(
                f"cannot read {error.filename or name}: {error.strerror or error}"
            ) from None
        yield streams


def is_part_of(file: str, recording: str) -> bool:
    """True if `file` is that recording, or holds its samples or its metadata."""
    if "-" in (file, recording):
        return False
    path = Path(recording)
    parts = [path, *(part for form in FORMATS.values() for part in form.companions(path))]
    return Path(file).resolve() in (part.resolve() for part in parts)
