# SPDX-License-Identifier: GPL-3.0-or-later
"""What real hardware does to a signal, in NumPy alone. Frequencies are in chip rates."""

import numpy as np
from scipy import signal

import oracle

SPS = 2


def power(x):
    return float(np.mean(np.abs(x) ** 2))


def turning(frequency, count, phase=0.0):
    turns = frequency / SPS * np.arange(count) + phase
    return np.exp(2j * np.pi * (turns % 1).astype(np.float32))


def air(x, random, carrier=0.05):
    """Any delay and phase, clocks 50 ppm apart, and a carrier offset, with no noise."""
    y = oracle.delayed(np.pad(x, (0, 64)), random.uniform(0, 5), random.choice([-50, 50]))
    return y * turning(carrier, y.size, random.uniform())


def noisy(y, random, snr_db, signal_power):
    """At baseband the noise is real, and has the same power in its one dimension."""
    noise = oracle.noise(random, y.size, 2 * SPS * signal_power / 10 ** (snr_db / 10))
    return y + (noise if np.iscomplexobj(y) else noise.real)


def fading(random, count, doppler, rician_k=0.0):
    """Clarke's model, as a sum of 64 rays."""
    coarse = np.arange(0, count + 64, 64)
    shifts = doppler / SPS * np.cos(random.uniform(0, 2 * np.pi, 64))
    rays = np.exp(2j * np.pi * (shifts * coarse[:, None] + random.uniform(size=64)))
    gains = (rays.sum(1) / 8 + np.sqrt(rician_k)) / np.sqrt(1 + rician_k)
    return np.interp(np.arange(count), coarse, gains).astype(np.complex64)


def neighbour(random, count, kind, frequency):
    """A remote control, 0.1 chip rates wide, which has unit power while it is on the air."""
    bit_len = 20 * SPS
    bits = np.repeat(random.integers(2, size=count // bit_len + 1), bit_len)[:count]
    if kind == "ook":
        wave = np.sqrt(2) * bits
    else:
        wave = np.exp(2j * np.pi * np.cumsum(0.025 / SPS * (2 * bits - 1)))
    lengths = random.integers(1500, 15_000, count // 1500) * SPS
    on_air = np.repeat(np.arange(lengths.size) % 3 > 0, lengths)[:count]
    return (wave * on_air * turning(frequency, count)).astype(np.complex64)


def pulses(random, count, chips, period_chips):
    """Noise of unit power, for `chips` in every `period_chips`."""
    places = (np.arange(count) + random.integers(10**6)) % (period_chips * SPS)
    return oracle.noise(random, count, 1) * (places < chips * SPS)


def wideband_bursts(random, count, kind, chips, share=0.05):
    """Bursts of unit power, at random for `share` of the time: noise for Wi-Fi, or BLE's GFSK."""
    on_air, length, start = np.zeros(count, bool), chips * SPS, 0
    while (start := start + int(random.exponential(length * (1 - share) / share))) < count:
        on_air[start : (start := start + length)] = True
    needed, wave = on_air.sum(), np.zeros(count, np.complex64)
    if kind == "noise":
        wave[on_air] = oracle.noise(random, needed, 1)
    else:
        bits = np.repeat(random.choice([-1, 1], needed), SPS)
        turns = np.cumsum(np.convolve(np.r_[bits, 0], [0.13, 0.74, 0.13]))[:needed] / (4 * SPS)
        wave[on_air] = np.exp(2j * np.pi * turns)
    return wave


def power_beyond_db(x, frequency, sps=SPS):
    frequencies, density = signal.welch(
        x, sps, "blackmanharris", 2048, detrend=False, return_onesided=False
    )
    return 10 * np.log10(density[np.abs(frequencies) > frequency].sum() / density.sum())
