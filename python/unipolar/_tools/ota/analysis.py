# SPDX-License-Identifier: GPL-3.0-or-later
"""From a step's samples to a row of error rates. Every combiner reads the same samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _native
from ..._common.intervals import interval, unseen_in_codeword, variance_of_series
from ..._common.results import Row
from ..._common.settings import SHAPE, Settings
from ..._common.user_code import name_of
from ...modem import Packet, Receiver
from ...simulate._ber import bit_errors, error_counts
from . import plan

_CHUNK_SAMPLES = 1 << 16
_SAMPLE_BYTES = np.dtype(np.complex64).itemsize
_FULL_SCALE = 0.99
# Peaks are rare, so even this share of clipped samples means that most bursts suffer.
_MAX_CLIPPED, _MAX_CLIPPED_UNHEARD = 1e-4, 0.05
# Packets that are sent back to back keep to their period within this share of it.
_PERIOD_TOLERANCE = 0.002
# tests/experiments/test_intervals.py measures how well the intervals hold with the next constants.
# The channel fades deeply if the packets' SNRs have a larger standard deviation than this.
_FADING_DB = 1.2
# The channel moves if the packets' levels spread more than a radio's own drift, where they change
# smoothly, or else more than the error of their measurement. Both are standard deviations.
_DRIFT_DB, _SCATTER_DB = 0.05, 0.3
# Runs of packets count as independent if each is this many times as long as a fade.
_FADES_IN_GROUP, _MAX_GROUPS = 5, 20
# The upper bound allows for one more fade. A deep fade costs this share of its packets' bits, and
# a shallow fade this share of the errors so far.
_FADED_BIT_SHARE, _SHALLOW_FADE_SHARE = 0.2, 0.5
# The intervals of a step that saw too few fades to bound the rates that a longer step would find.
UNBOUNDED = {"ber_low": 0.0, "ber_high": 1.0, "loss_low": 0.0, "loss_high": 1.0}


@dataclass(frozen=True)
class StoredStep:
    """The samples between the beacons before and after one step."""

    step: plan.Step
    store: IO[bytes]
    samples: int
    # False if the sweep ended before the closing beacon.
    is_whole: bool
    # The part of a row that the listener knows. Its gain holds from the sample `steady_from` on.
    about: Row
    steady_from: float = 0
    # With diversity: a sample's number, and each antenna's loudest level since the previous entry.
    branch_levels: Sequence[tuple[int, list[float]]] = ()


def read_samples(store: IO[bytes], start: int, stop: int) -> Iterator[NDArray[np.complex64]]:
    store.seek(start * _SAMPLE_BYTES)
    for first in range(start, stop, _CHUNK_SAMPLES):
        count = min(_CHUNK_SAMPLES, stop - first)
        yield np.frombuffer(store.read(count * _SAMPLE_BYTES), np.complex64)


def _heard(stored: StoredStep, settings: Settings) -> list[Packet]:
    """The step's packets whose header was read, good or bad."""
    step, packets = stored.step, []
    # The bit errors of a packet count even if it cannot be saved.
    receiver = Receiver(**settings.replace(scheme=step.scheme, effort="full").receiving())
    for samples in read_samples(stored.store, 0, stored.samples):
        packets += receiver.push(samples.real if settings.baseband else samples)
    packets += receiver.flush()
    known, kind = plan.known_payload(step.size), (step.modulation, step.fec, step.size)
    heard = [p for p in packets if (p.modulation, p.fec, len(p.payload)) == kind]
    return [p for p in heard if not p.ok or p.payload == known]  # not a beacon, nor a stranger's


def _losses(heard: Sequence[Packet], sent: int | None) -> NDArray[np.bool_]:
    """For each packet in the order of sending, whether it was lost.

    The gaps between the heard packets show where the rest were. If the number `sent` is not
    known, only the packets from the first heard to the last count.
    """
    gaps = np.diff([packet.sample_offset for packet in heard])
    periods = gaps / gaps.min(initial=1 << 62)
    missing = np.round(periods) - 1
    if sent is None:  # a gap of no whole number of packets is a pause of the sender
        missing *= np.abs(periods - np.round(periods)) < _PERIOD_TOLERANCE
    skipped = np.cumsum([0, *missing])[: len(heard)]
    unheard = skipped.max(initial=0) if sent is None else max(sent - len(heard), 0)
    skipped = skipped * unheard // skipped.max(initial=max(unheard, 1))  # a sender may pause
    is_lost = np.ones(len(heard) + int(unheard), bool)
    is_lost[np.arange(len(heard)) + skipped.astype(int)] = [not packet.ok for packet in heard]
    return is_lost


def _fading(readings_db: Sequence[float]) -> tuple[bool, int]:
    """Whether the channel moves, and for how many packets it stays alike."""
    if len(readings_db) < 2:
        return False, 1
    changes_db = np.subtract(readings_db, np.mean(readings_db))
    correlation = np.fft.irfft(np.abs(np.fft.rfft(changes_db, 2 * changes_db.size)) ** 2)
    is_smooth = np.sum(np.diff(changes_db) ** 2) < correlation[0]  # noise gives twice the limit
    if changes_db.std() < (_DRIFT_DB if is_smooth else _SCATTER_DB):
        return False, 1
    return True, int(np.argmax(correlation <= correlation[0] / 2))


def _rates(stored: StoredStep, heard: list[Packet], is_lost: NDArray[np.bool_]) -> tuple[Row, Row]:
    """The bit error rate and the loss, each with its interval."""
    step = stored.step
    known, packet_bits = np.frombuffer(plan.known_payload(step.size), np.uint8), 8 * step.size
    wrong = [int(bit_errors(known, np.frombuffer(packet.payload, np.uint8))) for packet in heard]
    errors, bits, lost = sum(wrong), packet_bits * len(heard), int(is_lost.sum())
    snrs_db = [packet.snr_db for packet in heard]
    fades_deeply = bool(heard) and np.std(snrs_db) > _FADING_DB
    # A step's packets are all the same, so their levels show a change that is too small for SNRs.
    levels_db = [p.level_dbfs for p in heard if p.sample_offset >= stored.steady_from]
    moves, fade = _fading(snrs_db if fades_deeply else levels_db)
    groups = min(max(len(heard) // (_FADES_IN_GROUP * fade), 2), _MAX_GROUPS)
    if moves and len(heard) <= 2 * _FADES_IN_GROUP * fade:
        return error_counts(errors, bits, 0.0, 1.0), UNBOUNDED
    unseen = 1.0
    if fades_deeply:
        unseen = _FADED_BIT_SHARE * packet_bits * fade
    elif _native.code_rate(step.fec) < 1:
        unseen = unseen_in_codeword(packet_bits, np.count_nonzero(wrong))
    if fade > 1:
        unseen = max(unseen, _SHALLOW_FADE_SHARE * errors)
    bounds = interval(errors, bits, variance_of_series(wrong, groups), unseen)
    # A fade's worth of packets might as well have been lost, or have arrived.
    sent, variance = is_lost.size, variance_of_series(is_lost, groups)
    high = interval(lost, sent, variance, fade)[1]
    low = 1 - interval(sent - lost, sent, variance, fade)[1]
    return error_counts(errors, bits, *bounds), {"loss_low": low, "loss_high": high}


def lacks_interval(row: Row) -> bool:
    return row.items() >= UNBOUNDED.items()


def _mean(values: ArrayLike) -> float | None:
    finite = np.extract(np.isfinite(values), values)
    return round(float(finite.mean()), 2) if finite.size else None


def _is_saturated(stored: StoredStep, span: range, limit: float) -> bool:
    chunks = read_samples(stored.store, span.start, span.stop)
    clipped = sum(np.count_nonzero(np.abs(own.view(np.float32)) > _FULL_SCALE) for own in chunks)
    return bool(clipped > limit * len(span))


def _branch_levels(stored: StoredStep, span: range) -> Row:
    ends = [until for until, _ in stored.branch_levels]
    first, last = np.searchsorted(ends, [span.start, span.stop], "right")
    levels = [own for _, own in stored.branch_levels[first : last + 1] if span]
    medians = np.median(levels, axis=0).round(1).tolist() if levels else [None, None]
    return dict(zip(("first_level_dbfs", "second_level_dbfs"), medians, strict=True))


def measure(stored: StoredStep, settings: Settings) -> Row:
    """The row for the combiner and the detector in `settings`, whose padding is the sender's."""
    step, heard = stored.step, _heard(stored, settings)
    good = [packet for packet in heard if packet.ok]
    is_lost = _losses(heard, step.packets if stored.is_whole else None)[: step.packets]
    loss = float(is_lost.mean()) if is_lost.size else 1.0
    error_rate, loss_interval = _rates(stored, heard, is_lost)
    span, goodput_bps = range(stored.samples), 0.0
    if heard:
        stop = heard[-1].sample_offset + heard[-1].sample_count
        span = range(max(heard[0].sample_offset, 0), min(stop, stored.samples))
        period = heard[0].sample_count + 2 * settings.padding
        goodput_bps = (1 - loss) * 8 * step.size * stored.about["rate"] / period
    # The ratio of peak to mean is the sender's, and a packet that decoded shows it best.
    peak_db = _mean([packet._stated_peak_snr_db - packet.snr_db for packet in good or heard])
    snrs_db = np.array([packet.snr_db for packet in heard])
    is_steady = stored.steady_from <= (span.start if heard else span.stop)
    sent = {key: getattr(step, key) for key in ("predistort", "bias", "headroom")}
    about = stored.about | ({} if is_steady else {"rx_gain_db": None})
    return {
        "tx_gain_db": step.gain_db,
        "scheme": str(step.scheme),
        "modulation": step.modulation,
        "fec": step.fec,
        "combiner": None if step.modulation == "own" else name_of(settings.combiner),
        "snr_db": _mean(snrs_db),
        "evm_db": _mean([packet.evm_db for packet in heard]),
        **error_rate,
        "packets_sent": is_lost.size,
        "packets_heard": len(heard),
        "packets_ok": len(good),
        "packet_loss": loss,
        # Beacons may clip, so with no packet to look at, it takes much more clipping.
        "saturated": _is_saturated(stored, span, _MAX_CLIPPED if heard else _MAX_CLIPPED_UNHEARD),
        "detector": settings.detector,
        "baseband": settings.baseband,
        "mode": heard[0].mode if heard else step.mode,
        "level_dbfs": _mean([packet.level_dbfs for packet in heard]),
        "peak_snr_db": None if peak_db is None else _mean(snrs_db + peak_db),
        **{key: value and round(value, 3) for key, value in sent.items()},
        **{key: about.pop(key) for key in ("time", "freq", "rx_gain_db", "label")},
        **_branch_levels(stored, span if heard else range(0)),
        **about,
        **settings.keywords(*SHAPE),
        "packet_size": step.size,
        **loss_interval,
        "goodput_bps": round(goodput_bps),
    }
