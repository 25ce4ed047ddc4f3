"""The report of a run: one HTML file that needs no other. Its pictures need the `plot` extra."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mzimpute._analysis.inspect import Findings, gaps_of, inspect
from mzimpute._apps.changes import Changes
from mzimpute._apps.report import paragraph, pictures
from mzimpute._apps.report.markup import Html, bullets, definitions, document, figure, grid, section, tag
from mzimpute._apps.results import record
from mzimpute._apps.spelling import with_flags
from mzimpute._base.errors import counted, listed

if TYPE_CHECKING:
    from mzimpute._analysis.evaluation import Evaluation
    from mzimpute._files.table import Table
    from mzimpute._imputation.impute import Imputation

__all__ = ["differential_report", "evaluation_report", "imputation_report"]

_MOST_BLANKS_NAMED = 12
_MOST_FEATURES_LISTED = 25


def imputation_report(
    table: Table,
    result: Imputation[Table],
    *,
    command: str | None = None,
    drawn: Sequence[pictures.Picture] | None = None,
) -> str:
    """Report what was read and how it was filled.

    Args:
        table: What the method was given.
        command: The command line that repeats the run.
        drawn: The pictures of the fills, if the caller has them already.
    """
    method, run = paragraph.registered(result.method), record(table, result)
    filled, left = int(result.imputed.sum()), int(gaps_of(result.data).sum())
    summary = result.details.get("summary")
    what = {
        "Method": f"{result.method}: {method.summary}" if method else result.method,
        "Options": paragraph.settings(result.options),
        "Scale": "log2, transformed back afterwards" if result.options["log"] else "the values as given",
        "Seed": result.options["seed"],
        "Filled": f"{counted(filled, 'cell')} ({filled / result.imputed.size:.1%} of the table)",
        "Still missing": counted(left, "cell") if left else "none",
        "Mechanism": summary if isinstance(summary, str) else None,
    }
    drawn = pictures.of_fills(table, result.data) if drawn is None else drawn
    return document(
        "Imputation report",
        _name(table),
        _what_was_read(table),
        section("What was filled, and how", definitions(what), *map(figure, drawn), *_counts(run, len(table.values))),
        section("Warnings", _notes(result.notes) or tag("p", "None: the method needed no fallback.")),
        *_for_a_paper(paragraph.of_imputation(table, result), command),
    )


def evaluation_report(
    table: Table,
    evaluation: Evaluation,
    *,
    command: str | None = None,
    drawn: Sequence[pictures.Picture] | None = None,
) -> str:
    """Report how the methods compared on a table. The arguments are those of `imputation_report`."""
    from mzimpute._analysis.evaluation.task import MEASURES  # which loads joblib

    measure = MEASURES[evaluation.measure]
    rows = [
        (
            row["rank"] or "",
            row["method"],
            "" if row["mean"] is None else f"{row['mean']:#.4g}",
            "" if row["low"] is None else f"{row['low']:#.4g} to {row['high']:#.4g}",
            "" if row["wins"] is None else f"{row['wins']:.0%}",
            remark(row),
        )
        for row in evaluation.ranking.iter_rows(named=True)
    ]
    ranking = grid(("Rank", "Method", measure, "95% interval", "Wins", "Remark"), rows)
    drawn = pictures.of_evaluation(evaluation) if drawn is None else drawn
    return document(
        "Comparison of imputation methods",
        _name(table),
        section("Result", tag("p", tag("strong", evaluation.recommendation)), ranking, *map(figure, drawn)),
        section("Notes and warnings", _notes(evaluation.notes)),
        _what_was_read(table),
        *_for_a_paper(paragraph.of_evaluation(table, evaluation, measure), command),
    )


def differential_report(
    changes: Changes, *, command: str | None = None, drawn: Sequence[pictures.Picture] | None = None
) -> str:
    """Report what changed between two groups. The further arguments are those of `imputation_report`."""
    (first, second), sizes = changes.contrast, changes.sizes
    rows = [
        (
            row["feature"] if row["name"] in (None, row["feature"]) else f"{row['name']} ({row['feature']})",
            f"{row['log2_ratio']:.2f} \N{PLUS-MINUS SIGN} {row['se']:.2f}",
            f"{row['p']:.2g}",
            f"{row['q']:.2g}",
            *(f"{row[f'observed_{side}']} of {size}" for side, size in zip("ab", sizes, strict=True)),
        )
        for row in changes.named().drop_nulls("p").sort("p").head(_MOST_FEATURES_LISTED).iter_rows(named=True)
    ]
    header = ("Feature", "log2 ratio", "p", "q", f"Measured in {first}", f"Measured in {second}")
    drawn = pictures.of_changes(changes) if drawn is None else drawn
    return document(
        f"Changes: {first} against {second}",
        _name(changes.table),
        section("Result", tag("p", tag("strong", f"{changes.summary()}.")), *map(figure, drawn)),
        section("The features with the lowest p", grid(header, rows)),
        section("Notes and warnings", _notes(changes.comparison.notes) or tag("p", "None.")),
        _what_was_read(changes.table),
        *_for_a_paper(paragraph.of_changes(changes), command),
    )


def remark(row: dict[str, Any]) -> str:
    """What else there is to say about a row of a ranking."""
    if row["failures"]:
        return f"failed in {counted(row['failures'], 'case')}"
    return "a bound, not a method" if row["bound"] else "tied with the best" if row["tied"] and row["rank"] > 1 else ""


def _name(table: Table) -> str:
    """Without its folders, which are nobody's business once the report is passed on."""
    name = "" if table._origin is None else table._origin.name
    return name.replace("\\", "/").rpartition("/")[2] or "A table in memory"


def _what_was_read(table: Table) -> Html:
    found, cells = inspect(table, mechanism=False), table.values.size
    dropped = paragraph.dropped_from(table) or None
    scale = "raw intensities or concentrations" if found.scale == "raw" else "logged or scaled already"
    what = {
        "Format": found.title,
        "Quantity": found.quantity,
        "Dropped": dropped
        and f"{dropped:,} of {counted(dropped + found.features, 'feature')}. This report is on the rest.",
        "Size": f"{counted(found.features, 'feature')} \N{MULTIPLICATION SIGN} {counted(found.samples, 'sample')}",
        "Groups": ", ".join(f"{group.name} ({group.samples:,})" for group in found.per_group),
        "Batches": ", ".join(f"{batch.name} ({batch.samples:,})" for batch in found.per_batch),
        "Blanks": listed([sample.name for sample in found.per_sample if sample.blank], _MOST_BLANKS_NAMED),
        "Parents": f"{found.parents:,}" if found.parents else None,
        "Values": f"{scale}, from {found.low:.4g} to {found.high:.4g}" if np.isfinite(found.median) else None,
        "Missing": f"{found.missing:,} of {counted(cells, 'cell')} ({found.missing / cells:.1%})",
        "Complete features": f"{found.complete_features:,}",
        "Empty features": f"{found.empty_features:,}",
    }
    drawn = map(figure, pictures.of_gaps(table))
    return section("What was read", definitions(what), _notes(table.notes), *_gaps_by_label(found), *drawn)


def _notes(notes: Sequence[str]) -> Html:
    """A report is made by a command, or comes with one, so its remedies are flags."""
    return bullets(map(with_flags, notes))


def _gaps_by_label(found: Findings) -> list[Html]:
    return [
        grid(
            (title, "Samples", "Missing", "Share", "Features absent"),
            ((g.name, f"{g.samples:,}", f"{g.missing:,}", f"{g.share:.1%}", f"{g.absent:,}") for g in parts),
        )
        for title, parts in (("Group", found.per_group), ("Batch", found.per_batch))
        if parts
    ]


def _counts(run: dict[str, Any], features: int) -> list[Html]:
    """The gaps and fills of each group, batch and sample."""

    def cells(entry: dict[str, Any]) -> tuple[str, ...]:
        share = entry["filled"] / (features * entry.get("samples", 1))
        return entry["name"], f"{entry['missing']:,}", f"{entry['filled']:,}", f"{share:.1%}"

    header = ("Missing", "Filled", "Share filled")
    labels = {title: run[key] for title, key in (("Group", "groups"), ("Batch", "batches")) if run[key]}
    rows = [(*cells(sample), *(sample[title.lower()] or "" for title in labels)) for sample in run["samples"]]
    samples = tag("details", tag("summary", "Each sample"), grid(("Sample", *header, *labels), rows))
    return [*(grid((title, *header), map(cells, entries)) for title, entries in labels.items()), samples]


def _for_a_paper(text: paragraph.Paragraph, command: str | None) -> list[Html]:
    methods = section("Methods paragraph", tag("blockquote", text), bullets(text.references, "ol"))
    return [methods, section("Repeat this run", tag("pre", command))] if command else [methods]
