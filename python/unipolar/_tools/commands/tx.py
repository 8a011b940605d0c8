# SPDX-License-Identifier: GPL-3.0-or-later
"""Send a file or a live stream to a radio, or write its bursts to a recording.

examples:
  gr_unipolar tx photo.jpg --device type=b200 --freq 915M
  gr_unipolar tx photo.jpg --out photo.sigmf --mod 64qam --fec 3/4 --repair 25
  ffmpeg -re -i film.mp4 -f mpegts - | gr_unipolar tx --stream --device type=b200 --freq 915M
  gr_unipolar tx notes.txt --out notes.wav --baseband --rate 48k
"""

import argparse
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from ... import usrp_tx
from ..._common.settings import SHAPE
from ...radio._setup import DEFAULT_RATE, describe
from ...recordings._base import Description, SampleType
from ...recordings._formats import WRITABLE
from ...recordings._open import is_part_of
from ..console import say
from ..pipelines import sending
from ..transfer import air_time, stream_sender
from ..transfer.outgoing import Outgoing
from ..transfer.source import open_file, open_source
from . import options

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
    add(
        "--packet-size",
        type=options.whole(0),
        metavar="BYTES",
        help="of the file, in each packet (1000, or more if the settings are faster than usual)",
    )
    add("--repeat", type=options.whole(1), default=1, metavar="N", help="times to send it (1)")


def transfer_of(arguments: argparse.Namespace, is_on_radio: bool) -> tuple[int, dict[str, Any]]:
    """The size of a packet, and the keywords that set the repair of a file or a stream."""
    settings, size = options.settings(arguments), arguments.packet_size
    size = air_time.packet_size(settings) if size is None else size
    if not is_on_radio:
        return size, {"repair": arguments.repair or 0}
    return size, {
        "repair": _RADIO_REPAIR if arguments.repair is None else arguments.repair,
        "least_repairs": partial(air_time.least_repairs, settings, arguments.rate or DEFAULT_RATE),
    }


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="what to send; - is standard input")
    parser.add_argument(
        "--stream", action="store_true", help="send FILE or standard input live, to rx --stream"
    )
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument(
        "--device", metavar="ARGS", help="such as type=b200, or soapy:driver=hackrf"
    )
    target.add_argument("--out", metavar="RECORDING", help="- is standard output")
    add_transfer(parser)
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


def _summary(size: int, packets: int) -> str:
    return f"{size:,} byte{'s' * (size != 1)} in {packets:,} packet{'s' * (packets != 1)}"


def _send(
    arguments: argparse.Namespace, packets: Iterable[bytes], summary: Callable[[], str]
) -> int:
    if arguments.out is not None:
        if is_part_of(arguments.file, arguments.out):
            raise ValueError("--out is the file to be sent")
        settings = options.settings(arguments)
        description = Description(
            SampleType.of_part(arguments.sample_type or "f32", not settings.baseband),
            arguments.rate or DEFAULT_RATE,
            arguments.freq,
            settings.keywords("scheme", *SHAPE),
            has_chosen_type=bool(arguments.sample_type),
        )
        target = sending.RecordingTarget(
            arguments.out, arguments.format, description, arguments.gap, arguments.force
        )
        samples = target.write(packets, settings, arguments.stream)
        say(f"wrote {summary()}: {samples:,} samples")
        return 0
    modem = options.sending_keywords(arguments)
    radio = usrp_tx(arguments.device, **options.radio_keywords(arguments) | modem)
    say(f"sending on {describe(radio.chosen)}")
    whole = sending.transmit(radio, packets)
    say(f"sent {summary()}")
    return 0 if whole else 1


def _send_stream(arguments: argparse.Namespace) -> int:
    if arguments.repeat > 1:
        raise ValueError("a stream cannot be sent again with --repeat: give --repair")
    size, repair = transfer_of(arguments, is_on_radio=arguments.out is None)
    longest = stream_sender.longest_packet(size)
    sending.check_settings(options.settings(arguments), [longest])
    encoder = stream_sender.Encoder(**repair)
    with open_source(arguments.file) as source:
        packets = stream_sender.packets_from(source.fileno(), size, encoder)
        return _send(arguments, packets, lambda: _summary(encoder.size, encoder.packets))


def run(arguments: argparse.Namespace) -> int:
    if arguments.stream:
        arguments.file = arguments.file or "-"
        return _send_stream(arguments)
    if arguments.file is None:
        raise ValueError("tx needs a FILE, or --stream (see --help)")
    size, repair = transfer_of(arguments, is_on_radio=arguments.out is None)
    with open_file(arguments.file) as stream:
        packets = Outgoing(stream, size, arguments.repeat, **repair)
        sending.check_settings(options.settings(arguments), packets)
        return _send(
            arguments, sending.counted(packets), lambda: _summary(packets.file.size, len(packets))
        )
