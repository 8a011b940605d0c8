# SPDX-License-Identifier: GPL-3.0-or-later
"""What the names of columns, variables and header fields say: units, times and rates."""

import re
from typing import NamedTuple

from .._base import positive_number


class Unit(NamedTuple):
    is_time: bool
    # What turns a value into seconds, volts, amperes or watts.
    scale: float


# Any prefix outside ASCII is the micro sign, in a code page that we did not know.
_PREFIX = r"pico|nano|mi[ck]ro|milli|kilo|[pnumk]|[^\0-\x7f]{1,2}"
_SECONDS = r"s|secs?|se[ck]onde?s?|sekunden?"
_UNIT = re.compile(rf"({_PREFIX})?(?:({_SECONDS})|v|volts?|voltage|a|amps?|amperes?|w|watts?)")
_SCALES = {"": 1.0, "p": 1e-12, "n": 1e-9, "m": 1e-3, "k": 1e3}
_SCALES |= {"pico": 1e-12, "nano": 1e-9, "milli": 1e-3, "kilo": 1e3}
_HERTZ = re.compile(r"([kmg]?)(?:hz|sa?/s|sps|samples/s(?:ec(?:ond)?)?|(?<=[kmg])(?:sa?)?)")
_HERTZ_SCALES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}

_WITH_UNIT = re.compile(r"(.*?)\s*(?:[(\[]\s*(.*?)\s*[)\]]|(?:\s+in\s+|[\s_/]+)([^\s_/]+))")
_TIME = re.compile(r"(rel(ative)?|elapsed)?(t|times?|timestamps?|tout|zeit|temps|tiempo|tempo)")
_RATE = r"samp(?:le|ling)?[ _]?(?:rate|freq(?:uency)?)|abtastrate|f_?s|s_?rate|sr|rate"
_INTERVAL = (
    r"samp(?:le|ling)[ _]?(?:interval|period|time)|(?:[xt][ _]?)?increment|[xt]_?inc(?:r)?"
    r"|(?:t|time)[ _]?(?:interval|step)|delta[ _]?[xt]|xdelta|hresolution|dt|ts"
)
_CENTRE = r"f_?c|cent(?:er|re)_?freq(?:uency)?|inputcenter"
_FIELD = re.compile(
    # A key stands first in its cell, so that "bit rate" is none. Only a long one may follow a word.
    rf"(?:(?:^|(?<=[,;\t|#%:\"(]))\s{{0,8}}|\b(?=samp|fs\b))(?:(?P<rate>{_RATE})|{_INTERVAL})"
    r"(?:_(?P<suffix>[a-z]+)|\s?[(\[](?P<bracketed>[^)\]]{1,12})[)\]])?"
    r"(?P<gap>[\s:=,;|\"]{1,40})(?:ch\d:)?"
    r"(?P<number>\d{1,3}(?:[, ]\d{3}){2,}(?![\d.])|\+?\d*(?:[.,]\d+)?(?<=\d)(?:e[-+]?\d+)?)"
    r" ?(?P<unit>[^\W\d][\w/]*)?"
)


def unit_named(text: str) -> Unit | None:
    """From "ms", "(mV)" or "Volt". No oscilloscope shows megavolts, so case does not matter."""
    found = _UNIT.fullmatch(text.strip(" ()[]").lower())
    return Unit(bool(found[2]), _SCALES.get(found[1] or "", 1e-6)) if found else None


def split_label(label: str) -> tuple[str, Unit | None]:
    """The name and the unit in "Time (ms)" or "t_us"."""
    found = _WITH_UNIT.fullmatch(label[:100])
    # "Channel A" is not in amperes.
    if found and found[3] not in ("a", "A") and (unit := unit_named(found[2] or found[3] or "")):
        return found[1], unit
    return label, None


def _last_word(name: str) -> str:
    """Of a field in a structure, only its own name counts."""
    return name.rpartition(".")[2].lower()


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(re.sub(r"[\W_]", "", _last_word(name))))


def part_named(name: str) -> int | None:
    """0 for a name of the in-phase part, and 1 for one of the quadrature part."""
    words = set(re.split(r"[\W_]+", _last_word(name)))
    parts = ({"i", "re", "real", "inphase"}, {"q", "im", "imag", "imaginary", "quadrature"})
    return next((index for index, names in enumerate(parts) if words & names), None)


def _hertz(value: float, unit: str) -> float | None:
    found = _HERTZ.fullmatch(unit)
    return positive_number(value * (_HERTZ_SCALES[found[1]] if found else 1))


def rate_in_variable(name: str, value: float) -> float | None:
    """The sample rate, if this number is plainly named as the rate or as the sample interval."""
    found = re.fullmatch(rf"(?:{_RATE}|{_INTERVAL})(?:_(.+))?", _last_word(name))
    is_plain = found and (not found[1] or _HERTZ.fullmatch(found[1]) or unit_named(found[1]))
    return rate_in_line(f"{_last_word(name)}={value!r}") if is_plain else None


def freq_in_variable(name: str, value: float) -> float | None:
    found = re.fullmatch(rf"(?:{_CENTRE})(?:_({_HERTZ.pattern}))?", _last_word(name))
    return _hertz(value, found[1] or "") if found else None


def rate_in_line(line: str) -> float | None:
    """From a field such as "Sample Interval,2e-07" or "# Sample rate: 5 MHz"."""
    for found in _FIELD.finditer(line[:2000].lower()):
        number, unit = found["number"], found["unit"]
        if re.fullmatch(r"\d{1,3}([, ]\d{3}){2,}", number):
            number = re.sub("[, ]", "", number)
        elif "," in number and "," in found["gap"] and '"' not in found["gap"]:
            number, unit = number.partition(",")[0] or "0", None  # the rest is the next cell
        unit = unit or found["suffix"] or found["bracketed"] or ""
        value = float(number.replace(",", "."))
        seconds = value * (unit_named(unit) or Unit(True, 1.0)).scale
        inverse = positive_number(float(f"{1 / seconds:.15g}")) if seconds else None
        if rate := _hertz(value, unit) if found["rate"] else inverse:
            return rate
    return None
