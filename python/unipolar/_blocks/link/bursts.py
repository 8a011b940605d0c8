# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet modem, as the link's state machines see it."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ... import _modes, _native
from ..._common.settings import Settings
from ..worker import log

# Loading is planned anew for each size, which is slow, so sizes are rounded up to this.
_LOADED_SIZE_STEP = 64


class Rung(NamedTuple):
    """A mode of the ladder, or bit loading with its profile. At `peak_snr_db` it loses 10%."""

    mode: int
    bits_per_chip: float
    peak_snr_db: float
    profile: tuple[float, ...] = ()


class Bursts:
    """`shape` has the FFT, the prefix, the samples per chip and the padding."""

    def __init__(
        self, shape: Settings, rate: float, profile: Callable[[], Sequence[float]]
    ) -> None:
        self._shape, self._profile, self.chip_rate = shape, profile, rate / shape.sps
        # The silence that the radio puts before each burst.
        self.warm_up_s = 0.0
        self._chips = functools.lru_cache(4096)(self._planned_chips)
        self.best_loading = functools.lru_cache(4)(self._best_loading)
        self._chips(0, (), 1)  # refuses a wrong shape
        self.ladder: list[Rung] = []
        for mode in _modes.ladder():
            with contextlib.suppress(ValueError):  # layers need an FFT that can be halved
                self._chips(mode.number, (), 1)
                self.ladder.append(Rung(mode.number, mode.bits_per_chip, mode.peak_snr_db))

    def _best_loading(self, profile: tuple[float, ...]) -> tuple[float, int]:
        """The fastest loading's bits a chip, or 0, and a mode that has that loading's scheme."""
        best = 0.0, 0
        for number in {mode.scheme: mode.number for mode in _modes.ladder()}.values():
            with contextlib.suppress(ValueError):  # the profile is of no use, or for another N
                settings = self._shape.replace(mode=number, profile=profile)
                if _native.plan(settings, 1)["modulation"] == "loaded":
                    best = max(best, (_modes.bits_per_chip(settings), number))
        return best

    def _planned_chips(self, mode: int, profile: tuple[float, ...], size: int) -> float:
        settings = self._shape.replace(mode=mode, profile=profile or None)
        return float(_native.plan(settings, size)["chips"] + 2 * settings.padding / settings.sps)

    def mode_of(self, rung: Rung) -> int:
        """The mode that the transmitter is told, beside any profile."""
        return self.best_loading(rung.profile)[1] if rung.profile else rung.mode

    def air_s(self, rung: Rung, size: int) -> float:
        """How long a frame of `size` bytes takes."""
        size += -size % _LOADED_SIZE_STEP if rung.profile else 0
        return self._chips(self.mode_of(rung), rung.profile, size) / self.chip_rate + self.warm_up_s

    def profile(self) -> tuple[float, ...]:
        """Each bin's SNR, as this end hears the other end. The tuple may be empty."""
        try:
            return tuple(map(float, self._profile()))
        except Exception:  # it is the user's function, and the link works without it
            log.exception("the link goes on without a profile")
            self._profile = tuple
            return ()
