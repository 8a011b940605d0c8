# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks for a signal that is too weak or too strong, or whose gain does not hold still."""

from .. import _native
from .._common.settings import Settings
from .._common.units import decibels
from .._modes import ladder
from .advice import MARGIN_DB, Radio, change_receive_gain, excess_db, need_db, raise_transmit_gain
from .symptoms import Symptoms

# A converter whose samples span no more steps than this is too coarse, or hardly driven.
_FEW_STEPS = 40
# No receiver's own noise is as strong as this.
_LOUD_DBFS = -15


def _mode_name(modulation: str, fec: str) -> str:
    if modulation not in _native.MODULATIONS:
        return "this loading"
    name = modulation.upper().replace("QAM", "-QAM")
    return f"{name} {fec}" if _native.code_rate(fec) < 1 else f"uncoded {name}"


def too_few_bits(symptoms: Symptoms, radio: Radio | None) -> str | None:
    steps = symptoms.converter_steps
    if steps > _FEW_STEPS or symptoms.quantisation_share < 0.4:
        return None
    # With this many steps over the peaks, rounding leaves an SNR of about 20 log10(steps).
    if symptoms.snr_db is None or 2 * decibels(steps) > need_db(symptoms) + 12:
        return None
    measured = f"the signal spans only {steps + 1:.0f} levels, so rounding is most of the noise"
    if symptoms.peak > 0.35:
        return f"{measured}: record with more bits"
    wanted_db = 6 * round(2 * decibels(256 / steps) / 6)
    return f"{measured}: {change_receive_gain(radio, min(wanted_db, 24))}"


def clipped(symptoms: Symptoms, radio: Radio | None) -> str | None:
    share = symptoms.clipped_share
    if share < 0.003 or (symptoms.converter_steps <= _FEW_STEPS and symptoms.peak < 0.9):
        return None
    # A sender's own peak control also piles a few samples up, unless noise spreads them again.
    if share < 0.05 and symptoms.compression > 0.75 and excess_db(symptoms) < 0:
        return None
    step_db = 20 if share > 0.25 or not symptoms.examined else 12
    return (
        f"{share:.1%} of the samples are clipped at {round(2 * decibels(symptoms.peak))} dBFS: "
        f"{change_receive_gain(radio, -step_db)}"
    )


def compressed(symptoms: Symptoms, _: Radio | None) -> str | None:
    if symptoms.compression > 0.55 or (symptoms.snr_db or 0) < 8:
        return None
    return (
        f"the peaks get only {max(symptoms.compression, 0):.0%} of the gain that low levels "
        "get, so an amplifier is probably saturated: lower the transmit or the receive gain by "
        "10 dB"
    )


def noisy_gaps(symptoms: Symptoms, _: Radio | None) -> str | None:
    if symptoms.gap_noise_ratio < 8:
        return None
    return (
        f"the noise is {decibels(symptoms.gap_noise_ratio):.0f} dB stronger between bursts than "
        "during them, so an AGC is following the envelope: switch it off, and use a fixed gain"
    )


def moving_gain(symptoms: Symptoms, _: Radio | None) -> str | None:
    # At a low SNR, the noise alone makes the measured gain swing by a few decibels.
    is_clear = (symptoms.snr_db or 0) > 8
    if symptoms.gain_swing_db > (3 if is_clear else 6):
        return (
            f"the gain moves by {symptoms.gain_swing_db:.0f} dB within a burst, as an AGC or fast "
            "fading would make it: switch any AGC off, or else send shorter packets"
        )
    if symptoms.droop > 0.4 and is_clear and not symptoms.settings.baseband:
        return "the gain falls after each strong chip, as behind a fast AGC: use a fixed gain"
    if symptoms.envelope_variation < 0.05 and not symptoms.packets:
        return "the envelope is flat, as behind a fast AGC or a limiter: use a fixed gain"
    return None


def _slower_mode(symptoms: Symptoms, most_db: float) -> str:
    """Advice on the fastest mode that needs at most `most_db`, in the sender's own terms."""
    packet = symptoms.typical
    assert packet
    if packet.modulation not in _native.MODULATIONS:
        return ", or measure the profile again"
    if packet.mode is not None:
        own = ladder()[packet.mode]
        peak_db = most_db + own.peak_snr_db - own.snr_db
        numbers = [mode.number for mode in ladder() if mode.peak_snr_db <= peak_db]
        return f", or send --mode {numbers[-1]}" if numbers else ""
    needs = {(m, f): need_db(symptoms, m, f) for m in _native.MODULATIONS for f in _native.FECS}
    fastest = max(
        (mode for mode, need in needs.items() if need <= most_db),
        key=lambda mode: (_native.qam_bits(mode[0]) * _native.code_rate(mode[1]), -needs[mode]),
        default=None,
    )
    return ", or send --mod {} --fec {}".format(*fastest) if fastest else ""


def weak(symptoms: Symptoms, radio: Radio | None) -> str | None:
    if symptoms.snr_db is None or excess_db(symptoms) >= MARGIN_DB:
        return None
    snr_db, own_need_db = symptoms.snr_db, need_db(symptoms)
    cure = raise_transmit_gain(radio, own_need_db + MARGIN_DB + 1 - snr_db)
    if not symptoms.mode:
        return (
            f"a signal that may be ours has an SNR of about {snr_db:.0f} dB, and "
            f"{_mode_name(Settings.modulation, Settings.fec)} needs {own_need_db:.1f}: {cure}"
        )

    cure += _slower_mode(symptoms, min(snr_db, own_need_db) - (MARGIN_DB - 1))
    name = _mode_name(*symptoms.mode[1:])
    # The line above this one in rx's summary has the mean over all bursts, which differs a little.
    whose = "the" if symptoms.examined[0].ok else "the bad bursts'"
    measured = f"{whose} median SNR is {snr_db:.1f} dB"
    if snr_db > own_need_db:
        return f"{measured}, too close to the {own_need_db:.1f} that {name} needs: {cure}"
    return f"{measured}, and {name} needs {own_need_db:.1f}: {cure}"


def silent(symptoms: Symptoms, radio: Radio | None) -> str | None:
    if symptoms.packets or symptoms.refusal or symptoms.elsewhere:
        return None
    if symptoms.level_dbfs > _LOUD_DBFS:
        return (
            f"no signal of ours was found, though the level is {symptoms.level_dbfs:.0f} dBFS:"
            " check that this is our transmitter, and the right frequency or channel"
        )
    return (
        f"no signal of ours was found, and the level is {symptoms.level_dbfs:.0f} dBFS: check that "
        "the transmitter is on, connected, and on the same frequency. If all that is right, "
        f"{raise_transmit_gain(radio, 15)}"
    )


def measurements(symptoms: Symptoms) -> str:
    """For a loss that fits no cause."""
    words = f"{len(symptoms.failed)} of {len(symptoms.packets)} bursts failed"
    if symptoms.missed_share > 0.01:
        words += f", signal for {symptoms.missed_share:.0%} more gave no header"
    if symptoms.snr_db is not None:
        words += f", the SNR is {symptoms.snr_db:.1f} dB where {need_db(symptoms):.1f} is required"
    return (
        f"no cause that we know fits the evidence: {words}, and the level is"
        f" {symptoms.level_dbfs:.0f} dBFS. Look at the plots of inspect"
    )
