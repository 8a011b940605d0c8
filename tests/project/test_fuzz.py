# SPDX-License-Identifier: GPL-3.0-or-later
"""A short, seeded pass of each fuzzer. `./run fuzz` runs them for as long as it is told."""

import os
import re
import subprocess
import sys

import pytest

import sanitized
from helpers import ROOT

RUNS = {
    "receiver": 1500,
    "rows": 300_000,
    "transfer": 10_000,
    "link": 1500,
    "recording": 30_000,
    "table": 3000,
    "arrays": 5000,
    "matlab": 40,
    "sigmf_metadata": 30_000,
}


@pytest.mark.slow
@pytest.mark.parametrize("target", RUNS)
def test_fuzzing_finds_nothing(target, tmp_path):
    if target in ("receiver", "rows"):
        fuzzer = [
            *sanitized.FIXED_ADDRESSES,
            sanitized.build(sanitized.ADDRESS) / f"tests/native/fuzz_{target}",
            "-len_control=0",
            "-max_len=128",
        ]
    elif target == "link":
        fuzzer = [sys.executable, ROOT / "tests/support/fuzz_link.py"]
    else:
        fuzzer = [sys.executable, ROOT / "tests/support/fuzz_parsers.py", target]
    seconds = os.environ.get("UNIPOLAR_FUZZ_SECONDS")
    effort = [f"-max_total_time={seconds}"] if seconds else [f"-runs={RUNS[target]}", "-seed=1"]
    limits = ["-timeout=60", "-malloc_limit_mb=300", f"-artifact_prefix={ROOT}/build/"]
    run = subprocess.run(
        [*fuzzer, *effort, *limits, tmp_path],
        capture_output=True,
        text=True,
        errors="replace",
        check=False,
    )
    assert run.returncode == 0, run.stdout[-3000:] + run.stderr[-6000:]
    covered = re.findall(r"cov: (\d+)", run.stderr)
    print(run.stderr.splitlines()[-1])
    assert int(covered[-1]) > int(covered[0]), "coverage did not guide it anywhere"
