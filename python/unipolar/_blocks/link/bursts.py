# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet modem, as the link's state machines see it."""

import contextlib
import functools
from collections.abc import Callable, Sequence

from ... import _modes, _native
from ..._common.settings import Settings
from ..worker import log
from .adaptation import LOADED, Rung

# Loading is planned anew for each size, which is slow, so sizes are rounded up to this.
_LOADED_SIZE_STEP = 64


class Bursts:
    """`shape` has the FFT, the prefix, the samples per chip and the padding."""

    def __init__(
        self, shape: Settings, rate: float, profile: Callable[[], Sequence[float]]
    ) -> None:
        self._shape, self._rate, self._profile = shape, rate, profile
        self._air_s = functools.lru_cache(4096)(self._planned_s)
        self.best_loading = functools.lru_cache(4)(self._best_loading)
        self.ladder: Sequence[Rung] = self._possible_rungs()
        self.chip_rate = rate / shape.sps
        self._to_peak_db = {m.number: m.peak_snr_db - m.snr_db for m in _modes.ladder()}

    def _possible_rungs(self) -> list[Rung]:
        """A layered mode needs an FFT that can be halved often enough."""
        first, *others = (Rung(m.number, m.bits_per_chip, m.peak_snr_db) for m in _modes.ladder())
        self._air_s(first.mode, (), 1)  # refuses a wrong shape
        rungs = [first]
        for rung in others:
            with contextlib.suppress(ValueError):
                self._air_s(rung.mode, (), 1)
                rungs.append(rung)
        return rungs

    def _best_loading(self, profile: tuple[float, ...]) -> tuple[float, int]:
        """The bits a chip of the fastest loading, or 0, and the mode whose scheme it has."""
        best = 0.0, 0
        for number in {mode.scheme: mode.number for mode in _modes.ladder()}.values():
            with contextlib.suppress(ValueError):  # the profile is of no use, or for another N
                settings = self._shape.replace(mode=number, profile=profile)
                if _native.plan(settings, 1)["modulation"] == "loaded":
                    best = max(best, (_modes.bits_per_chip(settings), number))
        return best

    def _planned_s(self, mode: int, profile: tuple[float, ...], size: int) -> float:
        if mode == LOADED:
            settings = self._shape.replace(mode=self.best_loading(profile)[1], profile=profile)
        else:
            settings = self._shape.replace(mode=mode)
        chips: int = _native.plan(settings, size)["chips"]
        return (chips * self._shape.sps + 2 * self._shape.padding) / self._rate

    def air_s(self, rung: Rung, size: int) -> float:
        if rung.mode == LOADED:
            size += -size % _LOADED_SIZE_STEP
        return self._air_s(rung.mode, rung.profile, size)

    def profile(self) -> tuple[float, ...]:
        try:
            return tuple(map(float, self._profile()))
        except Exception:  # it is the user's function, and the link works without it
            log.exception("the link goes on without a profile")
            self._profile = tuple
            return ()

    def loaded_bits_per_chip(self, profile: tuple[float, ...]) -> float:
        return self.best_loading(profile)[0]

    def peak_snr_db(self, mode: int, snr_db: float) -> float | None:
        """The SNR against the sender's peak, which is the same in every mode."""
        return snr_db + self._to_peak_db[mode] if mode in self._to_peak_db else None
