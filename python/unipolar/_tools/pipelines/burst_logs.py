# SPDX-License-Identifier: GPL-3.0-or-later
"""Files with a row for each burst: the CSV of `rx --log`, and the arrays of `rx --save-channel`."""

import contextlib
import csv
import functools
import math
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..._common.files import atomic_write
from ..._common.interrupts import uninterrupted
from ..._common.results import FORMAT_VERSION

Log = Callable[[dict[str, Any]], object]

# Each column of the CSV file, with its decimals if it is a measurement.
_COLUMNS = {
    "time": 9,
    "ok": None,
    **dict.fromkeys(("snr_db", "peak_snr_db", "level_dbfs", "evm_db"), 2),
    "freq": 1,
    "gain_db": 2,
    "carrier_offset": 6,
    "clock_ppm": 2,
    **dict.fromkeys(("scheme", "layers", "modulation", "fec", "mode", "detector")),
}
# Each array of the .npz file, with its type. docs/file-transfer.md describes them.
_ARRAYS = {
    **dict.fromkeys(("time", "snr_db", "peak_snr_db", "level_dbfs", "freq", "gain_db"), "<f8"),
    "ok": "|b1",
    "fft_len": "<i4",
    "response": "<c8",
}


def _rounded(value: float, decimals: int) -> float | None:
    return None if math.isnan(value) else round(value, decimals)


@contextlib.contextmanager
def csv_rows(path: Path) -> Iterator[Log]:
    """Each row is in the file as soon as its burst has come."""
    with path.open("w", buffering=1, newline="") as stream:
        rows = csv.writer(stream, lineterminator="\n")
        rows.writerow([*_COLUMNS, "format_version"])

        def log(facts: dict[str, Any]) -> None:
            facts = {"mode": -1} | facts | {"ok": int(facts["ok"])}
            cells = (
                _rounded(facts.get(key, math.nan), decimals) if decimals else facts.get(key)
                for key, decimals in _COLUMNS.items()
            )
            rows.writerow([*cells, FORMAT_VERSION])

        yield log


@contextlib.contextmanager
def channel_arrays(path: Path) -> Iterator[Log]:
    """Each array grows in a nameless file beside `path`, so that the memory stays bounded. The
    arrays are packed into `path` at the end, however the reception ends."""
    with contextlib.ExitStack() as files:
        spools = {n: files.enter_context(tempfile.TemporaryFile(dir=path.parent)) for n in _ARRAYS}
        count = widest = 0

        def log(facts: dict[str, Any]) -> None:
            nonlocal count, widest
            bins = len(facts["response"])
            facts = facts | {"fft_len": 2 * (bins - 1)}
            for name, kind in _ARRAYS.items():
                spools[name].write(np.asarray(facts.get(name, math.nan), kind).tobytes())
            count, widest = count + 1, max(widest, bins)

        try:
            yield log
        finally:
            with uninterrupted(), atomic_write(path) as stream:
                _pack(spools, count, widest, stream)


def _pack(spools: dict[str, Any], count: int, widest: int, stream: IO[bytes]) -> None:
    """Senders may differ in N, so NaN fills each response up to `widest` bins."""
    np.savez(stream, format_version=FORMAT_VERSION)
    with zipfile.ZipFile(stream, "a") as archive:
        for name, kind in _ARRAYS.items():
            shape = (count, widest) if name == "response" else (count,)
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                header = {"descr": kind, "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(member, header)
                spools[name].seek(0)
                if name != "response":
                    shutil.copyfileobj(spools[name], member)
                    continue
                spools["fft_len"].seek(0)
                for _ in range(count):
                    bins = int.from_bytes(spools["fft_len"].read(4), "little") // 2 + 1
                    filling = np.full(widest - bins, math.nan, kind)
                    member.write(spools[name].read(bins * filling.itemsize) + filling.tobytes())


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
