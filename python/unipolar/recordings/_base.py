# SPDX-License-Identifier: GPL-3.0-or-later
"""What every form of recording comes down to: a sample type, and runs of bytes."""

import io
import lzma
import math
import re
import select
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError

Samples = NDArray[Any]

CHUNK_BYTES = 1 << 19
_OPENING_BYTES = 8 << 20
_IDLE_S = 0.2
DECOMPRESSION_ERRORS = (EOFError, zlib.error, lzma.LZMAError)


@dataclass(frozen=True)
class SampleType:
    """Named as in SigMF: cf32_le, ri16_be, cu8. WAV adds 24 bits."""

    is_complex: bool
    kind: str
    bits: int
    order: str = "<"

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

    def decode(self, data: bytes | memoryview) -> Samples:
        """Whole samples as float32 or complex64, with full scale at 1."""
        raw = np.frombuffer(data, np.uint8, len(data) // self.size * self.size)
        if self.bits == 24:
            wide = np.zeros((raw.size // 3, 4), np.uint8)
            wide[:, self._upper_bytes] = raw.reshape(-1, 3)
            raw = wide.ravel()
        parts = raw.view(self._part)
        with np.errstate(over="ignore", invalid="ignore"):
            values = parts.astype(np.float32, copy=False)
        if self.kind != "f":
            full_scale = 2.0 ** (8 * parts.itemsize - 1)
            if self.kind == "u":
                values -= np.float32(full_scale - 0.5)
            values *= np.float32(1 / full_scale)
        return values.view(np.complex64) if self.is_complex else values

    def encode(self, samples: Samples) -> bytes:
        values: Samples = samples.view(np.float32)
        if self.kind != "f":
            full_scale = 2.0 ** (31 if self.bits == 24 else self.bits - 1)
            values = np.clip(np.rint(values * np.float64(full_scale)), -full_scale, full_scale - 1)
            values += full_scale if self.kind == "u" else 0
        parts = values.astype(self._part, copy=False)
        if self.bits == 24:
            parts = parts.view(np.uint8).reshape(-1, 4)[:, self._upper_bytes]
        return parts.tobytes()


class Source:
    """A stream that may be a pipe, with a look at what comes next."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.stream = stream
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


@dataclass
class Recording:
    """An open recording. Each of `runs` is a count of sample bytes that come next in
    `source`, or infinity for all that is left."""

    source: Source
    sample_type: SampleType
    runs: Iterable[float] = (math.inf,)
    rate: float | None = None
    freq: float | None = None
    # What our own transmitter noted: scheme, fft_len, cp_len and sps.
    link: dict[str, Any] = field(default_factory=dict)
    size: int | None = None
    is_retuned: bool = False
    # If given, collects the first bytes, for a second look at a pipe that gave nothing.
    opening: bytearray | None = None

    def chunks(self) -> Iterator[Samples]:
        """While a live pipe is idle, an empty chunk comes every so often."""
        size, part_sample = self.sample_type.size, b""
        for left in self.runs:
            while left > 0:
                while self.source.is_idle():
                    yield self.sample_type.decode(b"")
                if not (data := self.source.read_some(int(min(left, CHUNK_BYTES)))):
                    break
                left -= len(data)
                if self.opening is not None and len(self.opening) < _OPENING_BYTES:
                    self.opening += data
                data = part_sample + data
                part_sample = data[len(data) // size * size :]
                yield self.sample_type.decode(data)


def positive_number(value: object) -> float | None:
    """A rate or a frequency from a file's metadata, if it is one."""
    return float(value) if isinstance(value, int | float) and 0 < value < 1e15 else None


@dataclass
class Description:
    """What a writer may note about its samples."""

    sample_type: SampleType
    rate: float
    freq: float | None = None
    link: dict[str, Any] = field(default_factory=dict)
