# SPDX-License-Identifier: GPL-3.0-or-later
"""run_example.py SCRIPT DEVICE CONDITION: runs what grcc made, through its own main(),
until CONDITION holds. In that, `top` is the flowgraph."""

import importlib.util
import os
import sys
import threading
import time

script, device, condition = sys.argv[1:]
sys.argv[1:] = []
specification = importlib.util.spec_from_file_location("example", script)
example = importlib.util.module_from_spec(specification)
specification.loader.exec_module(example)


def watch(top):
    while not eval(condition, {"top": top}):
        time.sleep(0.05)
    print("it holds", flush=True)
    sys.stdin.read()
    os._exit(0)


def observed(**options):
    top = example.main.__defaults__[0](**options | ({"device": device} if device else {}))
    threading.Thread(target=watch, args=(top,), daemon=True).start()
    return top


example.main(observed)
