# SPDX-License-Identifier: GPL-3.0-or-later
"""Send a file through gr-uhd's USRP Sink and USRP Source, and compare the copy.

The two radios are virtual, each with a B200's faults. Nothing is transmitted.

examples:
  gr_unipolar demo
  gr_unipolar demo photo.jpg --scheme aco --mod 64qam
"""

import argparse
import contextlib
import io
import os
import random
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ... import usrp_rx, usrp_tx
from ...radio._setup import describe
from ..pipelines import sending
from ..pipelines.from_radio import Listening
from ..pipelines.receiving import file_result
from ..pipelines.reception import Reception
from ..transfer.inbox import Inbox
from ..transfer.outgoing import Outgoing
from ..transfer.pieces import sha256
from ..transfer.source import open_file
from . import options, tx
from .report import summary

_BUILT_IN_BYTES = 100_000
_LAST_PACKET_S = 3.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", metavar="FILE", help="what to send (100 kB of random bytes)"
    )
    options.add_link(parser)
    options.add_sending(parser)
    tx.add_transfer(parser)
    parser.set_defaults(rate=None)
    options.add_receiving(parser)


def _carry(arguments: argparse.Namespace, packets: Outgoing, inbox: Inbox) -> Reception:
    air = f"type=virtual,air=demo{os.getpid()},pace=fast"
    settings = options.settings(arguments)
    receiver = usrp_rx(f"{air},serial=B", samples_out=True, **settings.receiving())
    transmitter = usrp_tx(f"{air},serial=A", **options.sending_keywords(arguments))
    print(
        f"USRP Sink:   {describe(transmitter.chosen)}\nUSRP Source: {describe(receiver.chosen)}",
        flush=True,
    )
    with Listening(receiver, inbox, reception := Reception(settings)) as listening:

        def while_collecting() -> Iterator[bytes]:
            for packet in sending.counted(packets):
                yield packet
                listening.collect()

        sending.transmit(transmitter, while_collecting())
        listening.show_until_complete(_LAST_PACKET_S)
    return reception


def run(arguments: argparse.Namespace) -> int:
    with contextlib.ExitStack() as files:
        if arguments.file is None:
            original: BinaryIO = io.BytesIO(random.Random(0).randbytes(_BUILT_IN_BYTES))
        else:
            original = files.enter_context(open_file(arguments.file))
        size, repair = tx.transfer_of(arguments, is_on_radio=True)
        packets = Outgoing(original, size, arguments.repeat, **repair)
        sending.check_settings(options.settings(arguments), packets)
        copy = Path(files.enter_context(tempfile.TemporaryDirectory()), "copy")
        inbox = files.enter_context(contextlib.closing(Inbox(copy, replace=False)))
        reception = _carry(arguments, packets, inbox)
        print(*summary(reception.counts() | file_result(inbox, is_kept=False)), sep="\n")
        if not copy.exists():
            print("The copy is incomplete.")
            return 1
        sent, received = sha256(original).hex(), sha256(files.enter_context(copy.open("rb"))).hex()
        print(f"SHA-256 sent:     {sent}\nSHA-256 received: {received}")
        print("The copy is identical." if sent == received else "The copy differs.")
        return int(sent != received)
