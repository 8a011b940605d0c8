# SPDX-License-Identifier: GPL-3.0-or-later
"""Opening a recording in whatever format it has."""

import contextlib
import io
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from .._common.errors import InputError
from ._base import DECOMPRESSION_ERRORS, SampleStream, Source, positive_number
from ._formats import FORMATS, ambiguous, foreign_kind, format_by_ending, gr_meta, sigmf

# How some recorders put the rate and the centre frequency in a file's name.
_NUMBER = r"\d+(?:\.\d+)?"
_NAMES = (
    r"gqrx_\d{8}_\d{6}_(?P<freq>\d+)_(?P<rate>\d+)_fc\b",
    # rtl_433: g001_433.92M_250k.cu8, or with the units written out.
    rf"(?<![^_-])(?P<freq>{_NUMBER}(?:m|[kmg]?(?=hz)))(?:hz)?"
    rf"_(?P<rate>{_NUMBER}(?:k|[km]?(?=sps)))(?:sps)?[._]",
    # SDR++, SDR# and HDSDR: baseband_433920000Hz_12-00-00_04-01-2026.wav.
    r"(?:baseband|sdrsharp|hdsdr|sdruno)_(?:\w*_)?(?P<freq>\d+k?)hz[._]",
)
_EXPONENTS = str.maketrans({"k": "e3", "m": "e6", "g": "e9"})


def _in_name(path: Path, key: str) -> float | None:
    found = next(filter(None, (re.search(pattern, path.name.lower()) for pattern in _NAMES)), None)
    text = found.groupdict().get(key, "0") if found else "0"
    return positive_number(float(text.translate(_EXPONENTS)))


def read_streams(source: Source, form: str | None, fallback: str | None) -> list[SampleStream]:
    """`form` overrides what the content says, and `fallback` serves if the content says nothing."""
    if not (head := source.peek(512)):
        raise InputError("it is empty")
    form = form or next((name for name in FORMATS if FORMATS[name].matches(head)), None)
    # A pipe may never end, so one that looks foreign is refused without a trial.
    kind = None if form or (fallback and source.stream.seekable()) else foreign_kind(head)
    if not (form := form or {"text": "txt", None: fallback}.get(kind)):
        raise InputError(f"it is {kind}, not a recording" if kind else ambiguous(FORMATS))
    try:
        return FORMATS[form].read(source)
    except DECOMPRESSION_ERRORS:
        raise InputError("it is compressed, and damaged") from None


@contextlib.contextmanager
def reading_of(name: str) -> Iterator[None]:
    """Puts the file's name in front of what is wrong with the file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"cannot read {name}: {error}") from None


def open_streams(
    files: contextlib.ExitStack, name: str, form: str | None, pipe_form: str = "cf32"
) -> list[SampleStream]:
    """Opens a file, or standard input for "-". The streams can be read until `files` is closed."""
    path, read_pair = Path(name), None
    if name != "-":
        path, read_pair = sigmf.pair(path, form) or gr_meta.pair(path, form) or (path, None)
    elif sys.stdin is None:
        raise InputError("standard input is closed")
    file = io.FileIO(sys.stdin.fileno(), closefd=False) if name == "-" else io.FileIO(str(path))
    source = Source(files.enter_context(file))
    files.push(source.files)
    fallback = pipe_form if name == "-" else format_by_ending(name)
    streams = read_pair(source) if read_pair else read_streams(source, form, fallback)
    for stream in streams:
        stream.is_live = source.is_live
        stream.size = stream.size or (0 if name == "-" else path.stat().st_size)
        stream.rate = stream.rate or _in_name(path, "rate")
        stream.freq = stream.freq or _in_name(path, "freq")
    return streams


def is_part_of(file: str, recording: str) -> bool:
    """True if `file` is that recording, or holds the recording's samples or its metadata."""
    path = Path(recording)
    parts = [path, *gr_meta.pair_files(path), *sigmf.pair_files(path)]
    with contextlib.suppress(InputError, OSError):
        parts += [sigmf.data_path(path, sigmf.load_metadata(path))]
    return "-" not in (file, recording) and Path(file).resolve() in map(Path.resolve, parts)
