# SPDX-License-Identifier: GPL-3.0-or-later
"""The rate and the centre frequency that some recorders put in a file's name."""

import re

from .._base import positive_number

_NUMBER = r"\d+(?:\.\d+)?"
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(?P<freq>\d+)_(?P<rate>\d+)_fc\b")
_PATTERNS = (
    _GQRX,
    # rtl_433: g001_433.92M_250k.cu8, or with the units written out.
    re.compile(
        rf"(?<![^_-])(?P<freq>{_NUMBER}(?:m|[kmg]?(?=hz)))(?:hz)?_(?P<rate>{_NUMBER}(?:k|[km]?(?=sps)))(?:sps)?[._]"
    ),
    # SDR++, SDR# and HDSDR: baseband_433920000Hz_12-00-00_04-01-2026.wav.
    re.compile(r"(?:baseband|sdrsharp|hdsdr|sdruno)_(?:\w*_)?(?P<freq>\d+k?)hz[._]"),
)
_SCALES = {"k": "e3", "m": "e6", "g": "e9"}


def is_from_gqrx(name: str) -> bool:
    return bool(_GQRX.search(name.lower())) and name.lower().endswith(".raw")


def rate_and_freq(name: str) -> tuple[float | None, float | None]:
    found = next(filter(None, (pattern.search(name.lower()) for pattern in _PATTERNS)), None)
    texts = found.groupdict() if found else {}
    rate, freq = (
        positive_number(float(texts.get(key, "0").translate(str.maketrans(_SCALES))))
        for key in ("rate", "freq")
    )
    return rate, freq
