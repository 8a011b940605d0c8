# SPDX-License-Identifier: GPL-3.0-or-later
"""Send a file or a live stream to a radio, or write its bursts to a recording.

examples:
  gr_unipolar tx photo.jpg --device type=b200 --freq 915M
  gr_unipolar tx photo.jpg --out photo.sigmf --mod 64qam --fec 3/4 --repair 25
  ffmpeg -re -i film.mp4 -f mpegts - | gr_unipolar tx --stream --device type=b200 --freq 915M
  gr_unipolar tx notes.txt --out notes.wav --baseband --rate 48k
"""

import argparse
import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import BinaryIO

import numpy as np
from gnuradio import gr

from ... import _native, usrp_tx
from ..._common.errors import after_checks
from ..._common.settings import SHAPE
from ...modem import Transmitter
from ...radio._setup import DEFAULT_RATE, describe
from ...recordings._base import Description, SampleType
from ...recordings._create import create_recording
from ...recordings._formats import WRITABLE
from ...recordings._formats.generators import close_loop, generator_settings
from ...recordings._open import is_part_of
from ..console import progress, say
from ..pipelines.running import running
from ..transfer import air_time, erasure
from ..transfer.ends import open_source
from ..transfer.outgoing import Outgoing
from ..transfer.pieces import MAX_PIECE
from ..transfer.stream_packets import MAX_CHUNK
from ..transfer.stream_sender import LiveStream
from . import options

Transfer = Outgoing | LiveStream

_RADIO_REPAIR, _MAX_REPAIR_PERCENT = 0.25, 1000


def _share(text: str) -> float:
    if not 0 <= (percent := options.finite(text.strip().removesuffix("%"))) <= _MAX_REPAIR_PERCENT:
        raise argparse.ArgumentTypeError(f"must be from 0 to {_MAX_REPAIR_PERCENT}, not {text}")
    return percent / 100


def add_transfer(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("transfer").add_argument
    add(
        "--repair",
        type=_share,
        metavar="PERCENT",
        help="add this many repair packets, each of which makes up for any lost packet (25 on a "
        "radio, and more for a short file; 0 in a recording)",
    )
    size = "the file's bytes in each packet (1000, or more with faster settings)"
    add("--packet-size", type=options.whole(0), metavar="BYTES", help=size)
    add("--repeat", type=options.whole(1), default=1, metavar="N", help="times to send it (1)")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="what to send; - is standard input")
    add("--stream", action="store_true", help="send FILE or standard input live, to rx --stream")
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--device", metavar="ARGS", help="a radio, such as type=b200 or soapy:driver=hackrf")
    add("--out", metavar="RECORDING", help="a recording to write; - is standard output")
    add_transfer(parser)
    options.add_link(parser)
    options.add_sending(parser)
    options.add_radio(parser)
    add = parser.add_argument_group("recording").add_argument
    add("--format", type=str.lower, choices=WRITABLE, help="(from the ending of --out)")
    add("--sample-type", metavar="TYPE", help="in SigMF or WAV: f32, i16, i16_be, u8, ... (f32)")
    add("--gap", type=options.whole(0), default=0, metavar="SAMPLES", help="zeros between bursts")
    add("--force", action="store_true", help="replace an existing recording")


def transfer_of(arguments: argparse.Namespace, source: BinaryIO) -> Transfer:
    """Checks every setting, before a radio is opened or a file is made."""
    settings, size = options.settings(arguments), arguments.packet_size
    size = air_time.packet_size(settings) if size is None else size
    if not 1 <= size <= (most := MAX_CHUNK if arguments.stream else MAX_PIECE):
        raise ValueError(f"--packet-size must be from 1 to {most}, not {size}")
    rate = (arguments.rate or DEFAULT_RATE) if arguments.out is None else None
    share = (_RADIO_REPAIR if rate else 0) if arguments.repair is None else arguments.repair
    if share:
        erasure.library()
    repair = air_time.Repair(share, settings, rate)
    transfer: Transfer
    if arguments.stream:
        transfer = LiveStream(source.fileno(), size, repair)
    else:
        transfer = Outgoing(source, size, arguments.repeat, repair)
    _native.plan(settings, transfer.longest_packet)
    _native.Transmitter(settings)
    return transfer


def _packets_of(transfer: Transfer) -> Iterator[bytes]:
    """A terminal shows the progress of a file."""
    is_file = isinstance(transfer, Outgoing)
    yield from progress("sending", transfer.packets, "packet", is_file, over=transfer)


@after_checks()
def transmit(radio: usrp_tx, transfer: Transfer, after_each: Callable[[], object] = int) -> bool:
    """Returns when the last burst has left the radio. False if any burst did not leave whole."""
    flowgraph = gr.top_block()
    flowgraph.connect(radio)
    with running(flowgraph, radio):
        for packet in _packets_of(transfer):
            radio.send(packet)
            after_each()
        radio.flush()
    if radio.underflows():
        say(f"{radio.underflows()} underflows cut packets short: lower --rate")
    if radio.unconfirmed():
        say(f"the radio did not acknowledge {radio.unconfirmed()} bursts")
    return not radio.underflows() and not radio.packets_lost()


def _record(arguments: argparse.Namespace, transfer: Transfer) -> None:
    if is_part_of(arguments.file, arguments.out):
        raise ValueError("--out is the file to be sent")
    settings, rate = options.settings(arguments), arguments.rate or DEFAULT_RATE
    kind = SampleType.of_part(arguments.sample_type or "f32", not settings.baseband)
    link = {"scheme": str(settings.scheme)} | settings.keywords(*SHAPE)
    is_chosen = bool(arguments.sample_type)
    about = Description(kind, rate, arguments.freq, link, has_chosen_type=is_chosen)
    transmitter = Transmitter(**settings.sending())
    gap = np.broadcast_to(np.float32(0), arguments.gap)  # takes no memory, however long
    with (
        create_recording(arguments.out, arguments.format, about, arguments.force) as sink,
        # An interrupt is the usual end of a stream, and must leave its recording.
        contextlib.suppress(*[KeyboardInterrupt] * arguments.stream),
        after_checks(),
    ):
        for burst in map(transmitter.burst, _packets_of(transfer)):
            if sink.count:
                sink.write(gap)
            sink.mark(sink.count, burst.size)
            sink.write(burst)
            sys.stdout.flush()  # the sink may be a live pipe
        if sink.form.is_for_generator:
            close_loop(sink, arguments.gap)
    if sink.form.is_for_generator:
        say(generator_settings(sink.count, rate))
    say(f"wrote {_summary(transfer)}: {sink.count:,} samples")


def _summary(transfer: Transfer) -> str:
    size, packets, repairs = transfer.size, transfer.packets, transfer.repair_packets
    line = f"{size:,} byte{'s' * (size != 1)} in {packets:,} packet{'s' * (packets != 1)}"
    return line + f" ({repairs:,} for repair)" * bool(repairs)


def run(arguments: argparse.Namespace) -> int:
    if arguments.file is None and not arguments.stream:
        raise ValueError("tx needs a FILE, or --stream (see --help)")
    if arguments.stream and arguments.repeat > 1:
        raise ValueError("a stream cannot be sent again with --repeat: give --repair")
    options.settings(arguments)  # refuses conflicting flags before a pipe is waited for
    arguments.file = "-" if arguments.file is None else arguments.file
    with open_source(arguments.file, arguments.stream) as source:
        transfer = transfer_of(arguments, source)
        if arguments.out is not None:
            _record(arguments, transfer)
            return 0
        modem = options.sending_keywords(arguments)
        radio = usrp_tx(arguments.device, **options.radio_keywords(arguments) | modem)
        say(f"sending on {describe(radio.chosen)}")
        is_whole = transmit(radio, transfer)
        say(f"sent {_summary(transfer)}")
        return 0 if is_whole else 1
