# SPDX-License-Identifier: GPL-3.0-or-later
"""sensitivity.py [PATTERN]: measures and saves the matching rows of the sensitivity table."""

import csv
import math
import re
import sys

from gnuradio.unipolar import simulate
from gnuradio.unipolar._modes import TABLE, needs_db
from scipy import optimize

HIGHEST_DB = 48
ECHO_DEGREES = (180, 90, 270, 0)


def needed_db(case, guess_db):
    """Where the loss passes a tenth, to 0.1 dB, at the echo's worst phase if there is an echo."""
    settings = vars(case).copy()
    size, echo = settings.pop("bytes"), (settings.pop("echo_db"), settings.pop("echo_chips"))
    axis = "peak-snr" if case.headroom == "auto" else "snr"
    # The loss of an LDPC code falls so steeply that fewer packets find its crossing.
    packets = 200 if "ldpc" in case.fec else 600

    def excess(snr_db):
        curves = (
            simulate.packets(snr_db, size, packets, axis=axis, echoes=echoes, **settings)
            for echoes in ([[(*echo, turn)] for turn in ECHO_DEGREES] if case.echo_db else [[]])
        )
        return 1 if any(curve.loss[0] > 0.1 for curve in curves) else -1

    if excess(HIGHEST_DB) > 0:
        return math.inf
    try:
        return optimize.bisect(excess, guess_db - 0.8, guess_db + 0.8, xtol=0.05)
    except ValueError:  # the guess is further off
        return optimize.bisect(excess, -10, HIGHEST_DB, xtol=0.05)


if __name__ == "__main__":
    table = TABLE.resolve()
    rows = list(csv.DictReader(table.read_text().splitlines()))
    for row, (case, old_db) in zip(rows, needs_db().items(), strict=True):
        if re.search("".join(sys.argv[1:]), line := ",".join(row.values())):
            row["snr_db"] = f"{needed_db(case, min(old_db, HIGHEST_DB)):.1f}"
            print(line, "->", row["snr_db"], flush=True)
    with table.open("w") as stream:
        writer = csv.DictWriter(stream, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
