"""The ways in which an evaluation hides values. A level is the share of the observed values to hide."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mzimpute._analysis.evaluation.blocks import Blocks
from mzimpute._analysis.scoring import moments
from mzimpute._base.arrays import Floats, Mask
from mzimpute._data.design import Design
from mzimpute._imputation import masking
from mzimpute._imputation.masking import CENSORED, KEPT, RANDOM, Fates, Generator

SCENARIOS = ("own", "random", "censored", "detection_limit", "mixed", "soft_limit")
MOST_LEVEL = 0.6

# A feature keeps this many values, so that every method has something to work with.
_LEAST_KEPT = 2
_WEI_CUT = (0.3, 0.6)
_SHAH_MOST_MISSING = 0.75


@dataclass(frozen=True)
class Pattern:
    """What a table's own gaps look like.

    Attributes:
        blocks: The gaps that span whole blocks of samples, if there are such. All else describes the other gaps.
        censored: The share of the gaps that lie below a limit.
        shared: How far that limit is one for the whole table, from 0 to 1: the part of the variance of the
            features' censored shares that their mean intensity explains.
        depth: The share of its cells that each feature lost to a limit.
        per_feature, per_sample: The rates of random loss.
    """

    blocks: Blocks | None
    censored: float
    shared: float
    depth: Floats
    per_feature: Floats
    per_sample: Floats

    @classmethod
    def of(cls, values: Floats, below_limit: Floats, design: Design) -> Pattern:
        """From a table with gaps, and the probability that each was censored."""
        from scipy.optimize import isotonic_regression

        blocks = Blocks.of(values, below_limit, design)
        gaps = np.isnan(values) if blocks is None else np.isnan(values) & ~blocks.gaps
        censored = np.where(gaps, np.nan_to_num(below_limit), 0)
        depth = censored.mean(axis=1)
        by_mean = depth[np.argsort(moments(values)[1], kind="stable")]
        explained = isotonic_regression(by_mean, increasing=False).x.var()
        shared = min(1.0, explained / depth.var()) if depth.var() > 0 else 0.0
        # One gap's worth of prior, so that no line is exempt.
        rates = [((gaps - censored).sum(axis=axis) + 1) / gaps.shape[axis] for axis in (1, 0)]
        return cls(blocks, float(censored.sum() / max(gaps.sum(), 1)), float(shared), depth, *rates)


def hide(values: Floats, scenario: str, level: float, pattern: Pattern | None, rng: Generator) -> Fates:
    """The fate of every cell in one case."""
    if scenario == "own":
        assert pattern is not None
        fates = _imitate(values, level, pattern, rng)
    elif scenario == "random":
        fates = masking.below_limit(values, values, 0, level, rng)
    elif scenario == "censored":
        # Above a level of 45% every feature is cut, so the cuts deepen instead.
        share, deeper = min(1.0, level / 0.45), max(0.0, level - 0.45)
        fates = masking.per_feature(values, share, (_WEI_CUT[0] + deeper, _WEI_CUT[1] + deeper), rng)
    elif scenario == "detection_limit":
        fates = masking.below_limit(values, values, 2 * level / 3, level / 3, rng)
    elif scenario == "mixed":
        # Half of the gaps are censored, until gamma reaches the top of the paper's range.
        fates = masking.mixed(values, 100 * level, 30, 70, min(60, 50 * level / 0.255), rng)
    else:
        fates = masking.dropout(values, 0.9 * level, 0.7, 0.7, 0.1 * level, rng)
    return fates if scenario == "detection_limit" else _spare(values, fates)


def features_to_keep(values: Floats, scenario: str, fates: Fates) -> Mask:
    """Shah drops the features that the limit leaves over 75% missing; sparing their values would blur it."""
    if scenario != "detection_limit":
        return np.ones(len(values), bool)
    left = (~np.isnan(values) & (fates == KEPT)).sum(axis=1)
    keep: Mask = left >= max(_LEAST_KEPT, (1 - _SHAH_MOST_MISSING) * values.shape[1])
    return keep


def _spare(values: Floats, fates: Fates) -> Fates:
    """Give a feature with too few values left its highest hidden ones back."""
    lacking = _LEAST_KEPT - (~np.isnan(values) & (fates == KEPT)).sum(axis=1)
    rows = np.flatnonzero(lacking > 0)
    from_top = masking.ranks(np.where(fates[rows] == KEPT, np.nan, -values[rows]))
    fates[rows] = np.where(from_top < lacking[rows, None], KEPT, fates[rows])
    return fates


def _imitate(values: Floats, level: float, pattern: Pattern, rng: Generator) -> Fates:
    """Hide whole blocks as the table lacks them, and then single cells."""
    cells = masking.count(values, level)
    if pattern.blocks is None:
        return _imitate_cells(values, cells, pattern, rng)
    in_blocks = round(pattern.blocks.share * cells)
    fates = pattern.blocks.hide(values, in_blocks, rng)
    others = _imitate_cells(np.where(fates == KEPT, values, np.nan), cells - in_blocks, pattern, rng)
    return np.where(fates == KEPT, _spare(np.where(fates == KEPT, values, np.nan), others), fates)


def _imitate_cells(values: Floats, cells: int, pattern: Pattern, rng: Generator) -> Fates:
    """Raise the table's limit, copy features' own limits to others, and lose the rest at random."""
    censored = round(pattern.censored * cells)
    fates = _copy_limits(values, round((1 - pattern.shared) * censored), pattern.depth, rng)
    # The less intensity explains, the softer the limit.
    variance = moments(values)[2]
    softness = np.sqrt(np.median(variance[variance > 0]) * (1 - pattern.shared)) if (variance > 0).any() else 0.0
    noisy = values + softness * rng.normal(size=values.shape)
    masking.lose_lowest(fates, noisy, censored - int(np.count_nonzero(fates)), CENSORED)
    waits = rng.exponential(size=values.shape) / pattern.per_feature[:, None] / pattern.per_sample
    return masking.lose_lowest(
        fates, np.where(np.isnan(values), np.nan, waits), cells - int(np.count_nonzero(fates)), RANDOM
    )


def _copy_limits(values: Floats, cells: int, depth: Floats, rng: Generator) -> Fates:
    """Censor up to `cells` cells in little-censored features, each as deeply as a feature of the table is."""
    features, samples = values.shape
    lost = np.zeros(features)
    donors = depth[depth * samples >= 0.5]
    if donors.size:
        takers = np.lexsort((rng.permutation(features), np.round(depth * 10)))
        observed = (~np.isnan(values)).sum(axis=1)[takers]
        wanted = np.clip(np.round(rng.choice(donors, features) * observed), 0, np.maximum(observed - _LEAST_KEPT, 0))
        lost[takers] = np.diff(np.minimum(wanted.cumsum(), cells), prepend=0)
    return np.where(masking.ranks(values) < lost[:, None], CENSORED, KEPT).astype(np.uint8)
