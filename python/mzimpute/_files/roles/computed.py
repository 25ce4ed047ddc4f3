"""Columns that were computed from others: a sum, mean, median, extreme or deviation, of all samples or of a group."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from mzimpute._base.arrays import Floats
from mzimpute._files.roles.resemblance import names_a_run
from mzimpute._files.roles.statistics import line_medians, line_spreads, looks_raw, stem, summaries

# What rounding to three digits, or a log to two decimals, may change.
ROUNDING = 0.006
# Closer than this to a statistic, and than a quarter of the samples' median deviation, comes no pool that was measured.
_ROUGHLY = 0.025
_ROWS = 30
_MOST_CANDIDATES = 60


def computed_columns(values: Floats, names: Sequence[str]) -> list[int]:
    """Places among the columns. Those named like most others, or like a raw file or a pool, are taken as measured."""
    stems = [stem(name) for name in names]
    counts = Counter(stems)
    most = counts.most_common(1)[0][1] if names else 0
    by_place = sorted(range(len(names)), key=lambda index: min(index, len(names) - 1 - index))
    candidates = [i for i in by_place if counts[stems[i]] < max(most, 3) or counts[stems[i]] <= len(names) / 2]
    candidates = [index for index in candidates[:_MOST_CANDIDATES] if not names_a_run(names[index])]
    if len(names) < 3 or len(values) < 4 or not candidates:
        return []
    # Judged by the columns of middling level, since a total would make logs look raw.
    by_level = np.argsort(np.nansum(values, axis=0))
    is_raw = looks_raw(values[:, by_level[len(names) // 4 : len(names) // 2 + 1]])
    values = values[np.argsort(-(np.nan_to_num(values) != 0).sum(axis=1), kind="stable")[:_ROWS]]

    # Among a few small counts, a sample often equals the median or an extreme of the others.
    is_varied = np.array([2 * len(np.unique(own)) > len(own) for own in values.T])

    def scaled(cells: Floats) -> Floats:
        cells = np.where(cells == 0, np.nan, cells)
        return np.log(np.where(cells > 0, cells, np.nan)) if is_raw else cells

    logs, found = scaled(values), set[int]()
    for sources in _sets_of_columns(stems):
        own_stems = {stems[index] for index in sources}
        outside = [i for i in candidates if i not in sources and i not in found and {stems[i]} != own_stems]
        if not outside or found.intersection(sources):
            continue
        scatter = line_spreads(logs[:, sources], 1)
        # Where the columns agree, any of them is near their mean. And a copy of one is its own maximum.
        own = np.where((scatter > 2 * ROUNDING)[:, None], logs[:, outside], np.nan)
        # In a table that was filled before, a nearly empty sample shares the fill of others, which is their minimum.
        own[(logs[:, sources, None] == own[:, None]).sum(axis=1) > 1] = np.nan
        is_whole = len(sources) >= max(3, len(names) - 3)
        wanted = [cells for name, cells in summaries(values[:, sources]).items() if is_whole or name != "minimum"]
        statistics = scaled(np.array(wanted))
        distance = np.abs(own - statistics[:, :, None])
        rows = (~np.isnan(own)).sum(axis=0)
        # Whole numbers are rounded more coarsely where they are small.
        cells = values[:, outside]
        slack = 0.5 / np.maximum(np.abs(cells), 10) * (np.nan_to_num(cells) % 1 == 0).all(axis=0) * is_raw
        is_exact = (rows >= 4) & ((distance <= np.maximum(ROUNDING, slack)).sum(axis=1) > 0.9 * rows)
        is_exact[1:] &= is_varied[outside]
        deviations = np.abs(logs[:, sources] - line_medians(logs[:, sources], 1)[:, None])
        usual, typical = float(line_medians(deviations.ravel(), 0)), line_medians(distance, 1)
        near = np.fmin(_ROUGHLY, usual / 4)
        is_rough = (rows >= 12) & (typical < near) & ((distance < 3 * near).sum(axis=1) > 0.85 * rows)
        is_rough[1:] &= is_varied[outside]
        # No sample is as much as several others together, so a total may be rougher still.
        is_rough[0] |= (is_raw and is_whole) & (rows >= 6) & (typical[0] < (0.2 if len(sources) > 4 else 0.4 * usual))
        for index in np.compress((is_exact | is_rough).any(axis=0), outside).tolist():
            copies = (np.abs(logs[:, sources] - logs[:, [index]]) <= ROUNDING).sum(axis=0)
            if copies.max() < 0.9 * (~np.isnan(logs[:, index])).sum():
                found.add(index)
    return sorted(found)


def _sets_of_columns(stems: list[str]) -> Iterator[list[int]]:
    """The numbered series, and stretches of neighbours: all of a narrow table, else those between likely bounds."""
    width = len(stems)
    series = defaultdict(list)
    for index, name in enumerate(stems):
        series[name].append(index)
    groups = [own for own in series.values() if len(own) > 1]
    yield from groups[:20]
    if len(groups) > 1:
        yield sorted(index for own in groups for index in own)
    margin = 6 if width <= 12 else 4 if width <= 500 else 1
    changes = [index for index in range(1, width) if stems[index] != stems[index - 1]]
    bounds = {*range(min(margin, width) + 1), *range(max(width - margin, 0), width + 1), *changes * (len(changes) < 9)}
    stretches = (list(range(start, stop)) for start, stop in combinations(sorted(bounds), 2) if stop - start > 1)
    yield from sorted(stretches, key=len, reverse=True)
