# SPDX-License-Identifier: GPL-3.0-or-later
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
from ._base import Description, SampleSink, SampleType
from ._channels import Reading, listed, readings_of
from ._create import create_recording
from ._formats import FORMATS
from ._open import open_streams, reading_of

__all__ = ["Reader", "Recording", "Writer", "read", "write"]

Name = str | os.PathLike[str]

_LOG = logging.getLogger(__name__)


def _checked_name(path: Name, form: str | None) -> str:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a Path, not {type(path).__name__}")
    if not Path(path).name:
        raise ValueError(f"path must name a file, not {path!r}")
    if checked("format", form, str | None) not in (None, *FORMATS):
        raise ValueError(f"format must be one of {', '.join(FORMATS)}, not '{form}'")
    return os.fspath(path)


@contextlib.contextmanager
def _in_python_terms() -> Iterator[None]:
    """The messages name the command's flags, which are keywords here."""
    try:
        yield
    except ValueError as error:
        message = str(error).replace("give --format", "give format")
        kind = InputError if isinstance(error, InputError) else ValueError
        raise kind(message.replace("--force", "overwrite=True")) from None


def _only_reading(readings: list[Reading]) -> Reading:
    """With no receiver to try them, it takes the file's own word or the caller's."""
    first = readings[0]
    stated = [reading for reading in readings if reading.is_stated]
    is_one_stream = all(reading.stream is first.stream for reading in readings)
    if len(readings) > 1 and not (is_one_stream and len(stated) == 1):
        channels = [reading for reading in readings if not reading.is_pair]
        raise InputError(f"it has several channels: give channel, one of {listed(channels)}")
    if first.stream.rate_fault:
        raise InputError(first.stream.rate_fault)
    return (stated or readings)[0]


@dataclass(frozen=True, eq=False)
class Recording:
    """`rate` and `freq` are in Hz, and are None if the file does not give them."""

    samples: Samples
    rate: float | None
    freq: float | None


class Reader(contextlib.AbstractContextManager["Reader"]):
    """An open recording, which gives its samples in chunks when it is iterated.

    A file that cannot be opened raises OSError, and one that is no recording raises ValueError.
    """

    def __init__(
        self,
        path: Name,
        *,
        format: str | None = None,  # noqa: A002
        channel: int | str | None = None,
    ) -> None:
        name, channel = _checked_name(path, format), checked("channel", channel, int | str | None)
        wanted = None if channel is None else str(channel)
        with _in_python_terms(), contextlib.ExitStack() as files:
            streams = files.enter_context(open_streams(name, format))
            with reading_of(name):
                reading = _only_reading(readings_of(streams, wanted))
            self._files = files.pop_all()
        for note in reading.stream.notes:
            _LOG.warning("%s: %s", name, note)
        self.rate: float | None = reading.stream.rate
        self.freq: float | None = reading.stream.freq
        self._nothing = reading.samples(reading.stream.no_frames(exact=True))
        self._chunks = map(reading.samples, reading.stream.frames(exact=True))

    def __iter__(self) -> Iterator[Samples]:
        yield from (chunk for chunk in self._chunks if chunk.size)

    def close(self) -> None:
        self._files.close()

    def __exit__(self, *_: object) -> None:
        self.close()


def read(
    path: Name,
    *,
    format: str | None = None,  # noqa: A002
    channel: int | str | None = None,
) -> Recording:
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
        format: str | None = None,  # noqa: A002
        sample_type: str | None = None,
        overwrite: bool = True,
    ) -> None:
        self._name, self._format = _checked_name(path, format), format
        for name, value in (("rate", rate), ("freq", freq)):
            hertz = checked(
                name, float(min(value, 10**300)) if type(value) is int else value, float | None
            )
            if hertz is not None and not (0 < hertz < 1e15 or (hertz == 0 and name == "freq")):
                raise ValueError(f"{name} must be above 0 and below 1e15, not {hertz:g}")
        self._rate, self._freq = rate and float(rate), freq and float(freq)
        self._part = checked("sample_type", sample_type, str | None)
        self._overwrite = checked("overwrite", overwrite, bool)
        self._files = contextlib.ExitStack()
        self._sink: SampleSink | None = None

    def _open(self, is_complex: bool) -> SampleSink:
        try:
            kind = SampleType.of_part(self._part or "f32", is_complex)
        except InputError:
            raise ValueError(
                f"sample_type must be such as 'f32' or 'i16', not {self._part!r}"
            ) from None
        description = Description(kind, self._rate, self._freq, has_chosen_type=bool(self._part))
        with _in_python_terms():
            return self._files.enter_context(
                create_recording(self._name, self._format, description, self._overwrite)
            )

    def write(self, samples: ArrayLike) -> None:
        """Appends samples. An integer format clips them at full scale."""
        given = as_samples(samples)
        self._sink = self._sink or self._open(given.dtype.kind == "c")
        if given.dtype.kind == "c" and not self._sink.sample_type.is_complex:
            raise ValueError("samples must be real, as the first ones were")
        self._sink.write(given)

    def close(self) -> None:
        self._sink = self._sink or self._open(is_complex=True)
        self._files.close()

    def __exit__(self, kind: Any, error: BaseException | None, trace: Any) -> None:
        if error is None:
            self.close()
        else:
            self._files.__exit__(kind, error, trace)


def write(
    path: Name,
    samples: ArrayLike,
    *,
    rate: float | None = None,
    freq: float | None = None,
    format: str | None = None,  # noqa: A002
    sample_type: str | None = None,
    overwrite: bool = True,
) -> None:
    """Writes a whole recording. The keywords are those of Writer."""
    with Writer(
        path, rate=rate, freq=freq, format=format, sample_type=sample_type, overwrite=overwrite
    ) as writer:
        writer.write(samples)
