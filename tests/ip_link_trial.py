# SPDX-License-Identifier: GPL-3.0-or-later
"""ip_link_trial.py SCRIPT DEVICE: ping and TCP between two new network namespaces, which
only the virtual USRP joins. Prints the round trip and the throughput."""

import contextlib
import os
import subprocess
import sys
import time

from helpers import OFFLINE

SERVER = """
import random, socket
with socket.create_server(("10.77.0.2", 5001)) as server:
    print(flush=True)
    data = server.accept()[0].makefile("rb").read()
is_intact = data == random.Random(0).randbytes(10**6)
print(len(data), "bytes arrived", "intact" if is_intact else "damaged")
"""
CLIENT = """
import random, socket
socket.create_connection(("10.77.0.2", 5001), 200).sendall(random.Random(0).randbytes(10**6))
"""


def host(stack, number, sends, hears):
    """Starts one end, and returns the words that run a command beside it."""
    words = ["--device", f"{device},serial={number}", "--tx-freq", sends, "--rx-freq", hears]
    ready = 'echo; exec "$@" >&2'
    end = subprocess.Popen(
        [*OFFLINE, "sh", "-c", ready, "sh", sys.executable, script, *words], stdout=subprocess.PIPE
    )
    stack.callback(end.wait)
    stack.callback(end.terminate)
    end.stdout.readline()
    inside = [
        "nsenter",
        *(["--preserve-credentials", "-U"] if os.geteuid() else []),
        "-n",
        "-t",
        str(end.pid),
    ]
    while subprocess.run(
        [*inside, "ip", "link", "set", "unipolar0", "up"], capture_output=True, check=False
    ).returncode:
        assert end.poll() is None
        time.sleep(0.1)
    subprocess.run(
        [*inside, "ip", "address", "add", f"10.77.0.{number}/24", "dev", "unipolar0"], check=True
    )
    return inside


script, device = sys.argv[1:]
with contextlib.ExitStack() as stack:
    first, second = host(stack, 1, "905e6", "925e6"), host(stack, 2, "925e6", "905e6")
    subprocess.run(
        [*first, "ping", "-q", "-c1", "-w60", "10.77.0.2"], stdout=subprocess.DEVNULL, check=True
    )
    subprocess.run([*first, "ping", "-q", "-c10", "-i0.2", "-W20", "10.77.0.2"], check=True)
    server = subprocess.Popen(
        [*second, sys.executable, "-c", SERVER], stdout=subprocess.PIPE, text=True
    )
    stack.callback(server.kill)
    server.stdout.readline()
    start = time.monotonic()
    subprocess.run([*first, sys.executable, "-c", CLIENT], check=True)
    print(
        server.communicate(timeout=200)[0].strip(),
        f"at {8000 / (time.monotonic() - start):.0f} kbit/s",
    )
