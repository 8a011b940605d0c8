# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet loss of a row of the sensitivity table, over the NumPy channel."""

import numpy as np
from scipy import signal

import helpers
import oracle

PACKETS, PACKETS_PER_CHANNEL = 200, 50


def name(case):
    """What a row changes from Flip with 16-QAM at rate 1/2."""
    changed = [str(value) for key, value in vars(case).items() if value != getattr(type(case), key)]
    return "-".join(changed) or "defaults"


class Trial:
    """The same packets and noise at any SNR. An echo's phase is `echo_turn`."""

    def __init__(self, case, seed, echo_turn=1, packets=PACKETS):
        random = np.random.default_rng(seed)
        sending = {
            key: getattr(case, key)
            for key in ("scheme", "modulation", "fec", "bias", "pulse", "headroom", "layers")
        }
        self.receiving = {"scheme": case.scheme, "detector": case.detector}
        self.sent = helpers.payloads(random, packets, case.bytes)
        made = helpers.bursts(self.sent, **sending)
        power = np.mean([np.mean(np.abs(burst) ** 2) for burst in made])
        if case.headroom == "auto":
            power = max(np.abs(burst).max() for burst in made) ** 2
        echo = case.echo_db and (echo_turn * 10 ** (case.echo_db / 20), case.echo_chips)
        self.clean = np.concatenate(
            [
                oracle.radio(np.concatenate(made[k : k + PACKETS_PER_CHANNEL]), random, echo=echo)
                for k in range(0, packets, PACKETS_PER_CHANNEL)
            ]
        )
        self.noise = oracle.noise(random, self.clean.size, 4 * power)

    def loss(self, snr_db):
        heard = self.clean + self.noise * np.float32(10 ** (-snr_db / 20))
        return helpers.loss(self.sent, helpers.receive(heard, **self.receiving))


def trials(case, seed, packets=PACKETS):
    """One for each of four phases of the echo, if there is one. At the first, which is usually the
    worst, the loss falls so slowly with the SNR that it takes more packets to find its crossing."""
    for turn in (-1, 1j, -1j, 1) if case.echo_db else (1,):
        is_shallow = turn == -1 and "ldpc" not in case.fec
        yield Trial(case, seed, turn, max(packets, 3 * PACKETS * is_shallow))


def pulse_figures(pulse):
    """The bandwidths with 99% and 99.9% of the power, and the peak over the mean in dB."""
    sent = helpers.payloads(np.random.default_rng(0), 100, 500)
    samples = helpers.transmit(sent, pulse=pulse, sps=8).real
    frequencies, density = signal.welch(samples, 8, nperseg=4096, detrend=False)
    widths = 2 * np.interp([0.99, 0.999], np.cumsum(density) / density.sum(), frequencies)
    return *widths, 10 * np.log10(np.quantile(samples**2, 0.9999) / np.mean(samples**2))
