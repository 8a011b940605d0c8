# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads tables of one and ten million rows, beside numpy.loadtxt, and prints a Markdown table.

./run python tests/bench/tables.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from gnuradio.unipolar import modem, recordings

TRIES = 3
BLOCK_ROWS = 50_000


def write_table(path, count):
    """Times and volts of bursts in noise, at 10 samples a chip."""
    random = np.random.default_rng(0)
    burst = modem.Transmitter(baseband=True, sps=10).burst(random.bytes(100))
    with path.open("w") as stream:
        stream.write("Time (s),CH1 (V)\n")
        for start in range(0, count, BLOCK_ROWS):
            rows = np.arange(start, start + BLOCK_ROWS)
            volts = burst[rows % burst.size] + random.normal(0, 0.003, rows.size)
            numbers = np.c_[rows * 1e-7, volts].ravel().tolist()
            stream.write("%.8e,%.4e\n" * rows.size % tuple(numbers))


def with_reader(path):
    with recordings.Reader(path) as reader:
        return sum(chunk.size for chunk in reader)


def with_loadtxt(path):
    return len(np.loadtxt(path, delimiter=",", skiprows=1))


def in_a_process(*words):
    """What it printed, its CPU seconds, and its peak memory in MB."""
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        printed, usage = process.stdout.read(), os.wait4(process.pid, 0)[2]
    return printed, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def measure(way, path, count):
    """Without the time that Python takes to start."""
    printed, _, peak_mb = in_a_process(sys.executable, __file__, way, path)
    rows, seconds = map(float, printed.split())
    assert rows == count
    return seconds, peak_mb


def main():
    print("| rows | `recordings.Reader` | `numpy.loadtxt` | all of `rx --in` |")
    print("| --- | --- | --- | --- |")
    for count in (10**6, 10**7):
        with tempfile.TemporaryDirectory() as folder:
            write_table(path := Path(folder, "scope.csv"), count)
            results = [
                min(measure(way, path, count) for _ in range(TRIES))
                for way in ("with_reader", "with_loadtxt")
            ]
            results.append(in_a_process("gr_unipolar", "rx", "--in", path)[1:])
        print(f"| {count:,} |", *(f"{seconds:.2f} s, {mb:.0f} MB |" for seconds, mb in results))


if __name__ == "__main__" and sys.argv[1:]:
    start = time.process_time()
    print(globals()[sys.argv[1]](sys.argv[2]), time.process_time() - start)
elif __name__ == "__main__":
    main()
