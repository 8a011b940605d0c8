# SPDX-License-Identifier: GPL-3.0-or-later
"""fuzz_link.py [LIBFUZZER FLAGS] CORPUS: fuzzes an end of the link with frames from the air."""

import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["gnuradio.unipolar._blocks.link"]):
    from gnuradio.unipolar._blocks.link import frames
    from gnuradio.unipolar._blocks.link.keys import TAG_BYTES, Key

    from link_world import World


def paired(half_duplex):
    """In the clear, so that a frame's body can be changed and sealed again."""
    world = World(half_duplex=half_duplex, key=Key())
    world.tamper = lambda frame: sent.append(frame) or []
    world.modem.loaded_bits, sent = 1.3, []
    world.send(0, 40)
    world.run(0.6)
    world.tamper = lambda _: []
    return world, sent


def hear(data):
    """Each frame comes as it is, and then with the right tag, which the fuzzer could not find."""
    world, _ = paired(half_duplex=data[3:4] in (b"\1", b"\3"))
    pairing, end = world.ends[0]._pairing, world.ends[1]
    for frame in data.split(b"|||"):
        end.receive(frame)
        if header := frames.read_header(frame):
            greeting = header.greeting
            cipher = pairing._greeting_cipher(greeting) if greeting else pairing.session.sending
            sealed = cipher.seal(header.number, frame[: header.size], frame[header.size :])
            if parsed := frames.parse(sealed, header, cipher):
                again = frames.pack(parsed, header.fingerprint, cipher)
                assert len(again) <= len(sealed)
                assert frames.parse(again, frames.read_header(again), cipher).ack == parsed.ack
            end.receive(sealed, 20.0)
        assert all(len(pdu) <= frames.MAX_PDU for pdu in end.deliver())
        end.poll()
        assert end.wake_s > world.now_s
        end.status()


for half_duplex in (False, True):
    for number, frame in enumerate(paired(half_duplex)[1]):
        # A higher frame number keeps it from being a replay.
        seed = frame[:11] + b"\1" + frame[12:-TAG_BYTES]
        Path(sys.argv[-1], f"seed{half_duplex}{number}").write_bytes(seed)
atheris.Setup(sys.argv, hear)
atheris.Fuzz()
