# SPDX-License-Identifier: GPL-3.0-or-later
"""Creating a recording, which appears only when it is whole."""

import contextlib
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from .._common.files import atomic_write, check_output, scratch_file
from .._common.samples import Samples
from ._base import Description, SampleType
from ._formats import FORMATS, WRITABLE, Format, ambiguous, format_by_ending, sigmf

_BLOCK = 1 << 16


@dataclass
class SampleSink:
    """Takes the samples of a recording that is being made. `count` is their number so far."""

    stream: IO[bytes]
    form: Format
    description: Description
    count: int = 0

    def write(self, samples: Samples) -> None:
        for start in range(0, samples.size, _BLOCK):
            block = samples[start : start + _BLOCK]
            self.stream.write(self.form.encode(self.description, block, self.count))
            self.count += block.size

    def mark(self, start: int, count: int) -> None:
        """Notes where a burst lies, unless the format is a stream that may never end."""
        self.description.bursts.extend((start, count) if self.form.finish else ())


def _output(path: Path, force: bool) -> contextlib.AbstractContextManager[IO[bytes]]:
    if path.is_fifo() or path.is_char_device():
        return path.open("wb")
    check_output(path, force)
    return atomic_write(path, force)


def _plan(name: str, form: str | None, asked: Description) -> tuple[Format, SampleType, list[Path]]:
    """The format, its sample type and its files, or else the reason why they cannot be written."""
    kind, refusal = asked.sample_type, f"cannot write {name}:"
    pipe_form = "cf32" if kind.is_complex else "f32"
    if not (form := form or (pipe_form if name == "-" else format_by_ending(name, True))):
        raise ValueError(f"{refusal} {ambiguous(WRITABLE)}")
    chosen, parts = FORMATS[form], FORMATS[form].parts.split()
    if not parts:
        raise ValueError(f"{refusal} {form} can only be read")
    if chosen.is_complex not in (None, kind.is_complex):
        holds, given = ("real", "complex") if kind.is_complex else ("complex", "real (baseband)")
        raise ValueError(f"{refusal} {form} holds {holds} samples, and these are {given}")
    if kind.part not in parts and asked.has_chosen_type:
        raise ValueError(f"{refusal} {form} holds {', '.join(dict.fromkeys(parts))}, not {kind}")
    if chosen.needs_rate and not asked.rate:
        raise ValueError(f"{refusal} {form} needs a rate")
    if form == "sigmf-meta" and name == "-":
        raise ValueError("a SigMF pair is two files: give --format sigmf for an archive")
    paths = sigmf.pair_files(Path(name)) if form == "sigmf-meta" else [Path(name)]
    kind = kind if kind.part in parts else SampleType.of_part(parts[0], kind.is_complex)
    return chosen, kind, paths


def check_recording(name: str, is_complex: bool, force: bool) -> None:
    """Refuses a name now, if create_recording() would refuse it after the work is done."""
    for path in _plan(name, None, Description(SampleType.of_part("f32", is_complex), 1.0))[2]:
        check_output(path, force)


@contextlib.contextmanager
def create_recording(
    name: str, form: str | None, description: Description, force: bool = False
) -> Iterator[SampleSink]:
    """`name` is "-" for standard output. A raw format has its own sample type."""
    chosen, kind, paths = _plan(name, form, description)
    stem = description.name if name == "-" else Path(name).stem
    description = replace(description, sample_type=kind, name=stem, bursts=description.bursts[:0])
    with contextlib.ExitStack() as files:
        outputs = [files.enter_context(_output(path, force)) for path in paths if name != "-"]
        # The samples go to the last stream, which for a SigMF pair is the data file.
        output, *others = outputs or [sys.stdout.buffer]
        stream = (others or [files.enter_context(scratch_file())])[0] if chosen.finish else output
        stream.write(chosen.header(description, None))
        yield (sink := SampleSink(stream, chosen, description))
        if chosen.finish:
            chosen.finish(description, stream, output)
        elif name != "-" and output.seekable():
            output.seek(0)
            output.write(chosen.header(description, sink.count * kind.size))
        output.flush()
