# SPDX-License-Identifier: GPL-3.0-or-later
# ruff: noqa: A002
"""Reading and writing recordings, whole or in chunks. docs/recordings.md lists the formats.

Samples have their full scale at 1. They are complex64 or float32, unless the file holds more
precision than that, and then they are complex128 or float64.
"""

import contextlib
import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common.errors import InputError
from .._common.samples import Samples, as_samples
from .._common.settings import checked
from ._base import Description, SampleType
from ._channels import only_reading
from ._create import SampleSink, create_recording
from ._formats import FORMATS
from ._open import open_streams, reading_of

__all__ = ["Reader", "Recording", "Writer", "read", "write"]

Name = str | os.PathLike[str]


def _checked_name(path: Name, form: str | None) -> str:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a Path, not {type(path).__name__}")
    if not Path(path).name:
        raise ValueError(f"path must name a file, not {path!r}")
    if checked("format", form, str | None) not in (None, *FORMATS):
        raise ValueError(f"format must be one of {', '.join(FORMATS)}, not '{form}'")
    return os.fspath(path)


def _checked_hertz(name: str, value: float | None) -> float | None:
    hertz = checked(name, float(min(value, 10**300)) if type(value) is int else value, float | None)
    if hertz is not None and not (0 < hertz < 1e15 or (hertz == 0 and name == "freq")):
        raise ValueError(f"{name} must be above 0 and below 1e15, not {hertz:g}")
    return value and float(value)


@contextlib.contextmanager
def _in_python_terms() -> Iterator[None]:
    """The messages name the command's flags, which are keywords here."""
    try:
        yield
    except ValueError as error:
        error.args = (
            str(error).replace("--format", "format").replace("--force", "overwrite=True"),
        )
        raise


@dataclass(frozen=True, eq=False)
class Recording:
    """`rate` and `freq` are in Hz, and are None if the file does not give them."""

    samples: Samples
    rate: float | None
    freq: float | None


class Reader(contextlib.AbstractContextManager["Reader"]):
    """An open recording, which gives its samples in chunks when it is iterated.

    A file that cannot be opened raises OSError, and a file that is no recording raises ValueError.
    """

    def __init__(
        self, path: Name, *, format: str | None = None, channel: int | str | None = None
    ) -> None:
        name, channel = _checked_name(path, format), checked("channel", channel, int | str | None)
        with _in_python_terms(), reading_of(name), contextlib.ExitStack() as files:
            streams = open_streams(files, name, format)
            reading = only_reading(streams, None if channel is None else str(channel))
            self._files = files.pop_all()
        for note in reading.stream.notes:
            logging.getLogger(__name__).warning("%s: %s", name, note)
        self.rate, self.freq = reading.stream.rate, reading.stream.freq
        self._nothing = reading.exact_samples(reading.stream.decode(b""))
        self._chunks = map(reading.exact_samples, reading.stream.frames())

    def __iter__(self) -> Iterator[Samples]:
        return (chunk for chunk in self._chunks if chunk.size)

    def close(self) -> None:
        self._files.close()

    def __exit__(self, *_: object) -> None:
        self.close()


def read(path: Name, *, format: str | None = None, channel: int | str | None = None) -> Recording:
    """A whole recording. `format` overrides what the file's header and its name say.

    `channel` is a name or a number as for --channel, or two of them as in "0,1" for I and Q.
    """
    with Reader(path, format=format, channel=channel) as reader:
        return Recording(np.concatenate([reader._nothing, *reader]), reader.rate, reader.freq)


class Writer(contextlib.AbstractContextManager["Writer"]):
    """Writes a recording in chunks. The file appears, whole, when the writer is closed.

    The first chunk decides whether the recording is real or complex. `sample_type` is for the
    formats that have a choice, and is one of "f32", "f64", "i16", "i16_be", "u8" and so on.
    """

    def __init__(
        self,
        path: Name,
        *,
        rate: float | None = None,
        freq: float | None = None,
        format: str | None = None,
        sample_type: str | None = None,
        overwrite: bool = True,
    ) -> None:
        self._name, self._format = _checked_name(path, format), format
        self._rate, self._freq = _checked_hertz("rate", rate), _checked_hertz("freq", freq)
        self._part = checked("sample_type", sample_type, str | None)
        self._overwrite = checked("overwrite", overwrite, bool)
        self._files = contextlib.ExitStack()
        self._sink: SampleSink | None = None

    def _open(self, is_complex: bool) -> SampleSink:
        try:
            kind = SampleType.of_part(self._part or "f32", is_complex)
        except InputError:
            raise ValueError(f"sample_type must be such as 'i16', not {self._part!r}") from None
        about = Description(kind, self._rate, self._freq, has_chosen_type=bool(self._part))
        recording = create_recording(self._name, self._format, about, self._overwrite)
        with _in_python_terms():
            return self._files.enter_context(recording)

    def write(self, samples: ArrayLike) -> None:
        """Appends samples. An integer format clips them at full scale."""
        given = as_samples(samples)
        self._sink = self._sink or self._open(given.dtype.kind == "c")
        if given.dtype.kind == "c" and not self._sink.description.sample_type.is_complex:
            raise ValueError("samples must be real, as the first ones were")
        self._sink.write(given)

    def close(self) -> None:
        self._sink = self._sink or self._open(is_complex=True)
        self._files.close()

    def __exit__(self, kind: Any, error: BaseException | None, trace: Any) -> None:
        if error is None:
            self.close()
        self._files.__exit__(kind, error, trace)


def write(
    path: Name,
    samples: ArrayLike,
    *,
    rate: float | None = None,
    freq: float | None = None,
    format: str | None = None,
    sample_type: str | None = None,
    overwrite: bool = True,
) -> None:
    """Writes a whole recording. The keywords are those of Writer."""
    with Writer(
        path, rate=rate, freq=freq, format=format, sample_type=sample_type, overwrite=overwrite
    ) as writer:
        writer.write(samples)
