"""Outputs that are no intensity tables, such as statistics and sample sheets, and the bytes of any output."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import polars as pl

from mzimpute._analysis.inspect import blanks_of
from mzimpute._analysis.proposal import Proposal
from mzimpute._base.errors import OptionError
from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import Layout
from mzimpute._files.cells.origin import Origin
from mzimpute._files.table import Table
from mzimpute._files.writing import kind_for

Output: TypeAlias = Table | pl.DataFrame | str


def sample_sheet(table: Table, proposal: Proposal) -> pl.DataFrame:
    """The samples with their own labels, or else the proposed ones, as `read` takes them."""
    blanks = proposal.blanks or blanks_of(table).tolist()
    columns: dict[str, Sequence[str | None] | None] = {
        "sample": table.sample_ids,
        "group": table.groups or proposal.groups or [None] * len(blanks),
        "batch": table.batches or proposal.batches,
        "type": ["blank" if blank else "sample" for blank in blanks] if any(blanks) else None,
    }
    return pl.DataFrame([pl.Series(name, cells, pl.String) for name, cells in columns.items() if cells])


def check_frame_type(name: str) -> None:
    """Refuse the name of a file that cannot hold a frame."""
    if kind_for(name, None) in ("h5", "h5ad"):
        raise OptionError(f"{name} cannot hold a table of statistics; use .csv, .tsv, .xlsx, .parquet or .arrow")


def encoded(content: Output, name: str) -> bytes:
    """The bytes of a file of this name."""
    if isinstance(content, str):
        return content.encode(errors="replace")
    file = io.BytesIO()
    (content if isinstance(content, Table) else _as_table(content)).write(file, name=name)
    return file.getvalue()


def _as_table(frame: pl.DataFrame) -> Table:
    """A table without samples, so that it is written as tables are: in any format, and text as text."""
    names, columns = frame.columns, frame.get_columns()
    grid, values = Grid.of_columns(names, columns), np.empty((len(frame), 0))
    layout = Layout("plain", names, 0, np.arange(1, grid.height), [], id_column=0)
    return Table(values, columns[0].to_list(), [], _origin=Origin("parquet", "", None, values, layout, grid))
