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
import ipaddress
import math
from typing import Any

from ... import link, usrp_rx, usrp_tx
from ..._blocks.link.frames import MAX_PDU
from ..._blocks.link.interface import Interface
from ..._common.results import as_json
from ..._common.settings import SHAPE, Settings
from ..._common.units import hertz
from ...radio._setup import DEFAULT_RATE, device_arguments
from ..console import say
from ..pipelines.down_diagnosis import DownDiagnosis
from ..pipelines.ip_link import carry
from . import options

# TCP needs about a round trip's worth of queue to keep the link full.
_MAX_DELAY_S = 0.2
# The width of our signal.
_WIDTH_CHIP_RATES = 1.35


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
    add("--address", type=_address, action="append", default=[], help="such as 10.77.0.1/24")
    key = "made if it is missing; none sends in the clear (~/.config/gr-unipolar/link.key)"
    add("--key", metavar="FILE|none", help=key)
    add("--interface", default="unipolar0", metavar="NAME", help="of the interface (unipolar0)")
    add("--mtu", type=options.whole(576, MAX_PDU), metavar="BYTES", help="of the interface (1500)")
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
    add = group.add_argument
    add("--rate", type=options.positive, default=DEFAULT_RATE, metavar="HZ", help="samples/s (2M)")
    options.add_settings(group, SHAPE)
    add("--baseband", action="store_true", help="real samples, on LF boards")
    add = parser.add_argument_group("radio").add_argument
    add("--subdev", default="", metavar="SPEC")
    add("--clock-source", default="", metavar="NAME")


def _check_radios(arguments: argparse.Namespace, width: float) -> None:
    """Refuses what cannot work, before a radio is opened."""
    given = [freq is not None for freq in (arguments.freq, arguments.tx_freq, arguments.rx_freq)]
    if arguments.baseband and given[0]:
        raise ValueError("--baseband has no --freq: it takes a wire or a light for each direction")
    if not arguments.baseband and given not in ([True, False, False], [False, True, True]):
        raise ValueError("a link needs either --freq, or --tx-freq and --rx-freq")
    if not (arguments.baseband or given[0]) and abs(arguments.tx_freq - arguments.rx_freq) < width:
        raise ValueError(
            f"--tx-freq and --rx-freq must be at least {hertz(width)} apart, since both ends send"
            " at once. For one frequency, give --freq"
        )
    is_hackrf = device_arguments(arguments.device.removeprefix("soapy:")).get("driver") == "hackrf"
    if is_hackrf and arguments.rx_device in (None, arguments.device):
        raise ValueError("a HackRF cannot send and listen by turns or at once: give --rx-device")


def _open_radios(
    arguments: argparse.Namespace, shape: dict[str, Any], width: float
) -> tuple[usrp_tx, usrp_rx]:
    given, rx_device = vars(arguments), arguments.rx_device or arguments.device
    shared = shape | {name: given[name] for name in ("rate", "baseband", "subdev", "clock_source")}

    def keywords(side: str) -> dict[str, Any]:
        own = {name: given[f"{side}_{name}"] for name in ("gain", "antenna")}
        return shared | own | {"freq": given[f"{side}_freq"] or arguments.freq or 0.0}

    transmitter = usrp_tx(arguments.device, **keywords("tx"))
    if arguments.freq is not None and transmitter._sender.takes_stream:
        raise ValueError(
            "this radio streams, so it cannot take turns: give --tx-freq and --rx-freq"
        )
    receiver = usrp_rx(rx_device, samples_out=True, detector=arguments.detector, **keywords("rx"))
    if arguments.freq is not None:
        if rx_device == arguments.device and not arguments.rx_antenna:
            receiver._share_antenna(transmitter.chosen["antenna"])
    elif not arguments.baseband:
        _keep_clear_of(transmitter, arguments.tx_freq, arguments.rx_freq, width)
        _keep_clear_of(receiver, arguments.rx_freq, arguments.tx_freq, width)
    return transmitter, receiver


def _keep_clear_of(radio: usrp_tx | usrp_rx, freq: float, other_freq: float, width: float) -> None:
    """Puts a radio's LO, and with it the image, on the far side from the other frequency."""
    radio._operator.port.other_freq = other_freq
    radio.set_freq(freq)
    lo_distance = freq + (offset := radio.chosen["lo_offset"]) - other_freq
    if abs(lo_distance) < width / 2 or abs(lo_distance + offset) < width:
        raise ValueError(
            f"the LO or the image of {hertz(freq)} would fall on {hertz(other_freq)}:"
            " move the two frequencies further apart"
        )


def _report(stats: dict[str, Any], by_carrier: int, is_json: bool) -> None:
    if is_json:
        known = {k: None if isinstance(v, float) and math.isnan(v) else v for k, v in stats.items()}
        print(as_json("link", known | {"packets_by_carrier": by_carrier}))
    names = ("acknowledged", "delivered", "dropped", "unconfirmed")
    say("packets: " + ", ".join(f"{stats[f'packets_{n}']:,} {n}" for n in names))
    say(f"{by_carrier:,} of the radio's packets needed the carrier detector")


def run(arguments: argparse.Namespace) -> int:
    shape, half_duplex = options.settings(arguments).keywords(*SHAPE), arguments.freq is not None
    _check_radios(arguments, width := _WIDTH_CHIP_RATES * arguments.rate / shape["sps"])
    with Interface(arguments.interface) as interface:
        transmitter, receiver = _open_radios(arguments, shape, width)
        protocol = link(
            transmitter.chosen["rate"],
            mode=arguments.mode,
            max_delay=_MAX_DELAY_S,
            profile=receiver.profile,
            half_duplex=half_duplex,
            key=arguments.key,
            **shape,
        )
        if (runner := protocol._runner).key.path and not runner.key.is_new:
            say(f"the key is {runner.key}")
        interface.configure(arguments.address, arguments.mtu)
        settings = Settings(scheme="auto", baseband=arguments.baseband, **shape)
        diagnosis = DownDiagnosis(settings, runner.bursts, runner.is_own, half_duplex)
        try:
            carry(interface, protocol, transmitter, receiver, diagnosis, arguments.rx_gain is None)
        finally:
            _report(protocol.stats(), receiver.packets_by_carrier(), arguments.json)
    return 0
