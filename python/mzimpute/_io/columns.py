"""Which columns of a wide table hold intensities, and which describe its rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from mzimpute._io import vocabulary as known
from mzimpute._io.grid import GAP, NUMBER, TEXT, Grid, Indices, spread
from mzimpute._io.numbers import rough_numbers
from mzimpute._io.vocabulary import is_named, run_name, word_in, words
from mzimpute._method import Floats

_CELLS_TO_JUDGE = 20_000
# A column of numbers may hold this many different unknown words, which are then reported as errors.
_FEW_WORDS = 3


def some_rows(rows: Indices, width: int) -> Indices:
    """Enough rows to judge the columns by."""
    return spread(rows, max(16, _CELLS_TO_JUDGE // max(width, 1)))


def numeric_columns(grid: Grid, header: Sequence[str], rows: Indices, among: Sequence[int]) -> list[int]:
    """The columns that are meant to hold numbers, with the empty ones that stand among them."""
    kinds = grid.kinds(some_rows(rows, len(among)), among)
    numbers, texts, gaps = ((kinds == kind).sum(axis=0) for kind in (NUMBER, TEXT, GAP))
    doubtful = np.flatnonzero(numbers <= texts).tolist()
    if len(kinds) < len(rows):
        kinds = grid.kinds(spread(rows, 20_000), [among[index] for index in doubtful])
        numbers[doubtful], texts[doubtful], gaps[doubtful] = ((kinds == k).sum(axis=0) for k in (NUMBER, TEXT, GAP))
    numeric = (numbers > 0) & (numbers >= texts)
    for index in np.flatnonzero((numbers > 0) & ~numeric).tolist():
        cells = grid.column(among[index], rows)
        numeric[index] = cells.filter(~cells.str.contains(known.NUMBER_LIKE)).n_unique() <= _FEW_WORDS
    found = [column for column, is_numeric in zip(among, numeric, strict=True) if is_numeric]
    empty = [among[index] for index in np.flatnonzero(numbers + texts == 0).tolist() if header[among[index]]]
    if not found or not empty:
        return found
    stems = {_stem(header[column]) for column in found}
    first = next((column for column in found if not _describes(header[column])), found[0])
    return sorted(found + [column for column in empty if column > first or _stem(header[column]) in stems])


def named_annotations(header: Sequence[str], columns: Sequence[int]) -> set[int]:
    """The numeric columns whose names say that they describe features: m/z, scores, totals, class averages."""
    series = Counter(_stem(header[column]) for column in columns if re.search(r"\d", header[column]))
    found = {column: word for column in columns if (word := _describes(header[column]))}
    # A word that the samples share is part of their names, as in "A total area".
    shared = Counter(found.values())
    annotations = set()
    for column, word in found.items():
        name = header[column]
        numbered = series[_stem(name)] > 1 and re.search(r"\d", name) and not re.fullmatch(known.STATISTIC, word)
        common = len(found) == len(columns) and shared[word] > max(1, len(columns) / 2)
        if not numbered and not common:
            annotations.add(column)
    return annotations


def _describes(name: str) -> str | None:
    """The word that makes a name an annotation's."""
    if run_name(name) != name or re.match(r"(?i)(/|[a-z]:\\|\\\\)", name):
        return None
    if is_named(name, f"{known.WHOLE_NAME}|{known.FEATURE}") or name.startswith(("#", "%")):
        return words(name) or name
    return word_in(name, known.STATISTIC) or word_in(name, known.PROPERTY)


def _stem(name: str) -> str:
    return re.sub(r"\d+", "", name)


def derived_columns(grid: Grid, header: Sequence[str], rows: Indices, columns: Sequence[int]) -> set[int]:
    """Columns at either end that give themselves away by their values: a row counter, or the others' sum or mean."""
    if len(columns) < 3 or len(rows) < 5:
        return set()
    sample = some_rows(rows, len(columns))
    values = rough_numbers(grid, sample, columns)
    stems = Counter(_stem(header[column]) for column in columns)
    derived = set()
    for index in (0, len(columns) - 1):
        if stems[_stem(header[columns[index]])] > 1:
            continue
        own, others = values[:, index], np.delete(values, index, axis=1)
        total = np.nansum(others, axis=1)
        counter = np.searchsorted(rows, sample)
        candidates = (total, total / np.maximum((~np.isnan(others)).sum(axis=1), 1), total / others.shape[1])
        varied = not np.allclose(np.nan_to_num(others), np.nan_to_num(own)[:, None], rtol=1e-2, atol=0)
        if (own[0] in (0, 1) and np.array_equal(own - own[0], counter) and not _is_whole(others)) or (
            varied and any(np.allclose(np.nan_to_num(own), other, rtol=1e-4, atol=0) for other in candidates)
        ):
            derived.add(columns[index])
    return derived


def _is_whole(values: Floats) -> bool:
    """Whether the values are all small whole numbers, among which a counter proves nothing."""
    values = values[~np.isnan(values)]
    return bool(((values == np.round(values)) & (np.abs(values) < 100)).all())


def on_log_scale(values: Floats) -> Floats:
    """Rough numbers made comparable: raw ones are logged, and zeros are gaps."""
    values = np.where(values == 0, np.nan, values)
    seen = values[~np.isnan(values)]
    return np.log(np.where(values > 0, values, np.nan)) if (seen < 0).sum() <= 0.05 * seen.size else values


def line_means(values: Floats, axis: int) -> Floats:
    """As `np.nanmean`, without its warning for empty lines."""
    count = (~np.isnan(values)).sum(axis=axis)
    means: Floats = np.nansum(values, axis=axis) / np.where(count > 0, count, np.nan)
    return means


def strangers(grid: Grid, header: Sequence[str], rows: Indices, columns: Sequence[int]) -> list[int]:
    """Columns near the ends that are unlike the samples in name, in level and in their course over the features."""
    if len(columns) < 4 or len(rows) < 12:
        return []
    stems = Counter(_stem(header[column]) for column in columns)
    ends = sorted({*range(min(4, len(columns))), len(columns) - 2, len(columns) - 1})
    ends = [i for i in ends if stems[_stem(name := header[columns[i]])] == 1 and not re.search(r"(?i)\d|bla?n?k", name)]
    if not ends or len(ends) > len(columns) - 2:
        return []
    values = on_log_scale(rough_numbers(grid, some_rows(rows, len(columns)), columns))
    others = np.delete(values, ends, axis=1)
    typical = line_means(others, axis=1)
    usual = line_means(np.abs(others - typical[:, None]).ravel(), axis=0)
    odd = []
    for index in ends:
        both = ~np.isnan(values[:, index] + typical)
        own, level = values[both, index], typical[both]
        if both.sum() >= 12 and np.abs(own - level).mean() > max(5 * usual, 2.0):
            own, level = own - own.mean(), level - level.mean()
            if own @ level <= 0.4 * np.sqrt((own @ own) * (level @ level)):
                odd.append(columns[index])
    return odd
