# SPDX-License-Identifier: GPL-3.0-or-later
"""Options that several subcommands share, and the numbers that people type."""

import argparse
import contextlib
import dataclasses
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ... import _native
from ..._common.combiners import Combiner, load_combiner
from ..._common.settings import Settings, made_from
from ...radio._setup import DEFAULT_RATE
from ...radio._setup import Settings as RadioSettings

COMBINERS = ("auto", *_native.COMBINERS)
PLOT_ENDINGS = (".png", ".svg", ".pdf")

_PREFIXES = {"": 1, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "g": 1e9}
_QUANTITY = re.compile(r"([-+]?[\d_.]+(?:[eE][-+]?\d+)?)\s*([kKMGgm]?)((?i:hz|s/s|sps|chips?/s))?")


def quantity(text: str) -> float:
    """915e6, 915M or 915 MHz."""
    value = math.nan
    if found := _QUANTITY.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-")):
        number, prefix, unit = found.groups()
        with contextlib.suppress(ValueError, KeyError):
            # Nobody tunes in millihertz, but a bare m could mean either.
            value = float(number) * _PREFIXES[prefix.upper() if unit else prefix]
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"'{text}' is not a number such as 915e6, 915M or 915 MHz")
    return value


def positive(text: str) -> float:
    if (value := quantity(text)) <= 0:
        raise argparse.ArgumentTypeError(f"must be above 0, not {text}")
    return value


def finite(text: str) -> float:
    with contextlib.suppress(ValueError):
        if math.isfinite(value := float(text)):
            return value
    raise argparse.ArgumentTypeError(f"'{text}' is not a finite number")


def headroom(text: str) -> float | str:
    return "auto" if text.lower() == "auto" else finite(text)


def whole(low: int, high: int = 2**31 - 1) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if (value := quantity(text)) % 1 or not low <= value <= high:
            raise argparse.ArgumentTypeError(
                f"must be a whole number from {low} to {high}, not {text}"
            )
        return int(value)

    return parse


def check_ending(flag: str, path: Path, endings: Sequence[str] = PLOT_ENDINGS) -> None:
    if path.suffix.lower() not in endings:
        raise ValueError(f"{flag} must end in one of {', '.join(endings)}, not {path}")


def add_shape(group: Any) -> None:
    count = whole(-(2**31))  # the modem knows the ranges
    group.add_argument("--fft-len", type=count, metavar="N", help="subcarriers (256)")
    group.add_argument("--cp-len", type=count, metavar="CHIPS", help="cyclic prefix (16)")
    group.add_argument("--sps", type=count, help="samples per chip (2)")


def add_link(parser: argparse.ArgumentParser, scheme_help: str = "(flip)") -> None:
    group = parser.add_argument_group("the same at both ends")
    group.add_argument("--scheme", type=str.lower, choices=_native.SCHEMES, help=scheme_help)
    add_shape(group)
    group.add_argument(
        "--baseband",
        action="store_true",
        help="real samples, for light, wire or an LF daughterboard",
    )


def _refuse_conflicts(given: dict[str, Any]) -> None:
    chosen_by = {
        "mode": ("scheme", "layers", "modulation", "fec", "bias", "headroom"),
        "profile": ("modulation", "fec"),
    }
    for chooser, names in chosen_by.items():
        for name in (name for name in names if chooser in given and name in given):
            flag = "mod" if name == "modulation" else name
            raise ValueError(
                f"--{chooser} chooses the modulation, the code and more: leave out --{flag}"
            )
    if "margin" in given and "profile" not in given:
        raise ValueError("--margin needs --profile")


def given(arguments: argparse.Namespace) -> dict[str, Any]:
    """The modem's settings that the user gave."""
    flags = vars(arguments) | {"modulation": getattr(arguments, "mod", None)}
    found = {
        field.name: value
        for field in dataclasses.fields(Settings)
        # A list is the axis of a sweep.
        if not isinstance(value := flags.get(field.name), list | tuple | None)
    }
    _refuse_conflicts(found)
    return found


def settings(arguments: argparse.Namespace) -> Settings:
    return Settings.of(given(arguments))


class _Combiners(tuple[str, ...]):
    """The names, and any function."""

    def __contains__(self, combiner: object) -> bool:
        return callable(combiner) or super().__contains__(combiner)


def add_combiners(group: Any, names: Sequence[str], default: Sequence[str], note: str) -> None:
    def parse(text: str) -> str | Combiner:
        try:
            return load_combiner(text) if ":" in text or text.endswith(".py") else text
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    group.add_argument(
        "--combiner",
        nargs="+",
        type=parse,
        choices=_Combiners(names),
        default=default,
        help=f"or your own, as FILE.py:FUNCTION {note}",
    )


def add_modes(group: Any) -> None:
    """Lists of schemes and modulations, for a sweep."""
    for flag, choices, default in (
        ("--scheme", _native.SCHEMES, "flip"),
        ("--mod", _native.MODULATIONS, "16qam"),
    ):
        group.add_argument(
            flag, type=str.lower, nargs="+", choices=choices, default=[default], help=f"({default})"
        )


def add_waveform(group: Any, sweeps: bool = False) -> None:
    group.add_argument(
        "--bias", type=finite, metavar="SIGMAS", help="residual carrier (0; for dco, 3 to 4.5)"
    )
    group.add_argument(
        "--pulse", choices=_native.PULSES, default="auto", help="(rrc; at baseband, positive)"
    )
    group.add_argument(
        "--amplitude", type=finite, default=0.7, help="peak, where full scale is 1 (0.7)"
    )
    group.add_argument(
        "--headroom",
        type=headroom,
        metavar="SIGMAS|auto",
        help="hold peaks to this, for more power (auto for tx --device and demo, or else 5)",
    )
    group.add_argument(
        "--predistort",
        type=finite,
        nargs="+" if sweeps else None,
        default=None if sweeps else 1.0,
        metavar="EXPONENT",
        help="of a diode receiver's law: 2 for a square law (1)",
    )
    group.add_argument(
        "--padding", type=whole(0), metavar="SAMPLES", help="zeros around a burst (radio: 100 us)"
    )


def add_sending(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("transmitter")
    group.add_argument("--mod", type=str.lower, choices=_native.MODULATIONS, help="(16qam)")
    group.add_argument("--fec", type=str.lower, choices=_native.FECS, help="the code (1/2)")
    group.add_argument("--layers", type=whole(0), metavar="N", help="(laco: 4; eu: 3)")
    group.add_argument(
        "--mode",
        type=whole(0),
        metavar="N",
        help="all of the best settings for a rate: see gr_unipolar modes",
    )
    group.add_argument(
        "--profile",
        metavar="FILE",
        help="load bits, power and code for what rx --save-profile measured",
    )
    group.add_argument(
        "--margin", type=finite, metavar="DB", help="that the loading leaves unused (1)"
    )
    group.add_argument(
        "--packet-size",
        type=whole(0),
        default=1000,
        metavar="BYTES",
        help="of the file, in each packet (1000)",
    )
    group.add_argument(
        "--repeat", type=whole(1), default=1, metavar="N", help="times to send the file (1)"
    )
    add_waveform(group)


def add_receiving(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("receiver")
    group.add_argument(
        "--combiner", choices=COMBINERS, default="auto", help="(auto: iterative, or plain for dco)"
    )
    group.add_argument(
        "--detector",
        choices=_native.DETECTORS,
        default="envelope",
        help="auto tries the carrier on a packet that failed (envelope)",
    )
    group.add_argument(
        "--effort",
        choices=_native.EFFORTS,
        help="on a packet that failed; auto spends less while a radio is ahead (auto for a radio,"
        " else normal)",
    )
    group.add_argument(
        "--threads", type=whole(0, 64), metavar="N", help="that decode (one for each core)"
    )


def add_diversity(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--diversity", action="store_true", help="add two antennas in phase, as on a B210"
    )


def add_radio(parser: argparse.ArgumentParser, sweeps: bool = False) -> None:
    group = parser.add_argument_group("radio")
    group.add_argument(
        "--freq",
        type=quantity,
        nargs="+" if sweeps else None,
        metavar="HZ",
        help="the carrier: 915e6, 915M or '915 MHz'",
    )
    group.add_argument("--rate", type=positive, metavar="HZ", help="samples per second (2M)")
    group.add_argument(
        "--gain",
        type=finite,
        metavar="DB",
        help="(tx: 45 dB below the top; rx: from the noise and the peaks)",
    )
    group.add_argument(
        "--lo-offset", type=quantity, metavar="HZ", help="from carrier to LO (tx: +rate; rx: -rate)"
    )
    group.add_argument("--antenna", default="")
    group.add_argument("--subdev", default="", metavar="SPEC")
    group.add_argument("--channel", type=whole(0, 255), default=0)
    group.add_argument("--clock-source", default="", metavar="NAME")
    group.add_argument("--time-source", default="", metavar="NAME")


def radio(arguments: argparse.Namespace) -> RadioSettings:
    if arguments.freq is None and not arguments.baseband:
        raise ValueError("a radio needs --freq")
    tuning = {"freq": arguments.freq or 0.0, "rate": arguments.rate or DEFAULT_RATE}
    return made_from(RadioSettings, vars(arguments) | tuning)


def radio_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """The same, as `usrp_tx` and `usrp_rx` take it."""
    return dataclasses.asdict(radio(arguments)) | {"channel": arguments.channel}


def sending_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """The modem's keywords for `usrp_tx`, which has its own padding and headroom by default."""
    limit = "auto" if arguments.headroom is None else arguments.headroom
    return settings(arguments).sending() | {"padding": arguments.padding, "headroom": limit}
