"""`mzimpute inspect`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from mzimpute._apps.cli.messages import printable, say
from mzimpute._apps.cli.options import Command, job_for, reading_options
from mzimpute._apps.cli.outputs import check_paths, write_output
from mzimpute._apps.spelling import with_flags
from mzimpute._base.errors import OptionError, counted, listed

if TYPE_CHECKING:
    from mzimpute._analysis.inspect import Findings
    from mzimpute._analysis.proposal import Proposal


@click.command("inspect", cls=Command)
@click.argument("source", metavar="INPUT")
@click.option(
    "--save-sheet",
    metavar="FILE",
    help="Write the samples' labels, proposed ones included, as a .csv or .tsv to check and pass as --groups.",
)
@reading_options
def command(source: str, save_sheet: str | None, reading: dict[str, Any]) -> None:
    """Show what was recognised in INPUT, its scale, its gaps per sample, group and batch, and their likely cause.

    Groups, batches and blanks that the samples' names suggest are shown as a proposal. No command uses them unasked.
    """
    from mzimpute._analysis.inspect import inspect, proposed
    from mzimpute._apps.frames import sample_sheet

    if save_sheet is not None:
        if save_sheet != "-" and not save_sheet.lower().endswith((".csv", ".tsv")):
            raise OptionError(f"--save-sheet must end in .csv or .tsv, got {save_sheet!r}")
        check_paths(source, {"save-sheet": save_sheet}, reading)
    table = job_for(source, reading, {}, {}, quiet=True).table
    proposal = proposed(table)
    for line in (*_findings_lines(inspect(table)), *_proposal_lines(proposal, table.sample_ids, save_sheet)):
        click.echo(printable(line), err=save_sheet == "-")
    if save_sheet is not None:
        write_output(save_sheet, sample_sheet(table, proposal), say)


def _findings_lines(findings: Findings) -> list[str]:
    cells = findings.features * findings.samples
    scale = "raw intensities or concentrations" if findings.scale == "raw" else "logged or scaled already"
    summary = {
        "Format": findings.title,
        "Quantity": findings.quantity,
        "Size": f"{counted(findings.features, 'feature')} x {counted(findings.samples, 'sample')}",
        "Scale": f"{scale}: from {findings.low:.4g} to {findings.high:.4g}, median {findings.median:.4g}",
        "Missing": f"{findings.missing:,} of {counted(cells, 'cell')} ({findings.missing / cells:.1%})",
        "Features": f"{findings.complete_features:,} complete, {findings.empty_features:,} with no value at all",
        "Parents": findings.parents and f"{findings.parents:,}",
        "Mechanism": with_flags(findings.mechanism),
    }
    lines = [f"{name + ':':<11}{text}" for name, text in summary.items() if text]
    lines += [f"{'Note:':<11}{with_flags(note)}" for note in findings.notes]
    for title, parts in (("Group", findings.per_group), ("Batch", findings.per_batch)):
        rows = [(g.name, f"{g.samples:,}", f"{g.missing:,}", f"{g.share:.1%}", f"{g.absent:,}") for g in parts]
        lines += _aligned((title, "Samples", "Missing", "Share", "Features absent"), rows)
    samples = [
        (g.name, f"{g.missing:,}", f"{g.share:.1%}", g.group or "", g.batch or "", "blank" * g.blank)
        for g in findings.per_sample
    ]
    return lines + _aligned(("Sample", "Missing", "Share", "Group", "Batch", "Type"), samples)


def _proposal_lines(proposal: Proposal, names: Sequence[str], saved: str | None) -> list[str]:
    from mzimpute._analysis.inspect import members

    blanks = [None if not blank else "" for blank in proposal.blanks or ()]
    rows = [
        (title, label, f"{len(places):,}", listed([names[place] for place in places], 4))
        for title, labels in (("group", proposal.groups), ("batch", proposal.batches), ("blanks", blanks))
        for label, places in members(labels).items()
    ]
    if not rows:
        return []
    how = "check the saved sheet" if saved else "save it with --save-sheet FILE, check it,"
    return [
        *_aligned(("Proposed", "Label", "Samples", "Names"), rows),
        f"This is a guess from the samples' names, and is not used. To use it, {how} and pass it as --groups FILE.",
    ]


def _aligned(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    """A table after an empty line, without its empty columns."""
    columns = [column for column in zip(header, *rows, strict=True) if any(column[1:])]
    padded = [[cell.ljust(width) for cell in column] for column in columns for width in [max(map(len, column))]]
    return ["", *("  ".join(row).rstrip() for row in zip(*padded, strict=True))] if rows else []
