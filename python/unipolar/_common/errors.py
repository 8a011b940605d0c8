# SPDX-License-Identifier: GPL-3.0-or-later
"""Failures that the command reports in one line. A ValueError is wrong usage: status 2."""

import contextlib
from collections.abc import Iterator


class InputError(ValueError):
    """A file cannot be read, or is not what it should be."""


class RadioError(RuntimeError):
    """A radio cannot be opened, or does not do what it was asked."""


class RadioGoneError(RadioError):
    """A radio no longer answers, or has failed while it streamed."""


def printable(text: object) -> str:
    """One line that a terminal shows as it is, whatever a file or a radio has put in it."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


@contextlib.contextmanager
def after_checks() -> Iterator[None]:
    """Surrounds the work of a command whose options have been checked. A ValueError from that work
    is a fault in this program and no wrong usage, unless it is an InputError."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise RuntimeError(f"an internal error, which is worth reporting: {error!r}") from error
