# SPDX-License-Identifier: GPL-3.0-or-later
"""Why a recording gave no packet, if its samples are not of the type that they were taken for."""

import dataclasses
import statistics

import numpy as np

from .._samples import Samples
from .._settings import Settings
from ..recordings._base import SampleStream, SampleType
from ..recordings._channels import readings_of
from ..recordings._formats import foreign_kind
from ..recordings._formats.raw import FORMATS as RAW
from .capture import Tuning, decode

# The first name of each raw type, which --format takes.
_RAW_NAMES = {form.sample_type: form.name for form in reversed(RAW) if form.sample_type}
_RAW_TYPES = list(_RAW_NAMES)[::-1]
# What else a header may have meant.
_OTHER_TYPES = [
    SampleType.named(shape + part) for shape in "cr" for part in ("i16_be", "f32_be", "u16")
]


def _quality(samples: Samples, settings: Settings, tuning: Tuning) -> tuple[int, float]:
    """The good packets, and their SNR. A type that is nearly right may decode some too."""
    settings = settings.replace(baseband=not np.iscomplexobj(samples), detector="envelope")
    try:
        good = [packet for packet in decode(samples, settings, tuning)[0] if packet.ok]
    except ValueError:  # such as an offset with real samples
        good = []
    return len(good), statistics.fmean([packet.snr_db for packet in good] or [0])


def true_type(stream: SampleStream, settings: Settings, tuning: Tuning) -> SampleType | None:
    """Tries the start of a stream that has been read, as each other type of sample."""
    data, width = bytes(stream.opening or b""), len(stream.names)

    def quality(guess: SampleType) -> tuple[int, float]:
        frames = guess.frames(data, width)
        readings = readings_of([dataclasses.replace(stream, sample_type=guess)])
        return max(_quality(reading.samples(frames), settings, tuning) for reading in readings)

    qualities = {
        guess: quality(guess)
        for guess in (_RAW_TYPES + _OTHER_TYPES * (not stream.is_raw) if data else ())
        if guess != stream.sample_type
        and (width == 1 or guess.is_complex == stream.sample_type.is_complex)
    }
    best = max(qualities, key=qualities.__getitem__, default=None)
    return best if best and qualities[best][0] else None


def misreading(stream: SampleStream, settings: Settings, tuning: Tuning) -> str | None:
    """The same for raw samples, in words."""
    data, assumed = bytes(stream.opening or b""), stream.sample_type
    if kind := foreign_kind(data[:512]):
        return f"it is {kind}, not a recording"
    if actual := true_type(stream, settings, tuning):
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
