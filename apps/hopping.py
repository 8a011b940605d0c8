#!/usr/bin/python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Hops over ten frequencies, with a gain and a mode for each packet. One radio is both ends."""

import argparse
import contextlib
import queue

from gnuradio import eng_arg, gr, unipolar

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--device", default="type=virtual")
parser.add_argument("--freq", type=eng_arg.eng_float, default=905e6, help="the lowest")
parser.add_argument("--packets", type=int, default=30)
arguments = parser.parse_args()

sender = unipolar.usrp_tx(arguments.device, arguments.freq)
receiver = unipolar.usrp_rx(arguments.device, arguments.freq)
heard: queue.Queue[tuple[bytes, float]] = queue.Queue()
sink = unipolar.pdu.Sink(lambda data, meta: heard.put((data, meta["snr_db"])))
flowgraph = gr.top_block()
flowgraph.connect(sender)
flowgraph.msg_connect(receiver, "pdus", sink, "pdus")
flowgraph.start()

arrived, usual_gain, lowest_gain = 0, sender.chosen["gain"], sender.gain_range()[0]
for number in range(arguments.packets):
    freq = arguments.freq + 2e6 * (7 * number % 10)
    gain = max(usual_gain - 3 * (number % 3), lowest_gain)
    receiver.set_freq(freq)
    sender.send(payload := f"packet {number}".encode(), freq=freq, gain=gain, mode=number % 4)
    with contextlib.suppress(queue.Empty):
        data, snr_db = heard.get(timeout=5)
        arrived += data == payload
        print(f"{freq / 1e6:.0f} MHz, gain {gain:.0f} dB: SNR {snr_db:.1f} dB  {data!r}")

flowgraph.stop()
flowgraph.wait()
print(f"{arrived} of {arguments.packets} packets arrived")
