"""What a Table remembers of its file, so that it can write the same file back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import polars as pl

from mzimpute._base.arrays import Floats, Mask
from mzimpute._files.cells.grid import Grid, Indices, frame_of
from mzimpute._files.cells.layout import Layout
from mzimpute._files.cells.source import FileType

# Text that survives being a number: 007, 1E5 and 64-bit ids do not.
PLAIN_NUMBER = r"^-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+(?:[eE][+-]?[0-9]+)?|[eE][+-][0-9]+)?$"


class LongTable(NamedTuple):
    """A long table that is written back as one.

    Attributes:
        features, samples: For each of the layout's rows, its place in the matrix.
        feature_columns, sample_columns: The columns that name them.
        can_grow: Whether a row may be added at its end.
        document: Its workbook.
    """

    grid: Grid
    layout: Layout
    features: Indices
    samples: Indices
    feature_columns: list[int]
    sample_columns: list[int]
    can_grow: bool
    document: bytes | None = None


@dataclass(frozen=True)
class Origin:
    """A file as it was read.

    Attributes:
        values: Features x samples, as read. A cell is written anew only if it differs from this.
        grid: None for HDF5, which has `stored_annotations` instead.
        document: The bytes of a workbook or HDF5 file, and `part` the sheet or dataset in it.
        long: The file's own rows, if `grid` is the matrix made of them.
    """

    kind: FileType
    name: str
    path: Path | None
    values: Floats
    layout: Layout
    grid: Grid | None = None
    decimal: str = "."
    document: bytes | None = None
    part: str | None = None
    stored_annotations: pl.DataFrame | None = None
    long: LongTable | None = None

    @property
    def id_name(self) -> str:
        """The header of the feature ids."""
        layout = self.layout
        named = layout.features == "rows" and layout.id_column is not None and layout.header[layout.id_column]
        return named or "feature"

    def annotations(self) -> pl.DataFrame:
        """Everything that the file says about its features."""
        grid, layout = self.grid, self.layout
        if grid is None:
            return pl.DataFrame() if self.stored_annotations is None else self.stored_annotations
        if layout.features == "columns":
            names = ["feature", *layout.label_rows]
            labels = ([cells[column] for column in layout.columns] for cells in layout.label_rows.values())
            columns = [pl.Series(layout.column_ids), *(typed(pl.Series(cells)) for cells in labels)]
        else:
            others = [c for c in layout.other_columns if layout.header[c] or not grid.blank(layout.rows, [c]).all()]
            names = [layout.header[c] or ("feature" if c == layout.id_column else f"column {c + 1}") for c in others]
            columns = [annotation(grid, layout, column) for column in others]
        return frame_of(names, columns)


class Edit(NamedTuple):
    """How a Table differs from its file, with the rows and columns as the file has them.

    Attributes:
        values, changed: For all of the file's numbers, those of dropped features too.
        rows, columns: Which rows and columns of the whole grid stay.
        cells: The new text of other cells, by row and column.
    """

    values: Floats
    changed: Mask
    rows: Mask
    columns: Mask
    cells: Mapping[tuple[int, int], str] = MappingProxyType({})


def annotation(grid: Grid, layout: Layout, column: int) -> pl.Series:
    """A column beside the numbers. Ids stay text."""
    if grid.names is not None and (grid.series[column].dtype != pl.String or column == layout.id_column):
        return grid.block(layout.rows, [column]).to_series()
    cells = grid.column(column, layout.rows)
    return cells if column == layout.id_column else typed(cells)


def typed(cells: pl.Series) -> pl.Series:
    """Text as numbers if every cell is plainly one. Empty cells are null."""
    cells = cells.set(cells == "", None)
    if cells.null_count() == len(cells) or not cells.str.contains(PLAIN_NUMBER).all():
        return cells
    whole = cells.cast(pl.Int64, strict=False)
    return whole if whole.null_count() == cells.null_count() else cells.cast(pl.Float64)
