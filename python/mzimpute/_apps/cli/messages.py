"""Messages for a user of the command line, who knows flags and not Python's arguments."""

from __future__ import annotations

import re
from contextlib import suppress

import click

import mzimpute as mz
from mzimpute._apps.spelling import flag

_ARGUMENTS = (
    *("format", "features", "quantity", "columns", "long", "sheet", "groups", "group_column", "zero_is_missing"),
    *("missing", "drop_flagged", "separator", "decimal", "encoding", "max_bytes", "overwrite_input", "min_present"),
    *("log", "seed", "threads"),
)


def with_flags(message: str) -> str:
    """Reword `log=False` as `--no-log`, `features='columns'` as `--features columns`, and so on."""
    options = (option.name for method in mz.methods().values() for option in method.options)
    names = "|".join({*_ARGUMENTS, *options})

    def reworded(match: re.Match[str]) -> str:
        name, value = match["name"], match["value"]
        if name is None:  # quoted, and so the user's own text
            return match[0]
        if value in ("True", "False"):
            return flag(name if value == "True" else f"no_{name}")
        return f"{flag(name)} {value[1:-1] if re.fullmatch(r'.[a-z_]+.', value) and value[0] in _QUOTES else value}"

    value = r"""'[^']*'|"[^"]*"|[\w.,]*\w"""
    message = re.sub(rf"(?<![\w=])'[^']*'|(?<![\w/.-])(?P<name>{names})=(?P<value>{value})", reworded, message)
    return re.sub(rf"^(Error: )({names})(?= (must|is|has) )", lambda match: match[1] + flag(match[2]), message)


_QUOTES = "'\""


def printable(line: str) -> str:
    """A name from a file must not steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: ascii(match[0])[1:-1], line)


def say(*lines: str) -> None:
    """Print messages on standard error."""
    with suppress(OSError):  # nobody is listening
        for line in lines:
            click.echo(printable(with_flags(line)), err=True)
