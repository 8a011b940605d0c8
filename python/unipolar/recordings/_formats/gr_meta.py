# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's File Meta Sink, with its headers among the samples or in NAME.hdr.

The few fields that we need are picked out here: pmt.deserialize_str() would let a length
in the file size an allocation.
"""

import contextlib
import math
import struct
from collections.abc import Iterator
from pathlib import Path

import pmt

from ..._common.errors import InputError
from .._base import Description, Format, SampleStream, SampleType, Source, positive_number

_HEADER_LEN = 149
MAX_HEADER = 4096  # as much as we look at, with the extra fields
_MAX_VECTOR = 8
# By GNU Radio's number for the type.
_PARTS = (("i", 8), ("i", 16), ("i", 32), ("i", 64), ("i", 64), ("f", 32), ("f", 64))
# By PMT's tag for the value. Tag 0 is true, and tag 1 false.
_NUMBERS = {3: ">i", 4: ">d", 11: ">Q", 13: ">q"}


def _key(name: str) -> bytes:
    return b"\x02" + struct.pack(">H", len(name)) + name.encode()


def matches(head: bytes) -> bool:
    return head[1:3] == b"\x07\x02" and all(
        _key(name) in head[:_HEADER_LEN] for name in ("strt", "cplx")
    )


def _field(head: bytes, name: str) -> float:
    value = head.partition(_key(name))[2].ljust(9, b"\xff")
    if value[0] in (0, 1):
        return 1 - value[0]
    if value[0] in _NUMBERS:
        number: float = struct.unpack_from(_NUMBERS[value[0]], value, 1)[0]
        if 0 <= number < math.inf:
            return number
    raise InputError(f"its File Meta Sink header has no sound '{name}'")


def _runs(source: Source) -> Iterator[float]:
    while matches(head := source.peek(_HEADER_LEN)):
        source.skip(max(int(_field(head, "strt")), _HEADER_LEN))
        # The sink fills in a length when a segment ends, so a killed one leaves zero.
        length = int(_field(head, "bytes"))
        if length or not matches(source.peek(_HEADER_LEN)):
            yield length or math.inf


def read(source: Source, detached: bytes | None = None) -> list[SampleStream]:
    with_extras = detached or source.peek(MAX_HEADER)
    head = with_extras[:_HEADER_LEN]
    if not matches(head) or _field(head, "type") not in range(len(_PARTS)):
        raise InputError("it has no File Meta Sink header")
    kind = SampleType(bool(_field(head, "cplx")), *_PARTS[int(_field(head, "type"))])
    runs = (math.inf,) if detached else _runs(source)
    # 1 is the sink's default, and means that nobody gave it a rate.
    rate = positive_number(_field(head, "rx_rate"))
    extras = with_extras[_HEADER_LEN : int(_field(head, "strt"))]
    freq = None
    with contextlib.suppress(InputError):
        freq = positive_number(_field(extras, "rx_freq"))
    stream = SampleStream(source, kind, runs, None if rate == 1 else rate, freq).doubted()
    with contextlib.suppress(struct.error):  # a tuple of the whole seconds and their fraction
        whole, fraction = struct.unpack_from(">6xQxd", head.partition(_key("rx_time"))[2])
        stream.times = [(0, whole + fraction)] if 0 <= fraction <= 1 else []
    # An item is a vector of channels, unless it is a block as long as an FFT's.
    vector_len = int(_field(head, "size")) // kind.size
    return [stream.with_channels(vector_len if 1 < vector_len <= _MAX_VECTOR else 1)]


def header(description: Description, size: int | None) -> bytes:
    kind = description.sample_type
    if (kind.kind, kind.bits) not in _PARTS or kind.order != "<":
        raise ValueError(f"File Meta Sink has no sample type {kind}")
    fields = {
        "version": pmt.from_long(0),
        "rx_rate": pmt.from_double(description.rate or 1),
        "rx_time": pmt.make_tuple(pmt.from_uint64(0), pmt.from_double(0)),
        "size": pmt.from_long(kind.size),
        "type": pmt.from_long(_PARTS.index((kind.kind, kind.bits))),
        "cplx": pmt.from_bool(kind.is_complex),
        "strt": pmt.from_uint64(_HEADER_LEN),
        "bytes": pmt.from_uint64(size or 0),
    }
    dictionary = pmt.make_dict()
    for name, value in fields.items():
        dictionary = pmt.dict_add(dictionary, pmt.intern(name), value)
    return bytes(pmt.serialize_str(dictionary))


def _companions(path: Path) -> list[Path]:
    """The samples and their detached headers, given the name of either."""
    samples = path.with_suffix("") if path.suffix.lower() == ".hdr" else path
    return [samples, Path(f"{samples}.hdr")]


def _open_pair(path: Path, form: Format | None, files: contextlib.ExitStack) -> SampleStream | None:
    samples, headers = _companions(path)
    if form not in (None, FORMAT) or not headers.is_file():
        return None
    head = files.enter_context(headers.open("rb")).read(MAX_HEADER)
    if not matches(head):
        return None
    (opened,) = read(Source(files.enter_context(samples.open("rb", buffering=0))), head)
    opened.size = samples.stat().st_size or None
    return opened


FORMAT = Format("meta", read, header, matches, open_pair=_open_pair, companions=_companions)
