"""Which numeric columns of a table with samples in rows describe the samples: age, batch, order of injection."""

import re
from collections.abc import Sequence

import numpy as np

from mzimpute._files.cells import vocabulary as known
from mzimpute._files.cells.grid import Grid, Indices
from mzimpute._files.cells.numbers import rough_numbers
from mzimpute._files.cells.vocabulary import is_named, words
from mzimpute._files.roles.columns import in_series, some_rows

# So many unknown columns in a row are features, even if metadata follow them.
_FEATURES_BEGIN = 3
_MOST_METADATA = 30


def metadata_columns(grid: Grid, header: Sequence[str], rows: Indices, columns: Sequence[int]) -> set[int]:
    """A whole name counts anywhere. A word of it, or small whole numbers, count only at the two ends."""
    named = {column for column in columns if is_named(header[column], known.SAMPLE_COLUMN)}
    if len(columns) < 2:
        return named
    values = rough_numbers(grid, some_rows(rows, len(columns)), columns)
    highest = np.nan_to_num(values).max(axis=0)
    if (np.nan_to_num(values) % 1 != 0).any(axis=0).mean() >= 0.5:
        ceiling = 100_000  # larger intensities may have lost their decimals to rounding
    else:
        ceiling = 10 if np.median(highest) >= 1000 else 0
    is_odd = (values == np.round(values)).all(axis=0) & (highest < ceiling) & (len(values) >= 6)  # and has no gap
    odd = set(np.compress(is_odd, columns).tolist())
    series = in_series(header, columns)

    def is_worded(column: int) -> bool:
        name = words(header[column])
        is_molecule = re.search(r"\b(binding|acid|protein( \w{1,3})?$)", name)  # sex hormone-binding globulin
        return column in named or bool(re.search(rf"\b({known.SAMPLE_METADATA_WORD})\b", name) and not is_molecule)

    complete = set(np.compress(~np.isnan(values).any(axis=0), columns).tolist())

    is_constant = (values == values[0]).all(axis=0) & (values[0] != 0) & (len(values) >= 4)
    odd.update(np.compress(is_constant, columns).tolist())
    found = named | _apart(columns, series)
    for side in (columns, columns[::-1]):
        unknown: list[int] = []
        for position, column in enumerate(side):
            if column in series or len(unknown) == _FEATURES_BEGIN:
                break
            if is_worded(column) and (not unknown or position < len(side) / 2):
                found.update([*complete.intersection(unknown), column])
                unknown = []
            elif column in found or (column in odd and not unknown):
                found.add(column)
            else:
                unknown.append(column)
    return named if len(found) == len(columns) else found


def _apart(columns: Sequence[int], series: set[int]) -> set[int]:
    """Features stand together. A few columns that text parts from them are metadata."""
    stretches = np.split(np.array(columns), np.flatnonzero(np.diff(columns) > 1) + 1)
    longest = max(stretches, key=len)
    rest = set(columns).difference(longest.tolist())
    if len(rest) > min(len(longest) / 2, _MOST_METADATA):
        return set()
    return {column for column in rest - series if column < longest[0] or len(rest) <= _FEATURES_BEGIN}
