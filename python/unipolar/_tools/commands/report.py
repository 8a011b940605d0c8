# SPDX-License-Identifier: GPL-3.0-or-later
"""The lines that tell the user what was received."""

from collections.abc import Iterator
from typing import Any

from ..transfer.air_time import SPARE_DB

_SHOWN_RANGES = 8
_TROUBLES = ("overflows", "packets_skipped", "packets_dropped")
_TRANSFER_TROUBLES = ("packets_repaired", "packets_ignored", "hash_failures")


def counts_line(result: dict[str, Any]) -> str:
    line = f"{result['packets_ok']:,} packets good"
    if by_carrier := result["packets_by_carrier"]:
        by_envelope = result["packets_ok"] - by_carrier
        line += f" ({by_envelope:,} by the envelope, {by_carrier:,} by the carrier)"
    line += f", {result['packets_bad']:,} bad"
    for key in _TROUBLES + _TRANSFER_TROUBLES:
        line += f", {result[key]:,} {key.replace('_', ' ')}" if result.get(key) else ""
    if result["snr_db"] is not None:
        line += f"; mean SNR {result['snr_db']:.1f} dB"
    if result["evm_db"] is not None:
        line += f", EVM {result['evm_db']:.1f} dB"
    if levels := result.get("branch_levels_dbfs"):
        line += "; the two branches reach {:.0f} and {:.0f} dBFS".format(*levels)
    return line


def _stream_line(stream: dict[str, Any]) -> str:
    if not stream["streams"]:
        return "no stream was heard"
    line = f"received {stream['size']:,} bytes"
    line += f" from byte {stream['skipped']:,} on" if stream["skipped"] else ""
    if gaps := stream["gaps"]:
        line += f", with {gaps:,} gap{'s' * (gaps > 1)} of {stream['missing']:,} bytes in all"
    else:
        line += ", with no gap"
    if stream["unwritten"]:
        line += f"; {stream['unwritten']:,} more had arrived, but could not be written"
    return line + ("" if stream["ended"] else "; the stream's end was not heard")


def summary(result: dict[str, Any], effort: str | None = None) -> Iterator[str]:
    yield counts_line(result)
    if "stream" in result:
        yield _stream_line(result["stream"])
    for file in result.get("files", ()):
        place = f": {file['path']}" if file["path"] else ""
        yield f"received {file['size']:,} bytes, hash verified{place}"
    for file in result.get("incomplete", ()):
        missing = file["missing"]
        ranges = ", ".join(f"{start}-{stop - 1}" for start, stop in missing[:_SHOWN_RANGES])
        more = f" and {len(missing) - _SHOWN_RANGES} more ranges" if missing[_SHOWN_RANGES:] else ""
        yield f"incomplete: of {file['size']:,} bytes, missing {ranges}{more}"
        if file["path"]:
            yield f"kept in {file['path']}: a later rx with the same --out finishes the file"
    if fastest := result.get("fastest_mode"):
        line = f"tx --mode {fastest['mode']} is the fastest mode with {SPARE_DB} dB of SNR to spare"
        if rate := fastest["bit_rate"]:
            line += f": {rate / 1e3:,.0f} kbit/s with tx's packet size and no repair packets"
        yield line
    if result.get("profile"):
        yield f"wrote the profile {result['profile']}, for tx --profile"
    if result["overflows"]:
        cures = ["lower --rate", *["give --effort auto"] * (effort not in (None, "auto"))]
        cures += ["raise tx --repair"] * (not result["complete"])
        yield f"overflows cut packets, since this host fell behind: {', or '.join(cures)}"
    elif result["packets_skipped"]:
        yield "hard packets were skipped, since this host fell behind: lower --rate, or the mode"
    yield from findings_lines(result.get("diagnosis", []))


def findings_lines(diagnosis: list[dict[str, str]]) -> list[str]:
    return [f"{finding['cause']}: {finding['message']}" for finding in diagnosis]
