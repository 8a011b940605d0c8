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
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO

from .. import usrp_tx
from .._pipelines import sending
from .._settings import LINK, Settings
from .._transfer import stream_sender
from .._transfer.outgoing import Outgoing
from ..radio._setup import DEFAULT_RATE, describe
from ..recordings._base import Description, SampleType
from ..recordings._create import create_recording
from ..recordings._formats import WRITABLE
from ..recordings._formats.generators import close_loop, generator_settings
from ..recordings._open import is_part_of
from . import options

_MAX_REPAIR_PERCENT = 1000


def _share(text: str) -> float:
    if not 0 <= (percent := options.finite(text.strip().removesuffix("%"))) <= _MAX_REPAIR_PERCENT:
        raise argparse.ArgumentTypeError(f"must be from 0 to {_MAX_REPAIR_PERCENT}, not {text}")
    return percent / 100


def add_repair(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--repair",
        type=_share,
        default=0.0,
        metavar="PERCENT",
        help="add this many repair packets, each of which makes up for any lost one (0)",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="what to send; - is standard input")
    parser.add_argument(
        "--stream", action="store_true", help="send FILE or standard input live, to rx --stream"
    )
    add_repair(parser)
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


def open_file(name: str) -> contextlib.AbstractContextManager[BinaryIO]:
    notice = "waiting for the end of the input: to send it as it comes, give tx and rx --stream"
    return sending.open_file(name, lambda: options.say(notice))


def _summary(size: int, packets: int) -> str:
    return f"{size:,} byte{'s' * (size != 1)} in {packets:,} packet{'s' * (packets != 1)}"


def counted(packets: Outgoing) -> Iterator[bytes]:
    with options.progress("sending", len(packets), "packet") as bar:
        for packet in packets:
            yield packet
            bar.update()


def transmit(radio: usrp_tx, packets: Iterable[bytes]) -> bool:
    """Sends the packets and reports any fault. Returns false if any did not leave whole."""
    sending.transmit(radio, packets)
    if radio.underflows():
        options.say(
            f"{radio.underflows()} underflows cut packets short: lower --rate, or give --repair"
        )
    if radio.unconfirmed():
        options.say(f"the radio did not acknowledge {radio.unconfirmed()} bursts")
    return not radio.underflows() and not radio.modem.packets_dropped()


def _record(arguments: argparse.Namespace, settings: Settings, packets: Iterable[bytes]) -> int:
    if is_part_of(arguments.file, arguments.out):
        raise ValueError("--out is the file to be sent")
    description = Description(
        SampleType.of_part(arguments.sample_type or "f32", not settings.baseband),
        arguments.rate or DEFAULT_RATE,
        arguments.freq,
        settings.keywords(*LINK),
        has_chosen_type=bool(arguments.sample_type),
    )
    with (
        create_recording(arguments.out, arguments.format, description, arguments.force) as sink,
        # An interrupt is the usual end of a stream, and must leave its recording.
        contextlib.suppress(*[KeyboardInterrupt] * arguments.stream),
    ):
        sending.record(packets, settings, sink, arguments.gap)
        if sink.is_for_generator:
            close_loop(sink, arguments.gap)
    if sink.is_for_generator:
        options.say(generator_settings(sink.count, arguments.rate or DEFAULT_RATE))
    return sink.count


def _send(
    arguments: argparse.Namespace, packets: Iterable[bytes], summary: Callable[[], str]
) -> int:
    if arguments.out is not None:
        samples = _record(arguments, options.settings(arguments), packets)
        options.say(f"wrote {summary()}: {samples:,} samples")
        return 0
    modem = options.sending_keywords(arguments)
    radio = usrp_tx(arguments.device, **options.radio_keywords(arguments) | modem)
    options.say(f"sending on {describe(radio.chosen)}")
    whole = transmit(radio, packets)
    options.say(f"sent {summary()}")
    return 0 if whole else 1


def _send_stream(arguments: argparse.Namespace) -> int:
    if arguments.repeat > 1:
        raise ValueError("a stream cannot be sent again with --repeat: give --repair")
    longest = stream_sender.longest_packet(arguments.packet_size)
    sending.check_settings(options.settings(arguments), [longest])
    encoder = stream_sender.Encoder(arguments.repair)
    with sending.open_source(arguments.file) as source:
        packets = stream_sender.packets_from(source.fileno(), arguments.packet_size, encoder)
        return _send(arguments, packets, lambda: _summary(encoder.size, encoder.packets))


def run(arguments: argparse.Namespace) -> int:
    if arguments.stream:
        arguments.file = arguments.file or "-"
        return _send_stream(arguments)
    if arguments.file is None:
        raise ValueError("tx needs a FILE, or --stream (see --help)")
    settings = options.settings(arguments)
    with open_file(arguments.file) as stream:
        packets = Outgoing(stream, arguments.packet_size, arguments.repeat, arguments.repair)
        sending.check_settings(settings, packets)
        return _send(arguments, counted(packets), lambda: _summary(packets.file.size, len(packets)))
