"""A long table that is written back as one: each fill goes into its row, or into a new row if it had none."""

from dataclasses import replace

import numpy as np
import polars as pl

from mzimpute._base.arrays import Floats, Mask
from mzimpute._files.cells.grid import Grid, Indices
from mzimpute._files.cells.origin import Edit, LongTable, Origin


def long_edit(origin: Origin, long: LongTable, values: Floats, changed: Mask, dropped: Mask) -> tuple[Origin, Edit]:
    """The long table as a file with one column of numbers, and its changes. The arguments are those of the matrix."""
    grid, layout, features, samples = long.grid, long.layout, long.features, long.samples
    absent = changed & ~dropped[:, None] & ~np.isnan(values)
    absent[features, samples] = False
    if absent.any() and long.can_grow:
        new_features, new_samples = np.nonzero(absent)
        grid = _with_rows(long, new_features, new_samples)
        layout = replace(layout, rows=np.append(layout.rows, np.arange(long.grid.height, grid.height)))
        features, samples = np.append(features, new_features), np.append(samples, new_samples)
    rows = np.ones(grid.height, bool)
    rows[layout.rows[dropped[features]]] = False
    if not long.can_grow:
        _drop_emptied_blocks(rows, layout.rows)
    edit = Edit(values[features, samples, None], changed[features, samples, None], rows, np.ones(grid.width, bool))
    document = long.document if grid is long.grid else None
    return replace(origin, grid=grid, layout=layout, document=document), edit


def _drop_emptied_blocks(kept: Mask, rows: Indices) -> None:
    """A block without rows loses its title and header, which are as many lines as stand between two blocks."""
    blocks = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    for previous, block in zip([None, *blocks], blocks, strict=False):
        if len(blocks) > 1 and not kept[block].any():
            lines = blocks[1][0] - block[-1] - 1 if previous is None else block[0] - previous[-1] - 1
            kept[max(block[0] - lines, 1) : block[0]] = False


def _with_rows(long: LongTable, features: Indices, samples: Indices) -> Grid:
    """A new row has its feature's and its sample's cells, in the columns that have one value for each of them."""
    grid, rows = long.grid, long.layout.rows
    first = [rows[np.unique(codes, return_index=True)[1]] for codes in (long.features, long.samples)]
    columns = []
    for index, column in enumerate(grid.series):
        own = column.gather(rows)
        of_feature, of_sample = (
            index not in long.layout.columns and own.equals(column.gather(firsts[codes]))
            for firsts, codes in zip(first, (long.features, long.samples), strict=True)
        )
        if index in long.feature_columns or (of_feature and not of_sample and index not in long.sample_columns):
            new = column.gather(first[0][features])
        elif of_sample or index in long.sample_columns:
            new = column.gather(first[1][samples])
        else:
            new = column.clear(len(features))
        columns.append(pl.concat([column, new]))
    widths = None if grid.widths is None else np.append(grid.widths, np.full(len(features), grid.widths[rows[0]]))
    return replace(grid, cells=pl.DataFrame(columns), widths=widths)
