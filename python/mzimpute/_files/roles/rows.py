"""Rows at the ends of a table that are neither features nor samples: units, labels, totals and further tables."""

import re
from collections.abc import Iterable

import numpy as np

from mzimpute._base.arrays import Floats
from mzimpute._base.errors import counted
from mzimpute._files.cells import vocabulary as known
from mzimpute._files.cells.grid import EMPTY, NUMBER, TEXT, Grid, spread
from mzimpute._files.cells.layout import Layout, listed
from mzimpute._files.cells.vocabulary import is_named
from mzimpute._files.roles.computed import ROUNDING
from mzimpute._files.roles.statistics import line_spreads, summaries

# How many rows at the start and at the end are looked at.
_HEAD, _FOOT = 3, 8
_UNIT = re.compile(r"(?i)[\[(]?(([munpfµμ]?(mol|M|g)|counts?|cps|a\.?u\.?|%|rfu|ppm|ppb)(/.+)?|area|intensity)[\])]?")
# What a row of units has for an id, which may be joined from mass and time. A dash stands where there is no unit.
_ID_OF_UNITS = re.compile(r"-?|(-|Da|m/z)(@(-|min|s))+")


def _leave_out(layout: Layout, places: Iterable[int]) -> None:
    keep = np.ones(len(layout.rows), bool)
    keep[list(places)] = False
    layout.rows, layout.row_ids = layout.rows[keep], np.compress(keep, np.array(layout.row_ids, object)).tolist()
    layout.flags = {kind: rows[keep] for kind, rows in layout.flags.items() if rows[keep].any()}


def _leave_out_summaries(layout: Layout, places: range, where: str) -> None:
    names = listed([layout.row_ids[place] or f"row {layout.rows[place] + 1}" for place in places])
    layout.notes.append(f"{counted(len(places), 'summary row')} at the {where} left alone: {names}")
    _leave_out(layout, places)


def without_other_rows(grid: Grid, layout: Layout) -> None:
    """Leave out what the text of the rows gives away, before their numbers are read."""
    _without_further_tables(layout)
    if len(layout.rows) < 2:
        return
    columns, others = spread(np.array(layout.columns), 50).tolist(), layout.other_columns[:50]
    places = sorted({*range(len(layout.rows))[:_HEAD], *range(len(layout.rows))[-_FOOT - 2 :]})
    rows = layout.rows[places]
    types = dict(zip(places, grid.cell_types(rows, columns), strict=True))
    cells, beside = (
        dict(zip(places, np.array(grid.texts(rows, own).to_list(), object).reshape(-1, len(rows)).T, strict=True))
        for own in (columns, others)
    )
    filled = {place: int((beside[place] != "").sum()) for place in places}

    has_numbers_beside = (grid.cell_types(rows[:1], others) == NUMBER).any()
    has_no_id = layout.row_ids[0] == f"row {rows[0] + 1}" or _ID_OF_UNITS.fullmatch(layout.row_ids[0]) is not None

    def name(place: int) -> str:
        """The id, or else whatever stands beside the values."""
        id_column = layout.id_column
        own = beside[place][others.index(id_column)] if id_column in others else ""
        return str(own or next(filter(None, beside[place]), ""))

    def is_text(place: int) -> bool:
        # One word all along a row with an id is an unknown word for a gap, which must be reported.
        words = set(cells[place][types[place] == TEXT])
        is_label = len(words) > 1 or is_named(name(place), "units?|") or all(map(_UNIT.fullmatch, words))
        is_worded = is_label and 2 * (types[place] == TEXT).sum() >= len(columns)
        is_nameless = place == 0 and has_no_id and not has_numbers_beside
        return bool(is_worded or is_nameless) and not (types[place] == NUMBER).any()

    def is_footer(place: int) -> bool:
        is_bare = filled[place] <= 1 and min(filled[other] for other in places[: min(place, _HEAD)]) > 2
        is_remark = is_bare and (types[place] == EMPTY).all() and " " in name(place)
        return is_text(place) or is_remark or is_named(name(place), known.SUMMARY_ROW)

    count = end = len(layout.rows)
    while end > max(count - _FOOT, 1) and is_footer(end - 1):
        end -= 1
    # What an empty row sets off is a footer as a whole if part of it is, or if it lacks the other rows' annotations.
    breaks = np.flatnonzero(np.diff(layout.rows) > 1) + 1
    if len(breaks) == 1 and max(count - _FOOT, 2 * count / 3) <= (last := int(breaks[0])):
        usual = min(filled[place] for place in places if place < last)
        foot = range(last, count)
        if any(map(is_footer, foot)) or all(filled[place] <= 1 < usual for place in foot):
            end = min(end, last)
    start = next(place for place in range(_HEAD + 1) if place >= min(end - 1, _HEAD) or not is_text(place))
    if end < count:
        _leave_out_summaries(layout, range(end, count), "end")
    for place in range(start):
        _take_as_label(grid, layout, place, name(place))
    _leave_out(layout, range(start)) if start else None


def _take_as_label(grid: Grid, layout: Layout, place: int, name: str) -> None:
    row = int(layout.rows[place])
    name, cells = name or f"row {row + 1}", grid.row(row)
    layout.label_rows.setdefault(name, cells)
    if layout.group is None and layout.features == "rows" and is_named(name, known.GROUP):
        layout.group = name
    layout.notes.append(f"row {row + 1} ({name!r:.40}) labels the columns, and is left alone")


def _without_further_tables(layout: Layout) -> None:
    """The same ids again, below a break, are another quantity."""
    ids = layout.row_ids
    for size in (np.flatnonzero(np.diff(layout.rows) > 1) + 1)[:20].tolist():
        if size >= 3 and ids[size : 2 * size] == ids[:size] and len(set(ids[:size])) > size / 2:
            row = layout.rows[size] + 1
            layout.notes.append(f"the same ids start again in row {row}: only the first table was read")
            return _leave_out(layout, range(size, len(ids)))
    return None


def without_computed_rows(grid: Grid, layout: Layout, values: Floats) -> bool:
    """Leave out the rows at either end that are a statistic of the others, or number the samples. Whether any were."""
    count = len(values)
    if count < 4 or values.shape[1] < 2 + (count < 8):
        return False
    # A few columns rule out nearly every row, and cost little in a large table.
    few, more = (spread(np.arange(values.shape[1]), most) for most in (2, 12))
    some = np.asfortranarray(values[:, few])

    def is_statistic(row: int, body: slice, only_sum: bool = False) -> bool:
        return _is_statistic(some[row], some[body], only_sum, True) and _is_statistic(
            values[row, more], values[body][:, more], only_sum, False
        )

    end = next((row for row in range(max(count - _FOOT, 3), count) if is_statistic(row, slice(row))), count)
    if end < count:
        _leave_out_summaries(layout, range(end, count), "end")
    if is_statistic(0, slice(1, end), only_sum=True):
        _leave_out_summaries(layout, range(1), "start")
    elif layout.features == "rows" and layout.format == "plain":
        labels = next(
            row for row in range(_HEAD + 1) if row == _HEAD or not _are_codes(values[row], values[_HEAD:][:50])
        )
        for place in range(labels):
            _take_as_label(grid, layout, place, layout.row_ids[place])
        _leave_out(layout, range(labels)) if labels else None
    return len(layout.rows) < count


def _is_statistic(row: Floats, body: Floats, only_sum: bool, is_first_look: bool) -> bool:
    row = np.nan_to_num(row)
    total = np.nansum(body, axis=0)
    if not row.any() or np.abs(total).max() > 1e150:
        return False
    # A total may have been taken before rows were removed. Albumin is as high, but not so steadily.
    if len(body) >= 20 and (np.abs(row - total) <= 0.05 * total).all() and (row >= 2 * np.fmax.reduce(body)).all():
        return True
    if only_sum or (is_first_look and len(body) > 2000):
        if (np.abs(row - total) <= ROUNDING * np.abs(total)).all():
            return True
        if only_sum:
            return False
        # Sorting is dear, so a median is only looked for where about half of the values are lower.
        given = np.where(body == 0, np.nan, body)
        count = np.maximum((~np.isnan(given)).sum(axis=0), 1)
        lower = (given < row).sum(axis=0) / count
        means = (np.abs(row * size - total) <= ROUNDING * np.abs(total) for size in (count, len(body)))
        return any(own.all() for own in (*means, np.abs(lower - 0.5) < 0.01, lower == 0, lower > 0.999))
    tolerance = np.fmin(ROUNDING * np.abs(row), 0.01 * line_spreads(body, 0))
    if not tolerance.any() or ((np.nan_to_num(body) == row).all(axis=1).any() and not is_first_look):
        return False
    statistics = summaries(body.T)
    wanted = list(statistics) if len(body) >= 8 else ["sum", "mean", "mean with zeros"]
    return any(
        (
            np.abs(np.nan_to_num(statistics[name]) - row) <= (ROUNDING * np.abs(row) if name == "sum" else tolerance)
        ).all()
        for name in wanted
    )


def _are_codes(row: Floats, body: Floats) -> bool:
    """Whether a row holds the order of injection or the numbers of batches, among values that are nothing like it."""
    given = np.abs(body[~np.isnan(body)])
    if len(row) < 4 or np.isnan(row).any() or (row % 1).any() or not given.size:
        return False
    distinct = np.unique(row)
    are_codes = len(distinct) > 1 and (np.diff(distinct) == 1).all() and distinct[0] in (0, 1)
    are_codes = are_codes and (len(distinct) == len(row) or (distinct[0] == 1 and 2 * len(distinct) <= len(row)))
    return bool(are_codes) and ((given % 1 != 0) | (given > 100)).mean() > 0.8
