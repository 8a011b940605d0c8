# SPDX-License-Identifier: GPL-3.0-or-later
"""A TUN interface, which carries IP packets as PDUs."""

import contextlib
import fcntl
import os
import re
import shutil
import socket
import struct
import subprocess
from collections.abc import Sequence
from ipaddress import IPv4Interface, IPv6Interface
from typing import Any

from .frames import MAX_SEGMENT

_TUNSETIFF, _IFF_TUN, _IFF_NO_PI = 0x400454CA, 0x0001, 0x1000


def check_interface(name: str) -> None:
    """GNU Radio's block fails in several lines, and names no cause. So this tries first."""
    if not re.fullmatch(r"\w[\w.-]{0,14}", name, re.ASCII):
        raise ValueError(f"--interface must be 1 to 15 letters and digits, not '{name}'")
    try:
        with open("/dev/net/tun", "r+b", buffering=0) as device:  # noqa: PTH123
            request = struct.pack("16sH22x", name.encode(), _IFF_TUN | _IFF_NO_PI)
            fcntl.ioctl(device, _TUNSETIFF, request)
    except PermissionError:
        raise RuntimeError(f"cannot make the interface {name}: that needs root") from None
    except OSError as error:
        reason = f"/dev/net/tun: {error.strerror}"
        with contextlib.suppress(OSError):
            socket.if_nametoindex(name)
            reason = "it exists already, so give another --interface"
        raise RuntimeError(f"cannot make the interface {name}: {reason}") from None


def _ip(*words: str) -> None:
    path = os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])
    if not (program := shutil.which("ip", path=path)):
        raise RuntimeError("cannot set up the interface: install the package iproute2")
    result = subprocess.run([program, *words], capture_output=True, text=True, check=False)
    if result.returncode:
        raise RuntimeError(f"'ip {' '.join(words)}' failed: {result.stderr.strip()}")


def open_interface(name: str, addresses: Sequence[IPv4Interface | IPv6Interface]) -> Any:
    """Returns its block. The interface and its addresses go when the process does."""
    from gnuradio import gr, network

    # The block would warn that the user must now give the interface an address.
    level = gr.logging().default_level()
    gr.logging().set_default_level(gr.log_levels.err)
    try:
        tunnel = network.tuntap_pdu(name, MAX_SEGMENT, True)
    finally:
        gr.logging().set_default_level(level)
    for address in addresses:
        _ip("address", "replace", str(address), "dev", name)
    _ip("link", "set", "dev", name, "up")
    return tunnel
