"""What the declarations of some formats cannot say. Each function amends a layout whose columns are chosen."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from mzimpute._base.errors import counted
from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import Layout, listed
from mzimpute._files.cells.numbers import rough_numbers


def _set_aside(layout: Layout, columns: Iterable[int], what: str) -> None:
    aside = set(columns).intersection(layout.columns)
    if aside:
        names = listed([layout.header[column] for column in sorted(aside)], 3)
        layout.notes.append(f"{counted(len(aside), 'column')} of {what} left alone: {names}")
        kept = [pair for pair in zip(layout.columns, layout.column_ids, strict=True) if pair[0] not in aside]
        layout.columns, layout.column_ids = [column for column, _ in kept], [name for _, name in kept]


def msdial(grid: Grid, layout: Layout) -> None:
    """The last columns are each class's average and then its deviation, under the same names."""
    rows, names = layout.label_rows.values(), layout.column_ids
    statistics = [column for column in layout.columns if any(row[column] in ("Average", "Stdev") for row in rows)]
    if not statistics:  # the row that says so was removed
        classes = next((n for n in range(len(names) // 3, 0, -1) if names[-2 * n : -n] == names[-n:]), 0)
        if classes:
            values = np.nan_to_num(rough_numbers(grid, layout.rows[:500], layout.columns))
            # Unlike a sample that was injected twice, a statistic never exceeds all the samples, but for rounding.
            if (values[:, -2 * classes :].max(axis=1) <= values[:, : -2 * classes].max(axis=1) + 1).all():
                statistics = layout.columns[-2 * classes :]
    _set_aside(layout, statistics, "class averages and deviations")


def xcms(grid: Grid, layout: Layout) -> None:
    """After `npeaks` comes, for each class, the number of its samples that have the peak."""
    values = rough_numbers(grid, layout.rows[:500], layout.columns)
    counts = ((values == np.round(values)) & (values <= len(layout.columns))).all(axis=0)
    _set_aside(layout, np.array(layout.columns)[np.logical_and.accumulate(counts)].tolist(), "peak counts")


def mwtab(grid: Grid, layout: Layout) -> None:
    """Without a row of factors in the table, the list of samples above it has them."""
    rows = np.flatnonzero((grid.column(0) == "SUBJECT_SAMPLE_FACTORS").to_numpy())
    if layout.group is None and rows.size and grid.width > 3:
        factors = dict(zip(grid.column(2, rows), grid.column(3, rows), strict=True))
        layout.group = "Factors"
        layout.label_rows[layout.group] = [factors.get(name, "") for name in layout.header]


def mztab(grid: Grid, layout: Layout) -> None:
    """The metadata section names the assays and sorts them into study variables."""
    rows = np.flatnonzero((grid.column(0) == "MTD").to_numpy())
    metadata = dict(zip(grid.column(1, rows), grid.column(2, rows), strict=True))
    groups: dict[str, str] = {}
    for key, assays in metadata.items():
        if variable := re.fullmatch(r"(study_variable\[\d+\])-assay_refs", key):
            name = metadata.get(variable[1]) or metadata.get(f"{variable[1]}-description") or variable[1]
            for assay in re.findall(r"assay\[\d+\]", assays):
                groups[assay] = f"{groups[assay]} | {name}" if assay in groups else name
    if groups:
        by_column = dict(zip(layout.columns, layout.column_ids, strict=True))
        layout.group = "study_variable"
        layout.label_rows[layout.group] = [groups.get(by_column.get(column, ""), "") for column in range(grid.width)]
    layout.column_ids = [metadata.get(assay) or assay for assay in layout.column_ids]


def biocrates(grid: Grid, layout: Layout) -> None:
    """Sums and ratios follow the metabolites. They have no operating procedure and no detection limit."""
    for prefix in ("OP", "LOD"):
        rows = [cells for name, cells in layout.label_rows.items() if name.startswith(prefix)]
        measured = [column for column in layout.columns if any(cells[column] for cells in rows)]
        if measured:
            _set_aside(layout, (column for column in layout.columns if column > measured[-1]), "sums and ratios")
            return
    derived = re.compile(r"(?i)(sum|ratio|total) (?!DMA$).*|.* (ratio|synthesis|activity|index)|.* / .*")
    _set_aside(layout, (c for c in layout.columns if derived.fullmatch(layout.header[c])), "sums and ratios")


def metabolon(grid: Grid, layout: Layout) -> None:
    """The header often holds the groups, and the sample names stand above it."""
    if len(set(layout.column_ids)) == len(layout.column_ids):
        return
    for wanted in ("CLIENT.IDENTIFIER", "(PARENT.)?SAMPLE.NAME", "SAMPLE.ID"):
        for name, cells in layout.label_rows.items():
            names = [cells[column] for column in layout.columns]
            if re.fullmatch(wanted, name, re.IGNORECASE) and len(set(names)) == len(names):
                layout.column_ids, layout.group = names, "Group"
                layout.label_rows["Group"] = layout.header
                return
