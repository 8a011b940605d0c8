# SPDX-License-Identifier: GPL-3.0-or-later
"""What the blocks on one physical radio have to agree on."""

import contextlib
import threading
import weakref
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import Any

from .._blocks.worker import log
from .._runtime import BurstStreamer, Usrp
from ._family import Family

# The channel, UHD's event code, and the time in seconds on the radio's clock or infinity.
Report = tuple[int, int, float]
# UHD's own queue keeps as many.
_KEPT_REPORTS = 1000


class Device:
    def __init__(self) -> None:
        # The worker of the block that has each direction and channel.
        self.users: dict[tuple[str, int], Any] = {}
        self._changed = threading.Condition()
        self._on_air: set[object] = set()
        self._retuning = threading.Lock()
        self._reports: dict[int, deque[Report]] = defaultdict(lambda: deque(maxlen=_KEPT_REPORTS))

    def _shares_antenna(self, channel: int) -> bool:
        """True if this channel's receiver listens on its transmitter's connector."""
        tx, rx = self.users.get(("tx", channel)), self.users.get(("rx", channel))
        return bool(tx and rx and tx.chosen["antenna"] == rx.chosen["antenna"])

    def warm_up_s(self, channel: int) -> float:
        """The silence that the transmitter puts before each burst."""
        is_shared = self._shares_antenna(channel)
        return float(self.users["tx", channel].port.family.warm_up_s if is_shared else 0)

    def keep_antennas_apart(self) -> None:
        """Moves a receiver to RX2, if it must not listen where its radio sends."""
        for (direction, channel), user in list(self.users.items()):
            is_shared = direction == "rx" and self._shares_antenna(channel)
            if is_shared and not user.port.family.can_share_antenna:
                user.port.usrp.set_antenna("RX2")
                user.chosen["antenna"] = "RX2"
                log.warning("this radio cannot listen on TX/RX while it sends: listening on RX2")

    def go_on_air(self, sender: object) -> bool:
        """False while a retune waits for silence."""
        with self._changed:
            if is_free := not self._retuning.locked():
                self._on_air.add(sender)
            return is_free

    def go_off_air(self, sender: object) -> None:
        with self._changed:
            self._on_air.discard(sender)
            self._changed.notify_all()

    @contextlib.contextmanager
    def silent(self, family: Family) -> Iterator[None]:
        """For a retune. On a radio whose retune would cut the other channels' bursts, this waits
        until no burst is under way, and holds further bursts back."""
        with self._retuning if family.has_one_chip else contextlib.nullcontext():
            with self._changed:
                self._changed.wait_for(lambda: not (family.has_one_chip and self._on_air))
            yield

    def reports_of(self, front_end: int | None, streamer: BurstStreamer) -> Iterable[Report]:
        """A B2xx's streamers all read one queue of reports. Other radios have no `front_end`."""
        if front_end is None:
            return streamer.reports()
        with self._changed:
            for report in streamer.reports():
                self._reports[report[0]].append(report)
            return self._reports.pop(front_end, ())


_devices: weakref.WeakValueDictionary[int, Device] = weakref.WeakValueDictionary()


def device_for(radio: Usrp | None) -> Device:
    """A Soapy radio is None, since nothing tells whether two blocks have the same one."""
    return _devices.setdefault(radio.id(), Device()) if radio else Device()


def longest_warm_up_s() -> float:
    """The longest silence that any transmitter in this process puts before its bursts."""
    devices = list(_devices.values())
    return max((d.warm_up_s(channel) for d in devices for _, channel in list(d.users)), default=0.0)
