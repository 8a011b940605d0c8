# SPDX-License-Identifier: GPL-3.0-or-later
"""Builds with Clang's sanitizers, in folders of their own."""

import fcntl
import subprocess

from helpers import ROOT

ADDRESS = "address,undefined,float-cast-overflow,fuzzer-no-link"
THREAD = "thread"
# Clang 14's runtimes cannot cope with the address randomisation of newer kernels.
FIXED_ADDRESSES = ("setarch", "--addr-no-randomize")


def build(sanitizers):
    folder = ROOT / "build" / sanitizers.split(",")[0]
    folder.mkdir(exist_ok=True)
    settings = {
        "CMAKE_C_COMPILER": "clang",
        "CMAKE_CXX_COMPILER": "clang++",
        "CMAKE_BUILD_TYPE": "None",
        "CMAKE_CXX_FLAGS": "-O1 -gline-tables-only -D_GLIBCXX_ASSERTIONS",
        "UNIPOLAR_SANITIZE": sanitizers,
        "UNIPOLAR_WERROR": "ON",
    }
    with (folder / ".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        for words in (
            ["-G", "Ninja", "-S", ROOT, "-B", folder, *(f"-D{k}={v}" for k, v in settings.items())],
            ["--build", folder, "-j2"],
        ):
            run = subprocess.run(["cmake", *words], capture_output=True, text=True, check=False)
            assert run.returncode == 0, run.stdout + run.stderr
    return folder
