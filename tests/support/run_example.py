# SPDX-License-Identifier: GPL-3.0-or-later
"""run_example.py SCRIPT DEVICE STEP...: runs what grcc made, through its own main().

In a step, `top` is the flowgraph. A step that starts with `top.set_` moves a control, and any
other is a condition to wait for. A condition must hold for 3 readings in a row.
"""

import importlib.util
import os
import sys
import threading
import time

import numpy as np

script, device, *steps = sys.argv[1:]
sys.argv[1:] = []
specification = importlib.util.spec_from_file_location("example", script)
example = importlib.util.module_from_spec(specification)
sys.path.append(os.path.dirname(script))  # noqa: PTH120
specification.loader.exec_module(example)


def watch(top):
    for step in steps:
        print(step, flush=True)
        held = 0
        while held < 3:
            result = eval(step, {"top": top, "np": np})
            held = 3 if step.startswith("top.set_") else held + 1 if result else 0
            time.sleep(0.1)
    print("it holds", flush=True)
    sys.stdin.read()
    os._exit(0)


def observed(**options):
    top = example.main.__defaults__[0](**options | ({"device": device} if device else {}))
    threading.Thread(target=watch, args=(top,), daemon=True).start()
    return top


example.main(observed)
