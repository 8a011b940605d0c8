# SPDX-License-Identifier: GPL-3.0-or-later
"""The tables in docs/channels.md."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent))

import numpy as np
from gnuradio.unipolar import _native
from scipy import signal

import helpers
import oracle

SENT = helpers.payloads(np.random.default_rng(0), 200, 500)
ECHOES = {"none": (0, 0), "-10 dB, 1 chip": (10**-0.5, 1), "-6 dB, 3 chips": (10**-0.3, 3)}


def needed_db(echo=(0, 0), detector="envelope", **sending):
    """The SNR at which a tenth of the packets is lost, at the worst of four echo phases."""
    samples, scheme = helpers.transmit(SENT, **sending), sending.get("scheme", "flip")
    power, worst = np.mean(np.abs(samples) ** 2), 0
    for turn in (-1, 1j, -1j, 1) if echo[0] else (1,):
        random = np.random.default_rng(1)
        clean = oracle.radio(samples, random, echo=(echo[0] * turn, echo[1]))
        noise = oracle.noise(random, clean.size, 4 * power)
        low, high = 0, 40
        while high - low > 0.1:
            middle = (low + high) / 2
            heard = helpers.receive(
                clean + noise * 10 ** (-middle / 20), scheme=scheme, detector=detector
            )
            low, high = (middle, high) if helpers.loss(SENT, heard) > 0.1 else (low, middle)
        worst = max(worst, high)
    return "fails" if worst == 40 else f"{worst:.1f}"


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


row("modulation", *_native.FECS)
for modulation in _native.MODULATIONS:
    row(modulation, *(needed_db(modulation=modulation, fec=fec) for fec in _native.FECS))

row("setting", *ECHOES)
for setting in (
    {},
    {"bias": 0.5},
    {"bias": 1},
    {"detector": "carrier"},
    {"pulse": "positive"},
    {"scheme": "aco"},
    {"scheme": "dco", "modulation": "qpsk"},
):
    row(str(setting), *(needed_db(echo, **setting) for echo in ECHOES.values()))

row("pulse", "99% bandwidth", "99.9% bandwidth", "peak to average, dB")
for pulse in _native.PULSES:
    samples = helpers.transmit(SENT, pulse=pulse, sps=8).real
    frequencies, density = signal.welch(samples, 8, nperseg=4096, detrend=False)
    widths = 2 * np.interp([0.99, 0.999], np.cumsum(density) / density.sum(), frequencies)
    ratio = np.quantile(samples**2, 0.9999) / np.mean(samples**2)
    row(pulse, *(f"{value:.2f}" for value in widths), f"{10 * np.log10(ratio):.1f}")
