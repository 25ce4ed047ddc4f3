"""Whether a plain table has its features in rows or in columns."""

import re
from typing import NamedTuple

import numpy as np

from mzimpute._base.arrays import Floats
from mzimpute._data.containers.base import Features
from mzimpute._files.cells import vocabulary as known
from mzimpute._files.cells.grid import EMPTY, TEXT, Grid, spread
from mzimpute._files.cells.layout import Layout, listed
from mzimpute._files.cells.numbers import rough_numbers
from mzimpute._files.cells.vocabulary import is_named, run_name, word_in
from mzimpute._files.roles.columns import named_annotations, some_rows
from mzimpute._files.roles.samples import behaviour
from mzimpute._files.roles.statistics import line_means, line_spreads, on_log_scale

# Samples differ in level by about this much at most, on a log scale.
_ALIKE = 0.7
# From so many rows and columns on, values that contradict the header are worth a warning.
_SURE_SIZE = 8
# A table with this many times more rows than columns has its features in rows, unless its values clearly object.
_TALL = 3
_LEVELS = "the columns differ in level more than the rows"
_REMEDY = "features='rows' or 'columns'"


class _Evidence(NamedTuple):
    """Where the values put the features, which differ in level far more than samples do."""

    says_rows: bool
    leans_rows: bool
    leans_columns: bool
    says_columns: bool
    hints_columns: bool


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
        if values.says_columns and min(len(layout.rows), len(numeric)) >= _SURE_SIZE:
            layout.doubt(f"took the rows for features, as {corner!r} says, though the values disagree", _REMEDY)
        elif values.says_columns:
            layout.notes.append(
                f"assumed features in rows, as the header {corner!r} says, though the values suggest otherwise; "
                "if the rows are samples, pass features='columns'"
            )
        return "rows"
    second = group_column(grid, layout, 2)
    ids = [] if layout.id_column is None else grid.column(layout.id_column, spread(layout.rows, 20)).to_list()
    names = [header[column] for column in spread(np.array(numeric), 20)]
    lean = _like_features(names) - _like_features(ids)
    labelled = second is not None or any(is_named(name, known.SAMPLE_METADATA) for name in others)
    if is_named(corner, known.SAMPLE) and (labelled or not values.says_rows):
        reason = f"the ids are headed {corner!r}"
    elif _are_runs(ids) and len(set(ids)) > 1:
        reason = "the rows are named like raw files"
    elif (of_features or _are_runs([header[column] for column in numeric[-20:]])) and not of_samples:
        reason = None
    elif lean > 0 and not values.says_rows:
        reason = "the names of the rows and columns suggest it"
    elif lean < 0 and not labelled and not values.says_columns:
        reason = None
    elif values.says_columns or (second is not None and values.leans_columns):
        reason = _LEVELS
    elif of_samples and not values.says_rows:
        reason = f"there is a column {of_samples!r}"
    elif second is not None and not values.says_rows and is_named(header[second], f"(?!class$)(?:{known.GROUP})"):
        reason = "the second column holds groups"
    else:
        reason = None
        if values.hints_columns:
            layout.doubt(f"took {listed(names, 3)} for samples, though they behave more like features", _REMEDY)
    if lean < 0 and reason == _LEVELS:
        layout.doubt(f"took {listed(names, 3)} for features by their values, though the names disagree", _REMEDY)
    if reason is None:
        layout.notes.append("assumed features in rows and samples in columns; if not, pass features='columns'")
        return "rows"
    layout.notes.append(f"assumed samples in rows, because {reason}; if not, pass features='rows'")
    return "columns"


def _are_runs(names: list[str]) -> bool:
    return 2 * sum(run_name(name) != name for name in names) > len(names)


def _like_features(names: list[str]) -> int:
    """1 if most names are like those of molecules, -1 if like those of samples, and otherwise 0."""
    features = sum(known.LIKE_A_FEATURE.search(name) is not None for name in names)
    samples = sum(word_in(re.sub(r"\d+", " ", name), known.SAMPLE_WORD) is not None for name in names)
    return (2 * features > len(names)) - (2 * samples > len(names))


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
        return _Evidence(False, False, False, False, False)
    # Fitted in turn, since a line's plain mean depends on which of its cells are gaps.
    of_columns = np.zeros(len(columns))
    for _ in range(3):
        of_rows = line_means(values - of_columns, axis=1)
        of_columns = line_means(values - of_rows[:, None], axis=0)
    down, across = _spread(of_rows), _spread(of_columns)
    # Means of a few values differ by chance alone.
    noise = _spread((values - of_rows[:, None] - of_columns).ravel())
    chance = noise / np.sqrt(values.shape)
    # Ratios and scaled features all lie about zero, so that the samples differ more, but by little beside the noise.
    is_centred = 4 * (values < 0).sum() > (~np.isnan(values)).sum() and across < 2 * noise
    leans_columns = across > max(1.5 * down, 2.5 * chance[0]) and not is_centred
    # A few columns that differ may be samples and annotations, unless the rows are few and much alike.
    if len(columns) < 8:
        is_clear = across > 3 * down and down < _ALIKE and len(layout.rows) <= 500
    else:
        is_large = min(values.shape) >= 12 or len(columns) > _TALL * len(layout.rows)
        is_clear = across > 3 * down or (across > 2 * _ALIKE and is_large)
    says_rows = down > max(2 * across, 2 * chance[1], _ALIKE)
    differ = across > max(down, 2.5 * chance[0]) and not is_centred
    hints = (differ or _are_scaled(values)) and min(values.shape) > 3 and len(layout.rows) <= _TALL * len(columns)
    hints |= leans_columns and across > 2 * _ALIKE and min(values.shape) > 4 and len(layout.rows) <= 500
    return _Evidence(says_rows, down > max(across, _ALIKE), leans_columns, leans_columns and is_clear, bool(hints))


def _are_scaled(values: Floats) -> bool:
    """Whether most columns have a mean of 0 and a standard deviation of about 1."""
    is_scaled = (np.abs(line_means(values, 0)) < 0.02) & (np.abs(line_spreads(values, 0) - 0.92) < 0.1)
    return bool(is_scaled.mean() > 0.7)


def _spread(levels: Floats) -> float:
    levels = levels[~np.isnan(levels)]
    return float(np.ptp(np.quantile(levels, [0.2, 0.8]))) if levels.size else 0.0


def group_column(grid: Grid, layout: Layout, within: int) -> int | None:
    """A column right beside the ids that holds a few repeated words, as in MetaboAnalyst's layout."""
    if layout.id_column is None:
        return None
    step = -1 if layout.id_column == grid.width - 1 else 1
    for column in range(layout.id_column + step, min(max(layout.id_column + step * within, -1), grid.width), step):
        types = grid.cell_types(some_rows(layout.rows, 100), [column])
        wordy = (types == TEXT).sum() > 0.8 * (types.size - (types[-1, 0] == EMPTY))  # a row of totals has no group
        coded = is_named(layout.header[layout.id_column], known.SAMPLE) and are_codes(
            grid.column(column, some_rows(layout.rows, 20)).to_list()
        )
        if wordy or coded or is_named(layout.header[column], known.GROUP):
            few = len(set(grid.column(column, layout.rows).unique()) - {""}) <= max(len(layout.rows) / 2, 2)
            return column if few else None
    return None


def are_codes(cells: list[str]) -> bool:
    """Whether the cells are groups written as digits."""
    return len(cells) >= 2 * len(set(cells)) >= 4 and all(len(cell) == 1 and cell.isdigit() for cell in cells)
