#!/usr/bin/python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of an IP link. Needs root, for the TUN device.

Run it at each end, with one frequency for both flags or with two that are swapped. Then give the
interface an address. `gr_unipolar link` does all of that in one command.
"""

import argparse

from gnuradio import eng_arg, gr, network, unipolar

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--device", default="type=virtual")
parser.add_argument("--tx-freq", type=eng_arg.eng_float, default=903e6)
parser.add_argument("--rx-freq", type=eng_arg.eng_float, default=923e6)
parser.add_argument("--interface", default="unipolar0")
arguments = parser.parse_args()

tunnel = network.tuntap_pdu(arguments.interface, 1500, True)
transmitter = unipolar.usrp_tx(arguments.device, arguments.tx_freq)
half_duplex = arguments.tx_freq == arguments.rx_freq
antenna = "TX/RX" if half_duplex else ""
receiver = unipolar.usrp_rx(arguments.device, arguments.rx_freq, antenna=antenna)
link = unipolar.link(
    transmitter.chosen["rate"], half_duplex=half_duplex, max_delay=0.2, profile=receiver.profile
)

flowgraph = gr.top_block()
flowgraph.msg_connect(tunnel, "pdus", link, "pdus")
flowgraph.msg_connect(link, "radio", transmitter, "pdus")
flowgraph.msg_connect(receiver, "pdus", link, "radio")
flowgraph.msg_connect(link, "pdus", tunnel, "pdus")
flowgraph.start()
print(f"{arguments.interface} is ready", flush=True)
flowgraph.wait()  # until Ctrl-C, which stops the flowgraph
