# SPDX-License-Identifier: GPL-3.0-or-later
"""A text file in any encoding, as blocks of whole lines, and the numbers in them."""

import io
import math
import string
import unicodedata
from collections.abc import Iterator

import charset_normalizer
import numpy as np

from ..._common.errors import InputError
from .._base import Source

# The kinds of cell, which lib/text/rows.h describes.
EMPTY, WORD, GARBLED, NUMBER, QUANTITY = range(5)

MAX_LINE, _BLOCK_CHARS, _SAMPLE_BYTES = 16 << 20, 1 << 18, 1 << 16
# A table has too few letters to tell code pages apart, and a wrong guess at one with two bytes to
# a letter would swallow the "s" of "µs". Every code page has Latin-1's digits and separators, so
# reading it as a Western one can spoil only a name.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_be", "utf_16_le", "utf_32", "cp1252", "latin_1"]
_IN_ASCII = {
    "\N{MINUS SIGN}": "-",
    "\N{EN DASH}": "-",
    "\N{INFINITY}": "inf",
    "\N{GREEK SMALL LETTER MU}": "u",
    "\N{ZERO WIDTH NO-BREAK SPACE}": "",
}


def encoding_of(data: bytes) -> str:
    """The encoding of a text of numbers that starts with `data`."""
    ends = range(min(len(data), _SAMPLE_BYTES) // 4 * 4, 0, -4)
    whole_letters = data[: next((end for end in ends if data[end - 1] < 128), 0)]
    matches = charset_normalizer.from_bytes(
        whole_letters, cp_isolation=_ENCODINGS, threshold=math.inf
    )
    # The library ranks its matches as prose, to which a column of "-∞" looks like a wrong guess.
    texts = {match.encoding: str(match) for match in matches}
    return max(texts, key=lambda e: sum(map(texts[e].count, string.digits)) / (1 + len(texts[e])))


def is_text(head: bytes) -> bool:
    """True if a file's first bytes are printable and mostly ASCII, as a table's are."""
    text = _plain(head.decode(encoding_of(head), "ignore"))
    is_mostly_ascii = 2 * sum(map(str.isascii, text)) > len(text)
    return len(set(text)) > 4 and is_mostly_ascii and "".join(text.split()).isprintable()


def _plain(text: str) -> str:
    """The text with its signs and digits in ASCII."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKC", text)
    for sign, replacement in _IN_ASCII.items():
        text = text.replace(sign, replacement)
    return text


def blocks(source: Source) -> Iterator[str]:
    """Each block ends in a newline, whatever ended the file's lines."""
    reader = io.TextIOWrapper(source, encoding_of(source.peek(_SAMPLE_BYTES)), "replace")  # type: ignore[type-var]
    line = 0
    while text := reader.read(_BLOCK_CHARS):
        text = (text + reader.readline(MAX_LINE + 1)).removesuffix("\n")
        # NumPy counts five times as fast as str.count() does.
        line += 1 + np.count_nonzero(np.frombuffer(text.encode(), np.uint8) == ord("\n"))
        if len(text) - text.rfind("\n") - 1 > MAX_LINE:
            raise InputError(f"line {line} is longer than the limit of {MAX_LINE:,} characters")
        yield _plain(text + "\n")


def shown(line: str) -> str:
    """A line as a message quotes it."""
    return repr(line.strip()[:40] + "..." * (len(line.strip()) > 40))
