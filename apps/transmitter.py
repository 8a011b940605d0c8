#!/usr/bin/python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends each line of standard input as a packet."""

import argparse
import sys

from gnuradio import gr, unipolar

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--device", default="type=virtual")
parser.add_argument("--freq", type=float, default=915e6)
arguments = parser.parse_args()

radio = unipolar.usrp_tx(arguments.device, arguments.freq, modulation="qpsk")
flowgraph = gr.top_block()
flowgraph.connect(radio)
flowgraph.start()

try:
    for line in sys.stdin.buffer:
        radio.send(line)
finally:
    radio.finish()
    flowgraph.wait()  # until the last burst has left the radio
