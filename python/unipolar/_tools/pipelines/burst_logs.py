# SPDX-License-Identifier: GPL-3.0-or-later
"""Files with a row for each burst: the CSV of `rx --log`, and the arrays of `rx --save-channel`."""

import contextlib
import csv
import functools
import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any
from zipfile import ZipFile

import numpy as np

from ..._common.files import atomic_write
from ..._common.interrupts import uninterrupted
from ..._common.results import FORMAT_VERSION

Log = Callable[[dict[str, Any]], object]

# The measurements in the CSV file, each with its decimals.
_DECIMALS = {"time": 9, "snr_db": 2, "peak_snr_db": 2, "level_dbfs": 2, "evm_db": 2}
_DECIMALS |= {"freq": 1, "gain_db": 2, "carrier_offset": 6, "clock_ppm": 2}
_WAVEFORM = ("scheme", "layers", "modulation", "fec", "mode", "detector")
_COLUMNS = ("time", "ok", *list(_DECIMALS)[1:], *_WAVEFORM, "format_version")
# The arrays of the .npz file beside `response`, with their types: see docs/file-transfer.md.
_ARRAYS = ("ok", "fft_len", "time", "snr_db", "peak_snr_db", "level_dbfs", "freq", "gain_db")
_ROW = np.dtype({"names": _ARRAYS, "formats": ["?", "<i4", *["<f8"] * 6]})


@contextlib.contextmanager
def csv_rows(path: Path) -> Iterator[Log]:
    """Each row is in the file as soon as its burst has come."""
    with path.open("w", buffering=1, newline="") as stream:
        rows = csv.DictWriter(stream, _COLUMNS, extrasaction="ignore", lineterminator="\n")
        rows.writeheader()

        def log(facts: dict[str, Any]) -> None:
            cells = {"mode": -1, "format_version": FORMAT_VERSION} | facts
            for key in _DECIMALS.keys() & facts.keys():
                cells[key] = None if math.isnan(facts[key]) else round(facts[key], _DECIMALS[key])
            rows.writerow(cells | {"ok": int(facts["ok"])})

        yield log


@contextlib.contextmanager
def channel_arrays(path: Path) -> Iterator[Log]:
    """The arrays grow in nameless files beside `path`, so that the memory stays bounded. The
    arrays are packed into `path` at the end, however the reception ends."""
    with TemporaryFile(dir=path.parent) as rows, TemporaryFile(dir=path.parent) as responses:

        def log(facts: dict[str, Any]) -> None:
            facts = facts | {"fft_len": 2 * (len(facts["response"]) - 1)}
            responses.write(np.asarray(facts["response"], "<c8").tobytes())
            rows.write(np.array(tuple(facts.get(n, math.nan) for n in _ARRAYS), _ROW).tobytes())

        try:
            yield log
        finally:
            with uninterrupted(), atomic_write(path) as stream:
                count = rows.tell() // _ROW.itemsize
                table = np.memmap(rows, _ROW, "r", shape=count) if count else np.zeros(0, _ROW)
                _pack(table, responses, stream)


def _pack(table: Any, responses: IO[bytes], stream: IO[bytes]) -> None:
    """Senders may differ in N, so NaN fills each response up to the widest."""
    np.savez(stream, format_version=FORMAT_VERSION, **{name: table[name] for name in _ARRAYS})
    widest = int(table["fft_len"].max(initial=-2)) // 2 + 1
    with ZipFile(stream, "a") as npz, npz.open("response.npy", "w", force_zip64=True) as out:
        header = {"descr": "<c8", "fortran_order": False, "shape": (len(table), widest)}
        np.lib.format.write_array_header_1_0(out, header)
        responses.seek(0)
        for bins in (int(fft_len) // 2 + 1 for fft_len in table["fft_len"]):
            out.write(responses.read(8 * bins) + np.full(widest - bins, math.nan, "<c8").tobytes())


@contextlib.contextmanager
def open_log(path: Path, form: Callable[[Path], AbstractContextManager[Log]]) -> Iterator[Log]:
    """`form` is csv_rows or channel_arrays. A failure to write is raised at the end, so that the
    failure costs no packet.

    An old file is replaced only once a burst has come, or a reception has ended with no burst. So
    an input that cannot be read leaves the old file as it was.
    """
    failures: list[OSError] = []
    with contextlib.ExitStack() as files:
        opened = functools.cache(lambda: files.enter_context(form(path)))

        def log(facts: dict[str, Any]) -> None:
            try:
                if not failures:
                    opened()({key: value for key, value in facts.items() if value is not None})
            except OSError as error:
                failures.append(OSError(error.errno, error.strerror, str(path)))

        yield log
        if failures:
            raise failures[0]
        opened()
