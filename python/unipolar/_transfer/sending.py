# SPDX-License-Identifier: GPL-3.0-or-later
"""A file's packets, to a radio or a recording."""

import contextlib
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from gnuradio import gr

from .._errors import InputError
from .._settings import Settings
from ..modem import Transmitter
from ..radio._blocks import usrp_tx
from ..recordings._base import SampleSink
from .pieces import Outgoing

_GAP_RUN = 1 << 16


def _claims_empty(path: Path) -> bool:
    return path.is_file() and not path.stat().st_size


@contextlib.contextmanager
def open_file(name: str) -> Iterator[BinaryIO]:
    """The hash goes in every packet, so a pipe is read to its end first."""
    with contextlib.ExitStack() as files:
        try:
            stream = sys.stdin.buffer if name == "-" else files.enter_context(Path(name).open("rb"))
            # Files in /proc, too, say that they are empty and cannot seek to their end.
            if name == "-" or not stream.seekable() or _claims_empty(Path(name)):
                spool = files.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(stream, spool)
                stream = spool
            elif not Path(name).is_file() and stream.read(1):
                raise InputError(f"cannot read {name}: it is not a regular file")
        except OSError as error:
            raise InputError(f"cannot read {name}: {error.strerror}") from None
        yield stream


def check_settings(settings: Settings, packets: Outgoing) -> None:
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
