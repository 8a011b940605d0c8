# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets, to a radio or a recording."""

import contextlib
import os
import select
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from gnuradio import gr

from .._errors import InputError
from .._files import scratch_file
from .._settings import Settings
from ..modem import Transmitter
from ..radio._blocks import usrp_tx
from ..recordings._base import SampleSink

_GAP_RUN = 1 << 16
# A pipe that has not ended after this long, or after this many bytes, may never do so.
_LIVE_S, _LIVE_BYTES = 0.5, 1 << 26


def _claims_empty(path: Path) -> bool:
    return path.is_file() and not path.stat().st_size


def _spool(source: int, spool: BinaryIO, on_waiting: Callable[[], object]) -> None:
    """Calls `on_waiting` once, if the source is slow to end."""
    events, deadline = select.poll(), time.monotonic() + _LIVE_S
    events.register(source, select.POLLIN)
    is_told = False
    while True:
        left_s = deadline - time.monotonic()
        if not is_told and (
            left_s < 0 or spool.tell() > _LIVE_BYTES or not events.poll(1e3 * left_s)
        ):
            is_told = True
            on_waiting()
        events.poll()
        if not spool.write(os.read(source, 1 << 20)):
            spool.flush()
            return


@contextlib.contextmanager
def open_source(name: str) -> Iterator[BinaryIO]:
    with contextlib.ExitStack() as files:
        if name == "-" and not sys.stdin:
            raise InputError("cannot read -: standard input is closed")
        try:
            stream = sys.stdin.buffer if name == "-" else files.enter_context(Path(name).open("rb"))
        except OSError as error:
            raise InputError(f"cannot read {name}: {error.strerror}") from None
        yield stream


@contextlib.contextmanager
def open_file(name: str, on_waiting: Callable[[], object] = lambda: None) -> Iterator[BinaryIO]:
    """The hash goes in every packet, so a pipe is read to its end first."""
    with contextlib.ExitStack() as files:
        stream = files.enter_context(open_source(name))
        try:
            # Files in /proc, too, say that they are empty and cannot seek to their end.
            if name == "-" or not stream.seekable() or _claims_empty(Path(name)):
                source, stream = stream.fileno(), files.enter_context(scratch_file())
                _spool(source, stream, on_waiting)
            elif not Path(name).is_file() and stream.read(1):
                raise InputError(f"cannot read {name}: it is not a regular file (see --stream)")
        except OSError as error:
            if error.filename:  # the temporary folder
                raise
            raise InputError(f"cannot read {name}: {error.strerror}") from None
        yield stream


def check_settings(settings: Settings, packets: Iterable[bytes]) -> None:
    """Raises for any wrong setting, before a radio is opened or a file is made."""
    Transmitter(**settings.sending()).burst(next(iter(packets)))


def record(
    packets: Iterable[bytes], settings: Settings, sink: SampleSink, gap_samples: int
) -> None:
    transmitter = Transmitter(**settings.sending())
    zeros = np.zeros(_GAP_RUN, np.float32)
    for packet in packets:
        for left in range(gap_samples if sink.count else 0, 0, -_GAP_RUN):
            sink.write(zeros[:left])
        burst = transmitter.burst(packet)
        sink.mark(sink.count, burst.size)
        sink.write(burst)
        sys.stdout.flush()  # the sink may be a live pipe


def transmit(radio: usrp_tx, packets: Iterable[bytes]) -> None:
    """Returns when the last burst has left the radio."""
    flowgraph = gr.top_block()
    flowgraph.handle_sigint = False  # or wait() would swallow Ctrl-C
    flowgraph.connect(radio)
    flowgraph.start()
    try:
        for packet in packets:
            radio.send(packet)
        radio.finish()
        flowgraph.wait()
    finally:
        flowgraph.stop()
        flowgraph.wait()
