# SPDX-License-Identifier: GPL-3.0-or-later
"""The one list of recording formats, and how a file's format is recognised."""

from collections.abc import Iterable
from pathlib import Path

from .._base import Format
from .._tables.text import is_text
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
    return "text" if is_text(head) else None
