# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples with no header, which are little-endian. Only the name says what type they have."""

from .._base import Format, SampleStream, SampleType, Source


def _raw(name: str, type_name: str) -> Format:
    kind = SampleType.named(type_name)

    def read(source: Source) -> list[SampleStream]:
        return [SampleStream(source, kind, is_raw=True).doubted()]

    return Format(name, read, sample_type=kind)


FORMATS = [
    _raw(name, type_name)
    for type_name, names in {
        "cf32_le": ("cf32", "fc32", "cfile"),
        "ci16_le": ("cs16", "sc16"),
        "ci8": ("cs8", "sc8"),
        "cu8": ("cu8",),
        "rf32_le": ("f32",),
        "cf64_le": ("cf64", "fc64"),
        "ci32_le": ("cs32", "sc32"),
        "rf64_le": ("f64",),
        "ri32_le": ("s32", "i32"),
        "ri16_le": ("s16", "i16"),
        "ri8": ("s8",),
        "ru8": ("u8",),
    }.items()
    for name in names
]
