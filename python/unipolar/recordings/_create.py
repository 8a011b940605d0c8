# SPDX-License-Identifier: GPL-3.0-or-later
"""Creating a recording, which appears only when it is whole."""

import contextlib
import dataclasses
import functools
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from .._common.files import atomic_write, check_output
from ._base import Description, Format, SampleSink, SampleType
from ._formats import FORMATS, WRITABLE, ambiguous, format_by_ending

_READ_ONLY_ENDINGS = (".gz", ".xz", ".bz2", ".zip", ".h5", ".hdf5")


@contextlib.contextmanager
def _output(force: bool, name: str | Path) -> Iterator[IO[bytes]]:
    if name == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif Path(name).is_fifo() or Path(name).is_char_device():
        with Path(name).open("wb") as stream:
            yield stream
    else:
        check_output(Path(name), force)
        with atomic_write(Path(name), force) as stream:
            yield stream


def _format_for(name: str, form: str | None, description: Description) -> Format:
    asked = description.sample_type
    if name == "-" and not form:
        form = "cf32" if asked.is_complex else "f32"
    chosen = FORMATS[form] if form else format_by_ending(name)
    if chosen is None or (not form and Path(name).suffix.lower() in _READ_ONLY_ENDINGS):
        raise ValueError(f"cannot write {name}: {ambiguous(WRITABLE)}")
    if chosen.name not in WRITABLE:
        raise ValueError(f"cannot write {name}: {chosen.name} can only be read")
    if fixed := chosen.sample_type:
        if fixed.is_complex != asked.is_complex:
            holds, others = ("complex", "real") if fixed.is_complex else ("real", "complex")
            raise ValueError(
                f"cannot write {name}: {chosen.name} holds {holds} samples, and these are {others} "
                "(baseband is real)"
            )
        if description.has_chosen_type and fixed != asked:
            raise ValueError(f"cannot write {name}: that form holds {fixed}, not {asked}")
    return chosen


def check_recording(name: str, is_complex: bool, force: bool) -> None:
    """Refuses a name now, if create_recording() would refuse it after the work is done."""
    form = _format_for(name, None, Description(SampleType.of_part("f32", is_complex), 1.0))
    for path in form.files(Path(name)):
        check_output(path, force)


@contextlib.contextmanager
def create_recording(
    name: str, form: str | None, description: Description, force: bool = False
) -> Iterator[SampleSink]:
    """`name` is "-" for standard output. A raw format has its own sample type."""
    chosen = _format_for(name, form, description)
    description = dataclasses.replace(
        description, sample_type=chosen.sample_type or description.sample_type
    )
    if chosen.create:
        with chosen.create(name, description, functools.partial(_output, force)) as sink:
            yield sink
        return
    assert chosen.header
    with _output(force, name) as stream:
        stream.write(chosen.header(description, None))
        yield (sink := SampleSink(stream, description.sample_type))
        if name != "-" and stream.seekable():
            stream.seek(0)
            stream.write(chosen.header(description, sink.count * description.sample_type.size))
