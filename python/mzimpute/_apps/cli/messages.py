"""Messages for a user of the command line, who knows flags and not Python's arguments."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import click

from mzimpute._apps.spelling import with_flags
from mzimpute._base.errors import ImputationWarning


@contextmanager
def warnings_as_notes() -> Iterator[None]:
    """A job tells its notes, and the warnings are among them."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ImputationWarning)
        yield


def printable(line: str) -> str:
    """A name from a file must not steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: ascii(match[0])[1:-1], line)


def say(*lines: str) -> None:
    """Print messages on standard error."""
    with suppress(OSError):  # nobody is listening
        for line in lines:
            click.echo(printable(with_flags(line)), err=True)
