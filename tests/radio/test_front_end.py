# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the checks that need pyuhd, which cannot share a process with gr-uhd."""

from pathlib import Path

import pytest

from helpers import python


@pytest.mark.slow
def test_the_front_end_under_pyuhd():
    checks = Path(__file__).with_name("pyuhd_front_end_checks.py")
    assert " passed" in python("-m", "pytest", "-p", "no:cacheprovider", "-n0", checks)
