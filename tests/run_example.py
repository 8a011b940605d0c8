# SPDX-License-Identifier: GPL-3.0-or-later
"""run_example.py SCRIPT DEVICE CONDITION: runs what grcc made, through its own main(),
until CONDITION holds. In that, `top` is the flowgraph, and `rates` has what each of its
bit error rate blocks has measured."""

import importlib.util
import os
import sys
import threading
import time

from gnuradio import blocks

script, device, condition = sys.argv[1:]
sys.argv[1:] = []
specification = importlib.util.spec_from_file_location("example", script)
example = importlib.util.module_from_spec(specification)
specification.loader.exec_module(example)


def watch(top, sinks):
    while not eval(
        condition, {"top": top, "rates": {name: sink.data() for name, sink in sinks.items()}}
    ):
        time.sleep(0.05)
    print("it holds", flush=True)
    sys.stdin.read()
    os._exit(0)


def observed(**options):
    top = example.main.__defaults__[0](**options | ({"device": device} if device else {}))
    sinks = {name: blocks.vector_sink_f() for name in vars(top) if name.endswith("ber")}
    for name, sink in sinks.items():
        top.connect(getattr(top, name), sink)
    threading.Thread(target=watch, args=(top, sinks), daemon=True).start()
    return top


example.main(observed)
