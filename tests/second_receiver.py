# SPDX-License-Identifier: GPL-3.0-or-later
"""A receiver for one clean burst at the default settings, written from docs/frame-format.md."""

import binascii
import math
import zlib

import numpy as np

import oracle

MODULATIONS = ["bpsk", "qpsk", "16qam", "64qam", "256qam"]
PUNCTURING = [None, [1, 1], [1, 1, 1, 0], [1, 1, 1, 0, 0, 1]]
MARKER = np.tile([0, 0, 1, 1], 16)
SYNC = np.array([bin(k & k >> 1).count("1") % 2 == 0 for k in range(256)])


def scrambler(seed, count):
    bits = [int(bit) for bit in "100101010000000"]
    while len(bits) < 15 + 32767:
        bits.append(bits[-15] ^ bits[-14])
    return np.array(bits[15:])[(16384 * seed + np.arange(count)) % 32767]


def viterbi(soft):
    """Hard or erased pairs, as +-1 or 0. The newest bit is the register's highest."""
    register = np.arange(128)
    outputs = [[bin(r & g).count("1") % 2 * 2 - 1 for g in (0o133, 0o171)] for r in register]
    gains = soft.reshape(-1, 2) @ np.transpose(outputs)
    score = np.where(register[:64], -1e9, 0)
    choices = []
    for gain in gains:
        both = (score[register % 64] + gain).reshape(64, 2)
        choices.append(both.argmax(1))
        score = both.max(1)
    assert score[0] == np.abs(soft).sum(), "a clean burst is a codeword that ends in state 0"
    state, bits = 0, []
    for choice in reversed(choices):
        bits.append(state >> 5)
        state = (2 * state + choice[state]) % 64
    return np.array(bits[::-1])


def sent_bits(size, fec):
    pattern = PUNCTURING[fec]
    return math.ceil(2 * (8 * size + 6) / len(pattern)) * sum(pattern) if fec else 8 * size


def decode(points, size, modulation, fec, seed, carriers):
    table = oracle.constellation(MODULATIONS[modulation])
    width = table.size.bit_length() - 1
    labels = np.abs(points[:, None] - table).argmin(1)
    bits = (labels[:, None] >> np.arange(width)[::-1] & 1).ravel()
    if fec:
        n = carriers * width
        step = next(s for s in range(math.ceil(382 * n / 1000), 2 * n) if math.gcd(s, n) == 1)
        bits = bits.reshape(-1, n)[:, np.arange(n) * step % n].ravel()
    bits, padding = np.split(bits, [sent_bits(size, fec)])
    assert np.array_equal(padding, scrambler(seed, 8 * size + padding.size)[8 * size :])
    if fec:
        kept = np.tile(PUNCTURING[fec], bits.size // sum(PUNCTURING[fec])) == 1
        soft = np.zeros(kept.size)
        soft[kept] = 2 * bits - 1
        bits = viterbi(soft[: 2 * (8 * size + 6)])
    return np.packbits(bits[: 8 * size] ^ scrambler(seed, 8 * size)).tobytes()


def receive(samples, n=256, cp=16, swing=1):
    """`swing` is 2 for DCO."""
    chips = np.abs(np.convolve(samples, oracle.root_raised_cosine(2), "same")[::2])
    lead, training, header, body = np.split(chips, [32, 32 + 384, 32 + 384 + 576])
    known = np.r_[MARKER, SYNC, MARKER]
    height, floor = np.polyfit(known, training, 1)
    assert np.allclose(lead, 0, atol=0.02 * height)
    assert np.allclose(training, floor + height * known, atol=0.02 * height)

    head = decode(oracle.demodulate(header / height * (254 / 256) ** 0.5, 256, 32), 7, 0, 1, 0, 127)
    assert binascii.crc_hqx(head[:5], 0xFFFF) == int.from_bytes(head[5:], "big")
    (version, scheme), (modulation, fec), (check, seed) = (divmod(byte, 16) for byte in head[:3])
    assert (version, check) == (1, (n + cp) % 13)
    scheme, size = ["flip", "aco", "dco"][scheme], int.from_bytes(head[3:5], "big") + 4

    carriers, width = oracle.bins(scheme, n).size, [1, 2, 4, 6, 8][modulation]
    left = math.ceil(sent_bits(size, fec) / (carriers * width)) * (2 if scheme == "flip" else 1)
    payload = []
    while left:
        count = min(left, math.ceil(2048 / (n + cp)))
        blocks, marker, body = np.split(body, np.cumsum([count * (n + cp), 64]))
        assert np.allclose(marker, floor + height * MARKER, atol=0.05 * height)
        payload.append(blocks)
        left -= count
    assert body.size == 16

    scaled = np.concatenate(payload) / height * swing * np.sqrt(2 * carriers / n)
    message = decode(
        oracle.demodulate(scaled, n, cp, scheme), size, modulation, fec, seed, carriers
    )
    assert zlib.crc32(head + message[:-4]) == int.from_bytes(message[-4:], "big")
    return message[:-4]


def header_chips(head):
    """For forging: seven bytes as the header's 576 chips, where a training one is 1."""
    mask = scrambler(0, 59)
    bits = np.unpackbits(np.frombuffer(head, np.uint8)) ^ mask[:56]
    taps = ([int(tap) for tap in f"{g:07b}"] for g in (0o133, 0o171))
    coded = np.r_[np.transpose([np.convolve(bits, g) % 2 for g in taps]).ravel(), mask[56:]]
    sent = np.empty(127)
    sent[np.arange(127) * 49 % 127] = coded
    return oracle.modulate(2 * sent - 1 + 0j, 256, 32) / (254 / 256) ** 0.5


def forged_opening(five_bytes):
    head = five_bytes + binascii.crc_hqx(five_bytes, 0xFFFF).to_bytes(2, "big")
    chips = np.r_[np.zeros(32), MARKER, SYNC, MARKER, header_chips(head), np.zeros(16)]
    return (0.14 * oracle.shape(chips, 2)).astype(np.complex64)
