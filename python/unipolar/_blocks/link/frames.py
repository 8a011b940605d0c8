# SPDX-License-Identifier: GPL-3.0-or-later
"""The link's frames, as bytes and back."""

import io
import math
import struct
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

MAGIC = b"UL"
# At most this many segments are unacknowledged.
WINDOW = 1024
MAX_SEGMENT = 1500
MAX_PDU = 65535

# After the two names come three counters of 40 bits, each as a byte and a word.
_HEAD = struct.Struct(">2sBBIIBIBIBIhB")
# Version 2, which is for one frequency, goes on with two times in milliseconds and its flags.
_TURN = struct.Struct(">HHB")
_GREETING = struct.Struct(">II")
_PROFILE = struct.Struct(">H")
_SEGMENT = struct.Struct(">BIH")
_CHECK = struct.Struct(">I")
_WORD = 1 << 32

_HAS_GREETING, _HAS_PROFILE, _ASKS = 1, 2, 4
_HAS_MORE, _MAX_MS = 1, 0xFFFF
_STARTS, _ENDS = 0x8000, 0x4000
_NO_SNR, _SNR_STEPS = -0x8000, 100
_PROFILE_FLOOR_DB, _PROFILE_STEPS = -30, 2

OVERHEAD, SEGMENT_OVERHEAD = _HEAD.size + _CHECK.size, _SEGMENT.size


class Segment(NamedTuple):
    """A PDU, or a part of a long one."""

    sequence: int
    starts: bool
    ends: bool
    data: bytes


class Ack(NamedTuple):
    """`heard` is the highest frame number that has arrived, and `expected` the first segment
    that has not. Bit k of `held` is set if segment `expected` + k has."""

    heard: int = 0
    expected: int = 0
    held: int = 0


class Greeting(NamedTuple):
    """The sender's name for a new session, and such a name that it has heard, or 0."""

    offer: int
    echo: int


class Turn(NamedTuple):
    """From this frame's end: the time until its turn ends, and since the other end's turn did."""

    left_s: float = 0.0
    spent_s: float = math.inf
    # Its sender has more to send than this turn holds.
    has_more: bool = False


class Frame(NamedTuple):
    """The SNR and the profile are those with which the sender hears the receiver.

    A frame that `asks` is answered soon, as one with segments is.
    """

    sender: int
    receiver: int
    number: int
    ack: Ack
    peak_snr_db: float | None = None
    greeting: Greeting | None = None
    profile: tuple[float, ...] = ()
    segments: Sequence[Segment] = ()
    asks: bool = False
    turn: Turn | None = None


def pack(frame: Frame) -> bytes:
    ack, snr_db = frame.ack, frame.peak_snr_db
    held = ack.held.to_bytes((ack.held.bit_length() + 7) // 8, "little")
    head = _HEAD.pack(
        MAGIC,
        2 if frame.turn else 1,
        _HAS_GREETING * bool(frame.greeting)
        | _HAS_PROFILE * bool(frame.profile)
        | _ASKS * frame.asks,
        frame.sender,
        frame.receiver,
        *divmod(frame.number, _WORD),
        *divmod(ack.heard, _WORD),
        *divmod(ack.expected, _WORD),
        _NO_SNR if snr_db is None else round(_SNR_STEPS * min(max(snr_db, -300), 300)),
        len(held),
    )
    parts = [head, held]
    if frame.turn:
        times_ms = (round(min(max(1e3 * time_s, 0), _MAX_MS)) for time_s in frame.turn[:2])
        parts.insert(1, _TURN.pack(*times_ms, _HAS_MORE * frame.turn.has_more))
    if frame.greeting:
        parts.append(_GREETING.pack(*frame.greeting))
    if frame.profile:
        steps = (_PROFILE_STEPS * (level - _PROFILE_FLOOR_DB) for level in frame.profile)
        parts += _PROFILE.pack(len(frame.profile)), bytes(round(min(255, max(0, s))) for s in steps)
    for sequence, starts, ends, data in frame.segments:
        described = _STARTS * starts | _ENDS * ends | len(data)
        parts += _SEGMENT.pack(*divmod(sequence, _WORD), described), data
    body = b"".join(parts)
    return body + _CHECK.pack(zlib.crc32(body))


def size(frame: Frame) -> int:
    return len(pack(frame))


def parse(payload: bytes) -> Frame | None:
    """None unless the payload is a whole frame of a version that we know."""
    body = payload[: -_CHECK.size]
    if payload[-_CHECK.size :] != _CHECK.pack(zlib.crc32(body)):
        return None
    try:
        return _unpack(body)
    except EOFError:
        return None


def _unpack(body: bytes) -> Frame | None:
    stream = io.BytesIO(body)

    def read(count: int) -> bytes:
        if len(data := stream.read(count)) < count:
            raise EOFError
        return data

    def fields(layout: struct.Struct) -> tuple[Any, ...]:
        return layout.unpack(read(layout.size))

    magic, version, flags, sender, receiver, *counters, snr, held_len = fields(_HEAD)
    if magic != MAGIC or version not in (1, 2) or flags >= 2 * _ASKS or 8 * held_len > WINDOW:
        return None
    number, heard, expected = (counters[k] * _WORD + counters[k + 1] for k in (0, 2, 4))
    turn = None
    if version == 2:
        left_ms, spent_ms, turn_flags = fields(_TURN)
        if turn_flags > _HAS_MORE:
            return None
        spent_s = math.inf if spent_ms == _MAX_MS else spent_ms / 1e3
        turn = Turn(left_ms / 1e3, spent_s, bool(turn_flags))
    ack = Ack(heard, expected, int.from_bytes(read(held_len), "little"))
    greeting = Greeting(*fields(_GREETING)) if flags & _HAS_GREETING else None
    levels = read(*fields(_PROFILE)) if flags & _HAS_PROFILE else b""
    segments = []
    while stream.tell() < len(body):
        high, low, described = fields(_SEGMENT)
        if not 0 < (length := described % _ENDS) <= MAX_SEGMENT:
            return None
        starts, ends = bool(described & _STARTS), bool(described & _ENDS)
        segments.append(Segment(high * _WORD + low, starts, ends, read(length)))
    snr_db = None if snr == _NO_SNR else snr / _SNR_STEPS
    profile = tuple([level / _PROFILE_STEPS + _PROFILE_FLOOR_DB for level in levels])
    asks = bool(flags & _ASKS)
    return Frame(sender, receiver, number, ack, snr_db, greeting, profile, segments, asks, turn)
