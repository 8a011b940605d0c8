# SPDX-License-Identifier: GPL-3.0-or-later
"""How to tell the user what was received."""

from collections.abc import Iterator
from typing import Any

from .._transfer.inbox import Inbox
from .._transfer.receiving import Listening, Tally
from . import options

# Packets that fail above this are not failing for want of signal.
_HIGH_SNR_DB = 20.0
_SHOWN_RANGES = 8


def wait_with_progress(listening: Listening, inbox: Inbox, timeout_s: float) -> None:
    with options.progress("receiving", None, "B") as bar:
        for _ in listening.until_complete(timeout_s):
            partials = inbox.partials.values()
            bar.total = sum(partial.file.size for partial in partials)
            bar.update(sum(partial.ranges.total for partial in partials) - bar.n)


def report(tally: Tally, inbox: Inbox, kept: bool) -> dict[str, Any]:
    """`kept` is false when the files were only checked, and have no lasting path."""
    names = ("packets_ok", "packets_bad", "packets_dropped", "overflows", "snr_db", "evm_db")
    return {name: getattr(tally, name) for name in names} | {
        "packets_ignored": inbox.ignored,
        "hash_failures": inbox.hash_failures,
        "complete": bool(inbox.delivered),
        "files": [
            {"path": str(path) if kept else None, "size": file.size, "hash": file.digest.hex()}
            for file, path in inbox.delivered.items()
        ],
        "incomplete": [
            {
                "path": str(partial.path) if kept else None,
                "size": file.size,
                "hash": file.digest.hex(),
                "missing": partial.ranges.missing(file.size),
            }
            for file, partial in inbox.partials.items()
        ],
    }


def summary(result: dict[str, Any], refusal: str, can_try_carrier: bool) -> Iterator[str]:
    line = f"{result['packets_ok']:,} packets good, {result['packets_bad']:,} bad"
    for key in ("overflows", "packets_dropped", "packets_ignored", "hash_failures"):
        line += f", {result[key]:,} {key.replace('_', ' ')}" if result[key] else ""
    if result["snr_db"] is not None:
        line += f"; SNR {result['snr_db']:.1f} dB, EVM {result['evm_db']:.1f} dB"
    yield line
    for file in result["files"]:
        yield f"received {file['size']:,} bytes, hash verified" + (
            f": {file['path']}" if file["path"] else ""
        )
    for file in result["incomplete"]:
        missing = file["missing"]
        ranges = ", ".join(f"{start}-{stop - 1}" for start, stop in missing[:_SHOWN_RANGES])
        more = f" and {len(missing) - _SHOWN_RANGES} more ranges" if missing[_SHOWN_RANGES:] else ""
        yield f"incomplete: of {file['size']:,} bytes, missing {ranges}{more}"
        if file["path"]:
            yield f"kept in {file['path']}: a later rx with the same --out finishes it"
    if refusal:
        yield f"some packets were refused: {refusal}"
    elif not result["packets_ok"] and not result["packets_bad"]:
        yield "no packet was found: check --sps, the rates and the frequency"
    unexplained = result["packets_bad"] - result["overflows"]
    failing = unexplained > (max(1, 0.02 * result["packets_ok"]) if result["packets_ok"] else 0)
    if result["overflows"] and not result["complete"]:
        yield "overflows cut packets: lower --rate, or give tx --repeat"
    if can_try_carrier and failing and (result["snr_db"] or 0) > _HIGH_SNR_DB:
        yield "packets fail at a high SNR. For echoes, try --detector carrier or tx --bias 1"
