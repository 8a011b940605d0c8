# SPDX-License-Identifier: GPL-3.0-or-later
"""exchange.py send|receive FOLDER: one build sends in every mode, and another must decode it all.

The second must also find what the first found in the releases' frozen recordings.
"""

import contextlib
import io
import json
import random
import sys
from pathlib import Path

from gnuradio.unipolar import _commands, _modes

CONTENT = random.Random(0).randbytes(6000)
job, folder = sys.argv[1], Path(sys.argv[2])


def run(*words):
    with contextlib.redirect_stdout(printed := io.StringIO()):
        _commands.main(list(map(str, words)))
    return printed.getvalue()


def frozen():
    paths = sorted(Path(__file__).parents[1].glob("data/v*/*.sigmf"))
    results = [json.loads(run("rx", "--in", path, "--json")) for path in paths]
    assert all(result["packets_ok"] and not result["packets_bad"] for result in results)
    return [[result["packets_ok"], result["files"]] for result in results]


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
        result = json.loads(run("rx", "--in", path, "--out", copy, "--json"))
        assert copy.read_bytes() == CONTENT
        assert result["packets_repaired"] == 1
    assert frozen() == json.loads((folder / "frozen.json").read_text())
