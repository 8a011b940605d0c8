# SPDX-License-Identifier: GPL-3.0-or-later
"""Why a recording gave no packet, if its samples are not of the type that they were taken for."""

import contextlib
import dataclasses
import io

import numpy as np

from ...recordings._base import SampleStream, SampleType, Source
from ...recordings._channels import readings_of
from ...recordings._formats import foreign_kind
from ...recordings._formats.raw import FORMATS as RAW
from .hypotheses import Candidate, Hypothesis

# The first name of each raw type, which --format takes.
_RAW_NAMES = {form.sample_type: form.name for form in reversed(RAW) if form.sample_type}
_RAW_TYPES = list(_RAW_NAMES)[::-1]
# Further types that a file with a wrong header may hold.
_OTHER_TYPES = [
    SampleType.named(shape + part) for shape in "cr" for part in ("i16_be", "f32_be", "u16")
]
# Samples that gave bursts as complex ones are called real only if that gains this much SNR.
_CLEARER_DB = 3


def true_type(stated: Hypothesis, snr_db: float | None) -> SampleType | None:
    """The type of sample as which the stream's first bytes decode, if another type does.

    `snr_db` is the SNR of the bursts that were found with the stated type, if any were.
    """
    stream, settings = stated.reading.stream, stated.settings.replace(detector="envelope")
    data, own = bytes(stream.opening or b""), stream.sample_type
    retyped = [
        SampleStream(Source(io.BytesIO()), guess, names=stream.names, iq=stream.iq)
        for guess in _RAW_TYPES + _OTHER_TYPES * (not stream.is_raw)
        if guess != own and (len(stream.names) == 1 or guess.is_complex == own.is_complex)
    ]
    trials = []
    for reading in (reading for other in retyped for reading in readings_of([other])):
        frames = reading.stream.sample_type.frames(data, len(stream.names))
        hypothesis = dataclasses.replace(stated, reading=reading, settings=settings)
        with contextlib.suppress(ValueError):  # such as an offset with real samples
            for trial in map(Candidate, hypothesis.with_mirror()):
                trial.push(frames)
                trial.push(None)
                trials.append(trial)
    if not (best := max(trials, key=Candidate.rank, default=None)):
        return None
    # A real integer of twice the size is nearly Q alone, and with no carrier offset a weak signal
    # may just decode from that.
    is_no_clearer = snr_db is not None and best.snr_db < snr_db + _CLEARER_DB
    if not best.good or (own.is_complex and not best.reading.is_complex and is_no_clearer):
        return None
    return best.reading.stream.sample_type


def misreading(stated: Hypothesis, snr_db: float | None) -> str | None:
    """What is wrong with reading raw samples as the stated type, in words, if anything is."""
    stream = stated.reading.stream
    data, assumed = bytes(stream.opening or b""), stream.sample_type
    if kind := foreign_kind(data[:512]):
        return f"it is {kind}, not a recording"
    if actual := true_type(stated, snr_db):
        return f"its samples are {_advice(actual, assumed)}"
    with np.errstate(invalid="ignore"):
        parts = np.abs(assumed.decode(data).view(np.float32))
    if np.count_nonzero(~(parts < 1e18)) > 0.1 * parts.size:
        return f"its bytes are not {assumed} samples: is it a recording at all?"
    return None


def _advice(actual: SampleType, assumed: SampleType) -> str:
    form = _RAW_NAMES[actual]
    if actual.is_complex == assumed.is_complex:
        return f"{form}: give --format {form}"
    if actual.is_complex:
        return f"complex: give --format {form}, and leave out --baseband (or is --sps wrong?)"
    return f"real: give --format {form} --baseband (or is --sps wrong?)"
