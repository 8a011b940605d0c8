# SPDX-License-Identifier: GPL-3.0-or-later
"""MATLAB's .mat in every version, and other HDF5 files.

SciPy and HDF5 trust the lengths in a file, and a damaged one can crash them. So they run in a
process of their own, mat_to_npz.py, whose memory and time are limited.
"""

import contextlib
import io
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._common.errors import InputError
from .._base import Description, Format, Output, SampleSink, SampleStream, Source
from . import npy
from .archives import unpacked_limit
from .generators import held_back

_CONVERTER = Path(__file__).with_name("mat_to_npz.py")
_REFUSED = 3
# MATLAB's own limit for a variable in these versions.
_MAX_BYTES = 2**31 - 256


def matches(head: bytes) -> bool:
    is_matlab = head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI")
    return is_matlab or head.startswith(b"\x89HDF\r\n")


def read(source: Source) -> list[SampleStream]:
    if source.peek(19) == b"# Created by Octave":
        raise InputError("it is in Octave's text format: save it again with save -v7")
    stream, converted = source.rewound(), source.scratch()
    limit = unpacked_limit(stream.seek(0, io.SEEK_END))
    os.lseek(stream.fileno(), 0, os.SEEK_SET)
    done = subprocess.run(
        [sys.executable, _CONVERTER, str(limit), str(_REFUSED)],
        stdin=stream,
        stdout=converted,
        stderr=subprocess.PIPE,
        # A file may name a compression filter, which HDF5 would look for among its plug-ins.
        env=os.environ | {"HDF5_PLUGIN_PRELOAD": "::", "OPENBLAS_NUM_THREADS": "1"},
        check=False,
    )
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
        raise InputError(reason if done.returncode == _REFUSED else "it is a damaged MATLAB file")
    return npy.read_archive(Source(converted, source.files))


@contextlib.contextmanager
def _create(name: str, description: Description, output: Output) -> Iterator[SampleSink]:
    from scipy.io import savemat  # slow to load

    kind = description.sample_type
    if str(kind)[1:] not in ("f32_le", "f64_le"):
        raise ValueError(f"a .mat recording holds f32 or f64, not {kind}")
    with output(name) as stream, held_back(kind) as (sink, written):
        yield sink
        if sink.count * kind.size > _MAX_BYTES:
            raise ValueError(f"cannot write {name}: a .mat file holds up to 2 GiB of samples")
        facts = {"fs": description.rate, "fc": description.freq}
        variables = {key: float(value) for key, value in facts.items() if value}
        # SciPy goes back to fill in lengths, which a pipe cannot do.
        savemat(whole := io.BytesIO(), {"samples": np.reshape(written(), (-1, 1)), **variables})
        stream.write(whole.getbuffer())


FORMAT = Format("mat", read, matches=matches, other_endings=("h5", "hdf5"), create=_create)
