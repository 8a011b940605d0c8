# SPDX-License-Identifier: GPL-3.0-or-later
"""What usrp_tx and usrp_rx share: opening a radio, tuning it, and giving it up."""

import atexit
import contextlib
import dataclasses
import gc
import sys
import threading
import weakref
from typing import Any, cast

from gnuradio import gr

from .._blocks.python_block import end_flowgraphs, log, watch_every_flowgraph
from .._common.errors import RadioError, RadioGoneError
from .._common.settings import checked
from . import _soapy, _uhd
from ._command_port import CommandPort
from ._port import Port
from ._setup import Settings
from ._watchdog import Watchdog

# A flowgraph owns only the C++ half of a block, and a hierarchical block with ports owns itself.
# So both halves are kept until close(), whether or not the user keeps a reference.
_open_blocks: dict["UsrpBlock", object] = {}


@atexit.register
def _close_all() -> None:
    """A networked radio that is not closed stays claimed, and the next program has to wait."""
    if _open_blocks:
        watch_every_flowgraph()
        end_flowgraphs()
        while _open_blocks:
            next(iter(_open_blocks)).close()


def _refuse_second_user(channel: object) -> None:
    """A block uses its channel while it runs, and before that if the program still has it."""
    # The dictionary and map() hold one reference each, and any other is the program's. In a loop
    # of our own the count would depend on the interpreter: Python 3.14 borrows an argument's.
    counts = list(map(sys.getrefcount, _open_blocks))
    for (block, used), count in zip(list(_open_blocks.items()), counts, strict=False):
        if used == channel and (block._is_running() or (count > 2 and not block._has_run())):
            raise RadioError(
                f"another usrp_{block._direction} is using this channel of the radio:"
                " close() it first, or choose another channel"
            )


class UsrpBlock(gr.hier_block2):
    """What the two directions share. `usrp` is the gr-uhd or gr-soapy block, and
    `chosen` its settings."""

    def __init__(
        self,
        direction: str,
        device: str,
        channel: int,
        settings: Settings,
        outputs: int = 0,
        diversity: bool = False,
    ) -> None:
        samples = gr.io_signature(outputs, outputs, outputs * gr.sizeof_gr_complex)
        super().__init__(f"usrp_{direction}", gr.io_signature(0, 0, 0), samples)
        channel, is_soapy = checked("channel", channel, int), device.startswith(_soapy.PREFIX)
        if diversity and (channel or is_soapy or settings.baseband):
            raise ValueError("diversity takes the RF channels 0 and 1 of a USRP")
        self._port: Port = (
            _soapy.open_port(device, direction, channel, settings)
            if is_soapy
            else _uhd.open_port(device, direction, channel, settings, diversity)
        )
        used = (self._port.channel_name() or object(), channel)
        _refuse_second_user(used)
        self._settings, self._direction, self._lock = settings, direction, threading.RLock()
        self.usrp = self._port.usrp
        self.chosen = self._port.configure(settings)
        self._watchdog = Watchdog(self._port.time_s)
        self._message_edges: list[tuple[Any, ...]] = []
        self.message_port_register_hier_in("command")
        self._wire(self, "command", CommandPort(cast("UsrpBlock", weakref.proxy(self))), "command")
        _open_blocks[self] = used

    def _wire(self, *edge: Any) -> None:
        self.msg_connect(*edge)
        self._message_edges.append(tuple(weakref.proxy(e) if e is self else e for e in edge))

    def _has_run(self) -> bool:
        return self.usrp.detail() is not None

    def _is_running(self) -> bool:
        raise NotImplementedError

    def close(self) -> None:
        """Give up the radio, after the flowgraph has stopped. It is free once that is deleted."""
        if _open_blocks.pop(self, None):
            self._watchdog.close()
            while self._message_edges:
                # For an edge from our own port, GNU Radio removes it and then throws.
                with contextlib.suppress(RuntimeError):
                    self.msg_disconnect(*self._message_edges.pop())
            self.disconnect_all()
            del self.usrp, self._port
            gc.collect()  # any cycle that holds the frames of its opening would keep it claimed

    def failure(self) -> str:
        """Why the USRP is taken to have gone. It is empty while the radio answers."""
        return self._watchdog.failure

    def _require_radio(self) -> None:
        if "_port" not in self.__dict__:
            raise RadioError(f"this usrp_{self._direction} is closed")
        if self.failure():
            raise RadioGoneError("cannot go on without the radio")

    def set_freq(self, freq: float) -> None:
        """Retune, with the LO offset kept."""
        self._tune(freq=freq)

    def _tune(self, **changes: Any) -> None:
        self._require_radio()
        if self._settings.baseband:
            log.warning("freq has no effect at baseband")
            return
        with self._lock:
            settings = dataclasses.replace(self._settings, **changes)
            self.chosen["freq"], self.chosen["lo_offset"] = self._port.tune(settings)
            self._settings = settings
            self._note_settings()

    def set_gain(self, gain: float | None) -> None:
        """In dB. None is our default for this radio."""
        self._require_radio()
        with self._lock:
            self.chosen["gain"] = self._port.set_gain(gain)
            self._note_settings()

    def _note_settings(self) -> None:
        pass

    def gain_range(self) -> tuple[float, float]:
        """The radio's lowest and highest gain, in dB."""
        self._require_radio()
        low, high = self._port.gain_range()
        return low, high
