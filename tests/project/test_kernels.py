# SPDX-License-Identifier: GPL-3.0-or-later
"""The C++ unit tests in unit/, with each instruction set."""

import os
import subprocess

import pytest

from helpers import ROOT, python


def in_use(simd):
    script = "from gnuradio.unipolar import _native; print(_native.SIMD)"
    return python("-c", script, env=os.environ | {"UNIPOLAR_SIMD": simd}).strip()


@pytest.mark.parametrize("simd", ["generic", "avx2", "avx512"])
def test_the_kernels(simd):
    if in_use(simd) != simd:
        pytest.skip(f"the {simd} kernels did not run, since this CPU lacks those instructions")
    run = subprocess.run(
        [ROOT / "build/tests/unit/unit_tests"],
        env=os.environ | {"UNIPOLAR_SIMD": simd},
        capture_output=True,
        text=True,
        check=False,
    )
    assert "No errors detected" in run.stderr, run.stdout[:3000] + run.stderr
