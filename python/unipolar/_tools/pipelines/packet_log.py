# SPDX-License-Identifier: GPL-3.0-or-later
"""A CSV file with a row for each burst, written as they come."""

import contextlib
import csv
import functools
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ..._common.files import check_output
from ..._common.results import FORMAT_VERSION

Log = Callable[[Mapping[str, Any]], None]

# Each column, with its decimals if it is a measurement.
_COLUMNS = {
    "time": 9,
    "ok": None,
    "snr_db": 2,
    "peak_snr_db": 2,
    "level_dbfs": 2,
    "evm_db": 2,
    "freq": 1,
    "gain_db": 2,
    "carrier_offset": 6,
    "clock_ppm": 2,
    **dict.fromkeys(("scheme", "layers", "modulation", "fec", "mode", "detector")),
}


@contextlib.contextmanager
def open_log(path: Path, force: bool) -> Iterator[Log]:
    """A failure to write is raised at the end, so that it costs no packet.

    An old log is replaced only by the first row, or when a reception has ended with no row. So an
    input that cannot be read leaves the old log as it was.
    """
    check_output(path, force)
    failures: list[OSError] = []
    with contextlib.ExitStack() as files:

        @functools.cache
        def writer() -> Any:
            stream = files.enter_context(path.open("w", buffering=1, newline=""))
            rows = csv.writer(stream, lineterminator="\n")
            rows.writerow([*_COLUMNS, "format_version"])
            return rows

        def log(packet: Mapping[str, Any]) -> None:
            known = {key: value for key, value in packet.items() if value is not None}
            known |= {"ok": int(known["ok"]), "mode": known.get("mode", -1)}
            cells = (
                round(known[key], decimals) if decimals and key in known else known.get(key)
                for key, decimals in _COLUMNS.items()
            )
            try:
                if not failures:
                    writer().writerow([*cells, FORMAT_VERSION])
            except OSError as error:
                failures.append(OSError(error.errno, error.strerror, str(path)))

        yield log
        if failures:
            raise failures[0]
        writer()
