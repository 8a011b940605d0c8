# SPDX-License-Identifier: GPL-3.0-or-later
"""Why a recording gave no packet, if its samples are not of the type that they were taken for."""

import contextlib
from dataclasses import replace

import numpy as np

from ..._common.errors import InputError
from ..._survey.monitor import Monitor
from ...recordings._base import SampleType
from ...recordings._channels import readings_of
from ...recordings._formats import RAW_ENDINGS, foreign_kind
from .candidate import Candidate
from .mirror import with_mirror

# Beside the raw types, these are tried for a file whose header may be wrong.
_OTHER_TYPES = [SampleType.named(c + part) for c in "cr" for part in ("i16_be", "f32_be", "u16")]
# Samples that gave bursts as complex ones are called real only if that gains this much SNR.
_CLEARER_DB = 3


def _decoding_type(stated: Candidate, data: bytes, snr_db: float | None) -> SampleType | None:
    stream, settings = stated.reading.stream, stated.settings.replace(detector="envelope")
    own, trials, is_one_channel = stream.sample_type, [], len(stream.names) == 1
    for guess in [*RAW_ENDINGS, *_OTHER_TYPES * (not stream.raw_head)]:
        is_possible = guess != own and (is_one_channel or guess.is_complex == own.is_complex)
        for reading in readings_of([replace(stream, sample_type=guess)]) if is_possible else ():
            with contextlib.suppress(ValueError):  # such as an offset with real samples
                for trial in with_mirror(replace(stated, reading=reading, settings=settings)):
                    trial.push(reading.stream.decode(data))
                    trial.push(None)
                    trials.append(trial)
    best = max(trials, key=Candidate.rank, default=None)
    if not best or not best.good:
        return None
    # A real integer of twice the size is nearly Q alone, and with no carrier offset a weak signal
    # may just decode from Q.
    is_no_clearer = snr_db is not None and best.snr_db < snr_db + _CLEARER_DB
    is_q_alone = own.is_complex and not best.reading.is_complex and is_no_clearer
    return None if is_q_alone else best.reading.stream.sample_type


def true_type(stated: Candidate, history: Monitor, snr_db: float | None) -> SampleType | None:
    """Another sample type as which the stream's `history` decodes, if its header is wrong.

    A raw file that is misread raises an error with the cure. `snr_db` is the SNR of the bursts that
    were found with the stated type, if any were.
    """
    own, raw_head = stated.reading.stream.sample_type, stated.reading.stream.raw_head
    if kind := raw_head and foreign_kind(raw_head):
        raise InputError(f"it is {kind}, not a recording")
    frames, actual = history.samples(), None
    # `frames` were chosen for their power, which in misread samples may be greatest in a silence.
    for chunks in filter(None, (history.first, [frames])):
        # Decoding rounds nothing, so encoding the frames again gives the file's own bytes.
        actual = actual or _decoding_type(stated, own.encode(np.vstack(chunks).ravel()), snr_db)
    if raw_head and actual:
        form, shape = RAW_ENDINGS[actual][0], "complex" if actual.is_complex else "real"
        if actual.is_complex == own.is_complex:
            raise InputError(f"its samples are {form}: give --format {form}")
        flags = form + (", and leave out --baseband" if actual.is_complex else " --baseband")
        raise InputError(f"its samples are {shape}: give --format {flags} (or is --sps wrong?)")
    parts = frames.view(frames.real.dtype)
    if raw_head and np.count_nonzero(~(np.abs(parts) < 1e18)) > 0.1 * parts.size:
        raise InputError(f"its bytes are not {own} samples: is it a recording at all?")
    return actual
