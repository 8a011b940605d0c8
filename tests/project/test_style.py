# SPDX-License-Identifier: GPL-3.0-or-later
import subprocess
import sys
from pathlib import Path

import pytest

from helpers import ROOT

TOOLS = Path(sys.executable).parent
NATIVE = [
    path
    for folder in ("include", "lib", "python", "tests")
    for ending in ("c", "cc", "h")
    for path in (ROOT / folder).rglob(f"*.{ending}")
]


@pytest.mark.parametrize(
    "words",
    [
        ["ruff", "check"],
        ["ruff", "format", "--check"],
        ["mypy"],
        ["mypy", "apps/gr_unipolar"],
        ["clang-format", "--dry-run", "--Werror", *NATIVE],
    ],
    ids=["ruff check", "ruff format", "mypy", "mypy on the command", "clang-format"],
)
def test_checker_is_content(words):
    run = subprocess.run(
        [TOOLS / words[0], *words[1:]], cwd=ROOT, capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stdout + run.stderr
