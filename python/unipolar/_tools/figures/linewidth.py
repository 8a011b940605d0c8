# SPDX-License-Identifier: GPL-3.0-or-later
"""The SNR that whole modems need behind a poor oscillator, at one bit rate."""

import math
from collections.abc import Callable

import numpy as np

from ... import _native
from ..._common.samples import Samples
from ...modem import Receiver, Transmitter
from ..console import say
from .liquid import Liquid

LINEWIDTHS = (1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 0.1, 0.3)
PACKET_BYTES, MOST_DB = 500, 25.0
_LEAST_DB, _STEP_DB = 4.0, 0.25
# A receiver hears this much silence before the first packet and after the last.
_SILENCE = 2000


def _required_db(
    sent: Samples, sps: float, count_good: Callable[[Samples], int], packets: int
) -> list[float]:
    """At each linewidth, the SNR at which a tenth is lost, or NaN if MOST_DB is too little."""
    padded = np.pad(sent / np.sqrt(np.mean(np.abs(sent) ** 2)), _SILENCE)
    noise = np.random.default_rng(1).standard_normal(2 * padded.size, np.float32).view(np.complex64)
    found, low = [math.nan] * len(LINEWIDTHS), _LEAST_DB
    for index, linewidth in enumerate(LINEWIDTHS):
        heard = _native.with_phase_noise(padded, linewidth, 0, sps, 1)

        def works(snr_db: float, heard: Samples = heard) -> bool:
            level = np.float32(math.sqrt(sps / 10 ** (snr_db / 10)))
            return count_good(heard + level * noise) >= 0.9 * packets

        # A wider line seldom needs much more than the last, and never much less.
        high = next((snr_db for snr_db in (low + 2, MOST_DB) if works(snr_db)), None)
        if high is None:
            break
        while high - low > _STEP_DB:
            middle = (low + high) / 2
            low, high = (low, middle) if works(middle) else (middle, high)
        found[index], low = (low + high) / 2, low - 0.5
    return found


def required_db(packets: int) -> dict[str, list[float]]:
    """The peers get the sample rate that gives them our bit rate, and the same noise density."""
    random, sender = np.random.default_rng(0), Transmitter()
    payloads = [random.bytes(PACKET_BYTES) for _ in range(packets)]
    ours = np.concatenate([sender.burst(payload) for payload in payloads])

    def detected_by(detector: str) -> Callable[[Samples], int]:
        return lambda heard: sum(packet.ok for packet in Receiver(detector=detector).push(heard))

    modems = {
        f"Flip, {detector} detector": (ours, 2.0, detected_by(detector))
        for detector in ("envelope", "carrier")
    }
    try:
        for fft_len in (256, 64):
            theirs = (peer := Liquid(fft_len)).transmit(payloads)
            sps = 2 * theirs.size / ours.size
            modems[f"liquid-dsp's coherent OFDM, N = {fft_len}"] = theirs, sps, peer.count_good
    except OSError as error:
        say(f"{error}, so the figure of linewidths has no coherent OFDM")
    return {name: _required_db(*modem, packets) for name, modem in modems.items()}
