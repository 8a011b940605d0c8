# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks for bursts of which a part is missing."""

import numpy as np

from .. import _native
from ..modem import Packet
from .advice import Radio, excess_db
from .symptoms import Symptoms

# A burst ends in a marker and then its silent tail, as nothing else in it does.
_ENDING = np.r_[_native.TRAINING[:64], np.zeros(16)]
_MIN_CORRELATION = 0.8
# The clocks may differ by this much.
_MAX_DRIFT = 100e-6


def _missing_samples(symptoms: Symptoms, packet: Packet) -> int:
    """How much earlier than its header says the burst ends, if it ends as it should."""
    sps = symptoms.settings.sps
    length = round(packet.sample_count / (1 - 1e-6 * packet.clock_ppm))
    burst = symptoms.samples[max(packet.sample_offset, 0) :][: length + 32 * sps]
    pattern = _native.shape_pulses(_ENDING - _ENDING.mean(), "positive", sps)
    if burst.size < _native.OPENING_CHIPS * sps + pattern.size:
        return 0
    filtered = np.convolve(burst, _native.matched_taps(sps), "same")
    levels = filtered if symptoms.settings.baseband else np.abs(filtered)
    # The silence lasts at least through the next burst's lead.
    padded = np.pad(levels, (0, 28 * sps), "median", stat_length=8 * sps)
    starts = np.lib.stride_tricks.sliding_window_view(padded, pattern.size + 28 * sps)
    scores = np.correlate(levels, pattern)
    scores = np.abs(scores) if symptoms.settings.baseband else scores
    # The markers within the burst score as well as its last, but no silence follows them.
    places = np.argsort(scores[_native.OPENING_CHIPS * sps :])[-500:] + _native.OPENING_CHIPS * sps
    markers, tails = starts[places, : 64 * sps], starts[places, 66 * sps : 104 * sps]
    spreads = markers.std(axis=1) + 1e-30
    fits = markers @ (marker := pattern[: 64 * sps] - pattern[: 64 * sps].mean())
    fits /= spreads * marker.std() * marker.size
    depths = (markers.mean(axis=1) - tails.mean(axis=1)) * np.sign(fits) / spreads
    is_ending = (
        (np.abs(fits) > _MIN_CORRELATION) & (depths > 0.9) & (tails.std(axis=1) < 0.6 * spreads)
    )
    if not is_ending.any():
        return 0
    missing = length - pattern.size - int(places[is_ending][np.argmax(np.abs(fits[is_ending]))])
    return missing if missing > 1.5 + _MAX_DRIFT * length else 0


def dropped_samples(symptoms: Symptoms, _: Radio | None) -> str | None:
    if symptoms.refusal or excess_db(symptoms) < 0:
        return None
    failed = symptoms.failed[:32]
    counts = [count for packet in failed if (count := _missing_samples(symptoms, packet))]
    if 2 * len(counts) < max(len(failed), 1):
        return None
    return (
        f"{len(counts)} of {len(failed)} bad bursts end too early, by about {np.median(counts):.0f}"
        " samples: the radio or its recorder has dropped some, so lower the rate"
    )


def cut_off(symptoms: Symptoms, _: Radio | None) -> str | None:
    if not (count := len(symptoms.cut_off)):
        return None
    return (
        f"{count} of {len(symptoms.packets)} bursts fell silent before their end: the sender was"
        " stopped, or ran out of samples"
    )
