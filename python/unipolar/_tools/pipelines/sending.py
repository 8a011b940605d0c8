# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets, to a radio or a recording."""

import contextlib
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from gnuradio import gr

from ... import _native
from ..._common.settings import Settings
from ...modem import Transmitter
from ...radio._usrp_tx import usrp_tx
from ...recordings._base import Description
from ...recordings._create import create_recording
from ...recordings._formats.generators import close_loop, generator_settings
from ..console import progress, say
from ..transfer.outgoing import Outgoing
from .running import running

_GAP_RUN = 1 << 16


def check_settings(settings: Settings, packets: Iterable[bytes]) -> None:
    """Raises for any wrong setting, before a radio is opened or a file is made."""
    _native.plan(settings, len(next(iter(packets))))
    _native.Transmitter(settings)


def counted(packets: Outgoing) -> Iterator[bytes]:
    with progress("sending", len(packets), "packet") as bar:
        for packet in packets:
            yield packet
            bar.update()


@dataclass(frozen=True)
class RecordingTarget:
    name: str
    format: str | None
    description: Description
    gap_samples: int
    force: bool

    def write(self, packets: Iterable[bytes], settings: Settings, is_stream: bool) -> int:
        """Returns the number of samples."""
        transmitter, zeros = Transmitter(**settings.sending()), np.zeros(_GAP_RUN, np.float32)
        with (
            create_recording(self.name, self.format, self.description, self.force) as sink,
            # An interrupt is the usual end of a stream, and must leave its recording.
            contextlib.suppress(*[KeyboardInterrupt] * is_stream),
        ):
            for packet in packets:
                for left in range(self.gap_samples if sink.count else 0, 0, -_GAP_RUN):
                    sink.write(zeros[:left])
                burst = transmitter.burst(packet)
                sink.mark(sink.count, burst.size)
                sink.write(burst)
                sys.stdout.flush()  # the sink may be a live pipe
            if sink.is_for_generator:
                close_loop(sink, self.gap_samples)
        if sink.is_for_generator:
            say(generator_settings(sink.count, self.description.rate or 0))
        return sink.count


def transmit(radio: usrp_tx, packets: Iterable[bytes]) -> bool:
    """Returns when the last burst has left the radio. False if any did not leave whole."""
    flowgraph = gr.top_block()
    flowgraph.connect(radio)
    with running(flowgraph, radio):
        for packet in packets:
            radio.send(packet)
        radio.flush()
    if radio.underflows():
        say(f"{radio.underflows()} underflows cut packets short: lower --rate")
    if radio.unconfirmed():
        say(f"the radio did not acknowledge {radio.unconfirmed()} bursts")
    return not radio.underflows() and not radio.packets_lost()
