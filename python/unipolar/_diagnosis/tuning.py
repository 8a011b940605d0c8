# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks for two ends that disagree on the rate, the carrier, its phase or a symbol's shape."""

import numpy as np

from .. import _native
from .._common.settings import Settings
from .._common.units import hertz
from .._survey.chip_rate import undersampled_chip_rate
from ..modem import Receiver
from .findings import NO_HEADER, Change, Finding
from .symptoms import Symptoms, median

# The receiver follows a carrier this many chip rates off, and a chip rate that is this share off.
MAX_OFFSET, MAX_RATE_ERROR = 0.3, 3e-4
# With no good packet to measure the chip rate, the search finds it only to within this share.
_ROUGH_RATE_ERROR = 3e-3
_COMMON_PREFIXES = (16, 0, 8, 32, 4, 64, 128, 256)
# The envelope detector suffers from a linewidth of this share of the chip rate.
_ENVELOPE_LINEWIDTH = 0.12
_MATCH_THE_ENDS = (
    "give both ends the same release and settings, and any scheme of your own as FILE.py:NAME"
)


def _true_shape(symptoms: Symptoms) -> tuple[int, int] | None:
    """An FFT length and a prefix at which the bursts that were refused, or that failed, decode."""
    own, failed = symptoms.settings, symptoms.failed
    start = failed[0].sample_offset if failed else symptoms.receiver._modem.refused_sample
    samples = symptoms.samples[max(start - 64, 0) :][: 80_000 * own.sps]
    opening, rest = np.split(samples, [2000 * own.sps])
    lengths = sorted((2**k for k in range(4, 13)), key=lambda n: n != own.fft_len)
    prefixes = dict.fromkeys((own.cp_len, *_COMMON_PREFIXES, *range(65)))
    for fft_len, cp_len in ((n, cp) for cp in prefixes for n in lengths if cp <= n):
        trial = Receiver(**own.replace(fft_len=fft_len, cp_len=cp_len, scheme="auto").receiving())
        trial.push(opening)  # the header refuses most wrong shapes at once
        packets = [] if trial.refusal() else trial.push(rest) + trial.flush()
        if any(packet.ok for packet in packets):
            return fft_len, cp_len
        # A header of frame version 2 states the shape, so no shape changes its burst's length.
        is_as_long = packets and failed and packets[0].sample_count == failed[0].sample_count
        if is_as_long and fft_len != own.fft_len:
            break
    return None


def wrong_settings(symptoms: Symptoms) -> Finding | None:
    """Other settings are tried on the samples, and those that decode are named."""
    own, refusal = symptoms.settings, symptoms.receiver.refusal()
    # The header's check of the shape has four bits, so a wrong shape may fail with no refusal.
    fails_unduly = (
        symptoms.failed and not symptoms.good and symptoms.snr_db > symptoms.need_db() + 6
    )
    if not (refusal or fails_unduly):
        return None
    others = symptoms.packets_with(scheme="auto") if own.scheme in _native.SCHEMES else []
    starts = {packet.sample_offset for packet in symptoms.packets}
    if schemes := [p.scheme for p in others if p.ok and p.sample_offset not in starts]:
        evidence = f"the sender's scheme is {schemes[0]}, not {own.scheme}"
        return Finding("settings", evidence, changes=(Change("receiver", {"scheme": "auto"}),))
    if (shape := _true_shape(symptoms)) and shape != (own.fft_len, own.cp_len):
        evidence = f"the sender's FFT length and prefix are {shape[0]} and {shape[1]}"
        evidence += f", not {own.fft_len} and {own.cp_len}"
        change = Change("receiver", {"fft_len": shape[0], "cp_len": shape[1]})
        return Finding("settings", evidence, changes=(change,))
    # Beside failed bursts, a refusal is only the receiver's guess, and no trial has confirmed it.
    evidence = f"packets were refused, because {refusal}"
    return None if symptoms.failed else Finding("settings", evidence, _MATCH_THE_ENDS)


def other_rate(found: float, expected: float, settings: dict[str, float]) -> Finding:
    evidence = f"the signal has {hertz(found, 'chip/s')}"
    evidence += f", not the {hertz(expected, 'chip/s')} that was expected"
    advice = "give both ends the same rate and sps"
    return Finding("wrong_rate", evidence, advice, (Change("receiver", settings),))


def other_carrier(error: float, settings: dict[str, float]) -> Finding:
    side, changes = "above" if error > 0 else "below", (Change("receiver", settings),)
    evidence = f"our carrier lies {hertz(abs(error))} {side} where it was expected"
    return Finding("carrier_offset", evidence, "retune the receiver", changes)


def _retuning(symptoms: Symptoms, carrier: float) -> dict[str, float]:
    """The setting that moves the receiver to a carrier, if the receiver cannot follow it as is."""
    error, radio = carrier - symptoms.offset, symptoms.radio
    if abs(error) <= MAX_OFFSET * symptoms.chip_rate:
        return {}
    return {"freq": round(radio.freq + error, -3)} if radio else {"offset": round(carrier, -2)}


def _too_slow(symptoms: Symptoms, chip_rate: float) -> Finding:
    chip_rate, sps = float(f"{chip_rate:.3g}"), Settings().sps
    found, needed = hertz(chip_rate, "chip/s"), hertz(sps * chip_rate, "S/s")
    evidence = f"the signal has {found}, and a sample rate of {hertz(symptoms.rate, 'S/s')}"
    advice = f"take the samples at a rate of {needed} or more, or lower the sender's rate"
    changes = (Change("receiver", {"rate": sps * chip_rate, "sps": sps}),) if symptoms.radio else ()
    return Finding("wrong_rate", f"{evidence} is too low to hold it", advice, changes)


def wrong_rate(symptoms: Symptoms) -> Finding | None:
    found = symptoms.elsewhere
    if not found:
        return None
    # The other rate must do better than the stated rate: a packet beats a header, and a header
    # beats a bare training.
    if not found.packets_ok and (
        symptoms.packets or (symptoms.sightings.starts and not found.headers)
    ):
        return None
    tuning = found.tuning(symptoms.rate)
    chip_rate, sps = tuning.chip_rate or 0.0, Settings().sps
    tolerance = MAX_RATE_ERROR if found.packets_ok else _ROUGH_RATE_ERROR
    if abs(chip_rate / symptoms.chip_rate - 1) < tolerance:
        return None
    if sps * chip_rate > symptoms.rate and not found.packets_ok:
        return _too_slow(symptoms, chip_rate)
    rates = {"rate": chip_rate * sps, "sps": sps} if symptoms.radio else {"chip_rate": chip_rate}
    retuning = _retuning(symptoms, tuning.offset)
    return other_rate(chip_rate, symptoms.chip_rate, rates | retuning)


def carrier_elsewhere(symptoms: Symptoms) -> Finding | None:
    if symptoms.elsewhere:
        carrier = symptoms.elsewhere.tuning(symptoms.rate).offset
    else:
        sample_rate = symptoms.chip_rate * symptoms.sps
        carrier = symptoms.offset + symptoms.sightings.carrier * sample_rate
    retuning = _retuning(symptoms, carrier)
    return other_carrier(round(carrier - symptoms.offset, -2), retuning) if retuning else None


def sampled_too_slowly(symptoms: Symptoms) -> Finding | None:
    if symptoms.packets or not (found := undersampled_chip_rate(symptoms.raw)):
        return None
    if found * symptoms.rate < (1 + _ROUGH_RATE_ERROR) * symptoms.chip_rate:
        return None if symptoms.sightings.starts else NO_HEADER
    return _too_slow(symptoms, found * symptoms.rate)


def carrier_removed(symptoms: Symptoms) -> Finding | None:
    """The training is on or off, so half of its power is in its mean, which is the carrier."""
    # An echo can cancel the carrier too.
    if symptoms.is_baseband or symptoms.good or symptoms.strong_echo:
        return None
    carrier_power = median(np.abs(symptoms.trainings[:, 128:].mean(axis=1)) ** 2)
    is_removed = carrier_power < 0.15 * symptoms.own_power
    evidence = "our signal has no carrier, as when a receiver removes it with its own DC offset"
    advice = "tune the receiver's LO at least 100 kHz off the carrier"
    return Finding("carrier_offset", evidence, advice) if is_removed else None


def _phase_noise(symptoms: Symptoms, *changes: Change) -> Finding:
    linewidth = hertz(float(f"{symptoms.linewidth * symptoms.chip_rate:.2g}"))
    evidence = f"the carrier's phase wanders, as with a linewidth of {linewidth}"
    return Finding("phase_noise", evidence, "raise the rate, or send a lower mode", changes)


def carrier_detector_is_lost(symptoms: Symptoms) -> Finding | None:
    is_lost = symptoms.settings.detector == "carrier" and symptoms.linewidth
    if is_lost and symptoms.is_cured_by(detector="envelope"):
        return _phase_noise(symptoms, Change("receiver", {"detector": "envelope"}))
    return None


def envelope_is_disturbed(symptoms: Symptoms) -> Finding | None:
    if symptoms.linewidth < _ENVELOPE_LINEWIDTH:
        return None
    # An echo that cancels the carrier spoils the coherence too. But the training then still
    # correlates over its whole length, which it cannot do on so wide a line.
    is_coherent = symptoms.own_power > np.mean(np.abs(symptoms.trainings) ** 2) / 4
    return None if is_coherent else _phase_noise(symptoms)
