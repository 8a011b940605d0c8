# SPDX-License-Identifier: GPL-3.0-or-later
"""A text file in any encoding, as blocks of whole lines, and the numbers in them."""

import codecs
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

MAX_LINE = 16 << 20
_BLOCK_BYTES = 1 << 18
_SAMPLE_BYTES = 1 << 16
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


def _share_of_digits(match: charset_normalizer.CharsetMatch) -> float:
    return sum(map(str(match).count, string.digits)) / (1 + len(str(match)))


def encoding_of(data: bytes) -> str:
    """The encoding of a text of numbers that starts with `data`."""
    ends = range(min(len(data), _SAMPLE_BYTES) // 4 * 4, 0, -4)
    whole_letters = data[: next((end for end in ends if data[end - 1] < 128), 0)]
    matches = charset_normalizer.from_bytes(
        whole_letters, cp_isolation=_ENCODINGS, threshold=math.inf
    )
    # The library ranks its matches as prose, to which a column of "-∞" looks like a wrong guess.
    return max(matches, key=_share_of_digits).encoding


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


def _count_lines(text: str) -> int:
    """Five times as fast as str.count()."""
    return int(np.count_nonzero(np.frombuffer(text.encode(), np.uint8) == ord("\n")))


def blocks(source: Source) -> Iterator[str]:
    """Each block ends in a newline, whatever ended the file's lines."""
    letters = codecs.getincrementaldecoder(encoding_of(source.peek(_SAMPLE_BYTES)))("replace")
    decoder = io.IncrementalNewlineDecoder(letters, translate=True)
    rest, line = "", 1
    while data := source.read(_BLOCK_BYTES):
        text = decoder.decode(data)
        if len(rest) + (text.index("\n") if "\n" in text else len(text)) > MAX_LINE:
            raise InputError(f"line {line} is longer than the limit of {MAX_LINE:,} characters")
        if end := text.rfind("\n") + 1:
            yield (block := _plain(rest + text[:end]))
            rest, line = "", line + _count_lines(block)
        rest += text[end:]
    if rest := rest + decoder.decode(b"", final=True):
        yield _plain(rest.removesuffix("\n") + "\n")


def shown(line: str) -> str:
    """A line as a message quotes it."""
    return repr(line.strip()[:40] + "..." * (len(line.strip()) > 40))
