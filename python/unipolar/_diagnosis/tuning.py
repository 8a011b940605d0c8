# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks for two ends that disagree on the rate, the carrier or the shape of a symbol."""

import numpy as np

from .._common.settings import Settings
from .._common.units import hertz
from ..modem import Receiver
from .advice import Radio, excess_db, flag_value
from .symptoms import Symptoms

# The receiver follows a carrier this far off, in chip rates, and a chip rate this share off.
_MAX_OFFSET, _MAX_RATE_ERROR = 0.3, 3e-4
# With no good packet to measure it, the search finds a chip rate only to within this share.
_ROUGH_RATE_ERROR = 3e-3
_COMMON_PREFIXES = (16, 0, 8, 32, 4, 64, 128, 256)


def _true_shape(symptoms: Symptoms) -> tuple[int, int] | None:
    """An FFT length and a prefix at which the first bursts decode, if the stated ones fail."""
    own, packets = symptoms.settings, symptoms.packets
    start = max(packets[0].sample_offset - 64, 0) if packets else symptoms.receiver._refused_at()
    opening, rest = np.split(symptoms.samples[start:][: 80_000 * own.sps], [2000 * own.sps])
    lengths = sorted((2**k for k in range(4, 13)), key=lambda n: n != own.fft_len)
    prefixes = dict.fromkeys((own.cp_len, *_COMMON_PREFIXES, *range(65)))
    for fft_len, cp_len in ((n, cp) for cp in prefixes for n in lengths if cp <= n):
        trial = Receiver(**own.replace(fft_len=fft_len, cp_len=cp_len, scheme="auto").receiving())
        trial.push(opening)  # the header refuses most wrong shapes at once
        if not trial.refusal() and any(p.ok for p in trial.push(rest) + trial.flush()):
            return fft_len, cp_len
    return None


def wrong_settings(symptoms: Symptoms, _: Radio | None) -> str | None:
    refusal, own = symptoms.refusal, symptoms.settings
    none_is_good = not symptoms.packets_ok
    if not refusal and not (none_is_good and symptoms.failed and excess_db(symptoms) > 6):
        return None
    if refusal and "fft_len" not in refusal:
        cure = ": leave out --scheme" if "sender's scheme" in refusal else ""
        return f"some packets were refused, because {refusal}{cure}"
    shape = _true_shape(symptoms)
    if shape and shape != (own.fft_len, own.cp_len):
        return (
            f"the sender's FFT length and prefix are {shape[0]} and {shape[1]}, not {own.fft_len} "
            f"and {own.cp_len}: give --fft-len {shape[0]} --cp-len {shape[1]}"
        )
    if refusal and not symptoms.packets:
        return f"{refusal}: give the sender's --fft-len and --cp-len"
    # Fading or a neighbour can hide markers too, so a mere suspicion needs a steady signal.
    is_steady = symptoms.gain_swing_db < 3 and not any(p.interference for p in symptoms.failed)
    if refusal and none_is_good and is_steady:
        return (
            "the timing markers are not where they should be, so either the sender has another "
            "--fft-len or --cp-len, or samples were dropped"
        )
    return None


def wrong_rate(symptoms: Symptoms, radio: Radio | None) -> str | None:
    if symptoms.packets_ok or symptoms.refusal:
        return None
    if found := symptoms.elsewhere:
        chip_rate = found.tuning(symptoms.rate).chip_rate or 0
        is_no_better = symptoms.packets and not found.packets_ok
        tolerance = _MAX_RATE_ERROR if found.packets_ok else _ROUGH_RATE_ERROR
        if abs(chip_rate / symptoms.chip_rate - 1) < tolerance or is_no_better:
            return None
        cure = f"--chip-rate {flag_value(chip_rate)}"
        if radio:
            cure = f"--rate {flag_value(chip_rate * Settings.sps)} --sps {Settings.sps}"
        return (
            f"the signal has {hertz(chip_rate, 'chip/s')}, not the "
            f"{hertz(symptoms.chip_rate, 'chip/s')} that was expected: give {cure}"
        )

    # A signal that is wider than our band cannot be decoded, but its width shows.
    carrier = symptoms.carrier
    if symptoms.packets or not carrier or carrier.significance < 30:
        return None
    width = carrier.width * symptoms.settings.sps
    if width < 1.3 or symptoms.clipped_share > 0.003 or symptoms.envelope_variation < 0.15:
        return None
    return (
        f"a signal is at least {hertz(round(width * symptoms.chip_rate, -3))} wide, and ours "
        f"should be {hertz(symptoms.chip_rate)}. The sender's rate is probably higher: give both "
        "ends the same --rate and --sps"
    )


def carrier_elsewhere(symptoms: Symptoms, radio: Radio | None) -> str | None:
    carrier, doubt = symptoms.offset, ""
    if symptoms.elsewhere:
        carrier = symptoms.elsewhere.tuning(symptoms.rate).offset
    elif symptoms.packets:
        offsets = [packet.carrier_offset for packet in symptoms.packets]
        carrier += symptoms.chip_rate * float(np.quantile(offsets, 0.5, method="nearest"))
    elif not symptoms.carrier:
        least_width = 0.4 * symptoms.chip_rate / symptoms.rate
        if wide := [other for other in symptoms.other_carriers if other.width > least_width]:
            carrier, doubt = wide[0].frequency * symptoms.rate, " that may be ours"
    error = round(carrier - symptoms.offset, -2)
    if abs(error) <= _MAX_OFFSET * symptoms.chip_rate:
        return None
    cure = f"--offset {flag_value(round(carrier, -2))}"
    if radio:
        cure = f"--freq {flag_value(round(radio.freq + error, -3))}"
    side = "above" if error > 0 else "below"
    return f"a carrier{doubt} lies {hertz(abs(error))} {side} where it was expected: give {cure}"


def carrier_removed(symptoms: Symptoms, _: Radio | None) -> str | None:
    if not symptoms.lacks_its_carrier:
        return None
    return (
        "a signal has our two sidebands but no carrier, so the receiver has probably removed it "
        "with its DC offset: tune the receiver's LO at least 100 kHz off the carrier"
    )
