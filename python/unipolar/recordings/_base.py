# SPDX-License-Identifier: GPL-3.0-or-later
"""What every form of recording comes down to: a sample type, and chunks of bytes."""

import contextlib
import io
import lzma
import math
import re
import select
import shutil
import zipfile
import zlib
from array import array
from collections.abc import Iterable, Iterator, MutableSequence
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np

from .._common.errors import InputError
from .._common.files import scratch_file
from .._common.samples import Samples

MAX_CHANNELS = 64
DECOMPRESSION_ERRORS = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_CHUNK_BYTES = 1 << 20
_IDLE_S = 0.2


@dataclass(frozen=True)
class SampleType:
    """Named as in SigMF: cf32_le, ri16_be, cu8. `kind` is "f", "i" or "u". WAV adds 24 bits."""

    is_complex: bool
    kind: str
    bits: int
    order: str = "<"
    # The upper bits of an integer that its values leave unused.
    spare_bits: int = 0

    def __post_init__(self) -> None:
        if not re.fullmatch("f(16|32|64)|[iu](8|16|24|32|64)", f"{self.kind}{self.bits}"):
            raise InputError(f"samples of kind '{self.kind}' with {self.bits} bits are unsupported")

    @classmethod
    def named(cls, name: str) -> "SampleType":
        if found := re.fullmatch(r"([cr])([fiu])(8|16|24|32|64)(?:_([lb])e)?", name):
            return cls(found[1] == "c", found[2], int(found[3]), ">" if found[4] == "b" else "<")
        raise InputError(f"the sample type {name!a:.40} is unknown: cf32_le is an example")

    @classmethod
    def of_part(cls, part: str, is_complex: bool) -> "SampleType":
        """From the type of one real part, such as f32 or i16_be."""
        return cls.named(("c" if is_complex else "r") + part.removeprefix("c").removeprefix("r"))

    @classmethod
    def of_dtype(cls, dtype: np.dtype[Any]) -> "SampleType":
        order = ">" if dtype.str[0] == ">" else "<"
        if dtype.kind == "c":
            return cls(True, "f", 4 * dtype.itemsize, order)
        # No converter has 64 bits, but its counts get that type from Python.
        return cls(False, dtype.kind, 8 * dtype.itemsize, order, 32 * (dtype.name == "int64"))

    def __str__(self) -> str:
        order = "" if self.bits == 8 else "_le" if self.order == "<" else "_be"
        return f"{'c' if self.is_complex else 'r'}{self.kind}{self.bits}{order}"

    @property
    def part(self) -> str:
        """The type of one real part, as --sample-type takes it."""
        return str(self)[1:].removesuffix("_le")

    @property
    def size(self) -> int:
        return self.bits // 8 * (1 + self.is_complex)

    def _layout(self) -> tuple[str, np.dtype[Any], float]:
        """A part's dtype in a file, the floats that hold a part exactly, and its full scale.

        A part of 24 bits is handled as the upper three bytes of 32 bits.
        """
        bits = 32 if self.bits == 24 else self.bits
        floats = np.dtype("f8" if self.bits > (32 if self.kind == "f" else 24) else "f4")
        return f"{self.order}{self.kind}{bits // 8}", floats, 2.0 ** (bits - 1 - self.spare_bits)

    def decode(self, data: bytes | memoryview) -> Samples:
        """Whole samples, with full scale at 1. They are doubles only if floats would round them."""
        stored, floats, full_scale = self._layout()
        raw = np.frombuffer(data, np.uint8)
        if self.bits == 24:
            raw = np.insert(raw.reshape(-1, 3), 0 if self.order == "<" else 3, 0, axis=1).ravel()
        values: Samples = raw.view(stored).astype(floats, copy=False)
        if self.kind == "u":
            values -= full_scale
        if self.kind != "f":
            values *= 1 / full_scale
        return values.view(np.result_type(floats, np.complex64)) if self.is_complex else values

    def encode(self, samples: Samples) -> bytes:
        stored, floats, full_scale = self._layout()
        dtype = np.result_type(floats, np.complex64) if self.is_complex else floats
        values: Samples = np.ascontiguousarray(samples, dtype).view(floats)
        if self.kind != "f":
            step = 256 if self.bits == 24 else 1
            levels = np.rint(np.nan_to_num(values.astype(float)).clip(-1, 1) * (full_scale / step))
            values = step * np.minimum(levels, np.floor(np.nextafter(full_scale / step, 0)))
            values += full_scale * (self.kind == "u")
        raw = values.astype(stored, copy=False).view(np.uint8)
        if self.bits == 24:
            raw = np.delete(raw.reshape(-1, 4), 0 if self.order == "<" else 3, axis=1)
        return raw.tobytes()


class Source(io.BufferedIOBase):
    """The next `size` bytes of a file or a pipe. `files` closes the reader's temporary files."""

    def __init__(self, stream: Any, size: float = math.inf) -> None:
        self.stream, self.files, self._left, self._ahead = stream, contextlib.ExitStack(), size, b""
        # True for a pipe that has not ended.
        self.is_live = isinstance(stream, io.FileIO) and not stream.seekable()

    def readable(self) -> bool:
        return True

    def read1(self, count: int = -1) -> bytes:
        """Up to `count` bytes, as many as a pipe has so far. They are none only at the end."""
        if not self._ahead and self._left > 0:
            # Unlike read(), a decompressor's read1() gives all that a cut-off archive still holds.
            self._ahead = getattr(self.stream, "read1", self.stream.read)(min(count, self._left))
            self._left -= len(self._ahead)
            self.is_live &= bool(self._ahead)
        data, self._ahead = self._ahead[:count], self._ahead[count:]
        return data

    def read(self, count: int | None = None) -> bytes:
        parts = []
        while count and (part := self.read1(count)):
            parts.append(part)
            count -= len(part)
        return b"".join(parts)

    def peek(self, count: int) -> bytes:
        data = self.read(count)
        self._ahead = data + self._ahead
        return data

    def chunks(self, count: float = math.inf) -> Iterator[bytes]:
        """The next `count` bytes, or all before a cut. An idle pipe gives empty chunks."""
        with contextlib.suppress(*DECOMPRESSION_ERRORS):
            while count > 0:
                may_wait = self.is_live and not self._ahead
                is_idle = may_wait and not select.select([self.stream], [], [], _IDLE_S)[0]
                data = b"" if is_idle else self.read1(int(min(count, _CHUNK_BYTES)))
                if not (data or is_idle):
                    return
                count -= len(data)
                yield data

    def skip(self, count: int) -> None:
        for _ in self.chunks(count):
            pass

    def scratch(self) -> IO[bytes]:
        return self.files.enter_context(scratch_file())

    def rewound(self) -> IO[bytes]:
        """All of a source that has only been peeked at, as a stream that can seek."""
        stream: IO[bytes] = self.stream
        if not stream.seekable():
            shutil.copyfileobj(self, stream := self.scratch())
        stream.seek(0)
        return stream


@dataclass(eq=False)
class SampleStream:
    """Channels that were sampled together. A frame is one sample of each channel."""

    sample_type: SampleType
    # The bytes of the frames, cut anywhere.
    chunks: Iterable[bytes]
    rate: float | None = None
    freq: float | None = None
    # One for each channel, and empty where the file gives none.
    names: tuple[str, ...] = ("",)
    # The two real channels that are I and Q by their names, or by the format's custom.
    iq: tuple[int, int] | None = None
    # What our own transmitter noted: scheme, fft_len, cp_len and sps.
    link: dict[str, Any] = field(default_factory=dict)
    # About how many bytes the chunks have, or 0 if that is unknown.
    size: int = 0
    is_live: bool = False
    # What the user should be told.
    notes: list[str] = field(default_factory=list)
    # Why the file's times give no rate, if they are uneven.
    rate_fault: str = ""
    # True if the rate comes from times that have no unit, and were taken for seconds.
    is_rate_assumed: bool = False
    # The samples whose time the file states, each with that time in seconds.
    times: list[tuple[int, float]] = field(default_factory=list)
    # False for tables and arrays, whose sample type no user or recorder can have given wrongly.
    may_be_mistyped: bool = True
    # The first bytes of a file that has no header.
    raw_head: bytes = b""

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

    def decode(self, data: bytes) -> Samples:
        """The whole frames in `data`, with a column for each channel."""
        whole = memoryview(data)[: len(data) - len(data) % self.frame_size]
        return self.sample_type.decode(whole).reshape(-1, len(self.names))

    def frames(self) -> Iterator[Samples]:
        rest = b""
        for chunk in self.chunks:
            yield (frames := self.decode(data := rest + chunk))
            rest = data[len(frames) * self.frame_size :]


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
    name: str = "recording"
    # For each burst in turn: its first sample, and its number of samples.
    bursts: MutableSequence[int] = field(default_factory=lambda: array("q"))
