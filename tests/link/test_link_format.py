# SPDX-License-Identifier: GPL-3.0-or-later
"""A second end of the link, whose layout, flags and labels are read from docs/link.md."""

import hashlib
import hmac
import re

import pytest
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from gnuradio.unipolar._blocks.link import frames
from gnuradio.unipolar._blocks.link.keys import Cipher, Key

from helpers import ROOT
from link_world import OUR_KEY, World

MANUAL = (ROOT / "docs/link.md").read_text()
FLAGS = {name: int(value) for name, value in re.findall(r"`(\w+)` = (\d+)", MANUAL)}


def rows(title):
    section = MANUAL.split(f"### {title}\n")[1].split("###")[0]
    lines = [line for line in section.splitlines() if line.startswith("|")][2:]
    return [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines]


def written(title, flags, **values):
    parts = []
    for field, size, condition, _ in rows(title):
        if not condition or condition in flags:
            value = values[field]
            if isinstance(value, int):
                value = value.to_bytes(int(size), "big", signed=value < 0)
            assert not size.isdigit() or len(value) == int(size)
            parts.append(value)
    return b"".join(parts)


def read(title, flags, data):
    values = {}
    for field, size, condition, _ in rows(title):
        if not condition or condition in flags:
            count = int(size) if size.isdigit() else int.from_bytes(values[size], "big")
            values[field], data = data[:count], data[count:]
    return values, data


def derived(key, word, salt=b""):
    """RFC 5869, by hand."""
    (info, size), *_ = ((row[1], int(row[3])) for row in rows("Ciphers") if word in row[1])
    secret = hmac.digest(salt, key.secret, hashlib.sha256)
    first = hmac.digest(secret, info.encode() + b"\1", hashlib.sha256)
    return (first + hmac.digest(secret, first + info.encode() + b"\2", hashlib.sha256))[:size]


def built(key, cipher, flags, segments=b"", **values):
    def total(*names):
        return sum(FLAGS[name] for name in names if name in flags)

    values = {
        "magic": b"UL",
        "version": int(rows("Header")[1][3]),
        "header_flags": total("turns", "greeting"),
        "body_flags": total("asks", "profile", "more", "yields"),
        "fingerprint": derived(key, "fingerprint"),
        "snr": -32768,
        "bitmap": b"",
        **dict.fromkeys(("heard", "expected", "bitmap_size", "reservation"), 0),
        **dict.fromkeys(("time_left", "time_spent"), 0),
    } | values
    header, body = written("Header", flags, **values), written("Body", flags, **values) + segments
    nonce, sealer = values["number"].to_bytes(12, "big"), ChaCha20Poly1305(cipher[:32])
    if key.secret == bytes(32):
        return header + body + sealer.encrypt(nonce, b"", header + body)
    return header + sealer.encrypt(nonce, body, header)


def segment(sequence, data, *flags):
    extent = len(data) + sum(FLAGS[flag] for flag in flags)
    return written("Segment", (), sequence=sequence, extent=extent, data=data)


@pytest.mark.parametrize("key", [OUR_KEY, Key()], ids=["key", "none"])
@pytest.mark.parametrize("turns", [{"turns"}, set()], ids=["one frequency", "two"])
def test_an_end_built_from_the_manual_pairs_and_delivers(key, turns):
    world, own = World(half_duplex=bool(turns), key=key), bytes(range(16))
    end, flags = world.ends[0], turns | {"greeting"}
    end.poll()
    world.now_s = 1.0
    peer = read("Header", flags, end.poll()[0][0])[0]["offer"]
    greeting, session = (derived(key, word, own + peer) for word in ("greeting", "session"))
    end.receive(built(key, greeting, flags, number=1, offer=own, echo=peer, session=session[32:]))
    halves = segment(0, b"from the ", "starts") + segment(1, b"manual", "ends")
    end.receive(built(key, session, turns, halves, number=2), 21.5)
    assert end.deliver() == [b"from the manual"]

    world.now_s = 1.1
    answer = end.poll()[0][0]
    header, rest = read("Header", turns, answer)
    opener = ChaCha20Poly1305(derived(key, "session", peer + own)[:32])
    nonce = header["number"].rjust(12, b"\0")
    clear = answer[: -16 if key.is_clear else -len(rest)]
    body = opener.decrypt(nonce, answer[len(clear) :], clear) or rest[:-16]
    values, _ = read("Body", turns, body)
    counts = [int.from_bytes(values[name], "big") for name in ("heard", "expected", "snr")]
    assert counts == [2, 2, 2150]


def test_every_field_is_where_the_manual_says():
    offer, echo, session = b"o" * 16, b"e" * 16, b"s" * 8
    frame = frames.Frame(
        2**33 + 3,
        frames.Ack(2**34 + 4, 2**35 + 5, 0x102),
        -1.5,
        frames.Greeting(offer, echo, session),
        (-30, 0.5),
        [frames.Segment(2**33, True, False, b"ab"), frames.Segment(7, False, True, b"c")],
        turn=frames.Turn(0.258, 0.007, reserved_s=0.3),
    )
    values = {"number": frame.number, "heard": 2**34 + 4, "expected": 2**35 + 5, "snr": -150}
    values |= {"bitmap_size": 2, "bitmap": b"\2\1", "bins": 2, "levels": bytes([0, 61])}
    values |= {"time_left": 258, "time_spent": 7, "reservation": 300}
    values |= {"offer": offer, "echo": echo, "session": session}
    segments = segment(2**33, b"ab", "starts") + segment(7, b"c", "ends")
    secret = derived(OUR_KEY, "greeting", offer + echo)
    cipher = Cipher(OUR_KEY, b"greeting", offer, echo)
    for flag, flagged in (
        ("asks", frame._replace(asks=True)),
        ("more", frame._replace(turn=frame.turn._replace(has_more=True))),
        ("yields", frame._replace(turn=frame.turn._replace(yields=True))),
    ):
        expected = built(
            OUR_KEY, secret, {"turns", "greeting", "profile", flag}, segments, **values
        )
        assert frames.pack(flagged, OUR_KEY.fingerprint, cipher) == expected
        assert frames.parse(expected, frames.read_header(expected), cipher) == flagged
        assert frames.size(flagged) == len(expected)
