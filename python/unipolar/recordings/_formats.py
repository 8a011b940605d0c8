# SPDX-License-Identifier: GPL-3.0-or-later
"""Which form a recording has, and opening or creating it."""

import contextlib
import dataclasses
import io
import shutil
import sys
import tempfile
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from .._errors import InputError
from .._files import atomic_write, check_output
from . import gr_meta, npy, sigmf, wav
from .base import DECOMPRESSION_ERRORS, Description, Recording, Samples, SampleType, Source

RAW = {
    "cf32": "cf32_le",
    "fc32": "cf32_le",
    "cfile": "cf32_le",
    "cs16": "ci16_le",
    "sc16": "ci16_le",
    "cs8": "ci8",
    "sc8": "ci8",
    "cu8": "cu8",
    "f32": "rf32_le",
}
HEADED = {"wav": wav, "npy": npy, "meta": gr_meta}
FORMATS = (*RAW, *HEADED, "sigmf", "sigmf-meta")
_ALIASES = {"sigmf-data": "sigmf-meta", "rf64": "wav"}
_AMBIGUOUS = (
    f"its name does not say what its samples are: give --format, one of {', '.join(FORMATS)}"
)

_FOREIGN = {
    b"\x89PNG": "a PNG image",
    b"\xff\xd8\xff\xe0": "a JPEG image",
    b"%PDF": "a PDF document",
    b"PK\x03\x04": "a ZIP archive",
    b"\x1f\x8b\x08": "compressed with gzip",
    b"\xfd7zXZ": "compressed with xz",
    b"\x7fELF": "a program",
    b"fLaC": "FLAC audio",
    b"OggS": "Ogg audio",
}


def foreign_kind(head: bytes) -> str | None:
    """What a file is, if it is plainly no recording."""
    for magic, kind in _FOREIGN.items():
        if head.startswith(magic):
            return kind
    with contextlib.suppress(UnicodeError):
        text = head.decode("utf-16" if head[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        if len(set(text)) > 4 and "".join(text.split()).isprintable():
            return "text"
    return None


def _form_by_name(name: str) -> str | None:
    ending = Path(name).suffix[1:].lower()
    return _ALIASES.get(ending, ending if ending in FORMATS else None)


def _form_by_content(head: bytes) -> str | None:
    if sigmf.is_archive(head):
        return "sigmf"
    return next((form for form, module in HEADED.items() if module.matches(head)), None)


def read_stream(stream: IO[bytes], form: str | None, fallback: str | None) -> Recording:
    """`form` overrides what the content says, and `fallback` serves if it says nothing."""
    source = Source(stream)
    head = source.peek(512)
    if not head:
        raise InputError("it is empty")
    form = form or _form_by_content(head)
    # A pipe may never end, so it is not given the benefit of the doubt.
    if form is None and (stream.seekable() or not foreign_kind(head)):
        form = fallback
    if form is None:
        kind = foreign_kind(head)
        raise InputError(f"it is {kind}, not a recording" if kind else _AMBIGUOUS)
    if form in RAW:
        return Recording(source, SampleType.named(RAW[form]), opening=bytearray())
    if form in HEADED:
        recording: Recording = HEADED[form].read(source)
        return recording
    if not stream.seekable():  # an archive may hold its metadata last
        stream = tempfile.TemporaryFile()  # noqa: SIM115
        stream.write(head)
        shutil.copyfileobj(source.stream, stream)
    stream.seek(0)
    return sigmf.read_archive(stream)


def _open_file(path: Path, form: str | None, files: contextlib.ExitStack) -> Recording:
    if path.suffix.lower() == ".hdr":
        path = path.with_suffix("")
    named = _form_by_name(path.name)
    meta_path = sigmf.sibling(path, sigmf.META)
    in_pair = named == "sigmf-meta" or (
        meta_path.exists() and not path.is_file() and not path.is_fifo()
    )
    if form == "sigmf-meta" or (in_pair and form in (None, "sigmf")):
        metadata = sigmf.load_metadata(meta_path)
        path = sigmf.data_path(metadata, meta_path)
        recording = sigmf.read(metadata, Source(files.enter_context(path.open("rb"))))
    else:
        stream = files.enter_context(path.open("rb", buffering=0))
        detached = path.with_name(path.name + ".hdr")
        head = b""
        if form in (None, "meta") and detached.is_file():
            head = files.enter_context(detached.open("rb")).read(gr_meta.MAX_HEADER)
        if gr_meta.matches(head):
            recording = gr_meta.read(Source(stream), head)
        else:
            recording = read_stream(
                stream, form, "sigmf" if ".sigmf." in path.name.lower() else named
            )
    recording.size = recording.size or path.stat().st_size or None
    return recording


@contextlib.contextmanager
def open_recording(
    name: str, form: str | None = None, baseband: bool = False
) -> Iterator[Recording]:
    """Open a file, or standard input for "-". A ValueError names what is wrong with it."""
    with contextlib.ExitStack() as files:
        try:
            if name == "-":
                if sys.stdin is None:
                    raise InputError("standard input is closed")
                stdin = files.enter_context(io.FileIO(sys.stdin.fileno(), closefd=False))
                recording = read_stream(stdin, form, "f32" if baseband else "cf32")
            else:
                recording = _open_file(Path(name), form, files)
            if recording.sample_type.is_complex and baseband:
                raise InputError(
                    "its samples are complex, and --baseband is for real ones: leave it out"
                )
            if not recording.sample_type.is_complex and not baseband:
                raise InputError("its samples are real: give --baseband")
        except InputError as error:
            raise InputError(f"cannot read {name}: {error}") from None
        except DECOMPRESSION_ERRORS:
            raise InputError(f"cannot read {name}: it is compressed, and damaged") from None
        except OSError as error:
            raise InputError(
                f"cannot read {error.filename or name}: {error.strerror or error}"
            ) from None
        yield recording


class Writer:
    """Takes samples, and notes where the bursts are."""

    def __init__(self, stream: IO[bytes], sample_type: SampleType, annotate: bool) -> None:
        self._stream, self.sample_type, self._annotate = stream, sample_type, annotate
        self._marks = array("q")
        self.count = 0

    def write(self, samples: Samples) -> None:
        self._stream.write(self.sample_type.encode(samples))
        self.count += samples.size

    def mark(self, start: int, count: int) -> None:
        if self._annotate:
            self._marks.extend((start, count))

    def bursts(self) -> Iterator[tuple[int, int]]:
        return zip(self._marks[::2], self._marks[1::2], strict=True)


@contextlib.contextmanager
def _output(name: str | Path, force: bool) -> Iterator[IO[bytes]]:
    if name == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif Path(name).is_fifo() or Path(name).is_char_device():
        with Path(name).open("wb") as stream:
            yield stream
    else:
        check_output(Path(name), force)
        with atomic_write(Path(name), force) as stream:
            yield stream


def is_part_of(file: str, recording: str) -> bool:
    """True if `file` is that recording, or holds its samples or its metadata."""
    if "-" in (file, recording):
        return False
    path = Path(recording)
    meta_path = sigmf.sibling(path, sigmf.META)
    parts = [path, Path(f"{path}.hdr"), meta_path, sigmf.sibling(path, sigmf.DATA)]
    if path.suffix.lower() == ".hdr":
        parts.append(path.with_suffix(""))
    if meta_path.is_file():
        with contextlib.suppress(InputError, OSError):
            parts.append(sigmf.data_path(sigmf.load_metadata(meta_path), meta_path))
    return Path(file).resolve() in (part.resolve() for part in parts)


def check_recording(name: str, force: bool) -> None:
    """Refuse a name for complex samples now, if create_recording() would later."""
    form = _form_by_name(name)
    if form in (None, "f32"):
        raise ValueError(
            f"cannot write {name}: end its name in .sigmf, .cf32 or another complex form"
        )
    for suffix in (sigmf.META, sigmf.DATA) if form == "sigmf-meta" else ("",):
        check_output(sigmf.sibling(Path(name), suffix) if suffix else Path(name), force)


@contextlib.contextmanager
def create_recording(
    name: str, form: str | None, description: Description, force: bool = False
) -> Iterator[Writer]:
    """A file appears only when it is whole. A raw form has its own sample type."""
    is_complex = description.sample_type.is_complex
    form = (
        form or _form_by_name(name) or (("cf32" if is_complex else "f32") if name == "-" else None)
    )
    if form is None:
        raise ValueError(f"cannot write {name}: {_AMBIGUOUS}")
    if form in RAW:
        description = dataclasses.replace(description, sample_type=SampleType.named(RAW[form]))
        if description.sample_type.is_complex != is_complex:
            cure = (
                "real samples: give --baseband"
                if is_complex
                else "complex samples, and --baseband makes real ones"
            )
            raise ValueError(f"cannot write {name}: {form} holds {cure}")
    kind = description.sample_type

    if not form.startswith("sigmf"):
        with _output(name, force) as stream:
            stream.write(HEADED[form].header(description, None) if form in HEADED else b"")
            writer = Writer(stream, kind, annotate=False)
            yield writer
            if form in HEADED and name != "-" and stream.seekable():
                stream.seek(0)
                stream.write(HEADED[form].header(description, writer.count * kind.size))
        return

    sigmf.write_metadata(io.BytesIO(), description, ())  # refuses a bad type before any work
    meta: IO[bytes]
    data: IO[bytes]
    with contextlib.ExitStack() as files:
        if form == "sigmf":
            archive = files.enter_context(_output(name, force))
            meta, data = (files.enter_context(tempfile.TemporaryFile()) for _ in range(2))
        elif name == "-":
            raise ValueError("a SigMF pair is two files: give --format sigmf for an archive")
        else:
            paths = (sigmf.sibling(Path(name), suffix) for suffix in (sigmf.META, sigmf.DATA))
            meta, data = (files.enter_context(_output(path, force)) for path in paths)
        writer = Writer(data, kind, annotate=True)
        yield writer
        sigmf.write_metadata(meta, description, writer.bursts())
        if form == "sigmf":
            sigmf.write_archive(
                archive, "recording" if name == "-" else Path(name).stem, meta, data
            )
