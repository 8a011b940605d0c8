# SPDX-License-Identifier: GPL-3.0-or-later
"""exchange.py send|receive FOLDER: one build sends in every mode, and another must decode it all.

The second must also find what the first found in the releases' frozen recordings.
"""

import json
import random
import sys
import tarfile
from pathlib import Path

from gnuradio.unipolar import _modes, modem, recordings
from gnuradio.unipolar._tools import commands

CONTENT = random.Random(0).randbytes(6000)
job, folder = sys.argv[1], Path(sys.argv[2])


def run(*words):
    assert commands.main(list(map(str, words))) == 0


def frozen():
    found = []
    for path in sorted(Path(__file__).parents[1].glob("data/v*/*.sigmf")):
        with tarfile.open(path) as archive:
            name = next(name for name in archive.getnames() if name.endswith("-meta"))
            stated = json.load(archive.extractfile(name))["global"]
        shape = {key: stated[f"unipolar:{key}"] for key in ("fft_len", "cp_len", "sps")}
        samples = recordings.read(path).samples
        receiver = modem.Receiver(scheme="auto", baseband=samples.dtype.kind != "c", **shape)
        packets = receiver.push(samples) + receiver.flush()
        assert {packet.ok for packet in packets} == {True}, path
        found += [packet.payload.hex() for packet in packets]
    return found


if job == "send":
    folder.mkdir()
    (original := folder / "original").write_bytes(CONTENT)
    for mode in _modes.ladder():
        path = folder / f"{mode.number}.cf32"
        run("tx", original, "--mode", mode.number, "--repair", 50, "--out", path)
        # The first piece is cut off, so a repair packet must restore it.
        path.write_bytes(path.read_bytes()[8 * 2000 :])
    (folder / "frozen.json").write_text(json.dumps(frozen()))
else:
    for mode in _modes.ladder():
        path, copy = (folder / f"{mode.number}.{ending}" for ending in ("cf32", "copy"))
        run("rx", "--in", path, "--out", copy)
        assert copy.read_bytes() == CONTENT
    assert frozen() == json.loads((folder / "frozen.json").read_text())
