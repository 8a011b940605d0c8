# SPDX-License-Identifier: GPL-3.0-or-later
"""A TUN interface, which carries IP packets as PDUs.

GNU Radio's own TUN block cuts packets at the MTU that it started with, needs root even for an
interface that is ready, and aborts the process when the interface goes.
"""

import contextlib
import errno
import fcntl
import io
import json
import os
import re
import select
import shutil
import socket
import struct
import subprocess
from collections.abc import Sequence
from ipaddress import IPv4Interface, IPv6Interface, ip_interface

from .frames import MAX_PDU

_TUNSETIFF, _IFF_TUN, _IFF_NO_PI = 0x400454CA, 0x0001, 0x1000


def _ip(*words: str) -> str:
    path = os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])
    if not (program := shutil.which("ip", path=path)):
        raise RuntimeError("cannot set up the interface: install the package iproute2")
    result = subprocess.run([program, *words], capture_output=True, text=True, check=False)
    if result.returncode:
        raise RuntimeError(f"'ip {' '.join(words)}' failed: {result.stderr.strip()}")
    return result.stdout


class Interface(io.FileIO):
    """Makes the interface, which lasts until close(), or attaches to one that root has made."""

    def __init__(self, name: str) -> None:
        if not re.fullmatch(r"\w[\w.-]{0,14}", name, re.ASCII):
            raise ValueError(f"--interface must be 1 to 15 letters and digits, not '{name}'")
        try:
            super().__init__("/dev/net/tun", "r+")
            request = struct.pack("16sH22x", name.encode(), _IFF_TUN | _IFF_NO_PI)
            fcntl.ioctl(self, _TUNSETIFF, request)
        except OSError as error:
            reason = f"/dev/net/tun: {error.strerror}"
            if isinstance(error, PermissionError):
                reason = f"that needs root, or 'ip tuntap add {name} mode tun user $USER' first"
            else:
                with contextlib.suppress(OSError):
                    socket.if_nametoindex(name)
                    reason = "it exists already, so give another --interface"
            raise RuntimeError(f"cannot make the interface {name}: {reason}") from None
        self.name, self.addresses = name, list[str]()

    def configure(
        self, addresses: Sequence[IPv4Interface | IPv6Interface], mtu: int | None
    ) -> None:
        """Changes only what differs, since a user without root may not change anything."""
        self.addresses = list(map(str, addresses))
        (state,) = json.loads(_ip("-json", "address", "show", "dev", self.name))
        present = {ip_interface((a["local"], a["prefixlen"])) for a in state["addr_info"]}
        if mtu not in (None, state["mtu"]):
            _ip("link", "set", "dev", self.name, "mtu", str(mtu))
        for address in addresses:
            if address not in present:
                _ip("address", "replace", str(address), "dev", self.name)
        if "UP" not in state["flags"]:
            _ip("link", "set", "dev", self.name, "up")

    def next_packet(self, timeout_s: float) -> bytes:
        """The next packet, or no bytes if none comes in time."""
        try:
            is_ready = select.select([self], [], [], timeout_s)[0]
            return self.read(MAX_PDU) if is_ready else b""
        except OSError as error:
            is_gone = error.errno in (errno.EBADFD, errno.EFAULT)
            reason = "was deleted" if is_gone else f"failed: {error.strerror}"
            raise RuntimeError(f"the interface {self.name} {reason}") from None

    def deliver(self, packet: bytes, _metadata: object) -> None:
        """The kernel refuses what is not IP, and every packet while the interface is down."""
        with contextlib.suppress(OSError, ValueError):  # the latter comes after close()
            self.write(packet)
