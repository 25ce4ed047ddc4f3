"""Signs that an export's columns were moved, where its software tells intensities from the rest by their place."""

from collections.abc import Iterable, Sequence

import numpy as np

from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import Layout, listed
from mzimpute._files.cells.numbers import rough_numbers
from mzimpute._files.roles.columns import named_annotations, some_rows
from mzimpute._files.roles.statistics import line_medians, line_spreads, on_log_scale

# A sample lies within this factor of the others, and scatters about them by at most this share of their course.
_NEAR, _SCATTER = np.log(3), 0.5


def doubt_order(layout: Layout, leading: Iterable[int | None]) -> None:
    """The `leading` columns are those that the software writes before all intensities."""
    late = [column for column in leading if column is not None and column >= min(layout.columns, default=np.inf)]
    if late:
        taken = listed([layout.header[column] for column in layout.columns])
        layout.doubt(f"{layout.header[late[0]]!r} was moved, so it is unsure that the intensities are just {taken}")


def doubt_strays(grid: Grid, layout: Layout, before: Sequence[int], labels: Sequence[Sequence[str]]) -> None:
    """Look for intensities among the numeric columns that were passed over for standing `before` them."""
    strays = {column for column in before if sum(bool(cells[column]) for cells in labels) > len(labels) / 2}
    if layout.features == "rows" and layout.columns:
        strays.update(_like_samples(grid, layout, sorted(set(before) - set(named_annotations(layout.header, before)))))
    if strays:
        names = listed([layout.header[column] for column in sorted(strays)])
        layout.doubt(f"taken for annotations by their place, though they may be intensities: {names}")


def _like_samples(grid: Grid, layout: Layout, columns: list[int]) -> list[int]:
    if not columns:
        return []
    samples, rows = layout.columns[:50], some_rows(layout.rows, 50)
    raw = rough_numbers(grid, rows, samples)
    course = line_medians(on_log_scale(raw), 1)[:, None]
    differences = on_log_scale(rough_numbers(grid, rows, columns), like=raw) - course
    is_near = np.abs(line_medians(differences, 0)) < _NEAR
    follows = line_spreads(differences, 0) < _SCATTER * line_spreads(course, 0)
    return [column for column, is_like in zip(columns, is_near & follows, strict=True) if is_like]
