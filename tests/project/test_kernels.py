# SPDX-License-Identifier: GPL-3.0-or-later
"""The C++ unit tests in unit/, with each instruction set."""

import os
import subprocess

import pytest

from helpers import ROOT


@pytest.mark.parametrize("simd", ["generic", "avx2", "avx512"])
def test_the_kernels(simd):
    run = subprocess.run(
        [ROOT / "build/tests/unit/unit_tests"],
        env=os.environ | {"UNIPOLAR_SIMD": simd},
        capture_output=True,
        text=True,
        check=False,
    )
    assert "No errors detected" in run.stderr, run.stdout[:3000] + run.stderr
