"""Which columns of a wide table hold intensities, and which describe its rows."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from mzimpute._base.arrays import Floats
from mzimpute._base.runtime import Runtime
from mzimpute._base.survey import Survey
from mzimpute._files.cells import vocabulary as known
from mzimpute._files.cells.grid import GAP, NUMBER, TEXT, Grid, Indices, spread
from mzimpute._files.cells.layout import listed
from mzimpute._files.cells.numbers import rough_numbers
from mzimpute._files.cells.vocabulary import is_named, run_name, word_in, words

_CELLS_TO_JUDGE = 8_000
# A column of numbers may hold this many different unknown words, which are then reported as errors.
_FEW_WORDS = 3


def some_rows(rows: Indices, width: int) -> Indices:
    """Enough rows to judge the columns by."""
    return spread(rows, max(32, _CELLS_TO_JUDGE // max(width, 1)))


def numeric_columns(grid: Grid, header: Sequence[str], rows: Indices, among: Sequence[int]) -> list[int]:
    """The columns that are meant to hold numbers, with the empty ones that stand among them."""
    types = grid.cell_types(some_rows(rows, len(among)), among)
    numbers, texts, gaps = ((types == kind).sum(axis=0) for kind in (NUMBER, TEXT, GAP))
    doubtful = np.flatnonzero(numbers <= texts).tolist()
    if len(types) < len(rows):
        types = grid.cell_types(spread(rows, 20_000), [among[index] for index in doubtful])
        numbers[doubtful], texts[doubtful], gaps[doubtful] = ((types == k).sum(axis=0) for k in (NUMBER, TEXT, GAP))
    numeric = (numbers > 0) & (numbers >= texts)
    for index in np.flatnonzero((numbers > 0) & ~numeric).tolist():
        cells = grid.column(among[index], rows)
        numeric[index] = cells.filter(~cells.str.contains(known.NUMBER_LIKE)).n_unique() <= _FEW_WORDS
    found = [column for column, is_numeric in zip(among, numeric, strict=True) if is_numeric]
    stems = {_stem(header[column]) for column in found if re.search(r"\d", header[column])}
    first = next((column for column in found if not _describes(header[column])), among[-1] if among else 0)
    has_annotations = (texts > 0).sum() > 1
    for index in np.flatnonzero(~numeric).tolist() if found else []:
        name = header[among[index]]
        # One of a numbered series is a sample whatever it holds, so that its text is reported.
        is_numbered = index > 0 and _stem(name) in stems and re.search(r"\d", name) is not None
        among_samples = among[index] > first or not (has_annotations or _describes(name))
        if is_numbered or (name and not numbers[index] + texts[index] and among_samples):
            found.append(among[index])
    return sorted(found)


def named_annotations(header: Sequence[str], columns: Sequence[int]) -> dict[int, str]:
    """The columns whose names say that they describe features, each with the word that says so."""
    found = {column: word for column in columns if (word := _describes(header[column]))}
    if any(len(header[column]) == 1 and column not in found for column in columns):  # samples A to Z, not z for charge
        found = {column: word for column, word in found.items() if len(header[column]) > 1}
    # A word that most columns share is part of the samples' names, as in "ID_001" or "A total area".
    word, count = Counter(found.values()).most_common(1)[0] if found else ("", 0)
    others = len(columns) - len(found)
    is_shared = count > max(others, 1) and (not others or word in ("id", "total"))
    return {column: own for column, own in found.items() if not (is_shared and own == word != words(header[column]))}


def annotation_columns(grid: Grid, header: Sequence[str], rows: Indices, columns: Sequence[int]) -> set[int]:
    """The numeric columns that are no samples, by name: m/z, scores, totals, class averages. Values settle doubts."""
    found = named_annotations(header, columns)
    samples = [column for column in columns if column not in found][:200]
    series = in_series(header, list(found))
    doubtful = [
        column
        for column, word in found.items()
        if word != words(header[column])
        and (not re.fullmatch(known.STATISTIC, word) or (word == "ratio" and column in series))
    ]
    if not doubtful or not samples:
        return set(found)
    values = on_log_scale(rough_numbers(grid, some_rows(rows, len(columns)), samples + doubtful))
    has_means = any(word in ("mean", "average", "avg", "median") for word in found.values())
    for column, own in zip(doubtful, values[:, len(samples) :].T, strict=True):
        likeness = _likeness(own, values[:, : len(samples)])
        numbered = column in series
        if has_means and found[column] in ("sd", "std", "se", "sem", "cv"):
            continue
        if numbered if likeness is None else likeness[0] <= 1 + numbered and (likeness[1] > 0.5 or numbered):
            del found[column]
    return set(found)


def annotations_note(header: Sequence[str], columns: Iterable[int]) -> str:
    names = listed([header[column] for column in sorted(columns)], 12)
    return f"numeric columns taken for annotations: {names}; columns=PATTERN chooses otherwise"


def _likeness(own: Floats, samples: Floats) -> tuple[float, float] | None:
    """How far a column lies from the samples, where up to 1 is usual, and its correlation with them."""
    typical = line_means(samples, axis=1)
    both = ~np.isnan(own + typical)
    if both.sum() < 8:
        return None
    usual = float(line_means(np.abs(samples - typical[:, None]).ravel(), axis=0))
    own, typical = own[both], typical[both]
    distance = np.abs(own - typical).mean() / max(3 * usual, 0.7)
    own, typical = own - own.mean(), typical - typical.mean()
    return float(distance), float(own @ typical / (np.linalg.norm(own) * np.linalg.norm(typical) or 1))


def _describes(name: str) -> str | None:
    """The word that makes a name an annotation's."""
    if run_name(name) != name or re.match(r"(?i)(/|[a-z]:\\|\\\\)", name):
        return None
    if is_named(name, f"{known.WHOLE_NAME}|{known.FEATURE}") or re.match(r"# ?[A-Za-z]|%|[NCM]: ", name):
        return words(name) or name
    return word_in(name, known.STATISTIC) or word_in(name, known.PROPERTY)


def _stem(name: str) -> str:
    return re.sub(r"\d+", "", name)


def in_series(header: Sequence[str], columns: Sequence[int]) -> set[int]:
    """The columns whose names differ from another's only in their numbers."""
    stems = {column: _stem(header[column]) for column in columns if re.search(r"\d", header[column])}
    counts = Counter(stems.values())
    return {column for column, stem in stems.items() if counts[stem] > 1}


def derived_columns(grid: Grid, header: Sequence[str], rows: Indices, columns: Sequence[int]) -> set[int]:
    """Columns at either end that give themselves away by their values: a row counter, or the others' sum or mean."""
    stems = Counter(_stem(header[column]) for column in columns)
    ends = [index for index in (0, -1) if len(columns) > 2 and stems[_stem(header[columns[index]])] == 1]
    if not ends or len(rows) < 5:
        return set()
    sample = some_rows(rows, len(columns))
    values = rough_numbers(grid, sample, columns)
    derived = set()
    for index in ends:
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


def on_log_scale(values: Floats, like: Floats | None = None) -> Floats:
    """Rough numbers made comparable: zeros are gaps, and the rest is logged if it, or `like`, looks raw."""
    values = np.where(values == 0, np.nan, values)
    judged = values if like is None else np.where(like == 0, np.nan, like)
    is_raw = Survey.of(np.ascontiguousarray(judged), Runtime(threads=1)).looks_raw
    return np.log(np.where(values > 0, values, np.nan)) if is_raw else values


def line_means(values: Floats, axis: int) -> Floats:
    """As `np.nanmean`, without its warning for empty lines."""
    count = (~np.isnan(values)).sum(axis=axis)
    means: Floats = np.nansum(values, axis=axis) / np.where(count > 0, count, np.nan)
    return means


def outlying_columns(grid: Grid, header: Sequence[str], rows: Indices, columns: Sequence[int]) -> list[int]:
    """Columns near the ends that are unlike the samples in name, in level and in their course over the features."""
    if len(columns) < 4 or len(rows) < 12:
        return []
    series = in_series(header, columns)
    reach = (12, 12) if len(series) >= 4 else (4, 2)  # numbered samples are a sure measure for more columns
    ends = [
        index
        for index, column in enumerate(columns)
        if not reach[0] <= index < len(columns) - reach[1]
        and column not in series
        and not re.search(r"(?i)bla?n?k", header[column])
    ]
    if not ends or len(ends) > len(columns) - 2:
        return []
    rough = rough_numbers(grid, some_rows(rows, len(columns)), columns)
    middle = np.delete(rough, ends, axis=1)
    values, are_whole = on_log_scale(rough, like=middle), _is_whole(middle)
    samples = np.delete(values, ends, axis=1)
    found = []
    for index in ends:
        distance, correlation = _likeness(values[:, index], samples) or (0, 1)
        is_count = not are_whole and not np.isnan(rough[:, index]).any() and _is_whole(rough[:, index])
        if correlation < 0.4 and (distance > 2.5 or is_count):
            found.append(columns[index])
    return found
