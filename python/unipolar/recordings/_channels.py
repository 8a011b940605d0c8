# SPDX-License-Identifier: GPL-3.0-or-later
"""The ways in which a recording's channels can be read, and choosing among them by name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._common.errors import InputError, printable
from .._common.samples import Samples
from ._base import SampleStream

_SHOWN_NAMES = 12


@dataclass(frozen=True, eq=False)
class Reading:
    """One channel of a stream, or two real ones as I and Q."""

    stream: SampleStream
    columns: tuple[int, ...]
    # As --channel takes it.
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

    def samples(self, frames: Samples) -> Samples:
        if self.columns != tuple(range(frames.shape[1])):
            frames = frames.take(self.columns, axis=1)
        return (frames.view(np.result_type(frames, np.complex64)) if self.is_pair else frames)[:, 0]


def channels_of(streams: Sequence[SampleStream]) -> list[Reading]:
    """A channel with no name of its own is known by its place, counted from 0."""
    places = [(stream, column) for stream in streams for column in range(len(stream.names))]
    names = [printable(stream.names[column]) for stream, column in places]
    return [
        Reading(stream, (column,), name if name and names.count(name) == 1 else str(place))
        for place, ((stream, column), name) in enumerate(zip(places, names, strict=True))
    ]


def listed(channels: Sequence[Reading]) -> str:
    names = [channel.name for channel in channels]
    more = f" and {len(names) - _SHOWN_NAMES} more" if names[_SHOWN_NAMES:] else ""
    return ", ".join(names[:_SHOWN_NAMES]) + more


def _paired(first: Reading, second: Reading) -> Reading:
    return Reading(first.stream, first.columns + second.columns, f"{first.name},{second.name}")


def _matching(channels: list[Reading], wanted: str) -> list[Reading]:
    """By name, or else by the number that ends a name as in "CH2", or else by place."""

    def plain(name: str) -> str:
        return re.sub(r"\s", "", name).casefold()

    exact = [channel for channel in channels if channel.name == wanted]
    wanted = plain(wanted)
    alike = [c for c in channels if plain(c.name) == wanted]
    # A matrix or a structure stands for all that it holds, and "A" for "Channel A".
    parts = [
        c
        for c in channels
        if re.search(rf"^{re.escape(wanted)}[:.(]", plain(c.name))
        or c.name.casefold().split()[-1:] == [wanted]
    ]
    if exact or alike or parts or not wanted.isdecimal():
        return exact or alike or parts
    numbers = [re.findall(r"\d+", channel.name)[:1] for channel in channels]
    numbered = [c for c, number in zip(channels, numbers, strict=True) if number == [wanted]]
    # Beside CH2 and CH4, "1" must not quietly mean CH4.
    is_by_place = not all(numbers) or wanted == "0"
    return numbered or channels[int(wanted) : int(wanted) + 1] * is_by_place


def _with_pairs(channels: list[Reading]) -> list[Reading]:
    pairs = []
    for stream in dict.fromkeys(channel.stream for channel in channels):
        real = {c.columns[0]: c for c in channels if c.stream is stream and not c.is_complex}
        neighbours = zip(list(real)[::2], list(real)[1::2], strict=False)
        pairs += [
            _paired(real[i], real[q])
            for i, q in ([stream.iq] if stream.iq else neighbours)
            if i in real and q in real
        ]
    return channels + pairs


def readings_of(streams: Sequence[SampleStream], wanted: str | None = None) -> list[Reading]:
    """Every reading that is worth a trial, among those that `wanted` names."""
    channels = channels_of(streams)
    if wanted is None:
        return _with_pairs(channels)
    if found := _matching(channels, wanted):
        return _with_pairs(found)
    parts = [_matching(channels, part) for part in wanted.split(",")]
    if [len(part) for part in parts] != [1, 1]:
        raise InputError(f"it has no channel '{wanted}', but only {listed(channels)}")
    (first,), (second,) = parts
    if first.stream is not second.stream or first.is_complex or first is second:
        raise InputError(f"I and Q must be two real channels of one length, and {wanted} are not")
    return [_paired(first, second)]
