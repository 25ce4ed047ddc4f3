"""Which numeric columns behave like samples.

Samples resemble each other: in level, in spread, in how their numbers are written, and in their course over the
features. The largest set of columns on one scale is the reference. Any other column earns a point for each way in which
it differs, since no single one tells an m/z from a blank.
"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mzimpute._base.arrays import Floats, Mask
from mzimpute._files.cells import vocabulary as known
from mzimpute._files.cells.grid import Indices
from mzimpute._files.roles.statistics import line_means, line_medians, line_spreads, stem

# A column with so many points is no sample. With one less it is doubtful.
_UNLIKE = 3
# Amid the samples, it takes this many.
_UNLIKE_AMID_SAMPLES = 5
# With fewer rows, columns differ by chance too often for any doubt to be worth a warning.
_ROWS_FOR_DOUBT = 6
# Spreads that differ by more than this factor are of different things.
_SPREAD_RATIO = 2.5
# No blank lies further from the samples than this factor, and one beyond the second is suspect.
_OTHER_UNIT, _SUSPECT_LEVEL = np.log(3000), np.log(100)
_MOST_SEEDS = 200


class Verdict(NamedTuple):
    """Places among the columns that were compared.

    Attributes:
        unlike: Those that are no samples.
        doubtful: Those, among `unlike` or not, that could well be the other thing.
        weak: Samples by their name or place that look like blanks or failed runs.
        alike: Those that resemble each other. With fewer than two, nothing could be judged.
    """

    unlike: list[int]
    doubtful: list[int]
    weak: list[int]
    alike: list[int]


class _Scales(NamedTuple):
    """The scale of each column. Level and spread are of the log, unless the column is `signed`."""

    present: Floats
    signed: Mask
    level: Floats
    spread: Floats
    counts: Mask
    decimals: Floats

    @classmethod
    def of(cls, values: Floats) -> "_Scales":
        count = (~np.isnan(values)).sum(axis=0).astype(float)
        signed = (values < 0).sum(axis=0) > np.maximum(0.1 * count, 1)
        logs = np.log(np.abs(values))
        spread = np.where(signed, line_spreads(values, 0), line_spreads(logs, 0))
        # Nine in ten, so that a value typed in by hand does not count.
        exact = [(np.abs(np.round(values, d) - values) < 1e-9).sum(axis=0) >= 0.9 * count for d in range(6)]
        decimals = np.argmax([*exact, np.ones(len(count), bool)], axis=0).astype(float)
        level = line_medians(logs, 0)
        return cls(count, signed, level, spread, (decimals == 0) & (level < np.log(50)), decimals)


def intensity_likeness(values: Floats) -> Floats:
    """How much each column looks like intensities by itself: with gaps, high, and neither counts nor shares."""
    values = np.where(values == 0, np.nan, values)
    return _likeness(values, _Scales.of(values))


def _likeness(values: Floats, scales: _Scales) -> Floats:
    is_share = ~(np.abs(values) > 1).any(axis=0) & ~scales.signed
    is_wide = (scales.level > np.log(1000)) & (scales.spread > 0.5)
    varies = np.nan_to_num(scales.spread) > 1e-9
    factors = np.where(scales.counts, 0.25, 1) * np.where(is_share, 0.5, 1) * np.where(is_wide, 2.5, 1)
    likeness: Floats = factors * np.where(scales.present < len(values), 1.5, 1) * varies
    return likeness


def _on_one_scale(values: Floats, scales: _Scales, prior: Floats) -> Mask:
    """The set of columns on one scale that looks most like samples: many, correlated, and no mere copies."""
    seeds = np.unique(np.linspace(0, len(prior) - 1, _MOST_SEEDS).astype(np.intp))
    spread, own = scales.spread, scales.spread[seeds, None]
    ratio = _SPREAD_RATIO * (1 + 2 / len(values))
    near = np.abs(scales.level - scales.level[seeds, None]) <= 0.2 + 1.2 * np.minimum(spread, own)
    alike = (scales.signed == scales.signed[seeds, None]) & (near | scales.signed)
    alike &= (spread <= ratio * own) & (own <= ratio * spread) & (scales.counts == scales.counts[seeds, None])
    logs = np.where(scales.signed, values, np.log(np.abs(values)))
    scores = np.nan_to_num((logs - line_means(logs, 0)) / np.where(spread > 0, spread, np.nan))
    present = (~np.isnan(values)).astype(float)
    correlation = scores[:, seeds].T @ scores / np.maximum(present[:, seeds].T @ present, 1)
    # The lowest and the highest m/z of a peak are one column twice.
    is_copy = (np.abs(scales.level - scales.level[seeds, None]) < 0.01 * own) & (np.abs(spread - own) < 0.01 * own)
    weights = np.where(is_copy & (correlation > 0.999), 0.4, 1 + np.clip(correlation, 0, 1))
    weights[np.arange(len(seeds)), seeds] = 1
    best: Mask = alike[np.argmax((alike * weights) @ (prior * _likeness(values, scales)))]
    return best


def compare(values: Floats, names: Sequence[str], places: Sequence[int], suspect: Mask) -> Verdict:
    """Judge the columns, at `places` in the file. `suspect` ones hold text, or are named like annotations."""
    if len(values) < 3 or len(names) < 3:
        return Verdict([], [], [], list(range(len(names))))
    values = np.where(values == 0, np.nan, values)
    scales = _Scales.of(values)
    core = _on_one_scale(values, scales, np.where(suspect, 0.5, 1))
    if core.sum() < 2:
        return Verdict([], [], [], np.flatnonzero(core).tolist())
    points, follows, core = _points(values, scales, core)
    points += suspect & (points > 0)
    is_sparse = scales.present < np.median(scales.present[core]) - 0.25 * len(values)
    # Where the samples' names say what was measured, one that does not is suspect, however it behaves.
    says_quantity = np.array([known.word_in(name, known.VALUE) is not None for name in names[:_MOST_SEEDS]])
    if len(names) <= _MOST_SEEDS and says_quantity[core].sum() >= max(4, 0.7 * core.sum()):
        points, core = points + 2 * ~says_quantity, core & says_quantity
    first, last = _span(core | (follows & (points == 0)), np.array(places))
    if core[first : last + 1].sum() > 1:
        core[:first] = core[last + 1 :] = False
    verdict = Verdict([], [], [], np.flatnonzero(core).tolist())
    series, alike = Counter(map(stem, names)), Counter(stem(names[index]) for index in verdict.alike)
    stems = {own for own, count in alike.items() if 3 * count >= series[own]} - set(names)
    are_numbered = all(stem(names[index]) != names[index] for index in verdict.alike)
    # Where each sample has several columns, standing amid them or apart from them means nothing.
    is_solid = 3 * (points[first : last + 1] >= _UNLIKE).sum() < last + 1 - first
    is_whole = places[last] - places[first] < 1.3 * (last - first + 1)
    for side in (range(first, last + 1), range(first - 1, -1, -1), range(last + 1, len(names))):
        is_amid, is_apart = side.start == first, False
        for index in side:
            # Samples stand together, so whatever lies beyond an annotation is likely to be another.
            is_apart |= not is_amid and is_whole and abs(places[index] - places[index - side.step]) > 1
            own = points[index] + is_apart * (2 if points[index] or are_numbered else 1)
            is_named = stem(names[index]) in stems or names_a_run(names[index])
            if is_named or (is_amid and is_solid and own < _UNLIKE_AMID_SAMPLES):
                verdict.weak.extend([index] * bool(points[index] >= _UNLIKE - 1))
                continue
            has_doubt = len(values) >= _ROWS_FOR_DOUBT and 0 < own < _UNLIKE and not (is_sparse[index] and own < 2)
            if not scales.present[index]:
                is_unlike, has_doubt = is_apart or are_numbered, False
            else:
                is_unlike = own >= _UNLIKE or (has_doubt and own > 1 and (is_apart or not is_sparse[index]))
            verdict.unlike.extend([index] * bool(is_unlike))
            verdict.doubtful.extend([index] * bool(has_doubt))
            is_apart |= bool(is_unlike) and not is_amid
    return Verdict(*map(sorted, verdict))


def _span(alike: Mask, places: Indices) -> tuple[int, int]:
    """The first and last of the columns that are alike, but for stray ones that stand far from the rest."""
    at = np.flatnonzero(alike)
    stretches = np.split(at, np.flatnonzero(np.diff(places[at]) > 1) + 1)
    longest = max(map(len, stretches))
    kept = [own for own in stretches if len(own) > 1 and (len(own) > 2 or longest < 8)] or stretches
    kept = kept if sum(map(len, kept)) > len(at) / 2 else stretches
    return int(kept[0][0]), int(kept[-1][-1])


def _points(values: Floats, scales: _Scales, core: Mask) -> tuple[Floats, Mask, Mask]:
    """The points of each column, whether it follows the samples' course, and the reference's columns that do."""
    is_signed = bool(scales.signed[core].any())
    logs = values if is_signed else np.log(np.where(values > 0, values, np.nan))
    course = line_medians(logs[:, core], 1)[:, None]
    differences = logs - course
    shared = (~np.isnan(differences)).sum(axis=0)
    shift, scatter = line_medians(differences, 0), line_spreads(differences, 0)
    reach = line_spreads(np.where(np.isnan(differences), np.nan, course), 0)
    usual = float(line_medians(scatter[core], 0))
    # Ratios and scaled features have no common course, and then only the scale can tell.
    has_course = bool(line_spreads(course, 0)[0] > (1.5 + 4 / len(values)) * usual)
    is_close = has_course & (shared >= 3) & (scatter < np.minimum(np.maximum(2.5 * usual, 0.3 * reach), 0.8 * reach))
    follows = is_close | (has_course & (shared >= 8) & (scatter < 0.9 * reach))
    core = core & follows if (core & follows).sum() > 1 else core

    cells = logs[:, core][~np.isnan(logs[:, core])]
    unit, low, high = cells.std(), cells.min(), cells.max()
    median, spread = line_medians(logs, 0), line_spreads(logs, 0)
    typical = line_medians(spread[core], 0)
    is_complete, is_enough = scales.present == len(values), scales.present >= 4
    decimals = scales.decimals[core]
    steps = np.diff(values, axis=0)
    is_sorted = (scales.present >= max(len(values) - 1, _ROWS_FOR_DOUBT)) & ~((steps < 0).any(0) & (steps > 0).any(0))
    is_sorted &= not is_sorted[core].mean() > 0.5
    usual_decimals = np.median(decimals)
    is_written_otherwise = is_enough & ((decimals == usual_decimals).mean() > 0.6) & (scales.decimals != usual_decimals)
    has_other_spread = is_enough & ((spread > _SPREAD_RATIO * typical) | (_SPREAD_RATIO * spread < typical))
    are_counts = is_enough & scales.counts & ~scales.counts[core].any() & ~is_close
    signs = [
        has_course & ~follows & (shared >= 3),
        ((logs < low) | (logs > high)).sum(axis=0) > 0.8 * scales.present,
        (median < low - unit) | (median > high + unit),
        is_complete & (np.abs(median - np.median(cells)) > 1.2 * unit) & ~follows,
        has_other_spread,
        is_written_otherwise,
        are_counts,
        are_counts & (decimals > 0).all(),
        is_sorted,
        is_sorted & (len(values) >= 12),
        is_signed & (scales.present >= 10) & ~(values < 0).any(axis=0),
    ]
    points = np.sum(signs, axis=0).astype(float)
    is_blank = (scales.present < np.median(scales.present[core]) - 0.25 * len(values)) & (median < np.median(cells))
    points -= 2 * (is_blank & ~are_counts)
    points[is_close | (follows & (points < 2) & ~has_other_spread)] = 0
    points[follows & ~is_close & (points >= 2)] += 1
    points[is_close & is_complete & (not is_signed) & (np.abs(shift) > _SUSPECT_LEVEL)] = 1
    points = np.maximum(points, is_written_otherwise & (scales.present >= 8) & ~is_blank & (scatter > 1.5 * usual))
    is_constant = is_enough & (spread < 1e-9) & ~is_blank
    is_far = (np.abs(shift) > _OTHER_UNIT) & ~is_blank
    is_other = is_constant | ((not is_signed) & is_enough & ((scales.signed & ~follows) | is_far))
    points[is_other] = _UNLIKE_AMID_SAMPLES
    points[scales.present == 0] = 0
    return np.maximum(points, 0), follows, core


def _named_like(names: Sequence[str], core: Mask) -> list[bool]:
    """Whether each name is a raw file's, a blank's or a pool's, or differs from a sample's only in its numbers."""
    stems = {stem(name) for name, is_core in zip(names, core, strict=True) if is_core and re.search(r"\d", name)}
    return [(stem(name) in stems and stem(name) != name) or names_a_run(name) for name in names]


def names_a_run(name: str) -> bool:
    return known.run_name(name) != name or known.word_in(re.sub(r"\d+", " ", name), known.SPECIAL_RUN) is not None
