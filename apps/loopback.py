#!/usr/bin/python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Ten packets through a simulated channel, with no radio."""

from gnuradio import gr, unipolar

transmitter = unipolar.packet_tx(modulation="16qam", fec="ldpc-1/2")
channel = unipolar.radio_channel(snr_db=15, delay_chips=0.3, carrier_offset=0.01)
receiver = unipolar.packet_rx()
printer = unipolar.pdu.Sink(lambda data, meta: print(f"{meta['snr_db']:.1f} dB  {data!r}"))

flowgraph = gr.top_block()
flowgraph.connect(transmitter, channel, receiver)
flowgraph.msg_connect(receiver, "pdus", printer, "pdus")

for number in range(10):
    unipolar.pdu.send(transmitter, f"packet {number}".encode())
unipolar.pdu.finish(transmitter)
flowgraph.run()
