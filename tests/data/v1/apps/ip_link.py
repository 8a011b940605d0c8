#!/usr/bin/python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of an IP link over a full-duplex radio. Needs root, for the TUN device.

Run it at each end with the frequencies swapped, then give the interface an address.
"""

import argparse
import contextlib
import signal

from gnuradio import eng_arg, gr, network, unipolar

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--device", default="type=virtual")
parser.add_argument("--tx-freq", type=eng_arg.eng_float, default=905e6)
parser.add_argument("--rx-freq", type=eng_arg.eng_float, default=925e6)
parser.add_argument("--interface", default="unipolar0")
arguments = parser.parse_args()

tunnel = network.tuntap_pdu(arguments.interface, 1500, True)
transmitter = unipolar.usrp_tx(arguments.device, arguments.tx_freq, fec="3/4")
receiver = unipolar.usrp_rx(arguments.device, arguments.rx_freq)

flowgraph = gr.top_block()
flowgraph.msg_connect(tunnel, "pdus", transmitter, "pdus")
flowgraph.msg_connect(receiver, "pdus", tunnel, "pdus")
flowgraph.start()

with contextlib.suppress(KeyboardInterrupt):
    print(f"{arguments.interface} is ready", flush=True)
    signal.pause()
flowgraph.stop()
flowgraph.wait()
