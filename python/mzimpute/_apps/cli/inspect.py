"""`mzimpute inspect`."""

from __future__ import annotations

from typing import Any

import click

from mzimpute._apps.cli.messages import printable, with_flags
from mzimpute._apps.cli.options import Command, job_for, reading_options


@click.command("inspect", cls=Command)
@click.argument("source", metavar="INPUT")
@reading_options
def command(source: str, reading: dict[str, Any]) -> None:
    """Show what was recognised in INPUT, its scale, its gaps per sample and group, and their likely cause."""
    from mzimpute._analysis.inspect import findings_lines, inspect

    for line in findings_lines(inspect(job_for(source, reading, {}, {}, quiet=True).table)):
        click.echo(printable(with_flags(line) if line.startswith(("Note:", "Mechanism:")) else line))
