# SPDX-License-Identifier: GPL-3.0-or-later
import os

import pytest

import sanitized
from helpers import run_program


@pytest.mark.slow
@pytest.mark.parametrize(
    "sanitizers", [sanitized.ADDRESS, sanitized.THREAD], ids=["address", "thread"]
)
def test_the_sanitizers_find_nothing(sanitizers):
    folder = sanitized.build(sanitizers)
    settings = {
        "UHD_MODULE_PATH": str(folder / "python/gnuradio/unipolar/uhd_modules"),
        # GNU Radio is not instrumented, so the reference counts that order its frees are unseen.
        "TSAN_OPTIONS": "ignore_noninstrumented_modules=1",
    }
    words = [*sanitized.FIXED_ADDRESSES, folder / "tests/native/stress"]
    assert run_program(*words, env=os.environ | settings).count("ok: ") == 12
