# SPDX-License-Identifier: GPL-3.0-or-later
"""Two channels of a recording, added in phase, as a stream of one."""

from collections.abc import Callable, Iterator

from ... import _native
from ..._common.errors import InputError
from ..._common.samples import Samples
from ..._common.units import decibels
from ...recordings._base import SampleStream
from ...recordings._channels import Reading, readings_of

_MAX_SPS = 64


def branches_of(streams: list[SampleStream], wanted: str | None) -> tuple[Reading, Reading]:
    """The two that `wanted` names, or else the first two that are complex."""
    names = wanted.split(",") if wanted else [None]
    readings = [r for name in names for r in readings_of(streams, name) if r.is_complex]
    if len(readings) < 2 or readings[0].stream is not readings[1].stream:
        raise InputError("--diversity needs two complex channels that were sampled together")
    return readings[0], readings[1]


class CombinedStream(SampleStream):
    """It gives `on_levels` each branch's level at the loudest moment of each chunk."""

    def __init__(
        self,
        branches: tuple[Reading, Reading],
        sps: float,
        on_levels: Callable[[list[float]], object],
    ) -> None:
        self._branches, self._on_levels, self._inner = branches, on_levels, branches[0].stream
        self._combiner = _native.BranchCombiner(min(max(round(sps), 2), _MAX_SPS))
        vars(self).update(vars(self._inner))
        self.names, self.iq, self.is_raw, self.opening = ("",), None, False, None
        self.sample_type = type(self.sample_type).of_part("f32", True)

    @property
    def frame_size(self) -> int:
        return self._inner.frame_size

    def frames(self, exact: bool = False) -> Iterator[Samples]:
        for frames in self._inner.frames():
            first, second = (branch.samples(frames) for branch in self._branches)
            yield self._combiner.push(first, second)[:, None]
            self._on_levels(list(map(decibels, self._combiner.take_loudest())))
        yield self._combiner.flush()[:, None]
