# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks for what befalls a burst on its way: a part goes missing, a neighbour, or an echo."""

import numpy as np

from .. import _native
from .._common.units import decibels, hertz
from .._survey.spectrum import rows
from ..modem import Packet
from .findings import Change, Finding
from .symptoms import CELL_CHIPS, Symptoms, foreign_power

# A burst ends in a marker and a silent tail, and the next burst's silent lead follows at the
# earliest. No other marker is followed by silence.
_MARKER_CHIPS, _TAIL_CHIPS, _SILENT_CHIPS = 64, 16, 40
# At an ending, the marker explains at least this share of the variance that the step leaves.
_MIN_FIT = 0.7
# The two ends' clocks may differ by this share.
_MAX_DRIFT = 100e-6
_BINS = 1024
_ANOTHER_FREQUENCY = "move both ends to another frequency"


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
    evidence = f"{len(counts)} of {len(failed)} bad bursts end too early"
    evidence += f", by about {np.median(counts):.0f} samples"
    advice = "the radio or its recorder has dropped some, so lower the rate"
    return Finding("dropped_samples", evidence, advice)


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
    # Behind an AGC, the noise after a burst may be far under the noise before it.
    noise = min(np.median(symptoms.leads.var(axis=1)), 1.5 * powers.min())
    level = np.median(powers[:3])
    first = int(np.argmax(is_off := powers < min(level / 4, 3 * noise + 1e-6 * level)))
    is_sudden = first > 3 and np.median(powers[max(first - 6, 0) : first - 1]) > level / 4
    return bool(is_sudden and (first + 3) * cell < packet.sample_count and is_off[first:].all())


def cut_off(symptoms: Symptoms) -> Finding | None:
    count = sum(_falls_silent(symptoms, packet) for packet in symptoms.failed)
    if 2 * count <= len(symptoms.failed) or symptoms.has_missed_bursts:
        return None
    evidence = f"{count} of {len(symptoms.packets)} bursts fell silent before their end"
    return Finding("cut_off", evidence, "the sender was stopped, or ran out of samples")


def _harmless_power(symptoms: Symptoms) -> float:
    """A neighbour with less power than this stays 6 dB under the noise that the mode can bear."""
    return float(symptoms.own_power * 10 ** (-symptoms.need_db() / 10) / 4)


def narrowband_neighbour(symptoms: Symptoms) -> Finding | None:
    """In the silent leads, noise has a flat spectrum, and a narrowband neighbour has a peak."""
    leads, is_baseband = symptoms.leads, symptoms.is_baseband
    window = np.hanning(leads.shape[1])
    if is_baseband:  # ambient light, and the slow tail of the previous burst
        leads = leads - np.average(leads, axis=1, weights=window)[:, None]
    density = np.mean(np.abs(np.fft.fft(leads * window, _BINS)) ** 2, axis=0) / np.sum(window**2)
    distances = np.abs(np.fft.fftfreq(_BINS, 1 / symptoms.sps))
    floor, peak = np.median(density[distances < 0.5]), int(np.argmax(density))
    power = float(np.maximum(density - floor, 0).mean())
    # The fewer the leads, the more the spectrum of noise alone varies.
    if density[peak] < (4 + 24 / len(leads)) * floor or power < _harmless_power(symptoms):
        return None
    distance = hertz(float(f"{distances[peak] * symptoms.chip_rate:.2g}"))
    level_db = decibels(power / symptoms.own_power)
    evidence = f"a narrowband signal lies {distance} from our carrier"
    return Finding("interference", f"{evidence}, at {level_db:+.0f} dB to ours", _ANOTHER_FREQUENCY)


def _spans(symptoms: Symptoms, packets: list[Packet]) -> list[slice]:
    """The cells that lie within each packet, or within each opening if no header was read."""
    sps = symptoms.sps
    bursts = [(packet.sample_offset, packet.sample_count) for packet in packets]
    openings = [(start, _native.OPENING_CHIPS * sps) for start in symptoms.sightings.starts]
    cell = CELL_CHIPS * sps
    return [
        slice(max(s, 0) // cell + 3, (s + count) // cell - 1) for s, count in bursts or openings
    ]


def neighbour_in_bursts(symptoms: Symptoms) -> Finding | None:
    cells = rows(symptoms.filtered, CELL_CHIPS * symptoms.sps)
    if symptoms.is_baseband:
        if symptoms.compression < 0.3:  # a limiter has squeezed the training, which is our scale
            return None
        # At any gain our signal keeps to one side of its floor. Only a neighbour swings far past
        # the training's two levels on both sides.
        low, high = np.median(np.quantile(symptoms.trainings, [0.2, 0.8], axis=1), axis=1)
        beyond = np.minimum(low - cells.min(axis=1), cells.max(axis=1) - high)
        foreign, is_hit = cells.var(axis=1), beyond > 1.3 * (high - low)
    else:
        foreign = foreign_power(cells)
        shares = foreign / (np.mean(np.abs(cells) ** 2, axis=1) + 1e-30)
        ours = np.r_[tuple(_spans(symptoms, symptoms.packets))].clip(max=len(cells) - 1)
        usual, usual_share = (np.quantile(values[ours], 0.15) for values in (foreign, shares))
        # A rise of the gain lifts the power but not the share, and a fade lifts only the share.
        is_hit = (foreign > 14 * usual) & (shares > min(14 * usual_share, 0.5))
    # A jump of the phase, as where samples were dropped, spoils one cell alone.
    is_hit &= (foreign > _harmless_power(symptoms)) & np.roll(is_hit, 1)
    hit_bursts = sum(is_hit[span].any() for span in _spans(symptoms, symptoms.failed))
    if is_hit.sum() < 2 or 2 * hit_bursts < len(symptoms.failed):
        return None
    level_db = decibels(float(np.median(foreign[is_hit])) / symptoms.own_power)
    evidence = f"another signal comes in bursts, at {level_db:+.0f} dB to ours"
    return Finding("interference", evidence, _ANOTHER_FREQUENCY)


def echoes(symptoms: Symptoms) -> Finding | None:
    own, (delay, strongest, total) = symptoms.settings, symptoms.echo
    # A header of frame version 2 states the prefix, whatever the receiver's own is.
    prefix = symptoms.typical._estimates.cp_len if symptoms.typical else own.cp_len
    is_late = abs(delay) > prefix and strongest > 0.003
    total = max(total, symptoms.strong_echo)
    if total < 0.06 and not is_late:
        return None
    changes: tuple[Change, ...] = ()
    cp_len = 1 << abs(delay).bit_length()
    if own.detector == "envelope" and not own.baseband and symptoms.is_cured_by(detector="carrier"):
        changes = (Change("receiver", {"detector": "carrier"}),)
    # Even within the prefix, a strong echo would cancel some subcarriers.
    elif is_late and cp_len <= own.fft_len and strongest < 0.25:
        changes = (Change("both", {"cp_len": cp_len}),)
    spread = f"echoes put {total / (1 + total):.0%} of each chip's power into other chips"
    late = f"there is an echo of about {decibels(strongest):.0f} dB at {delay} chips"
    evidence = f"{late}, beyond the prefix" if is_late else spread
    return Finding("echoes", evidence, "move an antenna, or lower the rate", changes)
