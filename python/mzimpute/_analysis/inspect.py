"""What there is to know about a table before it is filled."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from mzimpute._analysis.proposal import Proposal, propose
from mzimpute._base.arrays import Mask
from mzimpute._base.errors import CapacityError, DataError, counted
from mzimpute._base.runtime import Progress, Runtime, reporting
from mzimpute._base.survey import Survey
from mzimpute._data.containers import unwrap
from mzimpute._data.design import Design
from mzimpute._files.exports.formats import TITLES
from mzimpute._files.table import Table
from mzimpute._imputation.prepare import prepare
from mzimpute._imputation.registry import resolve
from mzimpute._imputation.solve import solve


@dataclass(frozen=True)
class Gaps:
    """The gaps of a sample, a group or a batch. `absent` counts the features that have no value in it."""

    name: str
    cells: int
    missing: int
    absent: int
    samples: int = 1
    group: str | None = None
    batch: str | None = None
    blank: bool = False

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
        parents: How many molecules the features belong to; 0 if that is not known.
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
    parents: int
    per_sample: list[Gaps] = field(repr=False)
    per_group: list[Gaps] = field(repr=False)
    per_batch: list[Gaps] = field(repr=False)


def gaps_of(table: Table) -> Mask:
    """The cells that are missing, and not merely above the range of measurement."""
    gaps: Mask = np.isnan(table.values)
    return gaps if table._held is None else gaps & ~table._held


def members(labels: Sequence[str | None] | None) -> dict[str, list[int]]:
    """The places of each label."""
    places: dict[str, list[int]] = {}
    for place, label in enumerate(labels or ()):
        if label is not None:
            places.setdefault(label, []).append(place)
    return places


def blanks_of(table: Table) -> Mask:
    """The samples that a run takes for blanks: those that the table lists, or whose group says so."""
    return ~Design.of(unwrap(table), parents=False).material(len(table.sample_ids))


def gaps_by_sample(table: Table) -> list[Gaps]:
    unlabelled = [None] * len(table.sample_ids)
    labels = table.groups or unlabelled, table.batches or unlabelled, blanks_of(table).tolist()
    return [
        Gaps(name, len(table.values), count, count, 1, group, batch, blank)
        for name, count, group, batch, blank in zip(
            table.sample_ids, gaps_of(table).sum(axis=0).tolist(), *labels, strict=True
        )
    ]


def proposed(table: Table) -> Proposal:
    """What the names suggest of those labels that the table lacks."""
    guess = propose(table.sample_ids)
    return Proposal(
        None if table.groups else guess.groups,
        None if table.batches else guess.batches,
        None if blanks_of(table).any() else guess.blanks,
    )


def describe(table: Table) -> str:
    """One line on what was read."""
    features, samples = table.values.shape
    missing, blanks = int(gaps_of(table).sum()), int(blanks_of(table).sum())
    groups, batches, parents = (len({*(each or ())} - {None}) for each in (table.groups, table.batches, table.parents))
    quantity = f" ({table.quantity})" if table.quantity else ""
    divisions = [counted(groups, "group")] * bool(groups) + [f"{batches:,} batch{'es' * (batches > 1)}"] * bool(batches)
    return (
        f"{TITLES.get(table.format, table.format)}{quantity}, {counted(features, 'feature')}"
        f"{f' of {parents:,} parents' if parents > 1 else ''} x {counted(samples, 'sample')}"
        f"{' in ' if divisions else ''}{' and '.join(divisions)}{' with ' + counted(blanks, 'blank') if blanks else ''}"
        f", {missing:,} of {counted(table.values.size, 'cell')} missing ({missing / table.values.size:.1%})"
    )


def inspect(table: Table, *, mechanism: bool = True, threads: int | None = None, progress: Progress = None) -> Findings:
    """Survey a table. The mechanism takes a fit of the adaptive model, and may be left out."""
    gaps = gaps_of(table)
    features, samples = gaps.shape
    survey = Survey.of(np.ascontiguousarray(table.values), Runtime(threads=threads))
    observed = table.values[~np.isnan(table.values)]
    with reporting(progress, "inspect") as report:
        words, share = _mechanism(table, gaps, Runtime(0, threads, report)) if mechanism else ("", None)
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
        parents=len({*(table.parents or ())} - {None}),
        per_sample=gaps_by_sample(table),
        per_group=_gaps_by_label(gaps, table.groups),
        per_batch=_gaps_by_label(gaps, table.batches),
    )


def _gaps_by_label(gaps: Mask, labels: Sequence[str | None] | None) -> list[Gaps]:
    return [
        Gaps(name, len(gaps) * len(at), int(gaps[:, at].sum()), int(gaps[:, at].all(axis=1).sum()), len(at))
        for name, at in members(labels).items()
    ]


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
