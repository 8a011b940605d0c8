# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's equations, and a radio channel, in NumPy alone. Shares nothing with the product."""

import numpy as np
from scipy import fft, special


def constellation(modulation):
    """Points in the order of their labels."""
    if modulation == "bpsk":
        return np.array([-1, 1], complex)
    side = 2 if modulation == "qpsk" else int(np.sqrt(int(modulation.removesuffix("qam"))))
    index = np.arange(side)
    levels = (2 * index + 1 - side)[np.argsort(index ^ index >> 1)]
    points = (levels[:, None] + 1j * levels).ravel()
    return points / np.sqrt(np.mean(np.abs(points) ** 2))


def bins(scheme, n):
    return np.arange(1, n // 2, 2 if scheme == "aco" else 1)


def bipolar(carriers, n, scheme="flip"):
    used = bins(scheme, n)
    spectrum = np.zeros((carriers.size // used.size, n), complex)
    spectrum[:, used] = carriers.reshape(-1, used.size)
    spectrum[:, n - used] = spectrum[:, used].conj()
    return np.fft.ifft(spectrum, norm="ortho").real


def with_prefix(rows, cp):
    return np.hstack([rows[:, rows.shape[1] - cp :], rows])


def flip(x, cp):
    return np.hstack(
        [with_prefix(np.maximum(x, 0), cp), with_prefix(np.maximum(-x, 0), cp)]
    ).ravel()


def modulate(carriers, n, cp, scheme="flip", bias=0.0):
    x = bipolar(carriers, n, scheme)
    if scheme == "flip":
        return flip(x, cp)
    return with_prefix(np.maximum(x + bias * np.sqrt((n - 2) / n), 0), cp).ravel()


def demodulate(chips, n, cp, scheme="flip"):
    blocks = chips.reshape(-1, n + cp)[:, cp:]
    y = blocks[::2] - blocks[1::2] if scheme == "flip" else blocks
    return (2 if scheme == "aco" else 1) * np.fft.fft(y, norm="ortho")[:, bins(scheme, n)].ravel()


class Layer:
    """Layer k of `count`, in LACO or eU. Any other scheme is its own only layer."""

    def __init__(self, scheme, n, cp, count, k):
        self.scheme = {"laco": "aco", "eu": "flip"}.get(scheme, scheme)
        self.n, self.cp, self.repeats = n, cp, 2**k
        self.own_n = n >> k if scheme == "laco" else n
        self.bins = bins(self.scheme, self.own_n) * (n // self.own_n)
        self.blocks = 2**count if self.scheme == "flip" else 1
        self.symbols = max(self.blocks >> k + 1, 1)
        self.sigma = np.sqrt(2 * self.bins.size / self.own_n / self.repeats)

    def modulate(self, carriers):
        own = modulate(carriers, self.own_n, 0, self.scheme).reshape(-1, self.own_n)
        blocks = np.repeat(own, self.repeats, 0).reshape(-1, self.n)
        return with_prefix(blocks, self.cp).ravel() / np.sqrt(self.repeats)

    def demodulate(self, chips):
        """The earlier layers must have been subtracted."""
        blocks = chips.reshape(-1, self.n + self.cp)[:, self.cp :]
        own = blocks.reshape(-1, self.repeats, self.own_n).sum(1) / np.sqrt(self.repeats)
        return demodulate(own, self.own_n, 0, self.scheme)


def algorithm_1(y1, y2, c):
    return np.where(y2 - y1 > c, 0, y1), np.where(y1 - y2 > c, 0, y2)


def posterior_mean(y1, y2, sigma_x, sigma_z, rician):
    """By brute force, over a grid of x."""
    x = np.linspace(-7, 7, 5601)[:, None] * sigma_x

    def log_likelihood(y, chip):
        bend = np.log(special.i0e(y * chip / sigma_z**2)) if rician else 0
        return bend - (y - chip) ** 2 / (2 * sigma_z**2)

    log_weight = log_likelihood(y1, np.maximum(x, 0)) + log_likelihood(y2, np.maximum(-x, 0))
    return (x * special.softmax(log_weight - x**2 / (2 * sigma_x**2), axis=0)).sum(0)


def root_raised_cosine(sps, reach=6, beta=0.35):
    t = np.arange(-reach * sps, reach * sps + 1) / sps + 1e-7
    top = np.sin(np.pi * t * (1 - beta)) + 4 * beta * t * np.cos(np.pi * t * (1 + beta))
    taps = top / (np.pi * t * (1 - (4 * beta * t) ** 2))
    return taps / taps.sum()


def shape(chips, sps):
    spaced = np.zeros(chips.size * sps)
    spaced[::sps] = chips
    return np.convolve(spaced, sps * root_raised_cosine(sps))[6 * sps : -6 * sps]


def delayed(x, samples, ppm=0.0):
    """x at the instants n (1 + ppm / 1e6) - samples, by a Taylor series in short runs."""
    run, edge = 1536, 256
    count = int((x.size + samples) / (1 + ppm * 1e-6)) + 1
    starts = np.arange(0, count, run)
    centres = (starts + run / 2) * (1 + ppm * 1e-6) - samples
    whole = np.round(centres).astype(int)
    margin = 2 * run + int(abs(samples))
    padded = np.pad(x.astype(np.complex64), margin)
    span = np.arange(-run // 2 - edge, run // 2 + edge)
    omega = (2j * np.pi * fft.fftfreq(span.size)).astype(np.complex64)
    spectra = fft.fft(padded[whole[:, None] + span + margin])
    spectra *= np.exp(omega * (centres - whole).astype(np.float32)[:, None])
    slip = (span * ppm * 1e-6).astype(np.float32)
    y = fft.ifft(spectra)
    if ppm:
        y += slip * fft.ifft(spectra * omega) + slip**2 / 2 * fft.ifft(spectra * omega**2)
    return y[:, edge:-edge].ravel()[:count]


def noise(random, count, power):
    return random.standard_normal(2 * count, np.float32).view(np.complex64) * np.float32(
        (power / 2) ** 0.5
    )


def radio(x, random, snr_db=None, sps=2, power=None, echo=None):
    """Any delay and phase, a carrier 5% of the chip rate off, and clocks 50 ppm apart.

    `power` is the mean burst power, if `x` has gaps. `echo` is a gain and a delay in chips.
    """
    power = power or np.mean(np.abs(x) ** 2)
    if echo:
        x = x + echo[0] * delayed(x, echo[1] * sps)[: x.size]
    y = delayed(x, random.uniform(0, 5), random.choice([-50, 50]))
    step, period = random.choice([-0.05, 0.05]) / sps, 20 * sps
    one_turn = np.exp(2j * np.pi * (step * np.arange(period) + random.uniform()))
    y *= np.tile(one_turn.astype(np.complex64), y.size // period + 1)[: y.size]
    if snr_db is not None:
        y += noise(random, y.size, 2 * sps * power / 10 ** (snr_db / 10))
    return y


def phase_noise(random, count, linewidth, sps=2):
    """A random walk of the phase, whose line has that 3 dB width in chip rates."""
    steps = random.normal(0, np.sqrt(2 * np.pi * linewidth / sps), count)
    return np.exp(1j * np.cumsum(steps)).astype(np.complex64)
