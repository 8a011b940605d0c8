# SPDX-License-Identifier: GPL-3.0-or-later
"""A source's packets into files or a stream. docs/file-transfer.md has the keys of the result."""

import contextlib
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..._common.errors import RadioGoneError
from ..._common.files import check_output
from ..._common.profiles import save_profile
from ..._common.settings import Settings
from ..console import say
from ..transfer.air_time import fastest_mode
from ..transfer.inbox import Inbox, partials_of
from ..transfer.stream_output import open_output
from ..transfer.stream_receiver import Playout
from .from_radio import RadioSource
from .from_recording import RecordingSource
from .packet_log import Log
from .reception import Reception

Source = RadioSource | RecordingSource
Result = dict[str, Any]
# The result, and any failure that ended it early. What had arrived is still worth a report.
Outcome = tuple[Result, Exception | None]


def file_result(inbox: Inbox, is_kept: bool) -> Result:
    """Files that were only checked have no lasting path."""

    def about(file: Any, path: Path) -> Result:
        name = str(path) if is_kept else None
        return {"path": name, "size": file.size, "hash": file.digest.hex()}

    return {
        "packets_ignored": inbox.ignored,
        "packets_repaired": inbox.repaired,
        "hash_failures": inbox.hash_failures,
        "complete": bool(inbox.delivered),
        "files": [about(*item) for item in inbox.delivered.items()],
        "incomplete": [
            about(file, partial.path) | {"missing": partial.ranges.missing(file.size)}
            for file, partial in inbox.partials.items()
        ],
    }


def _fastest_mode(reception: Reception, result: Result) -> Result | None:
    """The modes' required SNRs hold for a flat radio channel, at the default N and prefix."""
    settings, (rate, chip_rate, _) = reception.settings, reception.tuning
    is_usual = (settings.fft_len, settings.cp_len) == (Settings.fft_len, Settings.cp_len)
    is_flat = not settings.baseband and not reception.packets_by_carrier
    # Packets that are lost with SNR to spare show a neighbour or fades, which a mean SNR hides.
    lost = max(result["packets_repaired"], reception.packets_bad)
    is_steady = reception.packets_ok > 0 and lost <= 1 + reception.packets_ok / 50
    if not (result["complete"] and is_usual and is_flat and is_steady):
        return None
    return fastest_mode(result["peak_snr_db"], chip_rate or (rate and rate / settings.sps))


def _receive(
    source: Source,
    consumer: Inbox | Playout,
    reception: Reception,
    describe: Callable[[], Result],
    profile: str | None,
) -> Outcome:
    failure: Exception | None = None
    try:
        with contextlib.closing(consumer), contextlib.suppress(KeyboardInterrupt):
            if isinstance(consumer, Inbox):
                consumer.resume()
            source.read(consumer, reception)
    except (OSError, RadioGoneError) as error:
        failure = error
    result: Result = reception.counts() | describe() | {"profile": None, "diagnosis": []}
    result["fastest_mode"] = _fastest_mode(reception, result)
    if profile is not None and not np.size(reception.profile()):
        say(f"no packet was heard, so {profile} was not written")
    elif profile is not None:
        try:
            save_profile(profile, reception.profile())
            result["profile"] = profile
        except OSError as error:
            failure = failure or error
    if not failure:
        with contextlib.suppress(KeyboardInterrupt):
            result["diagnosis"] = list(map(asdict, reception.diagnosis(not result["complete"])))
    return result, failure


def receive_stream(
    source: Source, out: str, force: bool, profile: str | None, log: Log | None
) -> Outcome:
    is_live, reception = isinstance(source, RadioSource), Reception(log=log)
    clock = time.monotonic if is_live else lambda: reception.elapsed_s
    with open_output(out, force) as write:
        playout = Playout(write, say, clock, is_live)

        def describe() -> Result:
            counts = {"packets_ignored": playout.ignored, "packets_repaired": playout.repaired}
            return counts | {"complete": playout.complete, "stream": asdict(playout.counts)}

        return _receive(source, playout, reception, describe, profile)


def receive_files(
    source: Source, out: str | None, force: bool, profile: str | None, log: Log | None
) -> Outcome:
    """`out` is "-" for standard output, and None to only check."""
    with contextlib.ExitStack() as stack:
        if is_kept := out not in (None, "-"):
            # An existing file is no obstacle to resuming a transfer, which then gets the next name.
            check_output(target := Path(str(out)), force or bool(partials_of(target)))
        else:
            target = Path(stack.enter_context(tempfile.TemporaryDirectory()), "file")
        inbox = Inbox(target, force, say)
        result, failure = _receive(
            source, inbox, Reception(log=log), lambda: file_result(inbox, is_kept), profile
        )
        paths = list(inbox.delivered.values())
        if out == "-" and paths and not failure:
            with paths[0].open("rb") as stream:
                shutil.copyfileobj(stream, sys.stdout.buffer)
            if paths[1:]:
                failure = RuntimeError(
                    "more than one file arrived, and only the first was written: give --out FILE"
                )
    if is_kept and paths and target not in paths:
        failure = failure or RuntimeError(f"{out} holds something else, and was left as it is")
    return result, failure
