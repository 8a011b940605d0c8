# SPDX-License-Identifier: GPL-3.0-or-later
"""A text file in any encoding, as blocks of whole lines, and the numbers in them."""

import codecs
import io
import unicodedata
from collections.abc import Iterator

import numpy as np

from ..._common.errors import InputError
from .._base import Source

# The kinds of cell, which lib/text/rows.h describes.
EMPTY, WORD, GARBLED, NUMBER, QUANTITY = range(5)

MAX_LINE = 16 << 20
_BLOCK_BYTES = 1 << 18
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_IN_ASCII = {
    "\N{MINUS SIGN}": "-",
    "\N{EN DASH}": "-",
    "\N{INFINITY}": "inf",
    "\N{GREEK SMALL LETTER MU}": "u",
    "\N{ZERO WIDTH NO-BREAK SPACE}": "",
}


def encoding_of(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for first, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[first::2].count(0) > len(head) / 4:
            return encoding
    return "utf-8"


def _plain(text: str) -> str:
    """With signs and digits in ASCII. Every legacy code page has the same digits, so taking it
    for the Western one can spoil only a name."""
    if text.isascii():
        return text
    try:
        text.encode()
    except UnicodeEncodeError:
        text = text.encode(errors="surrogateescape").decode("cp1252", "replace")
    text = unicodedata.normalize("NFKC", text)
    for sign, replacement in _IN_ASCII.items():
        text = text.replace(sign, replacement)
    return text


def _count_lines(text: str) -> int:
    """Five times as fast as str.count()."""
    return int(np.count_nonzero(np.frombuffer(text.encode(), np.uint8) == ord("\n")))


def blocks(source: Source) -> Iterator[str]:
    """Each block ends in a newline, whatever ended the file's lines."""
    encoding = encoding_of(source.peek(512))
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), True)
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
