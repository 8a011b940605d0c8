# SPDX-License-Identifier: GPL-3.0-or-later
"""The ways in which a recording's channels can be read, and choosing among them by name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._common.errors import InputError, printable
from .._common.samples import Samples, single_precision
from ._base import SampleStream

_SHOWN_NAMES = 12


@dataclass(frozen=True, eq=False)
class Reading:
    """One channel of a stream, or two real ones as I and Q. `name` is as --channel takes it."""

    stream: SampleStream
    columns: tuple[int, ...]
    name: str

    @property
    def is_pair(self) -> bool:
        return len(self.columns) == 2

    @property
    def is_complex(self) -> bool:
        return self.is_pair or self.stream.sample_type.is_complex

    @property
    def is_stated(self) -> bool:
        """True if this is how the file itself asks to be read."""
        return self.columns == self.stream.iq or len(self.stream.names) == 1

    def __str__(self) -> str:
        return f"channels {self.name} as I and Q" if self.is_pair else f"channel {self.name}"

    def exact_samples(self, frames: Samples) -> Samples:
        if self.columns != tuple(range(frames.shape[1])):
            frames = frames.take(self.columns, axis=1)
        return (frames.view(np.result_type(frames, np.complex64)) if self.is_pair else frames)[:, 0]

    def samples(self, frames: Samples) -> Samples:
        return single_precision(self.exact_samples(frames))


def channels_of(streams: Sequence[SampleStream]) -> list[Reading]:
    """A channel with no name of its own is known by its place, counted from 0."""
    places = [(stream, column) for stream in streams for column in range(len(stream.names))]
    names = [printable(stream.names[column]) for stream, column in places]
    return [
        Reading(stream, (column,), name if name and names.count(name) == 1 else str(place))
        for place, ((stream, column), name) in enumerate(zip(places, names, strict=True))
    ]


def listed(channels: Sequence[Reading]) -> str:
    more = f" and {len(channels) - _SHOWN_NAMES} more" if channels[_SHOWN_NAMES:] else ""
    return ", ".join(channel.name for channel in channels[:_SHOWN_NAMES]) + more


def _paired(first: Reading, second: Reading) -> Reading:
    return Reading(first.stream, first.columns + second.columns, f"{first.name},{second.name}")


def _matching(channels: list[Reading], wanted: str) -> list[Reading]:
    """The channels that the first fitting rule finds, from the exact name down to the place."""
    letters = r"\s*".join(map(re.escape, "".join(wanted.split())))
    rules = [rf"(?-i:{re.escape(wanted)})", rf"\s*{letters}\s*"]
    # A matrix or a structure stands for all that it holds, "A" for "Channel A", and "2" for "CH2".
    rules += [rf"{letters}[:.(].*|.*\s{letters}", *[rf"\D*{letters}(\D.*)?"] * wanted.isdecimal()]
    for rule in rules:
        if found := [channel for channel in channels if re.fullmatch(rule, channel.name, re.I)]:
            return found
    # Beside CH2 and CH4, "1" must not quietly mean CH4.
    is_by_place = wanted == "0" or not all(re.search(r"\d", channel.name) for channel in channels)
    return channels[int(wanted) :][:1] if wanted.isdecimal() and is_by_place else []


def readings_of(streams: Sequence[SampleStream], wanted: str | None = None) -> list[Reading]:
    """Every reading that is worth a trial, among those that `wanted` names."""
    channels = channels_of(streams)
    if wanted is not None and not _matching(channels, wanted):
        parts = [_matching(channels, part.strip()) for part in wanted.split(",")]
        if [len(part) for part in parts] != [1, 1]:
            raise InputError(f"it has no channel '{wanted}', but only {listed(channels)}")
        (first,), (second,) = parts
        if first.stream is not second.stream or first.is_complex or first is second:
            raise InputError(f"I and Q must be two real channels of one length, unlike {wanted}")
        return [_paired(first, second)]
    readings = channels if wanted is None else _matching(channels, wanted)
    for stream in streams:
        real = {r.columns[0]: r for r in readings if r.stream is stream and not r.is_complex}
        pairs = [stream.iq] if stream.iq else zip(list(real)[::2], list(real)[1::2], strict=False)
        readings += [_paired(real[i], real[q]) for i, q in pairs if i in real and q in real]
    return readings


def only_reading(streams: Sequence[SampleStream], wanted: str | None) -> Reading:
    """The reading that the caller names or the file states, where no receiver can try them all."""
    first, *others = readings = readings_of(streams, wanted)
    stated = [reading for reading in readings if reading.is_stated]
    if others and (len(stated) != 1 or any(other.stream is not first.stream for other in others)):
        channels = [reading for reading in readings if not reading.is_pair]
        raise InputError(f"it has several channels: give channel, one of {listed(channels)}")
    if first.stream.rate_fault:
        raise InputError(first.stream.rate_fault)
    return (stated or readings)[0]
