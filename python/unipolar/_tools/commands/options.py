# SPDX-License-Identifier: GPL-3.0-or-later
"""Options that several subcommands share, and the numbers that people type."""

import contextlib
import dataclasses
import math
import re
import typing
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from ... import _native
from ..._common.schemes import load_scheme
from ..._common.setting_table import BLOCK_ONLY, RX, SETTINGS, TX, choices_of, settings_of
from ..._common.settings import CHOSEN_BY_MODE, SHAPE, Settings, made_from
from ..._common.user_code import load_combiner
from ...radio._setup import DEFAULT_RATE
from ...radio._setup import Settings as RadioSettings

PLOT_ENDINGS = (".png", ".svg", ".pdf")

_CHOSEN_BY = {"mode": CHOSEN_BY_MODE, "profile": ("modulation", "fec")}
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
        raise ArgumentTypeError(f"'{text}' is not a number such as 915e6, 915M or 915 MHz")
    return value


def positive(text: str) -> float:
    if (value := quantity(text)) <= 0:
        raise ArgumentTypeError(f"must be above 0, not {text}")
    return value


def finite(text: str) -> float:
    with contextlib.suppress(ValueError):
        if math.isfinite(value := float(text)):
            return value
    raise ArgumentTypeError(f"'{text}' is not a finite number")


def _number_or_auto(text: str) -> float | str:
    return "auto" if text.lower() == "auto" else finite(text)


def whole(low: int, high: int = 2**31 - 1) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if (value := quantity(text)) % 1 or not low <= value <= high:
            raise ArgumentTypeError(f"must be a whole number from {low} to {high}, not {text}")
        return int(value)

    return parse


# The keywords of add_argument() for a frequency, and for a number of samples or chips a second.
FREQUENCY: dict[str, Any] = {"type": quantity, "metavar": "HZ"}
RATE: dict[str, Any] = {"type": positive, "metavar": "HZ"}


def check_ending(flag: str, path: Path, endings: Sequence[str] = PLOT_ENDINGS) -> None:
    if path.suffix.lower() not in endings:
        raise ValueError(f"{flag} must end in one of {', '.join(endings)}, not {path}")


class _NamesOrOwn(tuple[str, ...]):
    """The choices of a flag that also takes a user's own code."""

    def __contains__(self, given: object) -> bool:
        return not isinstance(given, str) or super().__contains__(given)


def name_or_own(names: Sequence[str], load: Callable[[str], object]) -> dict[str, Any]:
    """The keywords of add_argument() for one of `names`, or FILE.py:NAME."""

    def parse(text: str) -> object:
        try:
            return load(text) if ":" in text or text.endswith(".py") else text.lower()
        except ValueError as error:
            raise ArgumentTypeError(str(error)) from None

    return {"type": parse, "choices": _NamesOrOwn(names)}


def add_settings(group: Any, names: Iterable[str], end: str = "tx", **options: Any) -> None:
    """Flags from the table of settings. A flag that is left out is None, or False for a switch.

    `options` replace the keywords of add_argument().
    """
    for setting in (SETTINGS[name] for name in names):
        kinds = typing.get_args(setting.type) or [setting.type]
        default = setting.default_for(f"packet_{end}")
        form: dict[str, Any] = {"metavar": "FILE"}
        if bool in kinds:
            form, default = {"action": "store_true"}, None
        elif load := {"scheme": load_scheme, "combiner": load_combiner}.get(setting.name):
            form = name_or_own(choices_of(setting, end, _native), load)
        elif setting.choices:
            form = {"type": str.lower, "choices": choices_of(setting, end, _native)}
        elif int in kinds:
            low, high = map(int, setting.limits or (-(2**31), 2**31 - 1))  # or the modem checks it
            form = {"type": whole(low, high), "metavar": setting.unit.upper() or "N"}
        elif float in kinds:
            form = {"type": finite, "metavar": setting.unit.upper() or "NUMBER"}
            if str in kinds:
                form = {"type": _number_or_auto, "metavar": f"{form['metavar']}|auto"}
        own = "; give your own as FILE.py:NAME" * (setting.name in ("scheme", "combiner"))
        form["help"] = setting.help + own + ("" if default is None else f" ({default})")
        group.add_argument(flag(setting.name), dest=setting.name, **form | options)


def flag(name: str) -> str:
    return "--mod" if name == "modulation" else f"--{name.replace('_', '-')}"


def add_link(parser: ArgumentParser, scheme_help: str = "(flip)") -> None:
    group = parser.add_argument_group("the same at both ends")
    add_settings(group, ["scheme"], help=f"or your own, as FILE.py:NAME {scheme_help}")
    add_settings(group, [*SHAPE, "baseband"])


def given(arguments: Namespace) -> dict[str, Any]:
    """The modem's settings that the user gave. A list is no setting, but the axis of a sweep."""
    flags = vars(arguments)
    found = {n: flags[n] for n in SETTINGS if not isinstance(flags.get(n), list | tuple | None)}
    for chooser, names in _CHOSEN_BY.items():
        if chooser in found and (name := next((n for n in names if n in found), None)):
            reason = f"--{chooser} chooses the modulation, the code and more"
            raise ValueError(f"{reason}: leave out {flag(name)}")
    if "modulation" in found and not isinstance(found.get("scheme", ""), str):
        raise ValueError(f"{found['scheme']} has its own modulation: leave out --mod")
    if "margin" in found and "profile" not in found:
        raise ValueError("--margin needs --profile")
    return found


def settings(arguments: Namespace) -> Settings:
    return Settings.of(given(arguments))


def add_sending(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("transmitter")
    own = (s.name for s in settings_of("tx") if s.ends == TX and s.name not in BLOCK_ONLY)
    add_settings(group, [*own, "pulse"])


def add_receiving(parser: ArgumentParser) -> None:
    """The commands that take these flags deliver data, so they try both detectors."""
    group = parser.add_argument_group("receiver")
    own = (s.name for s in settings_of("rx") if s.ends == RX and s.name != "detector")
    add_settings(group, own, "rx")
    add_settings(group, ["detector"], default="auto", help=f"{SETTINGS['detector'].help} (auto)")


def add_diversity(parser: ArgumentParser) -> None:
    meaning = "add two antennas in phase, as on a B210"
    parser.add_argument("--diversity", action="store_true", help=meaning)


def add_radio(parser: ArgumentParser, sweeps: bool = False) -> None:
    add, count = parser.add_argument_group("radio").add_argument, "+" if sweeps else None
    add("--freq", **FREQUENCY, nargs=count, help="the carrier: 915e6, 915M or '915 MHz'")
    add("--rate", **RATE, help="samples per second (2M)")
    gain = "(tx: 45 dB below the top; rx: from the noise and the peaks)"
    add("--gain", type=finite, metavar="DB", help=gain)
    add("--lo-offset", **FREQUENCY, help="from carrier to LO (tx: +rate; rx: -rate)")
    add("--antenna", default="")
    add("--subdev", default="", metavar="SPEC")
    add("--channel", type=whole(0, 255), default=0)
    add("--clock-source", default="", metavar="NAME")
    add("--time-source", default="", metavar="NAME")


def radio(arguments: Namespace) -> RadioSettings:
    if arguments.freq is None and not arguments.baseband:
        raise ValueError("a radio needs --freq")
    tuning = {"freq": arguments.freq or 0.0, "rate": arguments.rate or DEFAULT_RATE}
    return made_from(RadioSettings, vars(arguments) | tuning)


def radio_keywords(arguments: Namespace) -> dict[str, Any]:
    """The radio's settings, as `usrp_tx` and `usrp_rx` take them."""
    return dataclasses.asdict(radio(arguments)) | {"channel": arguments.channel}


def sending_keywords(arguments: Namespace) -> dict[str, Any]:
    """The modem's keywords for `usrp_tx`, which has its own padding and headroom by default."""
    limit = "auto" if arguments.headroom is None else arguments.headroom
    return settings(arguments).sending() | {"padding": arguments.padding, "headroom": limit}
