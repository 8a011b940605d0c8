# SPDX-License-Identifier: GPL-3.0-or-later
"""Why packets were lost: what was measured, and the one thing to change.

Each check looks for one cause. They are listed from the most telling evidence to the least, because
one fault often mimics another: a neighbour, an AGC and a coarse converter all lower the measured
SNR. docs/diagnosis.md has the table for users.
"""

from collections.abc import Callable
from dataclasses import dataclass

from . import curve, gaps, levels, path, phase, tuning
from .advice import Radio, flag_value, in_terms_of
from .symptoms import Symptoms

__all__ = ["Finding", "Radio", "diagnose", "explain", "flag_value"]

# Bursts count as missed if this share of the signal's time lies in no packet.
_MISSED_SHARE = 0.03

_CHECKS: tuple[tuple[str, Callable[[Symptoms, Radio | None], str | None]], ...] = (
    ("wrong_rate", tuning.wrong_rate),
    ("carrier_offset", tuning.carrier_elsewhere),
    ("carrier_offset", tuning.carrier_removed),
    ("settings", tuning.wrong_settings),
    ("dropped_samples", gaps.dropped_samples),
    ("cut_off", gaps.cut_off),
    ("too_few_bits", levels.too_few_bits),
    ("gain_changes", levels.noisy_gaps),
    ("saturated", levels.clipped),
    ("phase_noise", phase.phase_noise),
    ("curved", curve.curved),
    ("interference", path.interference),
    ("gain_changes", levels.moving_gain),
    ("saturated", levels.compressed),
    ("echoes", path.echoes),
    ("weak", levels.weak),
    ("echoes", path.hidden_by_echoes),
)
# Once a cause is found, the checks that it would mislead are left out.
_MIMICKED = {
    "curved": {path.interference, levels.compressed, path.echoes},
    "dropped_samples": {gaps.cut_off, levels.moving_gain},
}


@dataclass(frozen=True)
class Finding:
    cause: str
    message: str


def diagnose(symptoms: Symptoms, radio: Radio | None = None) -> list[Finding]:
    """The causes of any loss in these samples, with the likeliest first."""
    if not symptoms.raw.size or (symptoms.raw == symptoms.raw[0]).all():
        return [Finding("silent", "the samples never change: check their source")]
    misses_none = symptoms.missed_share < _MISSED_SHARE
    if misses_none and symptoms.packets_ok and not (symptoms.failed or symptoms.refusal):
        return []
    if misses_none and symptoms.failed and symptoms.cut_off == symptoms.failed:
        if message := gaps.dropped_samples(symptoms, radio):
            return [Finding("dropped_samples", message)]
        return [Finding("cut_off", str(gaps.cut_off(symptoms, radio)))]
    if symptoms.settings.detector == "carrier" and (message := phase.phase_noise(symptoms, radio)):
        return [Finding("phase_noise", message)]  # all else was measured behind that detector
    found: dict[str, str] = {}
    # What lies in quadrature to the carrier means nothing if its phase wanders.
    ruled_out = {path.interference, levels.noisy_gaps} if phase.linewidth(symptoms) else set()
    for cause, check in _CHECKS:
        if cause not in found and check not in ruled_out and (message := check(symptoms, radio)):
            found[cause] = message
            ruled_out |= _MIMICKED.get(cause, set())
    # A neighbour, with no sign of our signal, does not show that we were there at all.
    is_unexplained = not found or (set(found) == {"interference"} and symptoms.snr_db is None)
    if is_unexplained and (message := levels.silent(symptoms, radio)):
        found["silent"] = message
    if not found:
        found["unknown"] = levels.measurements(symptoms)
    return [Finding(*item) for item in found.items()]


def explain(
    symptoms: Symptoms, radio: Radio | None = None, reader: str = "command"
) -> list[dict[str, str]]:
    """Each finding's `cause` and `message`, in the terms of the settings that `reader` has."""
    return [
        {"cause": found.cause, "message": in_terms_of(reader, found.message)}
        for found in diagnose(symptoms, radio)
    ]
