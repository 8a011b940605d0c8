# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's File Meta Sink, with its headers among the samples or in NAME.hdr.

The few fields that we need are picked out here, because pmt.deserialize_str() would let a length
in the file size an allocation.
"""

import contextlib
import functools
import math
import struct
from collections.abc import Callable, Iterator
from pathlib import Path

import pmt

from ..._common.errors import InputError
from .._base import Description, SampleStream, SampleType, Source, positive_number

# The length of the fixed fields, and the most that we look at with the extra fields.
_HEADER_LEN, _MAX_HEADER = 149, 4096
_MAX_VECTOR = 8
# By GNU Radio's number for the type.
PARTS = ("i8", "i16", "i32", "i64", "i64", "f32", "f64")
# By PMT's tag for the value. Tag 0 is true, and tag 1 is false.
_NUMBERS = {3: ">i", 4: ">d", 11: ">Q", 13: ">q"}


def _behind(head: bytes, key: str) -> bytes:
    return head.partition(b"\x02" + struct.pack(">H", len(key)) + key.encode())[2]


def matches(head: bytes) -> bool:
    fixed = head[:_HEADER_LEN]
    return fixed[1:3] == b"\x07\x02" and bool(_behind(fixed, "strt") and _behind(fixed, "cplx"))


def _field(head: bytes, key: str) -> float:
    value = _behind(head, key).ljust(9, b"\xff")
    layout = _NUMBERS.get(value[0])
    number: float = struct.unpack_from(layout, value, 1)[0] if layout else 1 - value[0]
    if not 0 <= number < math.inf:
        raise InputError(f"its File Meta Sink header has no sound '{key}'")
    return number


def _chunks(source: Source) -> Iterator[bytes]:
    while matches(head := source.peek(_HEADER_LEN)):
        source.skip(max(int(_field(head, "strt")), _HEADER_LEN))
        # The sink fills in a length when a segment ends, so a killed sink leaves zero.
        length = int(_field(head, "bytes"))
        if length or not matches(source.peek(_HEADER_LEN)):
            yield from source.chunks(length or math.inf)


def read(source: Source, detached: bytes = b"") -> list[SampleStream]:
    with_extras = detached or source.peek(_MAX_HEADER)
    head = with_extras[:_HEADER_LEN]
    if not matches(head) or _field(head, "type") not in range(len(PARTS)):
        raise InputError("it has no File Meta Sink header")
    kind = SampleType.of_part(PARTS[int(_field(head, "type"))], bool(_field(head, "cplx")))
    stream = SampleStream(kind, source.chunks() if detached else _chunks(source))
    if (rate := _field(head, "rx_rate")) != 1:  # the sink's default, when nobody gave it a rate
        stream.rate = positive_number(rate)
    extras = with_extras[_HEADER_LEN : int(_field(head, "strt"))]
    with contextlib.suppress(InputError):
        stream.freq = positive_number(_field(extras, "rx_freq"))
    with contextlib.suppress(struct.error):  # a tuple of the whole seconds and their fraction
        whole, fraction = struct.unpack_from(">6xQxd", _behind(head, "rx_time"))
        stream.times = [(0, whole + fraction)] if 0 <= fraction <= 1 else []
    # An item is a vector of channels, unless it is a block as long as an FFT's.
    vector_len = int(_field(head, "size")) // kind.size
    return [stream.with_channels(vector_len if 1 < vector_len <= _MAX_VECTOR else 1)]


def header(description: Description, size: int | None) -> bytes:
    kind, dictionary = description.sample_type, pmt.make_dict()
    for key, value in {
        "version": pmt.from_long(0),
        "rx_rate": pmt.from_double(description.rate or 1),
        "rx_time": pmt.make_tuple(pmt.from_uint64(0), pmt.from_double(0)),
        "size": pmt.from_long(kind.size),
        "type": pmt.from_long(PARTS.index(kind.part)),
        "cplx": pmt.from_bool(kind.is_complex),
        "strt": pmt.from_uint64(_HEADER_LEN),
        "bytes": pmt.from_uint64(size or 0),
    }.items():
        dictionary = pmt.dict_add(dictionary, pmt.intern(key), value)
    return bytes(pmt.serialize_str(dictionary))


def pair_files(path: Path) -> list[Path]:
    """The file of samples and the file of their detached headers, given the name of either."""
    samples = path.with_suffix("") if path.suffix.lower() == ".hdr" else path
    return [samples, Path(f"{samples}.hdr")]


def pair(path: Path, form: str | None) -> tuple[Path, Callable[..., list[SampleStream]]] | None:
    """The file of samples and its reader, if the recording has detached headers."""
    samples, headers = pair_files(path)
    if form not in (None, "meta") or not headers.is_file():
        return None
    with headers.open("rb") as stream:
        head = stream.read(_MAX_HEADER)
    return (samples, functools.partial(read, detached=head)) if matches(head) else None
