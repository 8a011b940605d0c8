#!/usr/bin/python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints each packet that it hears, until Ctrl-C."""

import argparse

from gnuradio import eng_arg, gr, unipolar

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--device", default="type=virtual")
parser.add_argument("--freq", type=eng_arg.eng_float, default=915e6)
arguments = parser.parse_args()

radio = unipolar.usrp_rx(arguments.device, arguments.freq)
# Anyone can transmit, so show the bytes escaped, never raw.
printer = unipolar.pdu.Sink(
    lambda data, meta: print(f"{meta['snr_db']:.1f} dB  {data!r}", flush=True)
)
flowgraph = gr.top_block()
flowgraph.msg_connect(radio, "pdus", printer, "pdus")
flowgraph.start()
print("listening", flush=True)
flowgraph.wait()  # until Ctrl-C, which stops the flowgraph
