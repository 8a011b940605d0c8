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

from ... import usrp_rx, usrp_tx
from ..._common.errors import after_checks
from ...radio._setup import describe
from ..console import say
from ..pipelines.from_radio import Listener
from ..pipelines.reception import Reception
from ..transfer.ends import open_source
from ..transfer.inbox import open_inbox
from ..transfer.pieces import sha256
from . import options, tx
from .report import summary

_BUILT_IN_BYTES = 100_000
_LAST_PACKET_S = 3.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    meaning = "what to send (100 kB of random bytes)"
    parser.add_argument("file", nargs="?", metavar="FILE", help=meaning)
    options.add_link(parser)
    options.add_sending(parser)
    tx.add_transfer(parser)
    parser.set_defaults(rate=None, out=None, stream=False)
    options.add_receiving(parser)


def run(arguments: argparse.Namespace) -> int:
    built_in = io.BytesIO(random.Random(0).randbytes(_BUILT_IN_BYTES))
    source = built_in if arguments.file is None else open_source(arguments.file)
    with source as original, open_inbox(None, False, say) as inbox, contextlib.ExitStack() as rest:
        transfer, settings = tx.transfer_of(arguments, original), options.settings(arguments)
        air = f"type=virtual,air=demo{os.getpid()},pace=fast"
        receiver = usrp_rx(f"{air},serial=B", samples_out=True, **settings.receiving())
        transmitter = usrp_tx(f"{air},serial=A", **options.sending_keywords(arguments))
        rest.enter_context(after_checks())
        print(f"USRP Sink:   {describe(transmitter.chosen)}")
        print(f"USRP Source: {describe(receiver.chosen)}", flush=True)
        reception = Reception(inbox)
        reception.settings, listener = settings, Listener(receiver, reception)
        with contextlib.closing(inbox), listener.listening():
            tx.transmit(transmitter, transfer, listener.collect)
            listener.wait(_LAST_PACKET_S)
        print(*summary(reception.result() | {"fastest_mode": None}), sep="\n")
        for path in inbox.delivered.values():
            with path.open("rb") as copy:
                sent, received = sha256(original).hex(), sha256(copy).hex()
            print(f"SHA-256 sent:     {sent}\nSHA-256 received: {received}")
            print("The copy is identical." if sent == received else "The copy differs.")
            return int(sent != received)
    print("The copy is incomplete.")
    return 1
