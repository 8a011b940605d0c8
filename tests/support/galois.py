# SPDX-License-Identifier: GPL-3.0-or-later
"""The repair symbol of docs/file-transfer.md, by shifts and with no library."""

import hashlib

import numpy as np


def repair_symbol(number, sources):
    total = np.zeros(max(map(len, sources)), int)
    weights = hashlib.shake_128(number.to_bytes(2, "big")).digest(len(sources))
    for weight, source in zip(weights, sources, strict=True):
        term = np.array(list(source))
        for bit in range(8):
            total[: term.size] ^= term * ((weight or 1) >> bit & 1)
            term = term << 1 ^ (term >> 7) * 0x11D
    return bytes(total.tolist())
