# SPDX-License-Identifier: GPL-3.0-or-later
"""Why a raw recording gave no packet, if its samples are not what they were taken for."""

import numpy as np

from .._samples import Samples
from .._settings import Settings
from ._base import SampleStream, SampleType
from ._capture import Tuning, decode
from ._formats import FORMATS, foreign_kind


def misreading(recording: SampleStream, settings: Settings, tuning: Tuning) -> str | None:
    """Tries the start of a recording that has been read, as each other type of sample."""
    if recording.opening is None:
        return None
    data, assumed = bytes(recording.opening), recording.sample_type
    if kind := foreign_kind(data[:512]):
        return f"it is {kind}, not a recording"
    for form in ("cf32", "f32", "cs16", "cs8", "cu8"):
        guess = FORMATS[form].sample_type
        if guess and guess != assumed and _decodes(guess.decode(data), settings, tuning):
            return f"its samples are {_advice(form, guess, assumed)}"
    with np.errstate(invalid="ignore"):
        parts = np.abs(assumed.decode(data).view(np.float32))
    if np.count_nonzero(~(parts < 1e18)) > 0.1 * parts.size:
        return f"its bytes are not {assumed} samples: is it a recording at all?"
    return None


def _decodes(samples: Samples, settings: Settings, tuning: Tuning) -> bool:
    settings = settings.replace(baseband=not np.iscomplexobj(samples), detector="envelope")
    try:
        return decode(samples, settings, tuning)[1].packets_ok() > 0
    except ValueError:  # such as an offset with real samples
        return False


def _advice(form: str, actual: SampleType, assumed: SampleType) -> str:
    if actual.is_complex == assumed.is_complex:
        return f"{form}: give --format {form}"
    if actual.is_complex:
        return f"complex: give --format {form}, and leave out --baseband (or is --sps wrong?)"
    return f"real: give --format {form} --baseband (or is --sps wrong?)"
