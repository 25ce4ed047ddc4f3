"""mzTab and mzTab-M: the assays by their names and study variables, and the variables' columns kept true."""

import re
from collections.abc import Iterator

import numpy as np

from mzimpute._base.arrays import Floats
from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import Layout, listed
from mzimpute._files.cells.numbers import rough_numbers
from mzimpute._files.cells.origin import Edit
from mzimpute._files.exports.declaration import Cells, Wide
from mzimpute._files.roles.statistics import summaries

_SUMMARY = re.compile(r".*abundance_(variation_|stdev_|std_error_)?(study_variable\[\d+\])")


def _metadata(grid: Grid) -> dict[str, str]:
    rows = np.flatnonzero((grid.column(0) == "MTD").to_numpy())
    return dict(zip(grid.column(1, rows), grid.column(2, rows), strict=True))


def _variables(metadata: dict[str, str]) -> dict[str, list[str]]:
    """The assays of each study variable."""
    found = ((re.fullmatch(r"(study_variable\[\d+\])-assay_refs", key), assays) for key, assays in metadata.items())
    return {variable[1]: re.findall(r"assay\[\d+\]", assays) for variable, assays in found if variable}


def _assays(grid: Grid, layout: Layout) -> None:
    """The metadata section names the assays and sorts them into study variables."""
    metadata = _metadata(grid)
    groups: dict[str, str] = {}
    for variable, assays in _variables(metadata).items():
        name = metadata.get(variable) or metadata.get(f"{variable}-description") or variable
        for assay in assays:
            groups[assay] = f"{groups[assay]} | {name}" if assay in groups else name
    if groups:
        by_column = dict(zip(layout.columns, layout.column_ids, strict=True))
        layout.group = "study_variable"
        layout.label_rows[layout.group] = [groups.get(by_column.get(column, ""), "") for column in range(grid.width)]
    layout.column_ids = [metadata.get(assay) or assay for assay in layout.column_ids]
    if unknown := [layout.header[column] for column, _, statistic in _summaries(grid, layout) if statistic is None]:
        layout.notes.append(
            f"will not follow the fills, being no usual statistic of their assays: {listed(unknown, 3)}"
        )


def _statistics(values: Floats, of_variation: bool) -> dict[str, Floats]:
    """The specification's defaults come first: the mean, and the coefficient of variation."""
    own = summaries(values)
    if not of_variation:
        return {name: cells for name, cells in own.items() if name.startswith(("mean", "median", "geometric", "sum"))}
    found: dict[str, Floats] = {}
    for name in (name for name in own if name.startswith("standard")):
        mean = own["mean" if name in ("standard deviation", "standard error") else "mean with zeros"]
        relative = own[name] / np.where(mean == 0, np.nan, mean)
        found |= {f"{name} over the mean": relative, f"{name} in percent": 100 * relative, name: own[name]}
    return found


def _summaries(grid: Grid, layout: Layout) -> Iterator[tuple[int, list[int], str | None]]:
    """Each summary column with values, its assays among the samples, and the statistic that gives its values.

    Programs rarely declare their statistic, and not always the one that they use.
    """
    variables, rows = _variables(_metadata(grid)), layout.rows[:200]
    assays = [layout.header[column].rpartition("abundance_")[2] for column in layout.columns]
    for column, name in enumerate(layout.header):
        found = _SUMMARY.fullmatch(name)
        places = [at for at, assay in enumerate(assays) if found and assay in variables.get(found[2], ())]
        if (
            found
            and places
            and (known := np.nan_to_num(stored := rough_numbers(grid, rows, [column])[:, 0]) != 0).any()
        ):
            values = rough_numbers(grid, rows, [layout.columns[at] for at in places])
            statistics = _statistics(values[known], bool(found[1])).items()
            fits = (own for own, cells in statistics if np.isclose(cells, stored[known], rtol=0.01).mean() > 0.8)
            yield column, places, next(fits, None)


def _refreshed(grid: Grid, layout: Layout, edit: Edit) -> Cells:
    cells = {}
    for column, places, statistic in _summaries(grid, layout):
        changed = edit.changed[:, places].any(axis=1)
        if statistic is not None and changed.any():
            new = _statistics(edit.values[changed][:, places], "abundance_study" not in layout.header[column])[
                statistic
            ]
            for row, value in zip(layout.rows[changed].tolist(), new, strict=True):
                cells[row, column] = np.format_float_positional(value, trim="0") if np.isfinite(value) else "null"
    return cells


def _section(header: str, row: str, ids: str, prefix: str) -> Wide:
    quantities = {row: rf"{prefix}abundance_(?P<id>assay\[\d+\])"}
    return Wide("mztab", (), (ids,), quantities, tags=(header, row), amend=_assays, refresh=_refreshed, exponents=False)


WIDE = (
    _section("PRH", "PRT", "accession", "protein_"),
    _section("PEH", "PEP", "sequence", "peptide_"),
    _section("SMH", "SML", "SML_ID|identifier", "(?:smallmolecule_)?"),
    _section("SFH", "SMF", "SMF_ID", ""),
)
