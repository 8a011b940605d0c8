# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV and RF64: two channels are usually I and Q, and one is baseband.

The standard library's reader knows neither floats nor RF64, and libsndfile reads no
samples from a file whose length was left at zero. A recorder that was killed leaves a length that
is too short, so we stop at the stated length only if another chunk, or the file's end, is there.
"""

import re
import struct
from collections.abc import Iterator

from ..._common.errors import InputError
from .._base import Description, SampleStream, SampleType, Source, positive_number

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_UNKNOWN = 0xFFFFFFFF
# From here on we write RF64, since some readers take a length as signed.
_LONG = 0x7FFF0000
_MAX_CHUNKS = 1000
_ANY_CHUNK = re.compile(rb"[\w ]{4}")
_COMMON_CHUNK = re.compile(rb"LIST|JUNK|(?i:id3)[ \x02-\x04]|TAG[\w ]|cue |bext|iXML|auxi")


def matches(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def _describe(body: bytes, order: str) -> tuple[SampleType, int, float | None]:
    if len(body) < 16:
        raise InputError("its WAV format chunk is cut short")
    coding, channels, rate, _, frame_size, stated_bits = struct.unpack_from(order + "HHIIHH", body)
    if coding == _EXTENSIBLE and len(body) >= 26:
        (coding,) = struct.unpack_from(order + "H", body, 24)
    if coding not in (_PCM, _FLOAT):
        raise InputError(f"it is a compressed WAV file (coding {coding}): save it as PCM or float")
    bits = 8 * frame_size // max(channels, 1)
    # Some writers leave the frame's size out, or forget the channels in it.
    if bits < stated_bits or bits % 8:
        bits = -(-stated_bits // 8) * 8
    kind = "f" if coding == _FLOAT else "u" if bits == 8 else "i"
    return SampleType(False, kind, bits, order), channels, positive_number(rate)


def _centre(auxi: bytes) -> float | None:
    """The centre frequency follows two times of 16 bytes each. SDR Console writes XML instead."""
    text = auxi.replace(b"\0", b"")
    if b"<?xml" in text[:8]:
        found = re.search(rb'RadioCenterFreq="(\d{1,15})"', text)
        return positive_number(int(found[1])) if found else None
    return positive_number(int.from_bytes(auxi[32:36], "little"))


def _chunks(source: Source, size: int, has_more_chunks: bool) -> Iterator[bytes]:
    if size != _UNKNOWN:
        yield from source.chunks(size)
        # A chunk of odd length should have a byte of padding, but may not.
        after = source.peek(9)
        pattern = _ANY_CHUNK if has_more_chunks else _COMMON_CHUNK
        if len(after) <= size % 2 or pattern.match(after) or pattern.match(after, size % 2):
            return
    yield from source.chunks()


def read(source: Source) -> list[SampleStream]:
    head = source.read(12)
    if not matches(head):
        raise InputError("it is not a WAV file")
    order = ">" if head.startswith(b"RIFX") else "<"
    (total,) = struct.unpack_from(order + "I", head, 4)
    described, freq, position, long_size = None, None, 4, _UNKNOWN
    for _ in range(_MAX_CHUNKS):
        if len(chunk := source.read(8)) < 8:
            break
        name, size = struct.unpack(order + "4sI", chunk)
        position += 8
        if name == b"data" and described:
            size = long_size if size == _UNKNOWN else size
            chunks = _chunks(source, size, position + size + 8 <= total != _UNKNOWN)
            kind, channels, rate = described
            return [SampleStream(kind, chunks, rate, freq).with_channels(channels)]
        position += size + size % 2
        body = source.read(min(size, 4096))
        source.skip(size - len(body) + size % 2)
        if name == b"fmt ":
            described = _describe(body, order)
        elif name == b"auxi":
            freq = _centre(body)
        elif name == b"ds64" and len(body) >= 16:
            total, long_size = struct.unpack_from("<QQ", body)
    raise InputError("it is a WAV file with no samples, or cut off in its header")


def header(description: Description, size: int | None) -> bytes:
    kind, rate = description.sample_type, round(description.rate or 0)
    if not 0 < rate * kind.size <= _UNKNOWN:
        raise ValueError(f"WAV cannot hold a rate of {description.rate:g} S/s")
    coding = _FLOAT if kind.kind == "f" else _PCM
    fields = (coding, 1 + kind.is_complex, rate, rate * kind.size, kind.size, kind.bits, 0)
    described = struct.pack("<4sIHHIIHHH", b"fmt ", 18, *fields)
    total = 48 + len(described) + (size or 0)
    is_long = total >= _LONG
    is_known = size is not None and not is_long
    riff, ds64 = (b"RF64", b"ds64") if is_long else (b"RIFF", b"JUNK")
    return (
        struct.pack("<4sI4s", riff, total if is_known else _UNKNOWN, b"WAVE")
        + struct.pack("<4sIQQQI", ds64, 28, total, size or 0, (size or 0) // kind.size, 0)
        + described
        + struct.pack("<4sI", b"data", size if is_known else _UNKNOWN)
    )
