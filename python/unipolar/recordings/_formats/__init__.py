# SPDX-License-Identifier: GPL-3.0-or-later
"""The one list of recording formats, and how a file's format is recognised."""

import codecs
import contextlib
from collections.abc import Iterable
from pathlib import Path

from .._base import Format
from . import generators, gr_meta, mat, npy, raw, sdriq, sigmf, wav
from .file_names import is_from_gqrx

FORMATS = {
    form.name: form
    for form in (
        *raw.FORMATS,
        wav.FORMAT,
        *npy.FORMATS,
        gr_meta.FORMAT,
        *sigmf.FORMATS,
        sdriq.FORMAT,
        mat.FORMAT,
        *generators.FORMATS,
    )
}
WRITABLE = [name for name, form in FORMATS.items() if form.header]
_BY_ENDING = {end: form for form in FORMATS.values() for end in (form.name, *form.other_endings)}

_FOREIGN = {
    b"\x89PNG": "a PNG image",
    b"\xff\xd8\xff\xe0": "a JPEG image",
    b"%PDF": "a PDF document",
    b"PK\x03\x04": "a ZIP archive",
    b"\x1f\x8b\x08": "compressed with gzip",
    b"\xfd7zXZ": "compressed with xz",
    b"\x7fELF": "a program",
    b"fLaC": "FLAC audio",
    b"OggS": "Ogg audio",
}


def ambiguous(choices: Iterable[str]) -> str:
    return f"its name does not say what its samples are: give --format, one of {', '.join(choices)}"


def format_by_ending(file_name: str) -> Format | None:
    """The format with the longest ending that the name has, in any letter case."""
    name = Path(file_name).name.lower()
    if is_from_gqrx(name):
        return FORMATS["cf32"]
    endings = [ending for ending in _BY_ENDING if name.endswith(f".{ending}")]
    return _BY_ENDING[max(endings, key=len)] if endings else None


def format_by_content(head: bytes) -> Format | None:
    return next((form for form in FORMATS.values() if form.matches(head)), None)


def foreign_kind(head: bytes) -> str | None:
    """What a file is, if it is plainly no recording."""
    for magic, kind in _FOREIGN.items():
        if head.startswith(magic):
            return kind
    with contextlib.suppress(UnicodeError):
        encoding = "utf-16" if head[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        text = codecs.getincrementaldecoder(encoding)().decode(head)
        if len(set(text)) > 4 and "".join(text.split()).isprintable():
            return "text"
    return None


def is_text(head: bytes) -> bool:
    """Also if a few letters are in a legacy code page, as in the header of a table."""
    in_ascii = bytes(byte for byte in head if byte < 128)
    is_mostly_ascii = len(in_ascii) > 0.9 * len(head) and b"\n" in head
    return "text" in (foreign_kind(head), is_mostly_ascii and foreign_kind(in_ascii))
