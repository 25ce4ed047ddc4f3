"""The exchange formats of repositories and consortia: mwTab, MetaboLights' MAF and GCT."""

import re

import numpy as np

from mzimpute._base.errors import DataError
from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import Layout
from mzimpute._files.cells.origin import Edit
from mzimpute._files.cells.vocabulary import GROUP, is_named
from mzimpute._files.exports.declaration import Cells, Header, Wide

# What the tools of the Connectivity Map write for "not known".
_GCT_NULL = "-666"


def _factors(grid: Grid, layout: Layout) -> None:
    """Without a row of factors in the table, the list of samples above it has them."""
    rows = np.flatnonzero((grid.column(0) == "SUBJECT_SAMPLE_FACTORS").to_numpy())
    if layout.group is None and rows.size and grid.width > 3:
        factors = dict(zip(grid.column(2, rows), grid.column(3, rows), strict=True))
        layout.group = "Factors"
        layout.label_rows[layout.group] = [factors.get(name, "") for name in layout.header]


def _gct_sizes(grid: Grid) -> list[int]:
    """Rows, samples and, from version 1.3, the numbers of annotation columns and of label rows."""
    sizes = [cell for cell in grid.row(1) if cell]
    if len(sizes) not in (2, 4) or not all(re.fullmatch("[0-9]{1,9}", size) for size in sizes):
        raise DataError("row 2 of a GCT file must give the numbers of its rows and columns")
    return [*map(int, sizes), 1, 0][:4]


def _gct_header(grid: Grid) -> Header | None:
    return (2, grid.row(2)) if grid.height > 3 and re.fullmatch(r"#1\.[23]", grid.row(0)[0]) else None


def _gct_table(grid: Grid, layout: Layout) -> None:
    """The sizes say where the matrix lies, whatever its annotations hold."""
    rows, samples, annotations, labels = _gct_sizes(grid)
    layout.rows = np.arange(3 + labels, grid.height)
    layout.rows = layout.rows[~grid.blank(layout.rows, range(grid.width))]
    layout.columns = list(range(1 + annotations, min(1 + annotations + samples, grid.width)))
    if (
        not rows
        or (len(layout.rows), len(layout.columns)) != (rows, samples)
        or any(layout.header[1 + annotations + samples :])
    ):
        raise DataError(
            f"row 2 announces {rows:,} rows and {samples:,} samples, which is not what follows: the GCT file is cut "
            "short or was edited. Correct the row, or pass format='plain'"
        )
    for cells in map(grid.row, range(3, 3 + labels)):
        layout.label_rows[cells[0]] = ["" if cell == _GCT_NULL else cell for cell in cells]
    layout.group = next((name for name in layout.label_rows if is_named(name, GROUP)), None)


def _gct_row_count(grid: Grid, layout: Layout, edit: Edit) -> Cells:
    count = int(edit.rows[layout.rows].sum())
    at = next(column for column, cell in enumerate(grid.row(1)) if cell)
    return {} if count == len(layout.rows) else {(1, at): str(count)}


WIDE = (
    Wide(
        "mwtab",
        (".+",),
        (".*",),
        section=(r"(MS|NMR)_(METABOLITE|BINNED)_DATA_START", r"(MS|NMR)_(METABOLITE|BINNED)_DATA_END"),
        labels="Factors",
        group="Factors",
        amend=_factors,
    ),
    Wide(
        "metabolights_maf",
        ("(database_)?identifier", "metabolite_identification|smallmolecule_abundance_sub"),
        (
            *("metabolite_identification|description", "(database_)?identifier"),
            *(("mass_to_charge", "retention_time"), "chemical_shift"),
        ),
        annotations=(
            "database(_identifier|_version)?|chemical_(formula|shift)|smiles|inchi(_?key)?|mass_to_charge|fragmentation"
            "|modifications|charge|retention_time|taxid|species|reliability|uri|search_engine(_score)?|multiplicity"
            "|smallmolecule_abundance_.*|identifier|description|opt_.*"
        ),
    ),
)
# Its annotations may be those of any software.
GCT = (
    Wide(
        "gct", _gct_header, (".*",), zeros_are_gaps=False, gap_code=_GCT_NULL, place=_gct_table, refresh=_gct_row_count
    ),
)
