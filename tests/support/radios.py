# SPDX-License-Identifier: GPL-3.0-or-later
"""A file between two virtual radios, through the command."""

import json

from helpers import HANG_S, command, start

FREQ = ("--freq", "915e6")


def link(original, copy, tx_device, rx_device, tx_words=(), rx_words=()):
    """rx in one process and tx in another. Returns rx's exit status, JSON and summary."""
    receiver = start(
        "rx",
        "--device",
        rx_device,
        "--out",
        copy,
        "--json",
        "--timeout",
        15,
        *rx_words,
        until="listening",
    )
    command("tx", original, "--device", tx_device, *tx_words)
    printed, said = receiver.communicate(timeout=HANG_S)
    return receiver.returncode, json.loads(printed), said
