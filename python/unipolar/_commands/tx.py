# SPDX-License-Identifier: GPL-3.0-or-later
"""Send a file to a radio, or write its bursts to a recording.

examples:
  gr_unipolar tx photo.jpg --device type=b200 --freq 915M
  gr_unipolar tx photo.jpg --out photo.sigmf --mod 64qam --fec 3/4 --repeat 2
  gr_unipolar tx notes.txt --out notes.wav --baseband --rate 48k
"""

import argparse
from collections.abc import Iterator

from .. import usrp_tx
from .._settings import LINK, Settings
from .._transfer import sending
from .._transfer.pieces import Outgoing
from ..radio._setup import DEFAULT_RATE, describe
from ..recordings._base import Description, SampleType
from ..recordings._create import create_recording
from ..recordings._formats import WRITABLE
from ..recordings._generators import close_loop, generator_settings
from ..recordings._open import is_part_of
from . import options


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
    group.add_argument("--format", type=str.lower, choices=WRITABLE, help="overrides the name")
    group.add_argument(
        "--sample-type", metavar="TYPE", help="in SigMF or WAV: f32, i16, i16_be, u8, ... (f32)"
    )
    group.add_argument(
        "--gap", type=options.whole(0), default=0, metavar="SAMPLES", help="zeros between bursts"
    )
    group.add_argument("--force", action="store_true", help="replace an existing recording")


def counted(packets: Outgoing) -> Iterator[bytes]:
    with options.progress("sending", len(packets), "packet") as bar:
        for packet in packets:
            yield packet
            bar.update()


def transmit(radio: usrp_tx, packets: Iterator[bytes]) -> bool:
    """Sends the packets and reports any fault. Returns false if any did not leave whole."""
    sending.transmit(radio, packets)
    if radio.underflows():
        options.say(
            f"{radio.underflows()} underflows cut packets short: lower --rate, or give --repeat"
        )
    if radio.unconfirmed():
        options.say(f"the radio did not acknowledge {radio.unconfirmed()} bursts")
    return not radio.underflows() and not radio.modem.packets_dropped()


def _record(arguments: argparse.Namespace, settings: Settings, packets: Outgoing) -> int:
    if is_part_of(arguments.file, arguments.out):
        raise ValueError("--out is the file to be sent")
    description = Description(
        SampleType.of_part(arguments.sample_type or "f32", not settings.baseband),
        arguments.rate or DEFAULT_RATE,
        arguments.freq,
        settings.keywords(*LINK),
        has_chosen_type=bool(arguments.sample_type),
    )
    with create_recording(arguments.out, arguments.format, description, arguments.force) as sink:
        sending.record(counted(packets), settings, sink, arguments.gap)
        if sink.is_for_generator:
            close_loop(sink, arguments.gap)
    if sink.is_for_generator:
        options.say(generator_settings(sink.count, arguments.rate or DEFAULT_RATE))
    return sink.count


def run(arguments: argparse.Namespace) -> int:
    settings = options.settings(arguments)
    with sending.open_file(arguments.file) as stream:
        packets = Outgoing(stream, arguments.packet_size, arguments.repeat)
        sending.check_settings(settings, packets)
        summary = f"{packets.file.size:,} bytes in {len(packets):,} packets"
        if arguments.out is not None:
            options.say(f"wrote {summary}: {_record(arguments, settings, packets):,} samples")
            return 0
        modem = options.sending_keywords(arguments)
        radio = usrp_tx(arguments.device, **options.radio_keywords(arguments) | modem)
        options.say(f"sending on {describe(radio.chosen)}")
        whole = transmit(radio, counted(packets))
        options.say(f"sent {summary}")
        return 0 if whole else 1
