#!/usr/bin/python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends each line of standard input as a packet."""

import argparse
import contextlib
import sys

from gnuradio import eng_arg, gr, unipolar

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--device", default="type=virtual")
parser.add_argument("--freq", type=eng_arg.eng_float, default=915e6)
arguments = parser.parse_args()

radio = unipolar.usrp_tx(arguments.device, arguments.freq, modulation="qpsk")
flowgraph = gr.top_block()
flowgraph.connect(radio)
flowgraph.start()

with contextlib.suppress(KeyboardInterrupt):
    for line in sys.stdin.buffer:
        radio.send(line)
    radio.finish()
    flowgraph.wait()  # until the last burst has left the radio
flowgraph.stop()
flowgraph.wait()
