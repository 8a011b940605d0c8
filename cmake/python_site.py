# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the folder, relative to the given prefix, that this Python's packages go in."""

import site
import sys
import sysconfig
from pathlib import Path

prefix = Path(sys.argv[1])
searched = [Path(path) for path in (*site.getsitepackages(), site.getusersitepackages())]
under_lib = [path for path in searched if path.is_relative_to(prefix / "lib")]
fallback = sysconfig.get_path("platlib", "posix_prefix", {"platbase": str(prefix)})
print(next(iter(under_lib), Path(fallback)).relative_to(prefix), end="")
