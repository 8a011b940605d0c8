# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks for bursts of which a part is missing."""

import numpy as np

from .. import _native
from .._survey.spectrum import rows
from ..modem import Packet
from .findings import Finding
from .symptoms import Symptoms

# A burst ends in a marker and a silent tail, and the next burst's silent lead follows at the
# earliest. No other marker is followed by silence.
_MARKER_CHIPS, _TAIL_CHIPS, _SILENT_CHIPS = 64, 16, 40
# At an ending, the marker explains at least this share of the variance that the step leaves.
_MIN_FIT = 0.7
# The two ends' clocks may differ by this share.
_MAX_DRIFT = 100e-6


def _missing_samples(symptoms: Symptoms, packet: Packet) -> int:
    """By how many samples the burst's ending comes before the place that its header gives."""
    sps, length = symptoms.sps, round(packet.sample_count / (1 - 1e-6 * packet.clock_ppm))
    first = max(packet.sample_offset, 0) + _native.OPENING_CHIPS * sps
    end = max(packet.sample_offset, 0) + length
    payload = symptoms.filtered[first : end + _SILENT_CHIPS * sps]
    levels = (payload if symptoms.is_baseband else np.abs(payload)).astype(float)
    # The marker and the step down to silence are fitted apart, since a bias deepens the step.
    chips = np.ones(_MARKER_CHIPS), _native.TRAINING[:_MARKER_CHIPS]
    shapes = [_native.shape_pulses(np.pad(row, (0, _SILENT_CHIPS)), "rrc", sps) for row in chips]
    basis = np.linalg.qr(np.column_stack([np.ones_like(shapes[0]), *shapes]))[0].T
    if levels.size < basis.shape[1]:
        return 0
    mean, step, marker = (np.correlate(levels, row) ** 2 for row in basis)
    variance = np.correlate(levels**2, np.ones(basis.shape[1])) - mean
    fits = marker / (variance - step + 1e-4 * variance.max() + 1e-30) * (step > marker / 10)
    missing = end - first - int(np.argmax(fits)) - (_MARKER_CHIPS + _TAIL_CHIPS) * sps
    return missing if fits.max() > _MIN_FIT and missing > 1.5 + _MAX_DRIFT * length else 0


def dropped_samples(symptoms: Symptoms) -> Finding | None:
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
    cell = 96 * symptoms.sps
    powers = rows(symptoms.filtered[max(packet.sample_offset, 0) : end], cell).var(axis=1)[1:]
    if powers.size < 6:
        return False
    level, noise = np.median(powers[:3]), np.median(symptoms.leads.var(axis=1))
    first = int(np.argmax(is_off := powers < min(level / 4, 3 * noise + 1e-6 * level)))
    is_sudden = first > 3 and np.median(powers[max(first - 6, 0) : first - 1]) > level / 4
    return bool(is_sudden and (first + 3) * cell < packet.sample_count and is_off[first:].all())


def cut_off(symptoms: Symptoms) -> Finding | None:
    count = sum(_falls_silent(symptoms, packet) for packet in symptoms.failed)
    if 2 * count <= len(symptoms.failed) or symptoms.has_missed_bursts:
        return None
    return Finding("cut_off", {"count": count, "bursts": len(symptoms.packets)})
