"""Ways to lose observed values. Each gives the fate of every cell, and counts shares among the observed ones."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mzimpute import _core
from mzimpute._base.arrays import Floats
from mzimpute._base.runtime import Runtime

Fates: TypeAlias = NDArray[np.uint8]
Generator: TypeAlias = np.random.Generator

# As `Fate` in the core.
KEPT, RANDOM, CENSORED = 0, 1, 2


def count(values: Floats, share: float) -> int:
    """That share of the observed cells."""
    return round(share * np.count_nonzero(~np.isnan(values)))


def ranks(values: Floats) -> NDArray[np.intp]:
    """Each cell's place in its feature, from 0 for the lowest; gaps come last."""
    places = np.empty(values.shape, np.intp)
    np.put_along_axis(places, np.argsort(values, axis=1, kind="stable"), np.arange(values.shape[1]), axis=1)
    return places


def lose_lowest(fates: Fates, scores: Floats, cells: int, fate: int) -> Fates:
    """Give `fate` to that many kept cells, those with the lowest scores. A NaN score spares a cell."""
    free = np.flatnonzero((fates == KEPT) & ~np.isnan(scores))
    if 0 < cells < len(free):
        free = free[np.argpartition(scores.ravel()[free], cells)]
    fates.ravel()[free[: max(cells, 0)]] = fate
    return fates


def below_limit(values: Floats, scores: Floats, below: float, random: float, rng: Generator) -> Fates:
    """The share `below` with the lowest scores is censored; then the share `random` goes at random."""
    fates = lose_lowest(np.zeros(values.shape, np.uint8), scores, count(values, below), CENSORED)
    draws = np.where(np.isnan(values), np.nan, rng.random(values.shape))
    return lose_lowest(fates, draws, count(values, random), RANDOM)


def per_feature(values: Floats, share: float, cut: tuple[float, float], rng: Generator) -> Fates:
    """That share of the features loses the values below a quantile drawn from `cut`."""
    observed = (~np.isnan(values)).sum(axis=1)
    quantiles = rng.uniform(*cut, len(values)) * (rng.permutation(len(values)) < round(share * len(values)))
    lost = np.ceil(quantiles * np.maximum(observed - 1, 0))
    return np.where(ranks(values) < lost[:, None], CENSORED, KEPT).astype(np.uint8)


def dropout(values: Floats, share: float, softness: float, spread: float, random: float, rng: Generator) -> Fates:
    """A limit that each cell meets with noise of sd `softness`, and that varies by feature with sd `spread`."""
    noisy = values + rng.normal(0, softness, values.shape) + rng.normal(0, spread, (len(values), 1))
    return below_limit(values, noisy, share, random, rng)


def mixed(values: Floats, total: float, alpha: float, beta: float, gamma: float, rng: Generator) -> Fates:
    """Mixed missingness; the parameters are in percent."""
    runner = Runtime(int(rng.integers(2**63)), threads=1).runner
    return _core.mixed_gaps(runner, values, total, alpha, beta, gamma)
