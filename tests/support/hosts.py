# SPDX-License-Identifier: GPL-3.0-or-later
"""Two hosts in new network namespaces, which only the virtual USRP joins."""

import os
import subprocess
import sys
import time

from helpers import COMMAND, HANG_S, OFFLINE

FREQUENCIES = {1: ("905e6", "925e6"), 2: ("925e6", "905e6")}

# It prints the time at which each run of bytes arrives, and the total so far.
_SERVER = """
import socket, sys, time
socket.setdefaulttimeout(float(sys.argv[1]))
with socket.create_server(("", 5001)) as server:
    print(flush=True)
    peer, total = server.accept()[0], 0
    while data := peer.recv(1 << 16):
        assert data == bytes(k % 251 for k in range(total, total + len(data))), "damaged"
        total += len(data)
        print(time.monotonic(), total, flush=True)
"""
_CLIENT = """
import socket, sys
size = int(sys.argv[1])
data = (bytes(range(251)) * (size // 251 + 1))[:size]
socket.create_connection((sys.argv[2], 5001), 200).sendall(data)
"""


class Host:
    """Its processes end with `stack`."""

    def __init__(self, stack, number, half_duplex=False):
        self.half_duplex = half_duplex
        self.number, self.address, self._stack, self._inside = (
            number,
            f"10.77.0.{number}",
            stack,
            [],
        )
        keeper = self.start(*OFFLINE, "sh", "-c", "echo; exec cat", stdin=subprocess.PIPE)
        keeper.stdout.readline()
        as_user = ["--preserve-credentials", "-U"] if os.geteuid() else []
        self._inside = ["nsenter", *as_user, "-n", "-t", keeper.pid]

    def start(self, *words, **options):
        options = {"stdout": subprocess.PIPE, "text": True} | options
        words = list(map(str, [*self._inside, *words]))
        process = self._stack.enter_context(subprocess.Popen(words, **options))
        self._stack.callback(process.terminate)
        return process

    def run(self, *words):
        process = self.start(*words, stderr=subprocess.STDOUT)
        printed = process.communicate(timeout=HANG_S)[0]
        assert process.returncode == 0, printed
        return printed

    def radio_flags(self, device):
        if self.half_duplex:
            return ["--device", f"{device},serial={self.number}", "--freq", "915e6"]
        sends, hears = FREQUENCIES[self.number]
        return [
            "--device",
            f"{device},serial={self.number}",
            "--tx-freq",
            sends,
            "--rx-freq",
            hears,
        ]

    def start_link(self, device, *flags):
        words = [*self.radio_flags(device), "--address", f"{self.address}/24", *flags]
        process = self.start(COMMAND, "link", *words, stderr=subprocess.PIPE)
        assert "is ready" in next(line for line in process.stderr if "unipolar0" in line)
        return process

    def adopt_interface(self, process):
        """Sets up the interface of a script, once it has one."""
        while "unipolar0" not in self.run("ip", "link"):
            assert process.poll() is None
            time.sleep(0.1)
        self.run("ip", "address", "add", f"{self.address}/24", "dev", "unipolar0")
        self.run("ip", "link", "set", "unipolar0", "up")

    def await_answer(self, other):
        self.run("ping", "-q", "-c1", "-i0.2", "-w60", other.address)


def tcp_arrivals(first, second, size):
    """Sends checked bytes over TCP. Yields the time and the total as they arrive."""
    server = second.start(sys.executable, "-c", _SERVER, HANG_S)
    server.stdout.readline()
    first.start(sys.executable, "-c", _CLIENT, size, second.address)
    for line in server.stdout:
        time_s, total = line.split()
        yield float(time_s), int(total)
    assert server.wait() == 0
