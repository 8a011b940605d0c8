# SPDX-License-Identifier: GPL-3.0-or-later
"""sensitivity.py [PATTERN]: measures and saves the matching rows of the sensitivity table."""

import csv
import math
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.append(str(Path(__file__).parent.with_name("support")))

from gnuradio.unipolar._modes import sensitivity

import sweeps

HIGHEST_DB = 48


def crossing_db(trial, guess_db):
    """Where the loss passes a tenth, to 0.1 dB, by widening steps from a guess."""
    low = high = min(guess_db, HIGHEST_DB)
    step = 0.4
    if trial.loss(low) > 0.1:
        while high < HIGHEST_DB and trial.loss(high := high + step) > 0.1:
            low, step = high, 2 * step
    else:
        while trial.loss(low := low - step) <= 0.1:
            high, step = low, 2 * step
    if high >= HIGHEST_DB:
        return math.inf
    while high - low > 0.11:
        middle = (low + high) / 2
        low, high = (middle, high) if trial.loss(middle) > 0.1 else (low, middle)
    return (low + high) / 2


def measured(row, case):
    if re.search("".join(sys.argv[1:]), ",".join(row.values())):
        worst = -math.inf
        # The loss of an LDPC code falls so steeply that fewer packets find its crossing.
        packets = 200 if "ldpc" in case.fec else 600
        for trial in sweeps.trials(case, seed=0, packets=packets):
            if worst == -math.inf or (worst < math.inf and trial.loss(worst) > 0.1):
                worst = crossing_db(trial, max(worst, float(row["snr_db"])))
        print(",".join(row.values()), "->", f"{worst:.1f}", flush=True)
        row["snr_db"] = f"{worst:.1f}"
    return row


if __name__ == "__main__":
    table = sensitivity.TABLE.resolve()
    with ProcessPoolExecutor() as pool:
        old = csv.DictReader(table.read_text().splitlines())
        rows = list(pool.map(measured, old, sensitivity.needs_db()))
    with table.open("w") as stream:
        writer = csv.DictWriter(stream, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
