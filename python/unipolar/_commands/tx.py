# SPDX-License-Identifier: GPL-3.0-or-later
"""Send a file to a radio, or write its bursts to a recording.

examples:
  gr_unipolar tx photo.jpg --device type=b200 --freq 915M
  gr_unipolar tx photo.jpg --out photo.sigmf --mod 64qam --fec 3/4 --repeat 2
  gr_unipolar tx notes.txt --out notes.wav --baseband --rate 48k
"""

import argparse
import contextlib
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from gnuradio import gr

from .. import _native, usrp_tx
from .._errors import InputError
from .._recordings import FORMATS, Description, SampleType, create_recording
from .._recordings.formats import is_part_of
from .._transfer.pieces import Outgoing
from ..radio._setup import DEFAULT_RATE, describe
from . import options

_GAP_RUN = 1 << 16


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="what to send; - is standard input")
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument(
        "--device", metavar="ARGS", help="such as type=b200, or soapy:driver=hackrf"
    )
    target.add_argument("--out", metavar="RECORDING", help="- is standard output")
    options.add_link(parser)
    options.add_sending(parser)
    options.add_radio(parser)
    group = parser.add_argument_group("recording")
    group.add_argument("--format", type=str.lower, choices=FORMATS, help="overrides the name")
    group.add_argument(
        "--sample-type", metavar="TYPE", help="in SigMF or WAV: f32, i16, i16_be, u8, ... (f32)"
    )
    group.add_argument(
        "--gap", type=options.whole(0), default=0, metavar="SAMPLES", help="zeros between bursts"
    )
    group.add_argument("--force", action="store_true", help="replace an existing recording")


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


def counted(packets: Outgoing) -> Iterator[bytes]:
    with options.progress("sending", len(packets), "packet") as bar:
        for packet in packets:
            yield packet
            bar.update()


def transmit(radio: usrp_tx, packets: Iterable[bytes]) -> bool:
    """Returns when the last burst has left. False if any did not leave whole."""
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
    if radio.underflows():
        options.say(
            f"{radio.underflows()} underflows cut packets short: lower --rate, or give --repeat"
        )
    if radio.unconfirmed():
        options.say(f"the radio did not acknowledge {radio.unconfirmed()} bursts")
    return not radio.underflows() and not radio.modem.packets_dropped()


def _record(arguments: argparse.Namespace, modem: _native.Transmitter, packets: Outgoing) -> int:
    part = (arguments.sample_type or "f32").removeprefix("c").removeprefix("r")
    sample_type = SampleType.named(("r" if arguments.baseband else "c") + part)
    description = Description(
        sample_type, arguments.rate or DEFAULT_RATE, arguments.freq, options.link(arguments)
    )
    if is_part_of(arguments.file, arguments.out):
        raise ValueError("--out is the file to be sent")
    zeros = np.zeros(_GAP_RUN, np.float32 if arguments.baseband else np.complex64)
    with create_recording(arguments.out, arguments.format, description, arguments.force) as writer:
        if arguments.sample_type and writer.sample_type != sample_type:
            raise ValueError(f"that form holds {writer.sample_type}, not {sample_type}")
        for packet in counted(packets):
            for left in range(arguments.gap if writer.count else 0, 0, -_GAP_RUN):
                writer.write(zeros[:left])
            burst = modem.burst(packet)
            writer.mark(writer.count, burst.size)
            writer.write(burst)
    return writer.count


def checked_modem(arguments: argparse.Namespace, packets: Outgoing) -> _native.Transmitter:
    """Meets every wrong setting before a radio is opened or a file is made."""
    settings = options.sending(arguments) | {
        "baseband": arguments.baseband,
        "padding": arguments.padding or 0,
    }
    _native.Transmitter(**settings).burst(next(iter(packets)))
    return _native.Transmitter(**settings)


def run(arguments: argparse.Namespace) -> int:
    with open_file(arguments.file) as stream:
        packets = Outgoing(stream, arguments.packet_size, arguments.repeat)
        modem = checked_modem(arguments, packets)
        summary = f"{packets.file.size:,} bytes in {len(packets):,} packets"
        if arguments.out is not None:
            options.say(f"wrote {summary}: {_record(arguments, modem, packets):,} samples")
            return 0
        radio = usrp_tx(
            arguments.device,
            channel=arguments.channel,
            padding=arguments.padding,
            **options.radio(arguments),
            **options.sending(arguments),
        )
        options.say(f"sending on {describe(radio.chosen)}")
        whole = transmit(radio, counted(packets))
        options.say(f"sent {summary}")
        return 0 if whole else 1
