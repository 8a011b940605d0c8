# SPDX-License-Identifier: GPL-3.0-or-later
"""ip_link_trial.py SCRIPT DEVICE [one]: runs a script at both ends, on two frequencies or one, and
sends ping and TCP between them. Prints the round trip and the throughput."""

import contextlib
import os
import sys
import time

from hosts import Host, tcp_arrivals

script, device, *frequencies = sys.argv[1:]
os.environ["QT_QPA_PLATFORM"] = "offscreen"
with contextlib.ExitStack() as stack:
    first, second = hosts = Host(stack, 1), Host(stack, 2)
    one = ["--tx-freq", "915e6", "--rx-freq", "915e6"] if "one" in frequencies else []
    ends = [
        h.start(sys.executable, script, *h.radio_flags(device), *one, stdout=sys.stderr)
        for h in hosts
    ]
    for host, end in zip(hosts, ends, strict=True):
        host.adopt_interface(end)
    first.await_answer(second)
    # One ping of ten requests would wait only a moment for its last reply.
    for _ in range(10):
        print(first.run("ping", "-q", "-c1", "-W20", second.address))
    start_s = time.monotonic()
    *_, (end_s, total) = tcp_arrivals(first, second, 10**6)
    print(f"{total} bytes arrived intact at {total / 125 / (end_s - start_s):.0f} kbit/s")
