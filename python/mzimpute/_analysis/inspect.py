"""What there is to know about a table before it is filled."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from mzimpute._base.arrays import Mask
from mzimpute._base.errors import CapacityError, DataError, counted
from mzimpute._base.runtime import Progress, Runtime, reporting
from mzimpute._base.survey import Survey
from mzimpute._data.containers import unwrap
from mzimpute._files.exports.formats import TITLES
from mzimpute._files.table import Table
from mzimpute._imputation.prepare import prepare
from mzimpute._imputation.registry import resolve
from mzimpute._imputation.solve import solve


@dataclass(frozen=True)
class Gaps:
    """The gaps of a sample or a group. `absent` counts the features that have no value in it."""

    name: str
    cells: int
    missing: int
    absent: int
    samples: int = 1
    group: str | None = None

    @property
    def share(self) -> float:
        return self.missing / self.cells


@dataclass(frozen=True)
class Findings:
    """A table's format, scale and gaps.

    Attributes:
        title: The format in words.
        low, median, high: Of the observed values.
        mechanism: The likely one, in a sentence or two.
        share_below_limit: The estimated share of gaps that lie below a detection limit; None if unknown.
    """

    format: str
    title: str
    quantity: str | None
    quantities: tuple[str, ...]
    notes: tuple[str, ...]
    features: int
    samples: int
    missing: int
    complete_features: int
    empty_features: int
    scale: Literal["raw", "log"]
    low: float
    median: float
    high: float
    mechanism: str
    share_below_limit: float | None
    per_sample: list[Gaps] = field(repr=False)
    per_group: list[Gaps] = field(repr=False)


def gaps_of(table: Table) -> Mask:
    """The cells that are missing, and not merely above the range of measurement."""
    gaps: Mask = np.isnan(table.values)
    return gaps if table._held is None else gaps & ~table._held


def samples_by_group(table: Table) -> dict[str, list[int]]:
    members: dict[str, list[int]] = {}
    for sample, group in enumerate(table.groups or ()):
        if group is not None:
            members.setdefault(group, []).append(sample)
    return members


def describe(table: Table) -> str:
    """One line on what was read."""
    features, samples = table.values.shape
    missing = int(gaps_of(table).sum())
    quantity = f" ({table.quantity})" if table.quantity else ""
    groups = f" in {counted(len(samples_by_group(table)), 'group')}" if table.groups else ""
    return (
        f"{TITLES.get(table.format, table.format)}{quantity}, {counted(features, 'feature')} x "
        f"{counted(samples, 'sample')}{groups}, {missing:,} of {counted(table.values.size, 'cell')} missing "
        f"({missing / table.values.size:.1%})"
    )


def inspect(table: Table, *, mechanism: bool = True, threads: int | None = None, progress: Progress = None) -> Findings:
    """Survey a table. The mechanism takes a fit of the adaptive model, and may be left out."""
    gaps = gaps_of(table)
    features, samples = gaps.shape
    survey = Survey.of(np.ascontiguousarray(table.values), Runtime(threads=threads))
    observed = table.values[~np.isnan(table.values)]
    with reporting(progress, "inspect") as report:
        words, share = _mechanism(table, gaps, Runtime(0, threads, report)) if mechanism else ("", None)
    labels = table.groups or [None] * samples
    return Findings(
        format=table.format,
        title=TITLES.get(table.format, table.format),
        quantity=table.quantity,
        quantities=table.quantities,
        notes=table.notes,
        features=features,
        samples=samples,
        missing=int(gaps.sum()),
        complete_features=int((~gaps.any(axis=1)).sum()),
        empty_features=int((survey.per_feature == 0).sum()),
        scale="raw" if survey.looks_raw else "log",
        low=survey.min,
        median=float(np.median(observed)) if observed.size else np.nan,
        high=survey.max,
        mechanism=words,
        share_below_limit=share,
        per_sample=[
            Gaps(name, features, count, count, group=group)
            for name, count, group in zip(table.sample_ids, gaps.sum(axis=0).tolist(), labels, strict=True)
        ],
        per_group=[
            Gaps(name, features * len(at), int(gaps[:, at].sum()), int(gaps[:, at].all(axis=1).sum()), len(at))
            for name, at in samples_by_group(table).items()
        ],
    )


def _mechanism(table: Table, gaps: Mask, runtime: Runtime) -> tuple[str, float | None]:
    if not gaps.any():
        return "The table has no gaps.", None
    try:
        method, options = resolve("adaptive", {})
        prepared = prepare(unwrap(table), runtime, log="auto", assumes_log=True, zero_is_missing=False, groups=None)
        details = solve(method, prepared.problem, options, prepared.survey).details
    except (DataError, CapacityError) as error:
        return f"It cannot be estimated: {error}", None
    return details.get("summary", "It cannot be estimated."), details.get("share_below_limit")


def findings_lines(findings: Findings) -> list[str]:
    """The findings as `mzimpute inspect` prints them."""
    cells = findings.features * findings.samples
    scale = "raw intensities or concentrations" if findings.scale == "raw" else "logged or scaled already"
    summary = {
        "Format": findings.title,
        "Quantity": findings.quantity,
        "Size": f"{counted(findings.features, 'feature')} x {counted(findings.samples, 'sample')}",
        "Scale": f"{scale}: from {findings.low:.4g} to {findings.high:.4g}, median {findings.median:.4g}",
        "Missing": f"{findings.missing:,} of {counted(cells, 'cell')} ({findings.missing / cells:.1%})",
        "Features": f"{findings.complete_features:,} complete, {findings.empty_features:,} with no value at all",
        "Mechanism": findings.mechanism,
    }
    lines = [f"{name + ':':<11}{text}" for name, text in summary.items() if text]
    lines += [f"{'Note:':<11}{note}" for note in findings.notes]
    rows: list[tuple[str, ...]]
    if findings.per_group:
        rows = [
            (g.name, f"{g.samples:,}", f"{g.missing:,}", f"{g.share:.1%}", f"{g.absent:,}") for g in findings.per_group
        ]
        lines += ["", *aligned([("Group", "Samples", "Missing", "Share", "Features absent"), *rows])]
    rows = [(g.name, f"{g.missing:,}", f"{g.share:.1%}", g.group or "") for g in findings.per_sample]
    return [*lines, "", *aligned([("Sample", "Missing", "Share", "Group" if findings.per_group else ""), *rows])]


def aligned(rows: list[tuple[str, ...]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
