# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks for a signal that is absent, too weak or too strong, or whose gain does not hold still."""

import itertools
import math

import numpy as np

from .. import _native
from .._common.samples import Samples
from .._common.settings import Settings
from .._common.units import decibels
from .._modes import ladder
from .._survey.spectrum import lines, modulated_carriers, rows, spectra
from ..modem import Packet
from .findings import LOOK_AT_PLOTS, NO_HEADER, Change, Finding, Radio
from .symptoms import CELL_CHIPS, Symptoms, foreign_power, median
from .tuning import MAX_OFFSET

# A link needs this much over the SNR at which it loses a tenth of its packets.
_MARGIN_DB = 3.0
# Headers can be read at this SNR, so noise does not explain their absence.
_HEADER_SNR_DB = 4.0
# A converter whose samples span no more steps than this is too coarse, or hardly driven.
_FEW_STEPS = 40
# Sidebands of more significance than this would show our sync word, if they were ours.
_FAINT = 25
# A spectral line with this share of the power may be our bias. A radio's own spurs are fainter.
_LEAST_BIAS = 0.03
# The share of clipped samples is measured in stretches of this many samples.
_CLIPPING_SAMPLES = 4096

_CHECK_THE_SENDER = "check that the transmitter is on, connected, and on the same frequency"
_IF_OURS = "if it goes when the transmitter stops, it is ours"
_LESS_GAIN = "lower the transmit or the receive gain by 10 dB"
_FIXED_GAIN = "switch the AGC off, and use a fixed gain"


def transmit_gain_step(radio: Radio | None, step_db: int) -> Change:
    gain_db = radio.tx_gain_db if radio else None
    return Change("sender", {} if gain_db is None else {"tx_gain": gain_db + step_db}, step_db)


def receive_gain_step(radio: Radio | None, step_db: int) -> Change:
    """If the receiver's range has no room for half of the step, the transmitter takes the step."""
    if radio is None:
        return Change("receiver", {}, step_db)
    low, high = radio.gain_range
    possible_db = int(min(max(step_db, low - radio.gain_db), high - radio.gain_db))
    if possible_db / step_db < 0.5:
        return transmit_gain_step(radio, step_db)
    return Change("receiver", {"gain": radio.gain_db + possible_db}, possible_db)


def _is_flat(envelope: Samples) -> bool:
    return bool(envelope.var() < 0.05 * envelope.mean() ** 2)


def _may_be_bias(raw: Samples, cycles_per_sample: float) -> bool:
    """True for a line in samples that are mostly noise, which would hide our training."""
    # The mean is the receiver's own DC offset.
    density = spectra(rows(raw - raw.mean(), 256)).mean(axis=0)
    floor, line = np.median(density), density.take(round(256 * cycles_per_sample) + np.r_[-1:2])
    return bool(floor > density.mean() / 2 and np.sum(line - floor) > _LEAST_BIAS * density.sum())


def silent(symptoms: Symptoms) -> Finding | None:
    if symptoms.sightings.starts:
        return None
    if symptoms.elsewhere:
        return NO_HEADER
    raw, chip_rate = symptoms.raw, symptoms.chip_rate / symptoms.rate
    port = f" on {symptoms.radio.antenna}" if symptoms.radio and symptoms.radio.antenna else ""
    if (raw == raw[:1]).all():
        return Finding("silent", f"the samples{port} never change", "check their source")
    # Only at our frequency can a carrier with no training be ours.
    found, centre = [] if symptoms.is_baseband else lines(raw), symptoms.offset / symptoms.rate
    near = [line for line in found if abs(line - centre) < MAX_OFFSET * chip_rate]
    powers = rows(raw, 512).var(axis=1)
    quiet, loud = np.quantile(powers, [0.01, 0.99]) if powers.size else (0, 0)
    comes_and_goes = loud > 10 * quiet > 0
    has_sidebands = near and any(
        c.frequency in near and c.significance < _FAINT and 0.7 < c.width / chip_rate < 1.3
        for c in modulated_carriers(raw)
    )
    if has_sidebands or (not comes_and_goes and any(_may_be_bias(raw, line) for line in near)):
        evidence = f"a faint signal lies at our frequency{port}, but it shows no sync word of ours"
        return Finding("unknown", evidence, f"{_IF_OURS} and far too faint, so check the cables")
    tail = f"and the level is {symptoms.level_dbfs:.0f} dBFS"
    if comes_and_goes:
        # A hard limiter leaves nothing of a burst with a bias but a steady level.
        envelopes = rows(np.abs(raw), min(round(_native.OPENING_CHIPS / chip_rate), raw.size))
        if (near or symptoms.is_baseband) and _is_flat(max(envelopes, key=np.sum)):
            evidence = f"a steady level comes and goes at our frequency{port}, with no sync word"
            return Finding("unknown", evidence, f"{_IF_OURS} behind a limiter, so {_LESS_GAIN}")
        tail = f"but another signal comes and goes, {decibels(loud / quiet):.0f} dB over the noise"
    return Finding("silent", f"no signal of ours was found{port}, {tail}", _CHECK_THE_SENDER)


def _converter_steps(symptoms: Symptoms) -> tuple[float, float]:
    """How many of the converter's steps the samples span, and the size of a step."""
    parts = symptoms.raw.view(np.float32)
    levels = np.unique(parts[:: 1 + 2 * (parts.size >> 19)])
    step = float(np.diff(levels).min(initial=np.inf))
    return float(np.ptp(levels)) / step, step


def too_few_bits(symptoms: Symptoms) -> Finding | None:
    steps, step = _converter_steps(symptoms)
    # With this many steps over the peaks, rounding leaves an SNR of about 20 log10(steps).
    if steps > _FEW_STEPS or 2 * decibels(steps) > symptoms.need_db() + 12:
        return None
    cell = round(CELL_CHIPS * symptoms.rate / symptoms.chip_rate)
    noise = np.quantile(rows(symptoms.raw, cell).real.var(axis=1), 0.002)
    if step**2 / 12 < 0.4 * noise:
        return None
    step_db = min(6 * round(2 * decibels(256 / steps) / 6), 24)
    has_room = np.abs(symptoms.raw.view(np.float32)).max() <= 0.35
    changes = (receive_gain_step(symptoms.radio, step_db),) if has_room else ()
    evidence = f"the signal spans only {steps + 1:.0f} levels, so rounding is most of the noise"
    return Finding("too_few_bits", evidence, "record with more bits", changes)


def clipped(symptoms: Symptoms) -> Finding | None:
    """A converter's limit shows as samples that pile up at the largest value."""
    raw, is_baseband = symptoms.raw, symptoms.is_baseband
    peak = float(np.abs(raw.view(np.float32)).max(initial=0))
    # Clipping can erase our training. With no training, only a full converter is evidence.
    is_full = 0.98 < peak <= 1 and symptoms.level_dbfs > -30
    if not (symptoms.sightings.starts or is_full):
        return None
    # A wire may rest at its smallest value between bursts, so only the far side of its rest counts.
    rest = np.median(raw) if is_baseband and not is_full else 0
    parts = np.abs(raw.view(np.float32) - rest)
    is_clipped = parts.reshape(raw.size, -1).max(axis=1) > 0.99 * parts.max()
    if not is_baseband:
        is_clipped |= np.abs(raw) > 0.99 * np.abs(raw).max()
    length = min(_CLIPPING_SAMPLES, raw.size)
    shares = rows(is_clipped, length).mean(axis=1)
    share = float(shares.max())
    # A sender's own peak control piles up samples too, but not at one exact value.
    is_exact = np.count_nonzero(parts == parts.max()) > share * length / 2
    is_coarse = not is_full and _converter_steps(symptoms)[0] <= _FEW_STEPS
    if share < 0.005 or is_coarse or not (is_exact or symptoms.compression < 0.75):
        return None
    scale = length * symptoms.samples.size / raw.size
    worst = symptoms.filtered[round(np.argmax(shares) * scale) :][: round(scale)]
    cells = rows(worst, CELL_CHIPS * symptoms.sps)
    if foreign_power(cells).sum() > 0.3 * np.sum(np.abs(cells) ** 2):  # a neighbour was clipped
        return None
    end = (np.flatnonzero(shares >= 0.005)[-1] + 1) * scale
    later = [packet.ok for packet in symptoms.packets if packet.sample_offset > end]
    if len(later) > 1 and all(later):
        evidence = "the first samples were clipped, but the level then fell"
        evidence += f", and {len(later)} good bursts followed"
        return Finding("saturated", evidence, "the gain is right now, so nothing needs to change")
    change = receive_gain_step(symptoms.radio, -30 if share > 0.5 else -20 if share > 0.25 else -12)
    evidence = f"up to {share:.1%} of the samples are clipped at {round(2 * decibels(peak))} dBFS"
    return Finding("saturated", evidence, changes=(change,))


def compressed(symptoms: Symptoms) -> Finding | None:
    slope = symptoms.compression
    is_clear = symptoms.lead_snr_db > 10 or (slope < 0.3 and symptoms.snr_db > 6)
    if slope > 0.6 or not is_clear or symptoms.echo[1] > 0.04:
        return None
    evidence = f"the peaks get only {max(slope, 0):.0%} of the gain that low levels get"
    evidence += ", as in an amplifier that is driven too hard"
    return Finding("saturated", evidence, _LESS_GAIN)


def noisy_gaps(symptoms: Symptoms) -> Finding | None:
    """Only an AGC makes the noise stronger before a burst than in it."""
    if symptoms.is_baseband or len(symptoms.leads) < 2:
        return None
    cells = rows(symptoms.trainings.ravel(), CELL_CHIPS * symptoms.sps)
    before, during = (median(foreign_power(part)) for part in (symptoms.leads, cells))
    # An AGC lifts the noise at most to our own level. Anything stronger is a neighbour.
    if before < 5 * during or not 1e-4 < before / symptoms.own_power < 1.5:
        return None
    rise_db = decibels(before / (during + 1e-30))
    evidence = f"the noise is {rise_db:.0f} dB stronger between bursts than in them"
    return Finding("gain_changes", f"{evidence}, as behind an AGC", _FIXED_GAIN)


def _swing_db(symptoms: Symptoms, packet: Packet) -> float:
    """How far the level moves within a burst."""
    sps, burst = symptoms.sps, symptoms.burst_of(packet)
    burst = burst[: -CELL_CHIPS * sps]  # without the silent tail
    # Peak control changes the payload's level against the training's, so each part is compared
    # only with itself.
    powers = rows(burst[(_native.OPENING_CHIPS + 64) * sps :], 544 * sps).var(axis=1)
    slow_db = decibels(powers.max() / (powers.min() + 1e-30)) if powers.size else 0
    # Short cells differ by several decibels anyway, so they show only a deep fade.
    powers = rows(burst, 96 * sps).var(axis=1)[1:-1]
    dip_db = decibels(np.median(powers) / (powers.min() + 1e-30))
    training_db = abs(packet._estimates.training_swing_db) if packet.payload else 0
    return max(slow_db, dip_db * (dip_db > 9), training_db * (packet.snr_db > 8))


def moving_gain(symptoms: Symptoms) -> Finding | None:
    swing_db = median(_swing_db(symptoms, p) for p in (symptoms.failed or symptoms.good)[:32])
    # A limiter squeezes the header and the payload by different amounts, which is no moving gain.
    is_squeezed = symptoms.is_baseband and symptoms.compression < 0.4
    if swing_db > (8 if is_squeezed else 4):
        evidence = f"the level moves by {swing_db:.0f} dB within a burst"
        advice = "switch any AGC off, or else send shorter packets"
        return Finding("gain_changes", f"{evidence}, as in a fade or behind an AGC", advice)
    if symptoms.is_baseband:
        return None
    envelope = np.abs(symptoms.samples[max(symptoms.sightings.starts[0], 0) :][:2048])
    is_flat = not symptoms.packets and _is_flat(envelope)
    # An AGC and a limiter both flatten the envelope, but only an AGC fills the silent leads.
    if is_flat and np.median(np.abs(symptoms.leads)) <= envelope.mean() / 4:
        return Finding("saturated", "our bursts are flat, as behind a limiter", _LESS_GAIN)
    # A fast AGC lowers the gain after each strong chip, which gives many small negative taps. A
    # limiter gives such taps too, but only a limiter also bends the chips' own levels.
    droops = symptoms.taps[np.argmax(symptoms.taps) + 1 :].sum() < -0.4 and symptoms.echo[1] < 0.04
    is_agc = is_flat or (droops and symptoms.snr_db > 8 and symptoms.compression > 0.6)
    evidence = "the gain falls at each strong chip, as behind a fast AGC"
    return Finding("gain_changes", evidence, _FIXED_GAIN) if is_agc else None


def _slower_modes(symptoms: Symptoms, packet: Packet, most_db: float) -> list[Change]:
    """The modes that need at most `most_db`, in the sender's own terms, with the fastest last."""
    if packet.mode is not None:
        own = ladder()[packet.mode]
        peak_db = most_db + own.peak_snr_db - own.snr_db
        return [Change("sender", {"mode": m.number}) for m in ladder() if m.peak_snr_db <= peak_db]
    ranked = sorted(
        (_native.qam_bits(modulation) * _native.code_rate(fec), -need_db, modulation, fec)
        for modulation, fec in itertools.product(_native.MODULATIONS, _native.FECS)
        if (need_db := symptoms.need_db(modulation, fec)) <= most_db
    )
    return [Change("sender", {"modulation": name, "fec": fec}) for *_, name, fec in ranked]


def weak(symptoms: Symptoms) -> Finding | None:
    """Distortion lowers a burst's SNR too, but only noise is also there in the silent leads."""
    snr_db, need_db, packet = symptoms.snr_db, symptoms.need_db(), symptoms.typical
    enough_db = need_db + _MARGIN_DB if symptoms.packets else _HEADER_SNR_DB
    is_echo = symptoms.echo[2] > 0.1 and symptoms.lead_snr_db > snr_db + 6
    is_enough = snr_db >= enough_db or symptoms.lead_snr_db >= enough_db + 2
    # If the good bursts are fainter than the bad ones and yet far clearer, the noise has changed.
    bad_dbfs = median(p.level_dbfs for p in symptoms.failed) if symptoms.failed else -math.inf
    clear = [p.level_dbfs for p in symptoms.good if p.snr_db > snr_db + 6]
    if is_enough or is_echo or symptoms.is_own_scheme or (clear and median(clear) < bad_dbfs):
        return None
    # With no header the mode is unknown, and may need more than the default does.
    step_db = math.ceil(need_db + _MARGIN_DB + (1 if packet else 4) - snr_db)
    changes, sender = [transmit_gain_step(symptoms.radio, step_db)], packet or Settings()
    mode = sender.modulation.upper().replace("QAM", "-QAM")
    name = f"{mode} {sender.fec}" if _native.code_rate(sender.fec) < 1 else f"uncoded {mode}"
    if sender.modulation not in _native.MODULATIONS:
        name = "this loading"
    elif packet:
        changes += _slower_modes(symptoms, packet, min(snr_db, need_db) - (_MARGIN_DB - 1))[-1:]
    # rx's summary gives the mean over all bursts, so the message says which SNR this is.
    whose = "the bad bursts'" if symptoms.failed else "the"
    evidence = f"{whose} median SNR is {snr_db:.1f} dB"
    if not packet:
        evidence = f"our sync word has an SNR of about {snr_db:.0f} dB"
    if packet and snr_db > need_db:
        evidence += f", too close to the {need_db:.1f} that {name} needs"
    else:
        evidence += f", and {name} needs {need_db:.1f}"
    return Finding("weak", evidence, changes=tuple(changes))


def unknown(symptoms: Symptoms) -> Finding:
    if not symptoms.packets:
        return NO_HEADER
    bursts = f"{len(symptoms.failed)} of {len(symptoms.packets)} bursts"
    if symptoms.is_own_scheme:
        evidence = f"{bursts} of your own scheme failed, at an SNR of {symptoms.snr_db:.1f} dB"
        return Finding("unknown", evidence, "simulate the scheme to learn whether it needs more")
    evidence = (
        f"no cause that we know fits the evidence: {bursts} failed, the SNR is"
        f" {symptoms.snr_db:.1f} dB where {symptoms.need_db():.1f} is required, and the level is"
        f" {symptoms.level_dbfs:.0f} dBFS"
    )
    return Finding("unknown", evidence, LOOK_AT_PLOTS)
