# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks for bursts of which a part is missing."""

import numpy as np

from .. import _native
from .._survey.spectrum import rows
from ..modem import Packet
from .findings import Finding, Radio
from .symptoms import Symptoms

# A burst ends in a marker and then a silent tail. No other marker is followed by silence.
_ENDING = np.r_[_native.TRAINING[:64], np.zeros(16)]
_MIN_CORRELATION = 0.8
# The two ends' clocks may differ by this share.
_MAX_DRIFT = 100e-6


def _missing_samples(symptoms: Symptoms, packet: Packet) -> int:
    """By how many samples the burst's ending comes before the place that its header gives."""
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
    # The markers within the burst score as well as the last marker, but no silence follows them.
    places = np.argsort(scores[_native.OPENING_CHIPS * sps :])[-500:] + _native.OPENING_CHIPS * sps
    markers, tails = starts[places, : 64 * sps], starts[places, 66 * sps : 104 * sps]
    spreads = markers.std(axis=1) + 1e-30
    fits = markers @ (marker := pattern[: 64 * sps] - pattern[: 64 * sps].mean())
    fits /= spreads * marker.std() * marker.size
    depths = (markers.mean(axis=1) - tails.mean(axis=1)) * np.sign(fits) / spreads
    unrest = tails.std(axis=1) / spreads
    is_ending = (np.abs(fits) > _MIN_CORRELATION) & (depths > 0.9) & (unrest < 0.6)
    if not is_ending.any():
        return 0
    # The marker repeats every four chips, so the stillness of the tail must place its end.
    place = places[is_ending][np.argmax((np.abs(fits) - unrest)[is_ending])]
    missing = length - pattern.size - int(place)
    return missing if missing > 1.5 + _MAX_DRIFT * length else 0


def dropped_samples(symptoms: Symptoms, _: Radio | None) -> Finding | None:
    failed = symptoms.failed[:32]
    counts = [count for packet in failed if (count := _missing_samples(symptoms, packet))]
    if 2 * len(counts) < max(len(failed), 1):
        return None
    evidence = {"count": len(counts), "bursts": len(failed), "missing": np.median(counts)}
    return Finding("dropped_samples.early", evidence)


def _falls_silent(symptoms: Symptoms, packet: Packet) -> bool:
    """True if a steady burst falls at once to the noise, and nothing follows until the next packet.

    After a fade, the rest of this burst or of the next burst would follow, with no header.
    """
    later = (p.sample_offset for p in symptoms.packets if p.sample_offset > packet.sample_offset)
    end = min(next(later, symptoms.samples.size), packet.sample_offset + 2 * packet.sample_count)
    cell = 96 * symptoms.settings.sps
    powers = rows(symptoms.filtered[max(packet.sample_offset, 0) : end], cell).var(axis=1)[1:]
    if powers.size < 6:
        return False
    level, noise = np.median(powers[:3]), np.median(symptoms.leads.var(axis=1))
    first = int(np.argmax(is_off := powers < min(level / 4, 3 * noise + 1e-6 * level)))
    is_sudden = first > 3 and np.median(powers[max(first - 6, 0) : first - 1]) > level / 4
    return bool(is_sudden and (first + 3) * cell < packet.sample_count and is_off[first:].all())


def cut_off(symptoms: Symptoms, _: Radio | None) -> Finding | None:
    count = sum(_falls_silent(symptoms, packet) for packet in symptoms.failed)
    if 2 * count <= len(symptoms.failed) or symptoms.has_missed_bursts:
        return None
    return Finding("cut_off", {"count": count, "bursts": len(symptoms.packets)})
