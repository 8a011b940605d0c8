# SPDX-License-Identifier: GPL-3.0-or-later
"""What every form of recording comes down to: a sample type, and runs of bytes."""

import functools
import io
import lzma
import math
import re
import select
import shutil
import zipfile
import zlib
from array import array
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, cast

import numpy as np

from .._common.errors import InputError
from .._common.files import scratch_file
from .._common.samples import Samples

CHUNK_BYTES = 1 << 19
MAX_CHANNELS = 64
_OPENING_BYTES = 8 << 20
_IDLE_S = 0.2
DECOMPRESSION_ERRORS = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@dataclass(frozen=True)
class SampleType:
    """Named as in SigMF: cf32_le, ri16_be, cu8. WAV adds 24 bits."""

    is_complex: bool
    kind: str
    bits: int
    order: str = "<"
    # The upper bits of an integer that its values leave unused.
    spare_bits: int = 0

    def __post_init__(self) -> None:
        allowed = (16, 32, 64) if self.kind == "f" else (8, 16, 24, 32, 64)
        if self.kind not in ("f", "i", "u") or self.bits not in allowed:
            raise InputError(
                f"its samples, of kind '{self.kind}' and {self.bits} bits, are not supported"
            )

    @classmethod
    def named(cls, name: object) -> "SampleType":
        found = re.fullmatch(r"([cr])([fiu])(8|16|24|32|64)(?:_([lb])e)?", str(name))
        if not found:
            raise InputError(
                f"the sample type {ascii(name)[:40]} is unknown: cf32_le is an example"
            )
        return cls(found[1] == "c", found[2], int(found[3]), ">" if found[4] == "b" else "<")

    @classmethod
    def of_dtype(cls, dtype: np.dtype[Any]) -> "SampleType":
        is_complex, order = dtype.kind == "c", ">" if dtype.str[0] == ">" else "<"
        bits = dtype.itemsize * (4 if is_complex else 8)
        # No converter has 64 bits, but its counts get that type from Python.
        spare_bits = 32 if (dtype.kind, bits) == ("i", 64) else 0
        return cls(is_complex, "f" if is_complex else dtype.kind, bits, order, spare_bits)

    @classmethod
    def of_part(cls, part: str, is_complex: bool) -> "SampleType":
        """From the type of one real part, such as f32 or i16_be."""
        return cls.named(("c" if is_complex else "r") + part.removeprefix("c").removeprefix("r"))

    def __str__(self) -> str:
        order = "" if self.bits == 8 else "_le" if self.order == "<" else "_be"
        return f"{'c' if self.is_complex else 'r'}{self.kind}{self.bits}{order}"

    @property
    def size(self) -> int:
        return self.bits // 8 * (2 if self.is_complex else 1)

    @property
    def _part(self) -> str:
        return f"{self.order}{self.kind}{4 if self.bits == 24 else self.bits // 8}"

    @property
    def _upper_bytes(self) -> slice:
        """Where 24 bits lie in a part that was widened to 32."""
        return slice(1, 4) if self.order == "<" else slice(0, 3)

    def decode(self, data: bytes | memoryview, exact: bool = False) -> Samples:
        """Whole samples, with full scale at 1, in single precision unless `exact` needs more."""
        is_double = exact and self.bits > (32 if self.kind == "f" else 24)
        raw = np.frombuffer(data, np.uint8, len(data) // self.size * self.size)
        if self.bits == 24:
            wide = np.zeros((raw.size // 3, 4), np.uint8)
            wide[:, self._upper_bytes] = raw.reshape(-1, 3)
            raw = wide.ravel()
        parts = raw.view(self._part)
        with np.errstate(over="ignore", invalid="ignore"):
            values: Samples = parts.astype(np.float64 if is_double else np.float32, copy=False)
        if self.kind != "f":
            full_scale = 2.0 ** (8 * parts.itemsize - 1 - self.spare_bits)
            if self.kind == "u":
                values -= full_scale
            values *= 1 / full_scale
        return (
            values.view(np.complex128 if is_double else np.complex64) if self.is_complex else values
        )

    def frames(self, data: bytes, width: int, exact: bool = False) -> Samples:
        """The same for interleaved channels, with a column for each."""
        whole = len(data) - len(data) % (width * self.size)
        return self.decode(memoryview(data)[:whole], exact).reshape(-1, width)

    def encode(self, samples: Samples) -> bytes:
        width = 4 if self.bits <= (32 if self.kind == "f" else 24) else 8
        whole = f"c{2 * width}" if self.is_complex else f"f{width}"
        values: Samples = np.ascontiguousarray(samples, whole).view(f"f{width}")
        if self.kind != "f":
            full_scale = 2.0 ** (self.bits - 1)
            levels = np.rint(np.nan_to_num(values.astype(np.float64)).clip(-1, 1) * full_scale)
            values = np.minimum(levels, np.floor(np.nextafter(full_scale, 0)))
            values += full_scale if self.kind == "u" else 0
        if self.bits == 24:
            wide = (256 * values).astype(self._part).view(np.uint8).reshape(-1, 4)
            return wide[:, self._upper_bytes].tobytes()
        return values.astype(self._part, copy=False).tobytes()


class Slice(io.RawIOBase):
    """The next `size` bytes of a stream, which is opened when they are first needed."""

    def __init__(self, open_stream: Callable[[], IO[bytes]], size: int) -> None:
        self._open, self._left = functools.cache(open_stream), max(size, 0)

    def read(self, count: int = -1) -> bytes:
        # read1() gives all that a cut-off compressed archive still holds.
        read = getattr(self._open(), "read1", self._open().read)
        data: bytes = read(self._left if count < 0 else min(count, self._left))
        self._left -= len(data)
        return data


class Source:
    """A stream that may be a pipe, with a look at what comes next.

    Its temporary files are closed with `files`.
    """

    def __init__(self, stream: IO[bytes] | io.RawIOBase, files: ExitStack | None = None) -> None:
        self.stream, self.files = cast(IO[bytes], stream), files or ExitStack()
        self.is_live = isinstance(stream, io.FileIO) and not stream.seekable()
        self._ahead = b""

    def peek(self, count: int) -> bytes:
        self._ahead += self._read_exactly(count - len(self._ahead))
        return self._ahead[:count]

    def read(self, count: int) -> bytes:
        data, self._ahead = self._ahead[:count], self._ahead[count:]
        return data + self._read_exactly(count - len(data))

    def _read_exactly(self, count: int) -> bytes:
        parts = []
        while count > 0 and (part := self.stream.read(count)):
            parts.append(part)
            count -= len(part)
        return b"".join(parts)

    def is_idle(self) -> bool:
        """True if this is a pipe that has had nothing to give for a moment."""
        waiting = self.is_live and not self._ahead
        return waiting and not select.select([self.stream], [], [], _IDLE_S)[0]

    def read_some(self, count: int) -> bytes:
        """What a live pipe has so far. Empty only at the end."""
        if self._ahead:
            return self.read(min(count, len(self._ahead)))
        try:
            data: bytes = getattr(self.stream, "read1", self.stream.read)(count)
        except DECOMPRESSION_ERRORS:  # a compressed archive that was cut off
            return b""
        return data

    def skip(self, count: int) -> None:
        while count > 0 and (data := self.read(min(count, CHUNK_BYTES))):
            count -= len(data)

    def scratch(self) -> IO[bytes]:
        return self.files.enter_context(scratch_file())

    def rewound(self) -> IO[bytes]:
        """All of a source that has only been peeked at, as a stream that can seek."""
        stream = self.stream
        if not stream.seekable():
            stream = self.scratch()
            stream.write(self._ahead)
            shutil.copyfileobj(self.stream, stream)
        stream.seek(0)
        return stream


@dataclass(eq=False)
class SampleStream:
    """Channels that were sampled together. Each of `runs` is a count of sample bytes that come
    next in `source`, or infinity for all that is left."""

    source: Source
    sample_type: SampleType
    runs: Iterable[float] = (math.inf,)
    rate: float | None = None
    freq: float | None = None
    # What our own transmitter noted: scheme, fft_len, cp_len and sps.
    link: dict[str, Any] = field(default_factory=dict)
    size: int | None = None
    # One for each channel, and empty where the file gives none.
    names: tuple[str, ...] = ("",)
    # The two real channels that are I and Q by their names, or by the format's custom.
    iq: tuple[int, int] | None = None
    # What the user should be told.
    notes: list[str] = field(default_factory=list)
    # Why the file's times give no rate, if they are uneven.
    rate_fault: str = ""
    # True if the rate comes from times that have no unit, and were taken for seconds.
    is_rate_assumed: bool = False
    # True if no header gives the sample type.
    is_raw: bool = False
    # The samples whose time the file states, each with that time in seconds.
    times: list[tuple[int, float]] = field(default_factory=list)
    # If given, collects the first bytes, for a second look at a stream that gave nothing.
    opening: bytearray | None = None

    def doubted(self) -> "SampleStream":
        """Marks a stream whose sample type may have been given wrongly."""
        self.opening = bytearray()
        return self

    def with_channels(self, count: int, name: str = "") -> "SampleStream":
        """Marks a stream as `count` interleaved channels. Two real ones are usually I and Q."""
        if not 1 <= count <= MAX_CHANNELS:
            raise InputError(f"it has {count} channels, and we read from 1 to {MAX_CHANNELS}")
        self.names = tuple(f"{name}:{n}" if name and count > 1 else name for n in range(count))
        self.iq = (0, 1) if count == 2 and not self.sample_type.is_complex else None
        return self

    @property
    def frame_size(self) -> int:
        return self.sample_type.size * len(self.names)

    def no_frames(self, exact: bool = False) -> Samples:
        return self.sample_type.frames(b"", len(self.names), exact)

    def frames(self, exact: bool = False) -> Iterator[Samples]:
        """Chunks with a column for each channel. While a live pipe is idle, empty ones come."""
        size, part_frame = self.frame_size, b""
        for left in self.runs:
            while left > 0:
                while self.source.is_idle():
                    yield self.no_frames(exact)
                if not (data := self.source.read_some(int(min(left, CHUNK_BYTES)))):
                    break
                left -= len(data)
                if self.opening is not None and len(self.opening) < _OPENING_BYTES:
                    self.opening += data
                data = part_frame + data
                part_frame = data[len(data) // size * size :]
                yield self.sample_type.frames(data, len(self.names), exact)


def rounded(value: float, tolerance: float) -> float:
    """The number with the fewest digits that is within `tolerance` of `value`."""
    roundings = (round(value, digits) for digits in range(-12, 15))
    return next((near for near in roundings if abs(near - value) <= tolerance), value) + 0.0


def positive_number(value: object) -> float | None:
    """A rate or a frequency from a file's metadata, if it is one."""
    return float(value) if isinstance(value, int | float) and 0 < value < 1e15 else None


@dataclass
class Description:
    """What a writer may note about its samples."""

    sample_type: SampleType
    rate: float | None
    freq: float | None = None
    link: dict[str, Any] = field(default_factory=dict)
    # True if the user asked for this sample type, which a raw format may then not overrule.
    has_chosen_type: bool = False


class SampleSink:
    """Takes the samples of a recording that is being made, and notes where its bursts are."""

    def __init__(
        self,
        stream: IO[bytes],
        sample_type: SampleType,
        annotate: bool = False,
        is_for_generator: bool = False,
    ) -> None:
        self.is_for_generator = is_for_generator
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


Output = Callable[[str | Path], AbstractContextManager[IO[bytes]]]


@dataclass(frozen=True)
class Format:
    """One format of recording. CONTRIBUTING.md says how to add one."""

    # For --format. It is also the ending of the files' names.
    name: str
    # Gives more than one stream for an archive, or for arrays of different lengths.
    read: Callable[[Source], list[SampleStream]]
    # What comes before the samples, given their size in bytes once that is known. Its length
    # must not depend on that size. It is None for a format that we only read.
    header: Callable[[Description, int | None], bytes] | None = lambda *_: b""
    # Whether a file's first 512 bytes show this format.
    matches: Callable[[bytes], bool] = lambda _: False
    other_endings: tuple[str, ...] = ()
    # Set if the format has only one.
    sample_type: SampleType | None = None

    # The rest is for formats that are more than a header and samples in one file.
    create: Callable[[str, Description, Output], AbstractContextManager[SampleSink]] | None = None
    # Opens a recording whose metadata lies in another file, or returns None if this is not one.
    open_pair: Callable[[Path, "Format | None", ExitStack], SampleStream | None] = lambda *_: None
    # The files that create() makes, and the other files that open_pair() may read.
    files: Callable[[Path], Iterable[Path]] = lambda path: [path]
    companions: Callable[[Path], Iterable[Path]] = lambda _: []
