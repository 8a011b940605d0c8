# SPDX-License-Identifier: GPL-3.0-or-later
"""What the checks share: the SNR that a mode needs, and the words for a change of gain."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from .. import _native
from .._common.settings import needs_bias
from .._modes import ladder
from .._modes.sensitivity import Case, needs_db
from .symptoms import Symptoms

# A link needs this much over the SNR at which it loses a tenth of its packets.
MARGIN_DB = 3.0
# With no pairs of chips, a scheme has half the contrast and no combiner.
_UNPAIRED_COST_DB = 4.0
# The combiner gains this much less on a layer than on a scheme that has none.
_LAYERED_COST_DB = 1.0
# A tenth of its packets is lost about this far above the least SNR that an LDPC code can use.
_CODE_GAP_DB = 0.9
# The advice names the flags of `rx` and `tx`. Where something else shows it, these patterns are
# replaced in their order.
_LINK_TERMS = {
    "--gain": "--rx-gain",
    "the transmit gain": "the other end's --tx-gain",
    # A link chooses its own waveform and detector.
    r", or send (--mod .*|shorter packets with --repeat)|give tx --bias 1, or ": "",
    r"--mod\b": "--mode",
    r"give --detector carrier": "move an antenna",
}
_TERMS: dict[str, Mapping[str, str | Callable[[re.Match[str]], str]]] = {
    "command": {},
    "half-duplex link": _LINK_TERMS,
    "full-duplex link": _LINK_TERMS | {"--freq": "--rx-freq"},
    "flowgraph": {
        r"give --chip-rate \S+": "give both ends the same rate and sps",
        r"give --offset \S+": "retune the receiver",
        r"leave out --scheme": "give the receiver the scheme auto",
        r" with --repeat": "",
        r"give tx ": "give the transmitter ",
        r"--mod\b": "modulation",
        r"--([\w-]+)": lambda flag: flag[1].replace("-", "_"),
    },
}


@dataclass(frozen=True)
class Radio:
    """The receiving radio's settings, with which the advice can name exact values."""

    freq: float
    gain_db: float
    gain_range: tuple[float, float]
    # Known only where one command drives both ends.
    tx_gain_db: float | None = None
    predistort: float | None = None
    # The connector that the receiver listens on.
    antenna: str = ""


def flag_value(value: float) -> str:
    """A frequency as one word that a flag takes."""
    for scale, prefix in ((1e6, "M"), (1e3, "k")):
        if abs(value) >= scale:
            return f"{value / scale:.9g}{prefix}"
    return f"{value:.9g}"


def in_terms_of(reader: str, message: str) -> str:
    """The advice with a link's own flags, or with the parameters of a flowgraph's blocks."""
    for pattern, words in _TERMS[reader].items():
        message = re.sub(pattern, words, message)
    return message


def need_db(symptoms: Symptoms, modulation: str | None = None, fec: str | None = None) -> float:
    """The SNR that the sender's mode needs, or that another would need with the same bias."""
    packet = symptoms.typical
    if not packet:
        return needs_db()[Case(modulation=modulation or Case.modulation, fec=fec or Case.fec)]
    if packet.mode is not None and not modulation:
        return ladder()[packet.mode].snr_db
    if packet.modulation not in _native.MODULATIONS and not modulation:
        return packet.snr_db - packet._estimates.margin_db + _CODE_GAP_DB
    extra_db = symptoms.bias_cost_db + _UNPAIRED_COST_DB * needs_bias(packet.scheme)
    if packet.layers > 1:
        from .. import theory  # SciPy is slow to load

        extra_db += float(theory.layering_cost_db(packet.layers)) + _LAYERED_COST_DB
    case = Case(modulation=modulation or packet.modulation, fec=fec or packet.fec)
    return needs_db()[case] + extra_db


def excess_db(symptoms: Symptoms) -> float:
    """How far the SNR is above the required SNR. Minus infinity if there is no signal."""
    return -math.inf if symptoms.snr_db is None else symptoms.snr_db - need_db(symptoms)


def raise_transmit_gain(radio: Radio | None, step_db: float) -> str:
    step = math.ceil(step_db)
    advice = f"raise the transmit gain by {step} dB"
    if radio and radio.tx_gain_db is not None:
        return f"{advice}, to --tx-gain {radio.tx_gain_db + step:g}"
    return advice


def change_receive_gain(radio: Radio | None, step_db: float) -> str:
    """Where the receiver has no room for the step, the transmitter must take it."""
    advice = f"{'raise' if step_db > 0 else 'lower'} the receive gain by {abs(step_db):.0f} dB"
    if not radio:
        return advice
    low, high = radio.gain_range
    if low <= radio.gain_db + step_db <= high:
        return f"{advice}, to --gain {radio.gain_db + step_db:g}"
    if step_db > 0:
        return raise_transmit_gain(radio, step_db)
    return f"lower the transmit gain by {-step_db:.0f} dB, or add an attenuator"
