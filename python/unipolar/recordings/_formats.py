# SPDX-License-Identifier: GPL-3.0-or-later
"""The one list of recording formats, and how a file's format is recognised."""

import contextlib
from pathlib import Path

from . import _gr_meta, _npy, _raw, _sigmf, _wav
from ._base import Format

FORMATS = {
    form.name: form
    for form in (*_raw.FORMATS, _wav.FORMAT, _npy.FORMAT, _gr_meta.FORMAT, *_sigmf.FORMATS)
}

AMBIGUOUS = (
    f"its name does not say what its samples are: give --format, one of {', '.join(FORMATS)}"
)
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


def format_named(name: str) -> Format:
    if name not in FORMATS:
        raise ValueError(f"format must be one of {', '.join(FORMATS)}, not '{name}'")
    return FORMATS[name]


def format_by_ending(file_name: str) -> Format | None:
    """The format with the longest ending that the name has, in any letter case."""
    name = Path(file_name).name.lower()
    found = [
        (len(ending), form)
        for form in FORMATS.values()
        for ending in (form.name, *form.other_endings)
        if name.endswith(f".{ending}")
    ]
    return max(found, key=lambda pair: pair[0])[1] if found else None


def format_by_content(head: bytes) -> Format | None:
    return next((form for form in FORMATS.values() if form.matches(head)), None)


def foreign_kind(head: bytes) -> str | None:
    """What a file is, if it is plainly no recording."""
    for magic, kind in _FOREIGN.items():
        if head.startswith(magic):
            return kind
    with contextlib.suppress(UnicodeError):
        text = head.decode("utf-16" if head[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        if len(set(text)) > 4 and "".join(text.split()).isprintable():
            return "text"
    return None
