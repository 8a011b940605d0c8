# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of an IP link over a full-duplex radio. It needs root, or an interface made by root.

Run it at both ends, with the frequencies swapped. The mode follows the channel.

examples:
  gr_unipolar link --device type=b200 --tx-freq 905M --rx-freq 925M --address 10.77.0.1/24
  gr_unipolar link --device type=b200 --tx-freq 925M --rx-freq 905M --address 10.77.0.2/24
"""

import argparse
import contextlib
import ipaddress
import math
import time
from typing import Any

from gnuradio import gr

from .. import link, pdu, usrp_rx, usrp_tx
from .._link.adaptation import LOADED
from .._link.frames import MAX_PDU
from .._link.interface import Interface
from .._results import as_json
from .._samples import Samples
from ..radio._setup import DEFAULT_RATE, describe, hertz
from ..radio._tap import SampleTap, gain_control
from . import options

# TCP needs about a round trip's worth of queue to keep the link full.
_MAX_DELAY_S = 0.2
_REPORT_S = 1.0
# Packets count as still arriving for this long, which spans two beacons.
_DECODING_S = 0.5
_SHAPE = ("fft_len", "cp_len", "sps")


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
    add("--rx-device", metavar="ARGS", help="a second radio, to receive with")
    add(
        "--address",
        type=_address,
        action="append",
        default=[],
        help="this end's, such as 10.77.0.1/24",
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
        add(f"--{side}-freq", type=options.quantity, metavar="HZ", help="the carrier, such as 905M")
        add(f"--{side}-gain", type=options.finite, metavar="DB", help=gain)
        add(f"--{side}-antenna", default="", metavar="NAME")
    group = parser.add_argument_group("the same at both ends")
    group.add_argument(
        "--rate", type=options.positive, default=DEFAULT_RATE, metavar="HZ", help="samples/s (2M)"
    )
    options.add_shape(group)
    group.add_argument("--baseband", action="store_true", help="real samples, on LF boards")
    add = parser.add_argument_group("radio").add_argument
    add("--subdev", default="", metavar="SPEC")
    add("--clock-source", default="", metavar="NAME")


def _check_frequencies(arguments: argparse.Namespace, sps: int) -> None:
    if arguments.baseband:
        return
    if None in (arguments.tx_freq, arguments.rx_freq):
        raise ValueError("a link needs --tx-freq and --rx-freq, swapped at the other end")
    if abs(arguments.tx_freq - arguments.rx_freq) < (width := 1.35 * arguments.rate / sps):
        raise ValueError(
            f"--tx-freq and --rx-freq must be at least {hertz(width)} apart, since both ends send"
            " at once"
        )


def _radio_keywords(arguments: argparse.Namespace, side: str) -> dict[str, Any]:
    given = vars(arguments)
    own = {name: given[f"{side}_{name}"] for name in ("gain", "antenna")}
    shared = {name: given[name] for name in ("rate", "baseband", "subdev", "clock_source")}
    return own | shared | {"freq": given[f"{side}_freq"] or 0.0}


def _gain_keeper(receiver: usrp_rx) -> SampleTap:
    control, packets, heard_s = gain_control(receiver), 0, -math.inf

    def watch(chunk: Samples) -> None:
        nonlocal packets, heard_s
        if packets != (packets := receiver.packets_ok()):
            heard_s = time.monotonic()
        # Beacons never pause, so the search for the gain goes on through them.
        control.push(chunk, control.is_settled and time.monotonic() - heard_s < _DECODING_S)

    return SampleTap(receiver.chosen["rate"], watch)


def _line(stats: dict[str, Any]) -> str:
    if not stats["up"]:
        return "down: no answer from the other end"
    mode = "bit loading" if stats["mode"] == LOADED else f"mode {stats['mode']}"
    return (
        f"up: {mode}, peak SNR {stats['peak_snr_db']:.1f} dB,"
        f" {stats['sent_bit_rate'] / 1e3:,.0f} kbit/s out,"
        f" {stats['received_bit_rate'] / 1e3:,.0f} kbit/s in, {stats['loss']:.0%} of frames lost"
    )


def _carry(interface: Interface, protocol: link) -> None:
    """Passes the interface's packets to the link, and shows the link's state.

    A terminal shows the state as it is. A log gets a line for each change of it.
    """
    said = None
    with options.progress("link", None, "") as bar:
        bar.bar_format = "{desc}"
        while True:
            due_s = time.monotonic() + _REPORT_S
            while (left_s := due_s - time.monotonic()) > 0:
                if packet := interface.read(left_s):
                    pdu.send(protocol, packet)
            stats = protocol.stats()
            bar.set_description_str(_line(stats))
            state = stats["up"], stats["up"] and bar.disable and stats["mode"]
            if state != said:
                said = state
                options.say(_line(stats))


def _report(stats: dict[str, Any], is_json: bool) -> None:
    if is_json:
        known = {key: None if math.isnan(value) else value for key, value in stats.items()}
        print(as_json("link", known))
    names = ("acknowledged", "delivered", "dropped", "unconfirmed")
    options.say("packets: " + ", ".join(f"{stats[f'packets_{n}']:,} {n}" for n in names))


def run(arguments: argparse.Namespace) -> int:
    shape = options.settings(arguments).keywords(*_SHAPE)
    _check_frequencies(arguments, shape["sps"])
    link(
        arguments.rate, mode=arguments.mode, **shape
    )  # refuses wrong settings before anything else
    interface = Interface(arguments.interface)
    interface.configure(arguments.address, arguments.mtu)

    transmitter = usrp_tx(arguments.device, **_radio_keywords(arguments, "tx"), **shape)
    receiver = usrp_rx(
        arguments.rx_device or arguments.device,
        scheme="auto",
        samples_out=arguments.rx_gain is None,
        **_radio_keywords(arguments, "rx"),
        **shape,
    )
    rate = transmitter.chosen["rate"]
    protocol = link(
        rate, mode=arguments.mode, max_delay=_MAX_DELAY_S, profile=receiver.profile, **shape
    )

    flowgraph = gr.top_block()
    flowgraph.msg_connect(protocol, "radio", transmitter, "pdus")
    flowgraph.msg_connect(receiver, "pdus", protocol, "radio")
    flowgraph.msg_connect(protocol, "pdus", pdu.Sink(lambda data, _: interface.write(data)), "pdus")
    if arguments.rx_gain is None:
        tap = _gain_keeper(receiver)
        flowgraph.connect(receiver, tap)

    flowgraph.start()
    try:
        options.say(f"sending on {describe(transmitter.chosen)}")
        options.say(f"listening on {describe(receiver.chosen)}")
        options.say(" ".join([arguments.interface, "is ready", *map(str, arguments.address)]))
        with contextlib.suppress(KeyboardInterrupt):
            _carry(interface, protocol)
    finally:
        stats = protocol.stats()
        flowgraph.stop()
        flowgraph.wait()
        interface.close()
        _report(stats, arguments.json)
    return 0
