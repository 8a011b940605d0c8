# SPDX-License-Identifier: GPL-3.0-or-later
"""Why packets were lost: what was measured, and the one thing to change.

Each function below looks for one cause. They are listed from the most telling evidence to the
least, because one fault often mimics another: a neighbour, an AGC and a coarse converter all lower
the measured SNR. docs/diagnosis.md has the table for users.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from .. import _native
from .._settings import Settings, needs_bias
from ..radio._setup import hertz
from .sensitivity import Case, needs_db
from .symptoms import Symptoms, decibels

# A link needs this much over the SNR at which it loses a tenth of its packets.
_MARGIN_DB = 3.0
# With no pairs of chips, a scheme has half the contrast and no combiner.
_UNPAIRED_COST_DB = 4.0
# The receiver follows a carrier this far off, in chip rates.
_MAX_OFFSET = 0.3


@dataclass(frozen=True)
class Finding:
    cause: str
    message: str


@dataclass(frozen=True)
class Radio:
    """The receiving radio's settings, with which the advice can name exact values."""

    freq: float
    gain_db: float
    gain_range: tuple[float, float]
    # Known only where one command drives both ends.
    tx_gain_db: float | None = None


def flag_value(value: float) -> str:
    """A frequency as one word that a flag takes."""
    for scale, prefix in ((1e6, "M"), (1e3, "k")):
        if abs(value) >= scale:
            return f"{value / scale:.9g}{prefix}"
    return f"{value:.9g}"


def _mode_name(modulation: str, fec: str) -> str:
    name = modulation.upper().replace("QAM", "-QAM")
    return f"{name} {fec}" if _native.code_rate(fec) < 1 else f"uncoded {name}"


def _need_db(symptoms: Symptoms, modulation: str | None = None, fec: str | None = None) -> float:
    """The SNR that the sender's mode needs, or that another would need with the same bias."""
    scheme, own_modulation, own_fec = symptoms.mode or (
        Settings.scheme,
        Settings.modulation,
        Settings.fec,
    )
    extra_db = symptoms.bias_cost_db + _UNPAIRED_COST_DB * needs_bias(scheme)
    return needs_db()[Case(modulation=modulation or own_modulation, fec=fec or own_fec)] + extra_db


def _raise_gain(radio: Radio | None, step_db: float) -> str:
    step = math.ceil(step_db)
    if radio and radio.tx_gain_db is not None:
        return f"raise the transmit gain by {step} dB, to --tx-gain {radio.tx_gain_db + step:g}"
    return f"raise the transmit gain by {step} dB"


def _change_gain(radio: Radio | None, step_db: float) -> str:
    advice = f"{'raise' if step_db > 0 else 'lower'} the receive gain by {abs(step_db):.0f} dB"
    if not radio:
        return advice
    low, high = radio.gain_range
    if low <= radio.gain_db + step_db <= high:
        return f"{advice}, to --gain {radio.gain_db + step_db:g}"
    return (
        _raise_gain(radio, step_db)
        if step_db > 0
        else f"lower the transmit gain by {-step_db:.0f} dB, or add an attenuator"
    )


def _has_signal(symptoms: Symptoms) -> bool:
    return symptoms.snr_db is not None


def settings(symptoms: Symptoms, _: Radio | None) -> str | None:
    refusal, own = symptoms.receiver.refusal(), symptoms.settings
    all_fail = symptoms.failed and not symptoms.receiver.packets_ok()
    if not refusal and not (all_fail and (symptoms.snr_db or 0) > _need_db(symptoms) + 6):
        return None
    if refusal and "fft_len" not in refusal:
        cure = ": leave out --scheme" if "sender's scheme" in refusal else ""
        return f"some packets were refused, because {refusal}{cure}"
    shape = symptoms.true_shape
    if shape and shape != (own.fft_len, own.cp_len):
        return (
            f"the packets decode with another symbol than --fft-len {own.fft_len} --cp-len "
            f"{own.cp_len}: give --fft-len {shape[0]} --cp-len {shape[1]}"
        )
    # Fading or a neighbour can hide markers too, so a mere suspicion needs a steady signal.
    is_steady = symptoms.gain_swing_db < 3 and not any(p.interference for p in symptoms.failed)
    if refusal and not symptoms.receiver.packets_ok() and (is_steady or not symptoms.failed):
        return f"{refusal}: give the sender's --fft-len and --cp-len"
    return None


def wrong_rate(symptoms: Symptoms, radio: Radio | None) -> str | None:
    if symptoms.receiver.packets_ok() or symptoms.receiver.refusal():
        return None
    expected = f"not the {hertz(symptoms.chip_rate, 'chip/s')} that was expected"
    if found := symptoms.elsewhere:
        chip_rate = found.tuning(symptoms.rate).chip_rate or 0
        if abs(chip_rate / symptoms.chip_rate - 1) < 3e-4 or (
            symptoms.packets and not found.packets_ok
        ):
            return None
        cure = (
            f"--rate {flag_value(chip_rate * Settings.sps)} --sps {Settings.sps}"
            if radio
            else f"--chip-rate {flag_value(chip_rate)}"
        )
        return f"the signal has {hertz(chip_rate, 'chip/s')}, {expected}: give {cure}"
    carrier = symptoms.carrier
    if (
        symptoms.packets
        or not carrier
        or carrier.significance < 30
        or symptoms.envelope_variation < 0.15
    ):
        return None
    width = carrier.width * symptoms.settings.sps
    if width > 1.3 and not symptoms.clipped_share > 0.003:
        return (
            f"a signal is at least {hertz(round(width * symptoms.chip_rate, -3))} wide, "
            f"{expected}. "
            "The sender's rate is probably higher: give both ends the same --rate and --sps"
        )
    return None


def carrier_offset(symptoms: Symptoms, radio: Radio | None) -> str | None:
    if symptoms.packets:
        carrier = (
            symptoms.offset
            + symptoms.chip_rate * (symptoms.examined or symptoms.packets)[0].carrier_offset
        )
    else:
        carrier = symptoms.offset
    doubt = ""
    if symptoms.elsewhere:
        carrier = symptoms.elsewhere.tuning(symptoms.rate).offset
    elif not symptoms.packets and not symptoms.carrier:
        wide = [
            c for c in symptoms.other_carriers if c.width * symptoms.rate > 0.4 * symptoms.chip_rate
        ]
        if wide:
            carrier, doubt = wide[0].frequency * symptoms.rate, " that may be ours"
    error = round(carrier - symptoms.offset, -2)
    if abs(error) <= _MAX_OFFSET * symptoms.chip_rate:
        return None
    cure = (
        f"--freq {flag_value(round(radio.freq + error, -3))}"
        if radio
        else f"--offset {flag_value(round(carrier, -2))}"
    )
    return (
        f"a carrier{doubt} lies {hertz(abs(error))} {'above' if error > 0 else 'below'} where it "
        f"was expected: give {cure}"
    )


def too_few_bits(symptoms: Symptoms, radio: Radio | None) -> str | None:
    steps = symptoms.converter_steps
    if (
        steps > 40
        or symptoms.quantisation_share < 0.4
        or not (_has_signal(symptoms) or symptoms.burstiness > 4)
    ):
        return None
    # A quantiser with this many steps over the peaks leaves about this SNR.
    if 2 * decibels(steps) > _need_db(symptoms) + 12:
        return None
    wanted_db = 6 * max(round((2 * decibels(256 / steps)) / 6), 1)
    if abs(symptoms.raw).max() > 0.35:
        return (
            f"the samples have only {steps + 1:.0f} levels, so rounding is most of the noise: "
            "record with more bits"
        )
    return (
        f"the signal spans only {steps + 1:.0f} of the converter's levels, so rounding is most of "
        f"the noise: {_change_gain(radio, min(wanted_db, 24))}"
    )


def gain_changes(symptoms: Symptoms, _: Radio | None) -> str | None:
    if symptoms.gap_noise_ratio > 8:
        return (
            f"the noise is {decibels(symptoms.gap_noise_ratio):.0f} dB stronger between "
            "bursts than during "
            "them, so an AGC is following the envelope: switch it off, and use a fixed gain"
        )
    return None


def saturated(symptoms: Symptoms, radio: Radio | None) -> str | None:
    share = symptoms.clipped_share
    is_strong = (symptoms.snr_db or 0) > _need_db(symptoms)
    # A sender's own peak control also piles samples up, but noise and any filter spread them again.
    if share > 0.003 and (symptoms.compression < 0.75 or share > 0.05 or is_strong):
        step_db = 20 if share > 0.25 or not symptoms.examined else 12
        return (
            f"{share:.1%} of the samples are clipped at "
            f"{2 * decibels(abs(symptoms.raw.real).max()):.0f} dBFS: "
            f"{_change_gain(radio, -step_db)}"
        )
    return None


def interference(symptoms: Symptoms, _: Radio | None) -> str | None:
    own, (peak, typical) = symptoms.own_power, symptoms.foreign_peaks
    if not symptoms.packets and not symptoms.carrier:
        is_busy = (
            not symptoms.settings.baseband and symptoms.burstiness > 10 and not symptoms.elsewhere
        )
        return (
            (
                "nothing of ours was found, but another signal comes and goes, "
                f"{decibels(symptoms.burstiness):.0f} dB "
                "over the noise, and may hide it: try another --freq"
            )
            if is_busy
            else None
        )
    tolerated = own * 10 ** (-_need_db(symptoms) / 10) / 2
    if symptoms.narrowband and symptoms.narrowband[1] > tolerated:
        distance, power = symptoms.narrowband
        # Close to our carrier, a neighbour spoils the measurement of our own power.
        level = f", at {decibels(power / (own + 1e-30)):+.0f} dB to ours" if distance > 0.05 else ""
        place = hertz(round(distance * symptoms.chip_rate, -3))
        return (
            f"a narrowband signal lies {place} from our carrier{level}: move both ends to another "
            "--freq"
        )
    # Our own signal leaks into these measurements at baseband, and behind an echo.
    is_foreign = symptoms.carrier and peak > 20 * typical and peak > 3 * own
    if is_foreign or (symptoms.settings.baseband and peak > 60 * own > 0):
        return (
            f"another signal comes in bursts, {decibels(peak / (own + 1e-30)):.0f} dB over "
            "ours: move both "
            "ends to another --freq, or send shorter packets with --repeat"
        )
    return None


def _is_weak(symptoms: Symptoms) -> bool:
    return symptoms.snr_db is not None and symptoms.snr_db < _need_db(symptoms) + _MARGIN_DB


def moving_gain(symptoms: Symptoms, _: Radio | None) -> str | None:
    # At a low SNR, the noise alone makes the measured gain swing by a few decibels.
    if symptoms.gain_swing_db > (6 if (symptoms.snr_db or 0) < 8 else 3):
        return (
            f"the gain moves by {symptoms.gain_swing_db:.0f} dB within a burst, as an AGC or "
            "fast fading "
            "would make it: switch any AGC off, or else send shorter packets"
        )
    if symptoms.droop > 0.4 and not symptoms.settings.baseband and (symptoms.snr_db or 0) > 8:
        return (
            "the gain falls after each strong chip, as a fast AGC would make it: use a fixed gain"
        )
    if symptoms.envelope_variation < 0.05 and not symptoms.packets:
        return "the envelope is flat, as a fast AGC or a limiter would make it: use a fixed gain"
    return None


def echoes(symptoms: Symptoms, _: Radio | None) -> str | None:
    delay, strongest, total = symptoms.echo
    own = symptoms.settings
    is_beyond_prefix = abs(delay) > own.cp_len
    if (
        total < (0.01 if is_beyond_prefix else 0.06)
        or (symptoms.snr_db or 0) < _need_db(symptoms) - 3 * (total > 0.2) - 6 * is_beyond_prefix
    ):
        return None
    measured = f"there is an echo of {decibels(strongest):.0f} dB at {delay} chips"
    if is_beyond_prefix:
        return (
            f"{measured}, beyond the prefix: give both ends --cp-len "
            f"{min(1 << abs(delay).bit_length(), own.fft_len)}"
        )
    if own.baseband or own.detector != "envelope":
        return f"{measured}, which sinks some carriers: send a lower --mod, or lower the rate"
    return f"{measured}, which the envelope detector rectifies: give --detector carrier"


def compressed(symptoms: Symptoms, _: Radio | None) -> str | None:
    if symptoms.compression < 0.55 and (symptoms.snr_db or 0) > 8:
        return (
            f"the peaks are compressed to {max(symptoms.compression, 0):.0%} of the gain at "
            "low levels, so an amplifier "
            "is probably saturated: lower the gain at the stronger end by 10 dB"
        )
    return None


def weak(symptoms: Symptoms, radio: Radio | None) -> str | None:
    if symptoms.snr_db is None or not _is_weak(symptoms):
        return None
    snr_db, need_db = symptoms.snr_db, _need_db(symptoms)
    cure = _raise_gain(radio, need_db + _MARGIN_DB + 1 - snr_db)
    if not symptoms.mode:
        default = _mode_name(Settings.modulation, Settings.fec)
        return (
            f"a signal that may be ours has an SNR of about {snr_db:.0f} dB, and {default} needs "
            f"{need_db:.1f}: {cure}"
        )
    needs = {(m, f): _need_db(symptoms, m, f) for m in _native.MODULATIONS for f in _native.FECS}
    if usable := [mode for mode, need in needs.items() if need + _MARGIN_DB - 1 <= snr_db]:
        fastest = max(
            usable,
            key=lambda mode: (_native.qam_bits(mode[0]) * _native.code_rate(mode[1]), -needs[mode]),
        )
        cure += ", or send --mod {} --fec {}".format(*fastest)
    margin = " and a margin" if snr_db > need_db - 0.5 else ""
    name = _mode_name(*symptoms.mode[1:])
    return f"the SNR is {snr_db:.1f} dB, and {name} needs {need_db:.1f}{margin}: {cure}"


def hidden_by_echoes(symptoms: Symptoms, _: Radio | None) -> str | None:
    if (
        symptoms.packets
        or symptoms.receiver.refusal()
        or not symptoms.carrier
        or _is_weak(symptoms)
        or symptoms.elsewhere
    ):
        return None
    if not 0.4 < symptoms.carrier.width * symptoms.settings.sps < 1.3:
        return None
    return (
        f"a signal of about our width has an SNR of {symptoms.snr_db:.0f} dB, but no header "
        "could be read. "
        "If it is ours, an echo may be nearly as strong as the direct path: give tx --bias "
        "1, or move an antenna"
    )


def silent(symptoms: Symptoms, radio: Radio | None) -> str | None:
    if symptoms.packets or symptoms.receiver.refusal() or symptoms.elsewhere:
        return None
    cure = f"If it is, {_raise_gain(radio, 15)}" if radio else "If it was, raise its gain by 15 dB"
    return (
        f"no signal of ours was found, and the level is {symptoms.level_dbfs:.0f} dBFS: check "
        "that the "
        f"transmitter {'is' if radio else 'was'} on, on the same frequency, and connected. {cure}"
    )


_CHECKS: tuple[tuple[str, Callable[[Symptoms, Radio | None], str | None]], ...] = (
    ("wrong_rate", wrong_rate),
    ("carrier_offset", carrier_offset),
    ("settings", settings),
    ("too_few_bits", too_few_bits),
    ("gain_changes", gain_changes),
    ("saturated", saturated),
    ("interference", interference),
    ("gain_changes", moving_gain),
    ("saturated", compressed),
    ("echoes", echoes),
    ("weak", weak),
    ("echoes", hidden_by_echoes),
)


def diagnose(symptoms: Symptoms, radio: Radio | None = None) -> list[Finding]:
    """The causes of any loss in these samples, with the likeliest first."""
    if symptoms.receiver.packets_ok() and not symptoms.failed and not symptoms.receiver.refusal():
        return []
    if not symptoms.raw.size or (symptoms.raw == symptoms.raw[0]).all():
        return [Finding("silent", "the samples never change: check their source")]
    found: dict[str, str] = {}
    for cause, check in _CHECKS:
        if cause not in found and (message := check(symptoms, radio)):
            found[cause] = message
    if (
        set(found) <= {"interference"}
        and not (found and _has_signal(symptoms))
        and (message := silent(symptoms, radio))
    ):
        found["silent"] = message
    return [Finding(*item) for item in found.items()]
