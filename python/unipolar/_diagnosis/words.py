# SPDX-License-Identifier: GPL-3.0-or-later
"""The one place where a finding becomes a message: the evidence, a colon, and the cure."""

import string
from typing import Any

from .._common.units import hertz
from .findings import Change, Finding

_CHECK_THE_SENDER = "check that the transmitter is on, connected, and on the same frequency"
_ANOTHER_FREQUENCY = "move both ends to another frequency"
_FIXED_GAIN = "switch the AGC off, and use a fixed gain"
_LESS_GAIN = "lower the transmit or the receive gain by 10 dB"
_CURVE = "what is heard is the power {exponent:.2f} of what was sent"
_NO_SIGNAL = "no signal of ours was found{antenna:on}"

# For each kind of finding: its evidence, and the advice if the reader has no setting to change.
_WORDS = {
    "silent.constant": ("the samples{antenna:on} never change", "check their source"),
    "silent.noise": (_NO_SIGNAL + ", and the level is {level_dbfs:.0f} dBFS", _CHECK_THE_SENDER),
    "silent.stranger": (
        _NO_SIGNAL + ", but another signal comes and goes, {rise_db:.0f} dB over the noise",
        _CHECK_THE_SENDER,
    ),
    "weak.no_header": (
        "our sync word has an SNR of about {snr_db:.0f} dB, and {mode} needs {need_db:.1f}",
        "",
    ),
    "weak.short": ("{whose} median SNR is {snr_db:.1f} dB, and {mode} needs {need_db:.1f}", ""),
    "weak.marginal": (
        "{whose} median SNR is {snr_db:.1f} dB, too close to the {need_db:.1f} that {mode} needs",
        "",
    ),
    "saturated.clipped": ("up to {share:.1%} of the samples are clipped at {peak_dbfs} dBFS", ""),
    "saturated.at_first": (
        "the first samples were clipped, but the level then fell, and {count} good bursts followed",
        "the gain is right now, so nothing needs to change",
    ),
    "saturated.compressed": (
        "the peaks get only {slope:.0%} of the gain that low levels get, as in an amplifier that is"
        " driven too hard",
        _LESS_GAIN,
    ),
    "saturated.flat": ("our bursts have a flat envelope, as behind a limiter", _LESS_GAIN),
    "too_few_bits": (
        "the signal spans only {levels:.0f} levels, so rounding is most of the noise",
        "record with more bits",
    ),
    "carrier_offset.elsewhere": (
        "our carrier lies {distance:Hz} {side} where it was expected",
        "retune the receiver",
    ),
    "carrier_offset.removed": (
        "our signal has no carrier, as when a receiver removes the carrier with its own DC offset",
        "tune the receiver's LO at least 100 kHz off the carrier",
    ),
    "wrong_rate.other": (
        "the signal has {found:chip/s}, not the {expected:chip/s} that was expected",
        "give both ends the same rate and sps",
    ),
    "wrong_rate.too_slow": (
        "the signal has {found:chip/s}, and a sample rate of {rate:S/s} is too low to hold it",
        "take the samples at a rate of {needed:S/s} or more, or lower the sender's rate",
    ),
    "settings.scheme": ("the sender's scheme is {found}, not {expected}", ""),
    "settings.shape": (
        "the sender's FFT length and prefix are {found[0]} and {found[1]}, not {expected[0]} and"
        " {expected[1]}",
        "",
    ),
    "settings.refused": (
        "packets were refused, because {reason}",
        "give both ends the same release and settings, and any scheme of your own as FILE.py:NAME",
    ),
    "echoes.spread": (
        "echoes put {share:.0%} of each chip's power into other chips",
        "move an antenna, or lower the rate",
    ),
    "echoes.late": (
        "there is an echo of about {level_db:.0f} dB at {delay} chips, beyond the prefix",
        "move an antenna, or lower the rate",
    ),
    "gain_changes.noisy_gaps": (
        "the noise is {rise_db:.0f} dB stronger between bursts than in them, as behind an AGC",
        _FIXED_GAIN,
    ),
    "gain_changes.fast": ("the gain falls at each strong chip, as behind a fast AGC", _FIXED_GAIN),
    "gain_changes.swing": (
        "the level moves by {swing_db:.0f} dB within a burst, as in a fade or behind an AGC",
        "switch any AGC off, or else send shorter packets",
    ),
    "interference.narrow": (
        "a narrowband signal lies {distance:Hz} from our carrier, at {level_db:+.0f} dB to ours",
        _ANOTHER_FREQUENCY,
    ),
    "interference.bursts": (
        "another signal comes in bursts, at {level_db:+.0f} dB to ours",
        _ANOTHER_FREQUENCY,
    ),
    "cut_off": (
        "{count} of {bursts} bursts fell silent before their end",
        "the sender was stopped, or ran out of samples",
    ),
    "dropped_samples.early": (
        "{count} of {bursts} bad bursts end too early, by about {missing:.0f} samples",
        "the radio or its recorder has dropped some, so lower the rate",
    ),
    # Only a command knows of overflows.
    "dropped_samples.overflows": ("this host fell behind the radio {count} times", "lower --rate"),
    "curved.known": (_CURVE, "change the detector's input level"),
    "curved.too_low": (
        _CURVE + ", as behind a diode. Multiply the sender's exponent by that, so if it has none",
        "predistort the signal",
    ),
    "curved.too_high": (
        _CURVE + ", so the sender's exponent is too high. Multiply it by that, so if it is 2",
        "predistort the signal less",
    ),
    "phase_noise": (
        "the carrier's phase wanders, as with a linewidth of {linewidth:Hz}",
        "raise the rate, or send a lower mode",
    ),
    "unknown.bursts": (
        "no cause that we know fits the evidence: {failed} of {bursts} bursts failed, the SNR is"
        " {snr_db:.1f} dB where {need_db:.1f} is required, and the level is {level_dbfs:.0f} dBFS",
        "look at the plots of inspect",
    ),
    "unknown.own_scheme": (
        "{failed} of {bursts} bursts of your own scheme failed, at an SNR of {snr_db:.1f} dB",
        "simulate the scheme to learn whether it needs more",
    ),
    "unknown.no_header": (
        "our sync word is there, but no cause that we know explains why no header can be read",
        "look at the plots of inspect",
    ),
    "unknown.carrier": (
        "a faint signal lies at our frequency{antenna:on}, but it shows no sync word of ours",
        "if it goes when the transmitter stops, it is ours and far too faint, so check the cables",
    ),
    "unknown.flat": (
        "a steady level comes and goes at our frequency{antenna:on}, with no sync word of ours",
        "if it goes when the transmitter stops, it is ours behind a limiter, so " + _LESS_GAIN,
    ),
    "unknown.error": ("the diagnosis itself failed, with {error!r}", "please report this fault"),
}

_SHAPE = ("fft_len", "cp_len", "rate", "sps")
_MODEM = ("scheme", "detector", "modulation", "fec", "mode", "predistort")
_FLAGS = {
    name: "--" + name.replace("_", "-")
    for name in (*_SHAPE, *_MODEM, "freq", "gain", "tx_gain", "chip_rate", "offset")
} | {"modulation": "--mod"}
# A link chooses its own waveform and detector.
_LINK_FLAGS = {name: _FLAGS[name] for name in (*_SHAPE, "mode", "freq")} | {"gain": "--rx-gain"}
# For each kind of reader: the settings that this reader can change, and how each is spelled.
_NAMES = {
    "command": _FLAGS,
    "half-duplex link": _LINK_FLAGS,
    "full-duplex link": _LINK_FLAGS | {"freq": "--rx-freq"},
    "flowgraph": {name: name for name in (*_SHAPE, *_MODEM)},
}
_VERBS = {"receiver": "give", "sender": "send", "both": "give both ends"}


class _Units(string.Formatter):
    """Adds the formats "Hz", "chip/s" and "S/s", and "on" for a connector that may be unknown."""

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec == "on":
            return f" on {value}" if value else ""
        is_unit = format_spec in ("Hz", "chip/s", "S/s")
        return hertz(value, format_spec) if is_unit else format(value, format_spec)


def _as_one_word(value: float | str) -> str:
    return hertz(value, "").replace(" ", "") if isinstance(value, float) else str(value)


def spelled(settings: dict[str, Any], reader: str = "command") -> str:
    """The settings as this reader types them."""
    return " ".join(f"{_NAMES[reader][name]} {_as_one_word(settings[name])}" for name in settings)


def _cure(change: Change, reader: str) -> str:
    settings = spelled(change.settings, reader)
    if not change.step_db:
        return f"{_VERBS[change.end]} {settings}"
    transmit_gain = "the other end's --tx-gain" if reader.endswith("link") else "the transmit gain"
    gain = transmit_gain if change.end == "sender" else "the receive gain"
    step = f"{'raise' if change.step_db > 0 else 'lower'} {gain} by {abs(change.step_db)} dB"
    return f"{step}, to {settings}" if settings else step


def told(finding: Finding, reader: str = "command") -> dict[str, str]:
    """The `cause` and the `message`, with only those changes that this reader can make."""
    evidence, advice = (_Units().format(text, **finding.evidence) for text in _WORDS[finding.kind])
    possible = [c for c in finding.changes if c.settings.keys() <= _NAMES[reader].keys()]
    cure = ", or ".join(_cure(change, reader) for change in possible) or advice
    return {"cause": finding.cause, "message": f"{evidence}: {cure}" if cure else evidence}
