# SPDX-License-Identifier: GPL-3.0-or-later
"""How to tell the user what was received."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from .._pipelines.receiving import Listening, Tally
from .._transfer.inbox import Inbox
from .._transfer.stream_receiver import Playout
from . import options

_SHOWN_RANGES = 8
_TROUBLES = ("overflows", "packets_dropped", "packets_repaired", "packets_ignored", "hash_failures")


def wait_with_progress(listening: Listening, inbox: Inbox, tally: Tally, timeout_s: float) -> None:
    """On a terminal, this shows the level, the SNR and the counts as they change."""
    with options.progress("receiving", None, "B") as bar:
        for _ in listening.until_complete(timeout_s):
            partials = inbox.partials.values()
            snr = (
                "no packet yet"
                if tally.latest_snr_db is None
                else f"SNR {tally.latest_snr_db:.1f} dB"
            )
            level = f"{max(tally.monitor.level_dbfs, -200):.0f} dBFS"
            bar.set_description_str(
                f"{level}, {snr}, {tally.packets_ok:,} good, {tally.packets_bad:,} bad", False
            )
            bar.total = sum(partial.file.size for partial in partials)
            bar.miniters = 0
            bar.update(sum(partial.ranges.total for partial in partials) - bar.n)


def counts(tally: Tally) -> dict[str, Any]:
    names = ("packets_ok", "packets_by_carrier", "packets_bad", "packets_dropped", "overflows")
    return {name: getattr(tally, name) for name in (*names, "snr_db", "evm_db", "carrier_offset")}


def counts_line(result: dict[str, Any]) -> str:
    line = f"{result['packets_ok']:,} packets good"
    if by_carrier := result["packets_by_carrier"]:
        line += (
            f" ({result['packets_ok'] - by_carrier:,} by the envelope, {by_carrier:,} by the "
            "carrier)"
        )
    line += f", {result['packets_bad']:,} bad"
    for key in _TROUBLES:
        line += f", {result[key]:,} {key.replace('_', ' ')}" if result.get(key) else ""
    if result["snr_db"] is not None:
        line += f"; SNR {result['snr_db']:.1f} dB, EVM {result['evm_db']:.1f} dB"
    return line


def report(tally: Tally, inbox: Inbox, kept: bool) -> dict[str, Any]:
    """`kept` is false when the files were only checked, and have no lasting path."""
    return counts(tally) | {
        "packets_ignored": inbox.ignored,
        "packets_repaired": inbox.repaired,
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


def stream_report(tally: Tally, playout: Playout) -> dict[str, Any]:
    return counts(tally) | {
        "packets_ignored": playout.ignored,
        "packets_repaired": playout.repaired,
        "complete": playout.complete,
        "stream": asdict(playout.counts),
    }


def _stream_line(stream: dict[str, Any]) -> str:
    if not stream["streams"]:
        return "no stream was heard"
    line = f"received {stream['size']:,} bytes"
    line += f" from byte {stream['skipped']:,} on" if stream["skipped"] else ""
    gaps = stream["gaps"]
    line += (
        f", with {gaps:,} gap{'s' * (gaps > 1)} of {stream['missing']:,} bytes in all"
        if gaps
        else ", with no gap"
    )
    if stream["unwritten"]:
        line += f"; {stream['unwritten']:,} more had arrived, but could not be written"
    return line + ("" if stream["ended"] else "; the stream's end was not heard")


def summary(result: dict[str, Any], effort: str = "normal") -> Iterator[str]:
    yield counts_line(result)
    if "stream" in result:
        yield _stream_line(result["stream"])
    for file in result.get("files", ()):
        yield f"received {file['size']:,} bytes, hash verified" + (
            f": {file['path']}" if file["path"] else ""
        )
    for file in result.get("incomplete", ()):
        missing = file["missing"]
        ranges = ", ".join(f"{start}-{stop - 1}" for start, stop in missing[:_SHOWN_RANGES])
        more = f" and {len(missing) - _SHOWN_RANGES} more ranges" if missing[_SHOWN_RANGES:] else ""
        yield f"incomplete: of {file['size']:,} bytes, missing {ranges}{more}"
        if file["path"]:
            yield f"kept in {file['path']}: a later rx with the same --out finishes it"
    if result.get("profile"):
        yield f"wrote the profile {result['profile']}, for tx --profile"
    if result["overflows"]:
        cures = ["lower --rate", *["give --effort low"] * (effort != "low")]
        cures += ["give tx --repair"] * (not result["complete"])
        yield f"overflows cut packets, since this host fell behind: {', or '.join(cures)}"
    yield from findings_lines(result.get("diagnosis", []))
    if (
        result.get("diagnosis") == []
        and result["packets_bad"] > 1
        and not result["complete"]
        and not result["overflows"]
    ):
        yield "the samples show no cause for the bad packets, so some samples may have been dropped"


def findings_lines(diagnosis: list[dict[str, str]]) -> Iterator[str]:
    for rank, finding in enumerate(diagnosis):
        yield f"{'also possible, ' if rank else ''}{finding['cause']}: {finding['message']}"
