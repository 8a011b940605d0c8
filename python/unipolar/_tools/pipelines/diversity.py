# SPDX-License-Identifier: GPL-3.0-or-later
"""Two channels of a recording, added in phase, as a stream of one."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from ... import _native
from ..._common.errors import InputError
from ..._common.units import decibels
from ...recordings._base import SampleStream, SampleType
from ...recordings._channels import Reading, readings_of

_MAX_SPS = 64


def branches_of(streams: list[SampleStream], wanted: str | None) -> tuple[Reading, Reading]:
    """The two that `wanted` names, or else the first two that are complex."""
    names = wanted.split(",") if wanted else [None]
    readings = [r for name in names for r in readings_of(streams, name) if r.is_complex]
    if len(readings) < 2 or readings[0].stream is not readings[1].stream:
        raise InputError("--diversity needs two complex channels that were sampled together")
    return readings[0], readings[1]


def combined(
    first: Reading, second: Reading, sps: float, on_levels: Callable[[list[float]], object]
) -> SampleStream:
    """Gives `on_levels` each branch's level at the loudest moment of each chunk."""
    both, combiner = first.stream, _native.BranchCombiner(min(max(round(sps), 2), _MAX_SPS))

    def chunks() -> Iterator[bytes]:
        for frames in both.frames():
            yield combiner.push(first.samples(frames), second.samples(frames)).tobytes()
            on_levels(list(map(decibels, combiner.take_loudest())))
        yield combiner.flush().tobytes()

    kind, size = SampleType.named("cf32"), both.size // both.frame_size * 8
    return replace(both, sample_type=kind, chunks=chunks(), size=size).with_channels(1)
