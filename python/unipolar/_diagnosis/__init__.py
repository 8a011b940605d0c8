# SPDX-License-Identifier: GPL-3.0-or-later
"""Why packets were lost: what was measured, and the one thing to change.

Each check looks for one sign of one cause, and the first check that finds its sign decides. One
fault often mimics another: a neighbour, an AGC and a coarse converter all lower the measured SNR.
So a check comes before every check that its fault would mislead. docs/diagnosis.md has the table.
"""

from . import curve, levels, path, tuning
from .findings import Finding, Radio
from .symptoms import Symptoms
from .words import told

__all__ = ["Finding", "Radio", "Symptoms", "diagnose", "explain", "told"]

_CHECKS = (
    tuning.carrier_detector_is_lost,
    tuning.wrong_settings,
    tuning.wrong_rate,
    tuning.carrier_elsewhere,
    tuning.sampled_too_slowly,
    levels.clipped,
    levels.silent,
    # The checks from here on measure bursts that are known to be ours.
    path.dropped_samples,
    path.cut_off,
    levels.too_few_bits,
    path.narrowband_neighbour,
    levels.noisy_gaps,
    path.neighbour_in_bursts,
    tuning.envelope_is_disturbed,
    tuning.carrier_removed,
    levels.moving_gain,
    curve.curved,
    levels.compressed,
    levels.weak,
    path.echoes,
    levels.unknown,
)


def diagnose(symptoms: Symptoms, radio: Radio | None = None) -> list[Finding]:
    """The cause of the loss in these samples, or no finding if they show no loss.

    A failure of the decoding or of a check becomes a finding, so the caller's result is not lost.
    """
    symptoms.radio = radio
    try:
        if symptoms.error:
            raise symptoms.error
        findings = filter(None, (check(symptoms) for check in _CHECKS))
        return [] if symptoms.is_healthy() else [next(findings)]
    except Exception as error:
        evidence = f"the diagnosis itself failed, with {error!r}"
        return [Finding("unknown", evidence, "please report this fault")]


def explain(
    symptoms: Symptoms, radio: Radio | None = None, reader: str = "command"
) -> list[dict[str, str]]:
    """Each finding's `cause` and `message`, in the terms of the settings that `reader` has."""
    return [told(finding, reader) for finding in diagnose(symptoms, radio)]
