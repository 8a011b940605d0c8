# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples with no header, which are little-endian. Only the name says what type they have."""

from ._base import Format, SampleStream, SampleType, Source


def _raw(name: str, type_name: str) -> Format:
    kind = SampleType.named(type_name)

    def read(source: Source) -> SampleStream:
        return SampleStream(source, kind, opening=bytearray())

    return Format(name, read, sample_type=kind)


FORMATS = [
    _raw(name, type_name)
    for type_name, names in {
        "cf32_le": ("cf32", "fc32", "cfile"),
        "ci16_le": ("cs16", "sc16"),
        "ci8": ("cs8", "sc8"),
        "cu8": ("cu8",),
        "rf32_le": ("f32",),
    }.items()
    for name in names
]
