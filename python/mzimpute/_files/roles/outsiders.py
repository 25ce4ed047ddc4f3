"""Columns on the samples' own scale that have nothing else in common with them.

No single cell gives such a column away, but many rows together do: it is unrelated to the samples, where these are
related to each other or have gaps that it lacks.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from mzimpute._base.arrays import Floats
from mzimpute._files.cells.grid import Grid, spread
from mzimpute._files.cells.layout import Layout
from mzimpute._files.cells.numbers import rough_numbers
from mzimpute._files.roles.resemblance import names_a_run
from mzimpute._files.roles.statistics import line_means, line_medians, line_spreads, on_log_scale, stem

# Standard errors by which a correlation must differ. A sample comes so far by chance in under 1 of 1,000 cases.
_CLEARLY = 3.2
# A sample of another tissue still has more than this share of the usual correlation.
_UNRELATED = 0.35
# A column is not complete by chance where the most complete sample has this many gaps.
_GAPS = 8
_FEWEST_ROWS, _MOST_ROWS, _MOST_COLUMNS = 20, 400, 40


def outsiders(grid: Grid, layout: Layout, columns: Sequence[int]) -> list[int]:
    """Among the samples, those that may be annotations. Names of runs and of numbered series are trusted."""
    header = layout.header
    series = Counter(stem(header[column]) for column in columns)
    odd = [c for c in columns if series[stem(header[c])] == 1 and not names_a_run(header[c])]
    if not odd or len(columns) < 4 or len(layout.rows) < _FEWEST_ROWS:
        return []
    odd = odd if len(odd) <= _MOST_COLUMNS else odd[: _MOST_COLUMNS // 2] + odd[-_MOST_COLUMNS // 2 :]
    judged = sorted({*odd, *spread(np.array(columns), _MOST_COLUMNS).tolist()})
    values = on_log_scale(rough_numbers(grid, spread(layout.rows, _MOST_ROWS), judged))
    present = (~np.isnan(values)).sum(axis=0)
    correlation, error = _with_the_others(values), 1 / np.sqrt(np.maximum(present - 3, 1))
    usual = np.maximum(line_medians(correlation, 0), 0)  # centring the features makes it negative
    shortfall = np.arctanh(usual) - np.arctanh(np.abs(correlation))
    is_apart = (correlation < _UNRELATED * usual) & (shortfall > _CLEARLY * error)
    is_whole = (present == len(values)) & (np.sort(present)[-2] <= len(values) - _GAPS)
    is_unrelated = np.abs(correlation) < _CLEARLY * error
    is_sparse = present < np.median(present) - 0.25 * len(values)  # as a blank is
    is_outsider = (is_apart | (is_whole & is_unrelated)) & ~is_sparse
    return [column for column, own in zip(judged, is_outsider, strict=True) if own and column in odd]


def _with_the_others(values: Floats) -> Floats:
    """Each column's correlation with the mean of the others."""
    values = values - line_means(values, 0)
    count = (~np.isnan(values)).sum(axis=1, keepdims=True) - 1
    others = (np.nansum(values, axis=1, keepdims=True) - values) / np.where(count > 0, count, np.nan)
    own = np.where(np.isnan(others), np.nan, values)
    product = line_means((own - line_means(own, 0)) * (others - line_means(others, 0)), 0)
    spreads = line_spreads(own, 0) * line_spreads(others, 0)
    return np.clip(product / np.where(spreads > 0, spreads, np.nan), -0.999, 0.999)
