# SPDX-License-Identifier: GPL-3.0-or-later
"""The link's frames, as bytes and back. A frame is a header in the clear, a body and a tag."""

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
_HEADER = struct.Struct(f">2sBB{FINGERPRINT_BYTES}sBI")
_RESERVATION = struct.Struct(">H")
_GREETING = struct.Struct(f">{OFFER_BYTES}s{OFFER_BYTES}s{NAME_BYTES}s")
_BODY = struct.Struct(">BBIBIhB")
_TURN = struct.Struct(">HH")
_PROFILE = struct.Struct(">H")
_SEGMENT = struct.Struct(">BIH")

# The flags of the header, of the body, and of a segment.
_TAKES_TURNS, _HAS_GREETING = 1, 2
_ASKS, _HAS_PROFILE, _HAS_MORE, _YIELDS = 1, 2, 4, 8
_STARTS, _ENDS = 0x8000, 0x4000
_MAX_MS = 0xFFFF
_NO_SNR, _SNR_STEPS = -0x8000, 100
_PROFILE_FLOOR_DB, _PROFILE_STEPS = -30, 2

OVERHEAD, SEGMENT_OVERHEAD = _HEADER.size + _BODY.size + TAG_BYTES, _SEGMENT.size
# The size of a beacon with a greeting, on one frequency.
CALL_BYTES = OVERHEAD + _RESERVATION.size + _TURN.size + _GREETING.size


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

    # Until this turn ends, and since the receiver's last turn ended.
    left_s: float = 0.0
    spent_s: float = math.inf
    # The sender has more to send than this turn holds.
    has_more: bool = False
    # The answer must wait, to leave an opening for other pairs.
    yields: bool = False
    # Other pairs are asked to keep silent this long.
    reserved_s: float = 0.0


class Header(NamedTuple):
    """What anyone can read, and so anyone can forge. `reserved_s` is None on two frequencies."""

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


def _milliseconds(time_s: float) -> int:
    return round(min(max(1e3 * time_s, 0), _MAX_MS))


def _header(frame: Frame, fingerprint: bytes) -> bytes:
    flags = _TAKES_TURNS * bool(frame.turn) | _HAS_GREETING * bool(frame.greeting)
    header = _HEADER.pack(MAGIC, VERSION, flags, fingerprint, *divmod(frame.number, _WORD))
    if frame.turn:
        header += _RESERVATION.pack(_milliseconds(frame.turn.reserved_s))
    return header + (_GREETING.pack(*frame.greeting) if frame.greeting else b"")


def _body(frame: Frame) -> bytes:
    ack, snr_db, turn = frame.ack, frame.peak_snr_db, frame.turn or Turn()
    held = ack.held.to_bytes((ack.held.bit_length() + 7) // 8, "little")
    flags = _ASKS * frame.asks | _HAS_PROFILE * bool(frame.profile)
    fixed = _BODY.pack(
        flags | _HAS_MORE * turn.has_more | _YIELDS * turn.yields,
        *divmod(ack.heard, _WORD),
        *divmod(ack.expected, _WORD),
        _NO_SNR if snr_db is None else round(_SNR_STEPS * min(max(snr_db, -300), 300)),
        len(held),
    )
    parts = [fixed, held]
    if frame.turn:
        parts.append(_TURN.pack(_milliseconds(turn.left_s), _milliseconds(turn.spent_s)))
    if frame.profile:
        steps = (_PROFILE_STEPS * (level - _PROFILE_FLOOR_DB) for level in frame.profile)
        parts += _PROFILE.pack(len(frame.profile)), bytes(round(min(255, max(0, s))) for s in steps)
    for sequence, starts, ends, data in frame.segments:
        described = _STARTS * starts | _ENDS * ends | len(data)
        parts += _SEGMENT.pack(*divmod(sequence, _WORD), described), data
    return b"".join(parts)


def pack(frame: Frame, fingerprint: bytes, cipher: Cipher) -> bytes:
    return cipher.seal(frame.number, _header(frame, fingerprint), _body(frame))


def size(frame: Frame) -> int:
    return len(_header(frame, b"")) + len(_body(frame)) + TAG_BYTES


class _Reader(io.BytesIO):
    """Raises EOFError where the bytes run out."""

    def exactly(self, count: int) -> bytes:
        if len(data := self.read(count)) < count:
            raise EOFError
        return data

    def fields(self, layout: struct.Struct) -> tuple[Any, ...]:
        return layout.unpack(self.exactly(layout.size))


def read_header(payload: bytes) -> Header | None:
    """None unless the payload starts with a header of our version."""
    reader = _Reader(payload)
    try:
        magic, version, flags, fingerprint, high, low = reader.fields(_HEADER)
        reserved_s = reader.fields(_RESERVATION)[0] / 1e3 if flags & _TAKES_TURNS else None
        greeting = Greeting(*reader.fields(_GREETING)) if flags & _HAS_GREETING else None
    except EOFError:
        return None
    if (magic, version) != (MAGIC, VERSION) or flags >= 2 * _HAS_GREETING:
        return None
    return Header(fingerprint, high * _WORD + low, reserved_s, greeting, reader.tell())


def parse(payload: bytes, header: Header, cipher: Cipher) -> Frame | None:
    """None unless the payload is an authentic and well-formed frame."""
    body = cipher.open(header.number, header.size, payload)
    try:
        return None if body is None else _read_body(header, body)
    except EOFError:
        return None


def _read_body(header: Header, body: bytes) -> Frame | None:
    reader = _Reader(body)
    flags, *counters, snr, held_len = reader.fields(_BODY)
    if flags >= 2 * _YIELDS or 8 * held_len > WINDOW:
        return None
    heard, expected = (counters[k] * _WORD + counters[k + 1] for k in (0, 2))
    ack = Ack(heard, expected, int.from_bytes(reader.exactly(held_len), "little"))
    turn = None
    if header.reserved_s is not None:
        left_ms, spent_ms = reader.fields(_TURN)
        spent_s = math.inf if spent_ms == _MAX_MS else spent_ms / 1e3
        has_more, yields = bool(flags & _HAS_MORE), bool(flags & _YIELDS)
        turn = Turn(left_ms / 1e3, spent_s, has_more, yields, header.reserved_s)
    levels = reader.exactly(*reader.fields(_PROFILE)) if flags & _HAS_PROFILE else b""
    segments = []
    while reader.tell() < len(body):
        high, low, described = reader.fields(_SEGMENT)
        if not 0 < (length := described % _ENDS) <= MAX_SEGMENT:
            return None
        starts, ends = bool(described & _STARTS), bool(described & _ENDS)
        segments.append(Segment(high * _WORD + low, starts, ends, reader.exactly(length)))
    snr_db = None if snr == _NO_SNR else snr / _SNR_STEPS
    profile = tuple([level / _PROFILE_STEPS + _PROFILE_FLOOR_DB for level in levels])
    asks = bool(flags & _ASKS)
    return Frame(header.number, ack, snr_db, header.greeting, profile, segments, asks, turn)
