# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of an IP link. It needs root, or an interface made by root.

With --freq, the two ends take turns on one frequency and one antenna. With two frequencies, which
the other end swaps, both send at once. The mode follows the channel.

The first run makes a key. Copy its file to the other host: only an end with that key can pair.

examples:
  gr_unipolar link --device type=b200 --freq 915M --address 10.77.0.1/24
  gr_unipolar link --device type=b200 --freq 915M --address 10.77.0.2/24
  gr_unipolar link --device type=b200 --tx-freq 903M --rx-freq 923M --address 10.77.0.1/24
"""

import argparse
import contextlib
import ipaddress
import math
from typing import Any

from ... import link
from ..._blocks.link import keys, notices
from ..._blocks.link.frames import MAX_PDU
from ..._blocks.link.interface import Interface
from ..._common.results import as_json
from ..._common.settings import SHAPE
from ...radio._setup import DEFAULT_RATE
from ..console import say
from ..pipelines.ip_link import IpLink, check_radios
from . import options


def _address(text: str) -> ipaddress.IPv4Interface | ipaddress.IPv6Interface:
    try:
        # With no prefix there would be no route to the other end.
        prefix = "" if "/" in text else "/64" if ":" in text else "/24"
        return ipaddress.ip_interface(text.strip() + prefix)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is no address such as 10.77.0.1/24") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--device", required=True, metavar="ARGS", help="such as type=b200")
    add("--freq", type=options.quantity, metavar="HZ", help="the one carrier of both ends")
    add("--rx-device", metavar="ARGS", help="a second radio, to receive with")
    add(
        "--address",
        type=_address,
        action="append",
        default=[],
        help="this end's, such as 10.77.0.1/24",
    )
    add(
        "--key",
        metavar="FILE|none",
        help="made if it is missing; none sends in the clear (~/.config/gr-unipolar/link.key)",
    )
    add("--interface", default="unipolar0", metavar="NAME", help="(unipolar0)")
    add("--mtu", type=options.whole(576, MAX_PDU), metavar="BYTES", help="the interface's (1500)")
    add("--mode", type=options.whole(0), metavar="N", help="keep to one mode (follow the channel)")
    add("--json", action="store_true", help="print the counts as one JSON object at the end")
    for side, title, gain in (
        ("tx", "transmitter", "(45 dB below the top)"),
        ("rx", "receiver", "(from the noise and the peaks)"),
    ):
        add = parser.add_argument_group(title).add_argument
        add(f"--{side}-freq", type=options.quantity, metavar="HZ", help="the carrier, such as 903M")
        add(f"--{side}-gain", type=options.finite, metavar="DB", help=gain)
        add(f"--{side}-antenna", default="", metavar="NAME")
    receiver = parser.add_argument_group("decoder")
    tries = "auto tries the carrier on a packet that failed (auto)"
    options.add_settings(receiver, ["detector"], "rx", default="auto", help=tries)
    group = parser.add_argument_group("the same at both ends")
    group.add_argument(
        "--rate", type=options.positive, default=DEFAULT_RATE, metavar="HZ", help="samples/s (2M)"
    )
    options.add_shape(group)
    group.add_argument("--baseband", action="store_true", help="real samples, on LF boards")
    add = parser.add_argument_group("radio").add_argument
    add("--subdev", default="", metavar="SPEC")
    add("--clock-source", default="", metavar="NAME")


def _check_frequencies(arguments: argparse.Namespace) -> None:
    given = [freq is not None for freq in (arguments.freq, arguments.tx_freq, arguments.rx_freq)]
    if arguments.baseband and given[0]:
        raise ValueError("--baseband has no --freq: it takes a wire or a light for each direction")
    if not arguments.baseband and given not in ([True, False, False], [False, True, True]):
        raise ValueError("a link needs either --freq, or --tx-freq and --rx-freq")


def _radio_keywords(arguments: argparse.Namespace, side: str, device: str) -> dict[str, Any]:
    given = vars(arguments)
    own = {name: given[f"{side}_{name}"] for name in ("gain", "antenna")}
    shared = {name: given[name] for name in ("rate", "baseband", "subdev", "clock_source")}
    return own | shared | {"device": device, "freq": given[f"{side}_freq"] or given["freq"] or 0.0}


def _report(stats: dict[str, Any], is_json: bool) -> None:
    if is_json:
        known = {
            key: None if isinstance(value, float) and math.isnan(value) else value
            for key, value in stats.items()
        }
        print(as_json("link", known))
    names = ("acknowledged", "delivered", "dropped", "unconfirmed")
    say("packets: " + ", ".join(f"{stats[f'packets_{n}']:,} {n}" for n in names))
    say(f"{stats['packets_by_carrier']:,} of the radio's packets needed the carrier detector")


def run(arguments: argparse.Namespace) -> int:
    shape = options.settings(arguments).keywords(*SHAPE)
    _check_frequencies(arguments)
    half_duplex = arguments.freq is not None
    sending = _radio_keywords(arguments, "tx", arguments.device)
    listening = _radio_keywords(arguments, "rx", arguments.rx_device or arguments.device)
    listening["detector"] = arguments.detector
    check_radios(sending, listening, shape["sps"], half_duplex)
    # This refuses wrong settings before a key or an interface is made.
    link(arguments.rate, mode=arguments.mode, key=keys.Key(), **shape)
    with contextlib.closing(Interface(arguments.interface)) as interface:
        key = keys.load(arguments.key)
        for notice in list(notices.about_key(key)) or [f"the key is {key}"]:
            say(notice)
        interface.configure(arguments.address, arguments.mtu)
        end = IpLink(sending, listening, shape, arguments.mode, half_duplex, key)
        try:
            end.run(interface, list(map(str, arguments.address)))
        finally:
            _report(end.stats(), arguments.json)
    return 0
