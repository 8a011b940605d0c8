# SPDX-License-Identifier: GPL-3.0-or-later
"""soak.py [COUNT]: a million packets with random gaps, levels, lengths and cuts, through packet_rx.

Prints what was wrong, what was lost, and how the memory grew, as JSON.
"""

import ctypes
import hashlib
import json
import sys
from pathlib import Path

import numpy as np
import pmt
from gnuradio import gr, unipolar
from gnuradio.unipolar import modem

import oracle

PACKETS = int(sys.argv[1]) if sys.argv[1:] else 1_000_000
random = np.random.default_rng(0)
sizes = random.integers(5, 120, PACKETS)
sizes[::500] = random.integers(120, 4096, PACKETS // 500)
is_cut = random.random(PACKETS) < 0.05
# The receiver makes its refiners' buffers when it first needs them, so long bursts come early.
sizes[:400], is_cut[1:400:2] = 4096, True
deliveries = np.full(PACKETS, 0, np.int8)
report = {"wrong": 0}
memory_readings = []


class Mallinfo2(ctypes.Structure):
    NAMES = "arena ordblks smblks hblks hblkhd usmblks fsmblks uordblks fordblks keepcost"
    _fields_ = tuple((name, ctypes.c_size_t) for name in NAMES.split())


mallinfo2 = ctypes.CDLL(None).mallinfo2
mallinfo2.restype = Mallinfo2


def payload(number):
    name = number.to_bytes(4, "big")
    return name + hashlib.shake_128(name).digest(sizes[number] - 4)


def memory_kb():
    """The resident memory, and the heap in use. A leak can fill free heap unseen by the former."""
    heap = mallinfo2()
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return 4 * pages, (heap.uordblks + heap.hblkhd) / 1024


def steady_growth_kb(readings, parts=20):
    """What the usual growth from one part of the run to the next comes to over the whole run.

    The host's timing decides how many messages wait at a reading, so each part counts with its
    lowest reading. The timing also decides when the receiver first needs each of its few decoders.
    Those are single steps, which the median leaves out, while a leak shows in every part.
    """
    lowest = [part.min(axis=0) for part in np.array_split(np.array(readings), parts)]
    return (parts * np.median(np.diff(lowest, axis=0), axis=0)).tolist()


def stream():
    transmitter = modem.Transmitter(modulation="64qam", fec="none")
    noise = oracle.noise(random, 1 << 18, 4 * 0.0098 / 10**3.6)
    for number in range(PACKETS):
        draws = random.random(5)
        burst = transmitter.burst(payload(number))
        burst += noise[int(draws[0] * (noise.size - burst.size)) :][: burst.size]
        burst *= np.complex64(10 ** (3 * draws[1] - 1.5) * np.exp(7j * draws[2]))
        yield burst[: int(draws[3] * burst.size)] if is_cut[number] else burst
        if draws[4] < 0.3:
            yield noise[: int(draws[4] * 3000)]


class Source(gr.sync_block):
    def __init__(self):
        super().__init__("soak", None, [np.complex64])
        self.pieces, self.rest = stream(), np.empty(0)

    def work(self, _, outputs):
        made, out = 0, outputs[0]
        while made < out.size:
            if not self.rest.size and (rest := next(self.pieces, None)) is None:
                return made or -1
            self.rest = self.rest if self.rest.size else rest
            count = min(self.rest.size, out.size - made)
            out[made : made + count], self.rest = self.rest[:count], self.rest[count:]
            made += count
        return made


class Checker(gr.basic_block):
    def __init__(self):
        super().__init__("checker", None, None)
        self.message_port_register_in(unipolar.pdu.PORT)
        self.set_msg_handler(unipolar.pdu.PORT, self.check)

    def check(self, message):
        data = bytes(pmt.u8vector_elements(pmt.cdr(message)))
        number = int.from_bytes(data[:4], "big")
        if number < PACKETS and data == payload(number):
            deliveries[number] += 1
        else:
            report["wrong"] += 1
        if number % 500 == 0:
            memory_readings.append(memory_kb())


flowgraph, source, receiver, checker = gr.top_block(), Source(), unipolar.packet_rx(), Checker()
source.set_min_output_buffer(0, 1 << 18)
flowgraph.connect(source, receiver)
flowgraph.msg_connect(receiver, "pdus", checker, "pdus")
flowgraph.run()
report["resident_growth_kb"], report["heap_growth_kb"] = steady_growth_kb(memory_readings)
report["twice"] = int(np.sum(deliveries > 1))
report["whole_but_lost"] = int(np.sum((deliveries == 0) & ~is_cut))
report["delivered"] = int(deliveries.sum())
print(json.dumps(report))
