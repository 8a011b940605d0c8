# SPDX-License-Identifier: GPL-3.0-or-later
"""The C++ example, built as a user would build it: from an installed copy, against that copy."""

import os

import pytest

from helpers import ROOT, run_program


def run(*words, **variables):
    return run_program(*words, env=os.environ | variables)


@pytest.mark.slow
def test_the_cpp_example_builds_against_an_install_and_hears_its_packets(tmp_path, air):
    run("cmake", "--install", ROOT / "build", DESTDIR=str(tmp_path))
    prefix = next(tmp_path.rglob("bin/gr_unipolar")).parent.parent
    source, build = prefix / "share/gr-unipolar/examples/cpp", tmp_path / "build"
    run("cmake", "-G", "Ninja", "-S", source, "-B", build, f"-DCMAKE_PREFIX_PATH={prefix}")
    run("cmake", "--build", build)
    assert str(ROOT / "build") not in run("ldd", build / "usrp_link")
    modules = str(next(prefix.rglob("uhd_modules")))
    assert "10 of 10 packets arrived" in run(build / "usrp_link", air, UHD_MODULE_PATH=modules)
