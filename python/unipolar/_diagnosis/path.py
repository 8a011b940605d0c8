# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks for what lies between the two ends: neighbours and echoes."""

from .._common.units import decibels, hertz
from .advice import MARGIN_DB, Radio, excess_db, need_db
from .symptoms import Symptoms

# Above this there is no noise to measure, so the samples came through no channel.
_NOISELESS_DB = 100
_MOVE = "move both ends to another --freq"


def interference(symptoms: Symptoms, _: Radio | None) -> str | None:
    if not symptoms.packets and not symptoms.carrier:
        # A coarse converter makes faint noise come and go too.
        is_busy = symptoms.burstiness > 10 and symptoms.quantisation_share < 0.4
        if symptoms.settings.baseband or not is_busy or symptoms.elsewhere:
            return None
        return (
            f"another signal comes and goes, {decibels(symptoms.burstiness):.0f} dB over the "
            f"noise, and may be hiding ours: {_MOVE}"
        )

    own, (peak, typical) = symptoms.own_power + 1e-30, symptoms.foreign_peaks
    if symptoms.narrowband and symptoms.narrowband[1] > own * 10 ** (-need_db(symptoms) / 10) / 2:
        distance, power = symptoms.narrowband
        # Close to our carrier, a neighbour spoils the measurement of our own power.
        level = f", at {decibels(power / own):+.0f} dB to ours" if distance > 0.05 else ""
        place = hertz(round(distance * symptoms.chip_rate, -3))
        return f"a narrowband signal lies {place} from our carrier{level}: {_MOVE}"
    # At baseband our own peaks are part of this measurement, so the threshold is higher.
    threshold = 60 * own if symptoms.settings.baseband else max(20 * typical, 3 * own)
    if peak > threshold and symptoms.own_power:
        return (
            f"another signal comes in bursts, {decibels(peak / own):.0f} dB over ours: {_MOVE}, or "
            "send shorter packets with --repeat"
        )
    return None


def echoes(symptoms: Symptoms, _: Radio | None) -> str | None:
    delay, strongest, total = symptoms.echo
    own = symptoms.settings
    is_beyond_prefix = abs(delay) > own.cp_len
    # The channel estimate counts part of an echo as noise, and all of one beyond the prefix.
    allowance_db = 3 * (total > 0.2) + 6 * is_beyond_prefix
    if total < (0.01 if is_beyond_prefix else 0.06) or excess_db(symptoms) < -allowance_db:
        return None
    if is_beyond_prefix:
        cp_len = min(1 << abs(delay).bit_length(), own.fft_len)
        return (
            f"there is an echo of about {decibels(strongest):.0f} dB at {delay} chips, beyond the "
            f"prefix: give both ends --cp-len {cp_len}"
        )
    measured = f"echoes spread each chip, with {total:.0%} of its power in other chips"
    if own.baseband or own.detector != "envelope":
        return f"{measured}, so some carriers are weak: send a lower --mod, or lower the rate"
    return f"{measured}, which the envelope detector cannot undo: give --detector carrier"


def hidden_by_echoes(symptoms: Symptoms, _: Radio | None) -> str | None:
    if symptoms.packets or symptoms.refusal or not symptoms.carrier:
        return None
    has_our_width = 0.6 < symptoms.carrier.width * symptoms.settings.sps < 1.3
    has_noise = (symptoms.snr_db or 0) <= _NOISELESS_DB
    if not (has_our_width and has_noise) or excess_db(symptoms) < MARGIN_DB or symptoms.elsewhere:
        return None
    return (
        f"a signal of about our width has an SNR of {symptoms.snr_db:.0f} dB, but no header could "
        "be read. If it is ours, an echo may be nearly as strong as the direct path: give tx "
        "--bias 1, or move an antenna"
    )
