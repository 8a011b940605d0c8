# SPDX-License-Identifier: GPL-3.0-or-later
"""life_cycle.py SEED AIR BLOCK...: takes each block through a random life. It prints each step.

It has a process of its own, since the faults that it looks for are crashes and hangs.
"""

import contextlib
import faulthandler
import gc
import random
import sys
import tempfile
import threading
import time

import pmt
from gnuradio import blocks, gr, unipolar

SETTERS = {
    "set_text": ["", "life"],
    "set_amplitude": [0.2, 0.7],
    "set_bias": [None, 1],
    "set_combiner": ["plain", "iterative"],
    "set_detector": ["auto", "envelope"],
    "set_effort": ["low", "full"],
    "set_fec": ["none", "ldpc-1/2"],
    "set_freq": [900e6, 915e6],
    "set_headroom": [3, "auto"],
    "set_mode": [None, 3.0],
    "set_modulation": ["qpsk", "64qam"],
    "set_predistort": [1],
    "set_profile": [None, [20.0] * 129],
}
# None of our blocks may leave more messages than this waiting at a neighbour.
MOST_QUEUED = 1100


class Neighbour(gr.basic_block):
    """Takes messages, except while it is stalled."""

    def __init__(self, gate):
        super().__init__("neighbour", None, None)
        self.gate = gate
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.take)

    def take(self, _):
        self.gate.wait()


def ports(listed):
    return [str(port) for port in pmt.to_python(listed) or () if str(port) != "system"]


def build(name, air, gate, folder):
    arguments = {
        "usrp_tx": [air],
        "usrp_rx": [air],
        "profile_sink": [f"{folder}/p.json"],
        "Sink": [lambda *_: gate.wait()],
    }
    block = getattr(unipolar.pdu if name == "Sink" else unipolar, name)(*arguments.get(name, ()))
    flowgraph, neighbours = gr.top_block(), []
    for port in range(block.input_signature().max_streams()):
        is_complex = block.input_signature().sizeof_stream_item(port) == gr.sizeof_gr_complex
        burst = unipolar.modem.Transmitter().burst(b"life")
        source = (
            blocks.vector_source_c(burst, True)
            if is_complex
            else blocks.vector_source_f(burst.real, True)
        )
        flowgraph.connect(source, (block, port))
    for port in range(block.output_signature().min_streams()):
        size = block.output_signature().sizeof_stream_item(port)
        flowgraph.connect((block, port), blocks.null_sink(size))
    inputs, outputs = {"usrp_tx": (["pdus"], []), "usrp_rx": ([], ["pdus", "stats"])}.get(name) or (
        ports(block.message_ports_in()),
        ports(block.message_ports_out()),
    )
    for port in inputs:
        vector = (
            pmt.init_f32vector(5, [9] * 5) if name == "profile_sink" else pmt.init_u8vector(4, 7)
        )
        flowgraph.msg_connect(
            blocks.message_strobe(pmt.cons(pmt.PMT_NIL, vector), 5), "strobe", block, port
        )
    for port in outputs:
        neighbours.append(Neighbour(gate))
        flowgraph.msg_connect(block, port, neighbours[-1], "in")
    return flowgraph, block, neighbours


def call_setter(block, draw):
    names = sorted(
        key
        for base in type(block).__mro__
        if "unipolar" in base.__module__
        for key in vars(base)
        if key.startswith("set_")
    )
    for name in draw.sample(names, min(len(names), 1)):
        values = [True, False] if name in ("set_enabled", "set_tracking") else [0.1, 0.3]
        getattr(block, name)(draw.choice(SETTERS.get(name, values)))


def flood(block):
    with contextlib.suppress(RuntimeError):
        while True:
            block.send(bytes(100))


def live(name, seed, air, folder):
    draw, gate = random.Random(f"{name}{seed}"), threading.Event()
    gate.set()
    flowgraph, block, neighbours = build(name, air, gate, folder)
    is_running, senders = False, []
    for step in [
        "collect",
        "start",
        *draw.choices(["start", "stop", "lock", "set", "collect", "stall", "send"], k=10),
        "stop",
    ]:
        print(name, step, flush=True)
        if step == "start" and not is_running:
            flowgraph.start()
        elif step == "stop":
            flowgraph.stop()
            gate.set()
            flowgraph.wait()
        elif step == "lock" and is_running:
            flowgraph.lock()
            gate.set()
            flowgraph.unlock()
        elif step == "set":
            call_setter(block, draw)
        elif step == "collect":
            gc.collect()
        elif step == "stall":
            gate.clear()
            time.sleep(0.1)
        elif step == "send" and hasattr(type(block), "send"):
            senders.append(threading.Thread(target=flood, args=[block], daemon=True))
            senders[-1].start()
        is_running = step == "start" or (is_running and step != "stop")
        time.sleep(draw.choice([0, 0.005]))
        assert all(other.nmsgs(pmt.intern("in")) <= MOST_QUEUED for other in neighbours)
    if not senders and not neighbours:  # those are not our blocks, and would hang
        flowgraph.start()
        del flowgraph
    for sender in senders:
        sender.join()
    if name.startswith("usrp"):
        block.close()


if __name__ == "__main__":
    faulthandler.dump_traceback_later(200, exit=True)
    seed, air, *names = sys.argv[1:]
    with tempfile.TemporaryDirectory() as scratch:
        for each in names:
            live(each, seed, air, scratch)
