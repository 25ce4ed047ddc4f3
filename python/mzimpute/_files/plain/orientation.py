"""Whether a plain table has its features in rows or in columns."""

from typing import NamedTuple

import numpy as np

from mzimpute._base.arrays import Floats
from mzimpute._data.containers.base import Features
from mzimpute._files.cells import vocabulary as known
from mzimpute._files.cells.grid import TEXT, Grid
from mzimpute._files.cells.layout import Layout
from mzimpute._files.cells.numbers import rough_numbers
from mzimpute._files.cells.vocabulary import is_named, run_name
from mzimpute._files.roles.columns import named_annotations, some_rows
from mzimpute._files.roles.samples import behaviour
from mzimpute._files.roles.statistics import line_means, on_log_scale

# Samples differ in level by about this much at most, on a log scale.
_ALIKE = 0.7


class _Evidence(NamedTuple):
    """Where the values put the features, which differ in level far more than samples do."""

    says_rows: bool
    leans_rows: bool
    leans_columns: bool
    says_columns: bool


def orientation(grid: Grid, layout: Layout, numeric: list[int]) -> Features:
    """Names decide where they can, and otherwise the values. What is assumed goes to the notes."""
    header = layout.header
    corner = "" if layout.id_column is None else header[layout.id_column]
    if any(is_named(name, known.SAMPLE_METADATA) for name in layout.label_rows) and not group_column(grid, layout, 3):
        return "rows"
    values = _weigh(grid, layout, numeric)
    others = [name for name in header if name != corner]
    of_samples = next((name for name in others if is_named(name, known.ONLY_OF_SAMPLES)), None)
    of_features = any(is_named(name, known.ONLY_OF_FEATURES) for name in others)
    if is_named(corner, known.FEATURE):
        if values.says_columns:
            layout.notes.append(
                f"assumed features in rows, as the header {corner!r} says, though the values suggest otherwise; "
                "if the rows are samples, pass features='columns'"
            )
        return "rows"
    second = group_column(grid, layout, 2)
    labelled = second is not None or any(is_named(name, known.SAMPLE_METADATA) for name in others)
    if is_named(corner, known.SAMPLE) and (labelled or not values.says_rows):
        reason = f"the ids are headed {corner!r}"
    elif layout.id_column is not None and _are_runs(grid.column(layout.id_column, layout.rows[:20]).to_list()):
        reason = "the rows are named like raw files"
    elif (of_features or _are_runs([header[column] for column in numeric[-20:]])) and not of_samples:
        reason = None
    elif values.says_columns or (second is not None and values.leans_columns):
        reason = "the columns differ in level more than the rows"
    elif of_samples and not values.says_rows:
        reason = f"there is a column {of_samples!r}"
    elif second is not None and not values.says_rows and is_named(header[second], f"(?!class$)(?:{known.GROUP})"):
        reason = "the second column holds groups"
    else:
        reason = None
    if reason is None:
        layout.notes.append("assumed features in rows and samples in columns; if not, pass features='columns'")
        return "rows"
    layout.notes.append(f"assumed samples in rows, because {reason}; if not, pass features='rows'")
    return "columns"


def _are_runs(names: list[str]) -> bool:
    return 2 * sum(run_name(name) != name for name in names) > len(names)


def _weigh(grid: Grid, layout: Layout, numeric: list[int]) -> _Evidence:
    header = layout.header
    candidates = [column for column in numeric if not is_named(header[column], known.SAMPLE_COLUMN)] or numeric
    # Annotations of unknown names would pass for features that differ in level.
    judged, verdict = behaviour(grid, layout, candidates)
    # Features that happen to be alike lie scattered, where samples stand together or at even steps.
    steps = np.diff(verdict.alike)
    if verdict.unlike and len(steps) > 1 and np.bincount(steps).max() >= 0.6 * len(steps):
        alike = _levels(grid, layout, [judged[index] for index in verdict.alike])
        if alike.says_rows or (alike.leans_rows and len(layout.rows) > 3 * len(numeric)):
            return alike
    named = named_annotations(header, numeric)
    return _levels(grid, layout, [column for column in candidates if column not in named] or candidates)


def _levels(grid: Grid, layout: Layout, columns: list[int]) -> _Evidence:
    values = on_log_scale(rough_numbers(grid, some_rows(layout.rows, len(columns)), columns))
    if min(values.shape) < 3:
        return _Evidence(False, False, False, False)
    # Fitted in turn, since a line's plain mean depends on which of its cells are gaps.
    of_columns = np.zeros(len(columns))
    for _ in range(3):
        of_rows = line_means(values - of_columns, axis=1)
        of_columns = line_means(values - of_rows[:, None], axis=0)
    down, across = _spread(of_rows), _spread(of_columns)
    # Means of a few values differ by chance alone.
    chance = _spread((values - of_rows[:, None] - of_columns).ravel()) / np.sqrt(values.shape)
    leans_columns = across > max(1.5 * down, 2.5 * chance[0])
    # A few columns that differ may be samples and annotations, unless the rows are few and much alike.
    if len(columns) < 8:
        is_clear = across > 3 * down and down < _ALIKE and len(layout.rows) <= 500
    else:
        is_clear = across > 3 * down or (across > 2 * _ALIKE and min(values.shape) >= 12)
    says_rows = down > max(2 * across, 2 * chance[1], _ALIKE)
    return _Evidence(says_rows, down > max(across, _ALIKE), leans_columns, leans_columns and is_clear)


def _spread(levels: Floats) -> float:
    levels = levels[~np.isnan(levels)]
    return float(np.ptp(np.quantile(levels, [0.2, 0.8]))) if levels.size else 0.0


def group_column(grid: Grid, layout: Layout, within: int) -> int | None:
    """A column right after the ids that holds a few repeated words, as in MetaboAnalyst's layout."""
    if layout.id_column is None:
        return None
    for column in range(layout.id_column + 1, min(layout.id_column + within, grid.width)):
        wordy = (grid.cell_types(some_rows(layout.rows, 100), [column]) == TEXT).mean() > 0.8
        coded = is_named(layout.header[layout.id_column], known.SAMPLE) and are_codes(
            grid.column(column, some_rows(layout.rows, 20)).to_list()
        )
        if wordy or coded or is_named(layout.header[column], known.GROUP):
            few = grid.column(column, layout.rows).n_unique() <= max(len(layout.rows) / 2, 2)
            return column if few else None
    return None


def are_codes(cells: list[str]) -> bool:
    """Whether the cells are groups written as digits."""
    return len(cells) >= 2 * len(set(cells)) >= 4 and all(len(cell) == 1 and cell.isdigit() for cell in cells)
