"""Which columns of a wide table hold numbers, and which of these have the names of annotations."""

import functools
import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from mzimpute._base.arrays import Floats
from mzimpute._files.cells import vocabulary as known
from mzimpute._files.cells.grid import GAP, NUMBER, TEXT, Grid, Indices, spread
from mzimpute._files.cells.layout import listed
from mzimpute._files.cells.numbers import rough_numbers
from mzimpute._files.cells.vocabulary import is_named, run_name, word_in, words
from mzimpute._files.roles.statistics import line_means, on_log_scale, stem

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
    stems = Counter(stem(header[column]) for column in found if re.search(r"\d", header[column]))
    wordy = Counter(stem(header[column]) for column in np.compress(~numeric & (texts > 0), among).tolist())
    first = next((column for column in found if not _describes(header[column])), among[-1] if among else 0)
    has_annotations = (texts > 0).sum() > 1
    for index in np.flatnonzero(~numeric).tolist() if found else []:
        name = header[among[index]]
        # One of a numbered series is a sample whatever it holds, so that its text is reported.
        is_numbered = index > 0 and stem(name) in stems and re.search(r"\d", name) is not None
        if is_numbered and texts[index] and not numbers[index]:  # unless it is the annotations that are numbered
            is_few = wordy[stem(name)] <= max(1, stems[stem(name)] / 5)
            is_numbered = is_few and grid.column(among[index], spread(rows, 300)).n_unique() <= _FEW_WORDS
        among_samples = among[index] > first or not (has_annotations or _describes(name))
        if is_numbered or (name and not numbers[index] + texts[index] and among_samples):
            found.append(among[index])
    return sorted(set(found).difference(grid.index))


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


def is_sure(name: str, word: str) -> bool:
    """Whether a name with this word of an annotation can be no sample's."""
    return word == words(name) or (word != "ratio" and re.fullmatch(known.STATISTIC, word) is not None)


def annotation_columns(grid: Grid, header: Sequence[str], rows: Indices, columns: Sequence[int]) -> set[int]:
    """The numeric columns that are no samples, by name: m/z, scores, totals, class averages. Values settle doubts."""
    found = named_annotations(header, columns)
    samples = [column for column in columns if column not in found][:200]
    series = in_series(header, list(found))
    doubtful = [c for c, word in found.items() if not is_sure(header[c], word) and (word != "ratio" or c in series)]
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
    names = listed([header[column] or f"column {column + 1}" for column in sorted(columns)], 24)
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


@functools.lru_cache(known.NAMES_REMEMBERED)
def _describes(name: str) -> str | None:
    """The word that makes a name an annotation's."""
    if run_name(name) != name or re.match(r"(?i)(/|[a-z]:\\|\\\\)", name):
        return None
    name = re.sub(rf"(?i){known.RAW_FILE}(?![a-z])", "", name)
    if is_named(name, f"{known.WHOLE_NAME}|{known.FEATURE}") or re.match(r"# ?[A-Za-z]|%|[NCM]: ", name):
        return words(name) or name
    return word_in(name, known.STATISTIC) or word_in(name, known.PROPERTY)


def in_series(header: Sequence[str], columns: Sequence[int]) -> set[int]:
    """The columns whose names differ from another's only in their numbers."""
    stems = {column: stem(header[column]) for column in columns if re.search(r"\d", header[column])}
    counts = Counter(stems.values())
    return {column for column, own in stems.items() if counts[own] > 1}
