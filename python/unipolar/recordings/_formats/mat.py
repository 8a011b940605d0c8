# SPDX-License-Identifier: GPL-3.0-or-later
"""MATLAB's .mat in every version, and other HDF5 files.

SciPy and HDF5 trust the lengths in a file, and a damaged file can crash them. So they run in a
process of their own, mat_to_npz.py, whose memory and time are limited.
"""

import io
import os
import subprocess
import sys
from pathlib import Path
from typing import IO

from ..._common.errors import InputError
from .._base import Description, SampleStream, Source
from . import npy
from .archives import unpacked_limit
from .generators import stored_samples

# MATLAB's own limit for a variable in the versions that SciPy writes.
_MAX_BYTES = 2**31 - 256


def matches(head: bytes) -> bool:
    is_matlab = head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI")
    return is_matlab or head.startswith(b"\x89HDF\r\n")


def read(source: Source) -> list[SampleStream]:
    if source.peek(19) == b"# Created by Octave":
        raise InputError("it is in Octave's text format: save it again with save -v7")
    stream, converted = source.rewound(), source.scratch()
    words = [sys.executable, f"{Path(__file__).parent}/mat_to_npz.py", str(unpacked_limit(stream))]
    # A file may name a compression filter, which HDF5 would look for among its plug-ins.
    env = os.environ | {"HDF5_PLUGIN_PRELOAD": "::", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(words, stdin=stream, stdout=converted, stderr=subprocess.PIPE, env=env)
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
        raise InputError(reason if done.returncode == 1 else "it is a damaged MATLAB file")
    return npy.read_variables(converted, source.scratch())


def write(description: Description, file: IO[bytes], output: IO[bytes]) -> None:
    from scipy.io import savemat  # slow to load

    if (samples := stored_samples(description, file)).nbytes > _MAX_BYTES:
        raise ValueError("a .mat file holds up to 2 GiB of samples")
    facts = {"fs": description.rate, "fc": description.freq}
    variables = {key: float(value) for key, value in facts.items() if value}
    # SciPy goes back to fill in lengths, which a pipe cannot do.
    savemat(whole := io.BytesIO(), {"samples": samples.reshape(-1, 1), **variables})
    output.write(whole.getbuffer())
