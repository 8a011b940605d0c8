# SPDX-License-Identifier: GPL-3.0-or-later
"""A receiver for one clean burst, written from docs/frame-format.md."""

import binascii
import functools
import math
import zlib
from fractions import Fraction
from pathlib import Path

import numpy as np

import oracle

SCHEMES = ["flip", "aco", "dco", "laco", "eu"]
MODULATIONS = ["bpsk", "qpsk", "16qam", "64qam", "256qam"]
WIDTHS = np.array([1, 2, 4, 6, 8, 0])  # an empty carrier has the modulation -1
LDPC_RATES = {4: Fraction(1, 2), 5: Fraction(2, 3), 6: Fraction(3, 4), 7: Fraction(5, 6)}
MATRICES = Path(__file__).parents[2] / "lib/fec/ldpc/base_matrices.h"
PUNCTURING = [None, [1, 1], [1, 1, 1, 0], [1, 1, 1, 0, 0, 1]]
MARKER = np.tile([0, 0, 1, 1], 16)
SYNC = np.array([bin(k & k >> 1).count("1") % 2 == 0 for k in range(256)])


@functools.cache
def scrambler_period():
    bits = [int(bit) for bit in "100101010000000"]
    while len(bits) < 15 + 32767:
        bits.append(bits[-15] ^ bits[-14])
    return np.array(bits[15:])


def scrambler(seed, count):
    return scrambler_period()[(16384 * seed + np.arange(count)) % 32767]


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


def codewords(m, rate):
    """Their number and their length."""
    count = math.ceil(m / (1944 * rate))
    return count, next(length for length in (648, 1296, 1944) if count * length * rate >= m)


@functools.cache
def parity_generator(length, rate):
    """Solves the parity checks for the parity bits, by Gaussian elimination."""
    size, k = length // 24, int(length * rate)
    text = MATRICES.read_text().partition(f"length {length} rate {rate}\n")[2]
    base = [line.split() for line in text.splitlines()[: (length - k) // size]]
    unit = np.eye(size, dtype=bool)
    checks = np.block(
        [[unit ^ unit if s == "-" else np.roll(unit, int(s), 1) for s in row] for row in base]
    )
    for row, column in enumerate(range(k, length)):
        pivot = row + checks[row:, column].argmax()
        checks[[row, pivot]] = checks[[pivot, row]]
        checks[checks[:, column] & (np.arange(len(checks)) != row)] ^= checks[row]
    return checks[:, :k].astype(np.float32)


def ldpc_encoded(bits, rate):
    (count, length), parities = codewords(bits.size, rate), []
    for word in np.split(bits, bits.size * np.arange(1, count) // count):
        parity = parity_generator(length, rate)[:, : word.size] @ word.astype(np.float32) % 2
        blocks = parity.reshape(-1, length // 24)
        parities.append(np.r_[blocks[::2], blocks[1::2]].reshape(-1, 9))
    return np.r_[bits, np.stack(parities, 1).ravel()]


def least_bits(size, fec):
    m = 8 * size
    if not (size and fec):
        return m
    if rate := LDPC_RATES.get(fec):
        parity = math.prod(codewords(m, rate)) * (1 - rate)
        return max(math.ceil(m / rate), m + math.ceil(parity * 3 / 4))
    return math.ceil(2 * (m + 6) / len(PUNCTURING[fec])) * sum(PUNCTURING[fec])


def golden_step(n):
    return next(s for s in range(math.ceil(382 * n / 1000), 2 * n) if math.gcd(s, n) == 1)


def decide(points, modulations):
    """The nearest points and their bits, each with a row for each symbol."""
    nearest, widths = np.zeros_like(points), WIDTHS[modulations]
    labels = np.zeros(points.shape, int)
    for number in set(modulations) - {-1}:
        table, own = oracle.constellation(MODULATIONS[number]), modulations == number
        labels[:, own] = np.abs(points[:, own, None] - table).argmin(2)
        nearest[:, own] = table[labels[:, own]]
    shifts = np.concatenate([np.arange(width)[::-1] for width in widths])
    return nearest, np.repeat(labels, widths, 1) >> shifts & 1


def decode(bits, size, fec, seed, spreads=False):
    (symbols, n), m = bits.shape, 8 * size
    if fec:
        rows = np.arange(symbols)[:, None] + np.arange(n) * golden_step(symbols) * spreads
        bits = bits[rows % symbols, np.arange(n) * golden_step(n) % n]
    bits, used = bits.ravel(), least_bits(size, fec)
    message = bits[:m]
    if size and fec in LDPC_RATES:
        encoded = ldpc_encoded(message, LDPC_RATES[fec])[: bits.size]
        used = encoded.size
        assert np.array_equal(bits[:used], encoded)
    elif size and fec:
        kept = np.tile(PUNCTURING[fec], used // sum(PUNCTURING[fec])) == 1
        soft = np.zeros(kept.size)
        soft[kept] = 2 * bits[:used] - 1
        message = viterbi(soft[: 2 * (m + 6)])[:m]
    assert np.array_equal(bits[used:], scrambler(seed, m + bits.size - used)[m:])
    return np.packbits(message ^ scrambler(seed, m)).tobytes()


def with_crc(part):
    return part + binascii.crc_hqx(part, 0xFFFF).to_bytes(2, "big")


def announcement(copies):
    return bytes([0x20 + copies]) + (0x9E3779B1 * copies % 2**32).to_bytes(4, "big")


class Burst:
    """Hands out a burst's chips in order, in units of the training's height."""

    def __init__(self, samples):
        chips = np.abs(np.convolve(samples, oracle.root_raised_cosine(2), "same")[::2])
        lead, training, rest = np.split(chips, [32, 32 + 384])
        known = np.r_[MARKER, SYNC, MARKER]
        height, floor = np.polyfit(known, training, 1)
        assert np.allclose(lead, 0, atol=0.02 * height)
        assert np.allclose(training, floor + height * known, atol=0.02 * height)
        self.rest = (rest - floor) / height

    def take(self, count, then_marker=True):
        chips, marker, self.rest = np.split(self.rest, [count, count + 64 * then_marker])
        assert np.allclose(marker, MARKER[: 64 * then_marker], atol=0.05)
        return chips

    def header_part(self, size, modulation, copies=1):
        symbols, parts = math.ceil(least_bits(size, 1) / (127 * WIDTHS[modulation])), set()
        for copy in range(copies):
            chips = np.concatenate([self.take(576, modulation == 1) for _ in range(symbols)])
            points = oracle.demodulate(chips * (254 / 256) ** 0.5, 256, 32).reshape(-1, 127)
            points = np.roll(points, -(127 * copy // copies), 1)
            parts.add(decode(decide(points, np.full(127, modulation))[1], size, 1, 0))
        (part,) = parts
        assert part == with_crc(part[:-2])
        return part

    def blocks(self, count, length):
        run = math.ceil(2048 / length)
        taken = [self.take(min(run, count - k) * length) for k in range(0, count, run)]
        assert self.rest.size == 16
        return np.concatenate(taken)


def read_header(burst, n, cp):
    """The bytes that the CRC-32 covers, and the fields as version 2 has them."""
    head = burst.header_part(7, 0)
    version, low = divmod(head[0], 16)
    if version == 1:
        assert head[2] >> 4 == (n + cp) % 13
        shape = n.to_bytes(2, "big") + cp.to_bytes(2, "big")
        return head, bytes([low << 4 | 1, head[1], head[2] & 15]) + head[3:5] + shape
    assert head[:5] == announcement(low)
    head = burst.header_part(15, 1, low)
    assert (head[2] >> 4, head[12]) == (0, 0)
    head += burst.header_part(head[10] + 2, 1, low) if head[10] else b""
    return head, head


def loads(fields, bins, n):
    """Each carrier's modulation and amplitude."""
    if fields[1] >> 4 != 15:
        return np.full(bins.size, fields[1] >> 4), np.ones(bins.size)
    bits = np.unpackbits(np.frombuffer(fields[15:39], np.uint8)).astype(int)
    number, steps_down = (bits.reshape(32, 2, 3) @ [4, 2, 1])[64 * bins // n].T
    power = 10 ** (-0.15 * steps_down)
    return number - 1, np.sqrt(power / np.mean(power * (number > 0)))


def receive(samples, n=256, cp=16):
    """`n` and `cp` are for version 1."""
    burst = Burst(samples)
    head, fields = read_header(burst, n, cp)
    scheme, count, fec = SCHEMES[fields[0] >> 4], fields[0] & 15, fields[1] & 15
    size, n, cp = (int.from_bytes(fields[k : k + 2], "big") for k in (3, 5, 7))
    layers = [oracle.Layer(scheme, n, cp, count, k) for k in range(count)]
    maps = [loads(fields, layer.bins, n) for layer in layers]
    bits = [layer.symbols * WIDTHS[m].sum() for layer, (m, _) in zip(layers, maps, strict=True)]
    sizes = np.diff(-(-(size + 4) * np.cumsum([0, *bits]) // sum(bits))).tolist()
    symbols = max(math.ceil(least_bits(s, fec) / b) for s, b in zip(sizes, bits, strict=True))

    sigmas = np.array([layer.sigma for layer in layers])
    sigma = np.sqrt(sigmas.sum() ** 2 / np.pi + (1 - 1 / np.pi) * np.sum(sigmas**2))
    chips = burst.blocks(symbols * layers[0].blocks, n + cp) * sigma * (1 + (scheme == "dco"))
    message = b""
    for k, (layer, (modulations, amplitudes)) in enumerate(zip(layers, maps, strict=True)):
        points = layer.demodulate(chips).reshape(-1, layer.bins.size)
        nearest, decided = decide(points / amplitudes, modulations)
        assert np.mean(np.abs(points - nearest * amplitudes) ** 2) < 0.01
        message += decode(decided, sizes[k], fec, (fields[2] + k) % 16, spreads=len(head) > 7)
        chips -= layer.modulate(nearest * amplitudes)
    assert zlib.crc32(head + message[:-4]) == int.from_bytes(message[-4:], "big")
    return message[:-4]


def header_chips(part, modulation=0):
    """For forging: a part of a header as one symbol, where a training one is 1."""
    m, n = 8 * len(part), 127 * WIDTHS[modulation]
    mask = scrambler(0, n - m - 12)
    bits = np.unpackbits(np.frombuffer(part, np.uint8)) ^ mask[:m]
    taps = ([int(tap) for tap in f"{g:07b}"] for g in (0o133, 0o171))
    sent = np.empty(n, int)
    sent[np.arange(n) * golden_step(n) % n] = np.r_[
        np.transpose([np.convolve(bits, g) % 2 for g in taps]).ravel(), mask[m:]
    ]
    labels = sent.reshape(127, -1) @ 2 ** np.arange(WIDTHS[modulation])[::-1]
    points = oracle.constellation(MODULATIONS[modulation])[labels]
    return oracle.modulate(points, 256, 32) / (254 / 256) ** 0.5


def forged_opening(head):
    """From the five bytes of a first symbol, or the thirteen of version 2's fields."""
    header = header_chips(with_crc(head if len(head) == 5 else announcement(1)))
    if len(head) == 13:
        header = np.r_[header, header_chips(with_crc(head), 1), MARKER]
    chips = np.r_[np.zeros(32), MARKER, SYNC, MARKER, header, np.zeros(16)]
    return (0.14 * oracle.shape(chips, 2)).astype(np.complex64)
