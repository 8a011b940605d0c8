# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings, read and written as streams. docs/recordings.md lists the forms."""

from .base import Description, Recording, SampleType
from .formats import FORMATS, create_recording, open_recording

__all__ = [
    "FORMATS",
    "Description",
    "Recording",
    "SampleType",
    "create_recording",
    "open_recording",
]
