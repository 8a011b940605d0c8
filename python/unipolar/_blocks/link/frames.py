# SPDX-License-Identifier: GPL-3.0-or-later
"""The link's frames, as bytes and back. A frame is a header in the clear, a body and a tag."""

import contextlib
import io
import math
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

from .keys import FINGERPRINT_BYTES, NAME_BYTES, TAG_BYTES, Cipher

MAGIC, VERSION = b"UL", 3
# At most this many segments are unacknowledged.
WINDOW = 1024
MAX_SEGMENT = 1500
MAX_PDU = 65535
OFFER_BYTES = 16
NO_OFFER, NO_SESSION = bytes(OFFER_BYTES), bytes(NAME_BYTES)

# A counter has 40 bits, and is packed as a byte and a word.
_WORD = 1 << 32
_HEADER = f">2sBB{FINGERPRINT_BYTES}sBI"
_GREETING = f">{OFFER_BYTES}s{OFFER_BYTES}s{NAME_BYTES}s"
_BODY, _SEGMENT = ">BBIBIhB", ">BIH"

# The flags of the header, of the body, and of a segment.
_TAKES_TURNS, _HAS_GREETING = 1, 2
_ASKS, _HAS_PROFILE, _HAS_MORE, _YIELDS = 1, 2, 4, 8
_STARTS, _ENDS = 0x8000, 0x4000
_MAX_MS = 0xFFFF
_NO_SNR, _SNR_STEPS = -0x8000, 100
_PROFILE_FLOOR_DB, _PROFILE_STEPS = -30, 2

OVERHEAD = struct.calcsize(_HEADER) + struct.calcsize(_BODY) + TAG_BYTES
SEGMENT_OVERHEAD = struct.calcsize(_SEGMENT)
# The size of a beacon with a greeting and the three times of a turn.
CALL_BYTES = OVERHEAD + struct.calcsize(_GREETING) + 3 * 2


class Segment(NamedTuple):
    """A PDU, or a part of a long one."""

    sequence: int
    starts: bool
    ends: bool
    data: bytes


class Ack(NamedTuple):
    """`heard` is the highest frame number that has arrived, and `expected` the first segment
    that has not been passed on. Bit k of `held` is set if segment `expected` + k has arrived."""

    heard: int = 0
    expected: int = 0
    held: int = 0


class Greeting(NamedTuple):
    """The sender's offer of a new session, an offer that the sender answers, and the name of the
    session that the sender is in."""

    offer: bytes
    echo: bytes = NO_OFFER
    session: bytes = NO_SESSION


class Turn(NamedTuple):
    """On one frequency, where a frame stands in its turn. Times count from the frame's end."""

    # The time until this turn ends, and the time since the receiver's last turn ended.
    left_s: float = 0.0
    spent_s: float = math.inf
    # The sender has more to send than this turn holds.
    has_more: bool = False
    # The answer must wait, to leave an opening for other pairs.
    yields: bool = False
    # Other pairs are asked to keep silent this long.
    reserved_s: float = 0.0


class Header(NamedTuple):
    """Anyone can read a header, and can forge one. `reserved_s` is None on two frequencies."""

    fingerprint: bytes
    number: int
    reserved_s: float | None
    greeting: Greeting | None
    size: int


class Frame(NamedTuple):
    """The SNR and the profile are those with which the sender hears the receiver.

    A frame that `asks` is answered soon, as a frame with segments is.
    """

    number: int
    ack: Ack
    peak_snr_db: float | None = None
    greeting: Greeting | None = None
    profile: tuple[float, ...] = ()
    segments: Sequence[Segment] = ()
    asks: bool = False
    turn: Turn | None = None


def _milliseconds(time_s: float) -> bytes:
    return round(min(max(1e3 * time_s, 0), _MAX_MS)).to_bytes(2, "big")


def _parts(frame: Frame, fingerprint: bytes) -> tuple[bytes, bytes]:
    """The header and the body."""
    ack, snr_db, turn = frame.ack, frame.peak_snr_db, frame.turn or Turn()
    flags = _TAKES_TURNS * bool(frame.turn) | _HAS_GREETING * bool(frame.greeting)
    header = struct.pack(_HEADER, MAGIC, VERSION, flags, fingerprint, *divmod(frame.number, _WORD))
    flags = _ASKS * frame.asks | _HAS_PROFILE * bool(frame.profile)
    flags |= _HAS_MORE * turn.has_more | _YIELDS * turn.yields
    counters = *divmod(ack.heard, _WORD), *divmod(ack.expected, _WORD)
    snr = _NO_SNR if snr_db is None else round(_SNR_STEPS * min(max(snr_db, -300), 300))
    held = ack.held.to_bytes((ack.held.bit_length() + 7) // 8, "little")
    body = struct.pack(_BODY, flags, *counters, snr, len(held)) + held
    if frame.turn:
        header += _milliseconds(turn.reserved_s)
        body += _milliseconds(turn.left_s) + _milliseconds(turn.spent_s)
    if frame.profile:
        steps = [_PROFILE_STEPS * (level - _PROFILE_FLOOR_DB) for level in frame.profile]
        body += len(steps).to_bytes(2, "big") + bytes(round(min(255, max(0, s))) for s in steps)
    for sequence, starts, ends, data in frame.segments:
        extent = _STARTS * starts | _ENDS * ends | len(data)
        body += struct.pack(_SEGMENT, *divmod(sequence, _WORD), extent) + data
    return header + b"".join(frame.greeting or ()), body


def pack(frame: Frame, fingerprint: bytes, cipher: Cipher) -> bytes:
    return cipher.seal(frame.number, *_parts(frame, fingerprint))


def size(frame: Frame) -> int:
    return sum(map(len, _parts(frame, b""))) + TAG_BYTES


def _read(stream: io.BytesIO, layout: str) -> tuple[Any, ...]:
    """Raises struct.error if the bytes run out."""
    return struct.unpack(layout, stream.read(struct.calcsize(layout)))


def read_header(payload: bytes) -> Header | None:
    """None unless the payload starts with a header of our version."""
    stream = io.BytesIO(payload)
    with contextlib.suppress(struct.error):
        magic, version, flags, fingerprint, high, low = _read(stream, _HEADER)
        reserved_s = _read(stream, ">H")[0] / 1e3 if flags & _TAKES_TURNS else None
        greeting = Greeting(*_read(stream, _GREETING)) if flags & _HAS_GREETING else None
        if (magic, version) == (MAGIC, VERSION) and flags < 2 * _HAS_GREETING:
            return Header(fingerprint, high * _WORD + low, reserved_s, greeting, stream.tell())
    return None


def parse(payload: bytes, header: Header, cipher: Cipher) -> Frame | None:
    """None unless the payload is an authentic and well-formed frame."""
    # A frame that is not authentic has no body.
    stream = io.BytesIO(body := cipher.open(header.number, header.size, payload))
    turn, levels, segments = None, b"", []
    try:
        flags, *counters, snr, held_len = _read(stream, _BODY)
        held = int.from_bytes(_read(stream, f"{held_len}s")[0], "little")
        if header.reserved_s is not None:
            left_ms, spent_ms = _read(stream, ">HH")
            spent_s = math.inf if spent_ms == _MAX_MS else spent_ms / 1e3
            has_more, yields = bool(flags & _HAS_MORE), bool(flags & _YIELDS)
            turn = Turn(left_ms / 1e3, spent_s, has_more, yields, header.reserved_s)
        if flags & _HAS_PROFILE:
            (levels,) = _read(stream, "{}s".format(*_read(stream, ">H")))
        while stream.tell() < len(body):
            high, low, extent = _read(stream, _SEGMENT)
            starts, ends = bool(extent & _STARTS), bool(extent & _ENDS)
            (data,) = _read(stream, f"{extent % _ENDS}s")
            segments.append(Segment(high * _WORD + low, starts, ends, data))
    except struct.error:
        return None
    is_sized = 8 * held_len <= WINDOW and all(0 < len(s.data) <= MAX_SEGMENT for s in segments)
    if flags >= 2 * _YIELDS or not is_sized:
        return None
    ack = Ack(counters[0] * _WORD + counters[1], counters[2] * _WORD + counters[3], held)
    snr_db = None if snr == _NO_SNR else snr / _SNR_STEPS
    profile = tuple([level / _PROFILE_STEPS + _PROFILE_FLOOR_DB for level in levels])
    asks = bool(flags & _ASKS)
    return Frame(header.number, ack, snr_db, header.greeting, profile, segments, asks, turn)
