"""The columns that a user may name: those that describe the samples, and the annotations that features share."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import polars as pl

from mzimpute._analysis.inspect import blanks_of, members
from mzimpute._base.errors import DataError
from mzimpute._files.cells.layout import Request
from mzimpute._files.cells.source import MAX_BYTES, Limits, load, name_of
from mzimpute._files.design.sample_sheets import Labels, from_grid, label
from mzimpute._files.recognise import grid_of
from mzimpute._files.table import Table

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|\.\d+)([eE][-+]?\d+)?")


def of_samples(table: Table, reading: Mapping[str, Any]) -> dict[str, Labels]:
    """The columns of the sample sheet, then the file's own labels. `reading` has the keywords that gave the table."""
    assert table._origin is not None
    layout = table._origin.layout
    own = {name: list(map(label, cells)) for name, cells in layout.sample_labels.items()}
    if not (source := reading.get("groups")):
        return own
    headers = [layout.header[at] for at in layout.columns] if layout.features == "rows" else table.sample_ids
    grid = grid_of(load(source, name_of(source), Limits(reading.get("max_bytes", MAX_BYTES))), Request(), [])[0]
    sheet = from_grid(grid, list(zip(table.sample_ids, headers, strict=True)), [])
    columns = {name: sheet.labels(name) for name in sheet.columns if sheet.has_one_each(name)}
    return columns | {name: labels for name, labels in own.items() if name not in columns}


def covariate(name: str, labels: Labels) -> list[Any]:
    """Numbers if every label is one. A leading zero, as in 007, marks an id."""
    given = [each for each in labels if each is not None]
    texts = [each for each in given if not _NUMBER.fullmatch(each)]
    if 2 * len(texts) >= len(given) or any(re.match(r"0\d", each) for each in given):
        return list(labels)
    if texts:  # as a factor, each age would be a level of its own
        raise DataError(
            f"the covariate {name!r} holds numbers, but also {texts[0]!r}. "
            "Leave an unknown value empty; if they are all labels, put a letter before each"
        )
    return [None if each is None else float(each.replace(",", ".")) for each in labels]


def beyond_the_design(table: Table, columns: Mapping[str, Labels]) -> list[str]:
    """The columns that could be covariates: they divide the samples otherwise than the groups and batches do."""
    material = ~blanks_of(table)

    def division(labels: Labels | None) -> list[list[int]]:
        return list(members([each for each, kept in zip(labels or (), material, strict=False) if kept]).values())

    taken = division(table.groups), division(table.batches)
    return [name for name, labels in columns.items() if len(parts := division(labels)) > 1 and parts not in taken]


def shared_by_features(table: Table) -> list[str]:
    """The annotations that could give parents: text with several labels, some of which repeat."""
    texts = (column.drop_nulls() for column in table.annotations if column.dtype == pl.String)
    return [column.name for column in texts if 1 < column.n_unique() < len(column)]
