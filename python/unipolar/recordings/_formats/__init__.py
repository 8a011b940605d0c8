# SPDX-License-Identifier: GPL-3.0-or-later
"""The one table of recording formats, and how a file's format is recognised."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

from ..._common.samples import Samples
from .._base import Description, SampleStream, SampleType, Source
from .._tables import table
from .._tables.text import is_text
from . import arrays, generators, gr_meta, sdriq, sigmf, wav


class Format(NamedTuple):
    """One format of recording. CONTRIBUTING.md says how to add one."""

    # Gives more than one stream for an archive, or for arrays of different lengths.
    read: Callable[[Source], list[SampleStream]]
    # Whether a file's first 512 bytes show this format.
    matches: Callable[[bytes], bool] = lambda _: False
    # The sample types that we write, as --sample-type takes them, or none if we only read.
    parts: str = ""
    # The bytes before the samples, given the size of the samples once that is known. The header's
    # length must not depend on that size.
    header: Callable[[Description, int | None], bytes] = lambda *_: b""
    # The bytes of some samples, given the number of samples before them.
    encode: Callable[[Description, Samples, int], bytes] = lambda d, s, _: d.sample_type.encode(s)
    # For a format that depends on all samples: reads them from one file, and writes the output.
    finish: Callable[[Description, IO[bytes], IO[bytes]], None] | None = None
    # Set if the format holds only complex samples, or only real ones.
    is_complex: bool | None = None
    needs_rate: bool = False
    is_for_generator: bool = False


def _raw(kind: SampleType) -> Format:
    def read(source: Source) -> list[SampleStream]:
        return [SampleStream(kind, source.chunks(), raw_head=source.peek(512))]

    return Format(read, parts=kind.part, is_complex=kind.is_complex)


def _table(separator: str, is_timed: bool = False) -> Format:
    header = partial(generators.table_header, separator, is_timed)
    encode = partial(generators.table_rows, separator, is_timed)
    return _waveform(table.read, header=header, encode=encode, needs_rate=is_timed)


# Samples with no header are little-endian, and only the file's ending gives their type.
RAW_ENDINGS = {
    SampleType.named(name): endings.split()
    for name, endings in {
        "cf32": "cf32 fc32 cfile",
        "ci16": "cs16 sc16",
        "ci8": "cs8 sc8",
        "cu8": "cu8",
        "rf32": "f32",
        "cf64": "cf64 fc64",
        "ci32": "cs32 sc32",
        "rf64": "f64",
        "ri32": "s32 i32",
        "ri16": "s16 i16",
        "ri8": "s8",
        "ru8": "u8",
    }.items()
}
# A format that a signal generator plays in a loop.
_waveform = partial(Format, parts="f32 f64", is_for_generator=True)
# Each name is what --format takes, and is also the ending of a file.
FORMATS = {name: _raw(kind) for kind, names in RAW_ENDINGS.items() for name in names} | {
    "wav": Format(wav.read, wav.matches, "u8 i16 i24 i32 i64 f32 f64", wav.header, needs_rate=True),
    "npy": Format(arrays.read_npy, arrays.is_npy, "f32 f64 f32_be f64_be", arrays.npy_header),
    "npz": Format(arrays.read_npz, arrays.is_npz),
    "meta": Format(gr_meta.read, gr_meta.matches, " ".join(gr_meta.PARTS), gr_meta.header),
    "sigmf": Format(sigmf.read_archive, sigmf.is_archive, sigmf.PARTS, finish=sigmf.write_archive),
    "sigmf-meta": Format(sigmf.read_archive, parts=sigmf.PARTS, finish=sigmf.write_metadata),
    "sdriq": Format(sdriq.read, sdriq.matches),
    "mat": _waveform(arrays.read_mat, arrays.is_mat, finish=arrays.write_mat),
    "csv": _table(","),
    "timed-csv": _table(",", is_timed=True),
    "tsv": _table("\t"),
    "txt": _table(" "),
    "arb": _waveform(table.read, finish=generators.write_arb, is_complex=False, needs_rate=True),
}
WRITABLE = [name for name, form in FORMATS.items() if form.parts]

# The other names that a format's files have, as patterns.
_WRITTEN_AS = {"cf32": r"gqrx_\d{8}_\d{6}_\d+_\d+_fc\b.*\.raw", "wav": r"\.rf64"}
_WRITTEN_AS |= {"sigmf": r"\.sigmf\.tar", "sigmf-meta": r"\.sigmf-data"}
_ONLY_READ_AS = {"mat": r"\.h(df)?5", "sigmf": r"\.sigmf\.(gz|xz|bz2|tar\.gz|tgz|zip)"}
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


def format_by_ending(path: str, is_for_writing: bool = False) -> str | None:
    name = Path(path).name.lower()
    patterns = [*_WRITTEN_AS.items(), *((form, rf"\.{form}") for form in FORMATS)]
    patterns += [] if is_for_writing else _ONLY_READ_AS.items()
    return next((form for form, pattern in patterns if re.search(pattern + "$", name)), None)


def foreign_kind(head: bytes) -> str | None:
    """What a file is, if its first bytes are plainly no samples."""
    kind = next((kind for magic, kind in _FOREIGN.items() if head.startswith(magic)), None)
    return kind or ("text" if is_text(head) else None)
