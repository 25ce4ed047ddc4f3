"""Simulated tables, and gaps whose cause is known.

Each function for gaps takes any input of `impute` and leaves it untouched. Gaps that it already has stay, and
shares count among its observed values.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Generic, Literal, TypeVar, get_args

import numpy as np

from mzimpute._base.arrays import Floats, Mask
from mzimpute._base.errors import DataError, OptionError, unknown
from mzimpute._base.runtime import Runtime, reserve
from mzimpute._data.containers import Features, Unwrapped
from mzimpute._imputation import masking
from mzimpute._imputation.arguments import integer, number, opened
from mzimpute._imputation.impute import impute
from mzimpute._imputation.prepare import Log
from mzimpute._imputation.registry import DEFAULT_METHOD, MethodLike

__all__ = ["Gaps", "censored_gaps", "correlated", "dropout_gaps", "like", "limit_gaps", "mixed_gaps", "random_gaps"]

_Data = TypeVar("_Data")
_Structure = Literal["block", "autoregressive", "mixed"]


@dataclass(frozen=True, eq=False)
class Gaps(Generic[_Data]):
    """A table with values hidden. The masks have the orientation of its numbers.

    Attributes:
        data: The table, of the same kind as the input.
        hidden: True at each cell that was hidden.
        censored: True at each cell that was hidden because it was low. The other hidden cells went at random.
    """

    data: _Data
    hidden: Mask = field(repr=False)
    censored: Mask = field(repr=False)


def correlated(
    n_features: int,
    n_samples: int,
    structure: _Structure = "block",
    *,
    within: float = 0.7,
    between: float = 0.2,
    block_size: int = 20,
    rho: float = 0.9,
    means: tuple[float, float] = (-5, 5),
    seed: int = 0,
) -> Floats:
    """Draw a complete, normal features x samples table with one of the correlation structures of Shah 2017.

    Args:
        n_features, n_samples: The shape.
        structure: "block" has the correlation `within` inside a block and `between` across blocks. "mixed" has
            `-within` between the two halves of a block. "autoregressive" has `rho ** abs(i - j)`. Variances are 1,
            unless the matrix has negative eigenvalues, as "mixed" has at the defaults: they are set to 0.
        block_size: The features per block; even for "mixed". The last block may be cut short.
        means: The range from which the mean of each feature is drawn uniformly.

    >>> import mzimpute as mz
    >>> mz.simulate.correlated(400, 50, "mixed").shape
    (400, 50)
    """
    if structure not in get_args(_Structure):
        raise unknown("structure", structure, get_args(_Structure))
    n_features, n_samples = integer("n_features", n_features), integer("n_samples", n_samples)
    within, between = number("within", within, -1, 1), number("between", between, -1, 1)
    size, rho, rng = integer("block_size", block_size), number("rho", rho, -1, 1), _generator(seed, "correlated")
    if structure == "mixed" and size % 2:
        raise OptionError(f"block_size must be even for the mixed structure, got {size}")
    reserve(32.0 * (n_features + size) * n_samples, f"a table of {n_features:,} x {n_samples:,}")
    levels = rng.uniform(*_range("means", means, None, None), (n_features, 1))
    if structure == "autoregressive":
        values = rng.normal(size=(n_features, n_samples))
        for row in range(1, n_features):
            values[row] = rho * values[row - 1] + np.sqrt(1 - rho**2) * values[row]
        return values + levels
    noise = rng.normal(size=(-(-n_features // size), size, n_samples))
    return _in_blocks(noise, within, between, structure == "mixed").reshape(-1, n_samples)[:n_features] + levels


def _in_blocks(noise: Floats, within: float, between: float, mixed: bool) -> Floats:
    """Scale each eigenspace of the correlation matrix by the root of its eigenvalue, without forming the matrix."""
    blocks, size, _ = noise.shape
    overall, per_block = noise.mean(axis=(0, 1)), noise.mean(axis=1, keepdims=True)
    signs = np.where(np.arange(size) < size / 2, 1.0, -1.0)[:, None] * mixed
    contrast = signs * (signs * noise).mean(axis=1, keepdims=True)
    of_blocks = 1 - within + size * ((0 if mixed else within) - between)
    eigenvalues = [1 - within, 1 - within + size * within, of_blocks, of_blocks + blocks * size * between]
    roots = np.sqrt(np.maximum(eigenvalues, 0))
    values: Floats = roots[0] * (noise - per_block - contrast) + roots[1] * contrast
    values += roots[2] * (per_block - overall) + roots[3] * overall
    return values


def like(
    data: Any,
    n_samples: int | None = None,
    *,
    method: MethodLike = DEFAULT_METHOD,
    features: Features = "rows",
    log: Log = "auto",
    zero_is_missing: bool = False,
    seed: int = 0,
) -> Floats:
    """Draw complete new samples with the means, variances and correlations of a real table.

    The gaps of `data` are filled by `method`. The draws are normal on the log scale. Their correlations are
    shrunk toward 0 by the oracle approximating rule (Chen 2010), because few samples overstate them.

    Returns:
        An array with the features, scale and orientation of `data`, and `n_samples` samples (by default as many).
    """
    table, problem = opened(data, features, log=log, zero_is_missing=zero_is_missing)
    values, rng = problem.values[:, ~np.isnan(problem.values).all(axis=0)], _generator(seed, "like")
    rows, columns = values.shape
    n_samples = integer("n_samples", problem.values.shape[1] if n_samples is None else n_samples)
    reserve(8.0 * (3 * rows + columns) * n_samples, f"a table of {rows:,} x {n_samples:,}")
    if columns < 2:
        raise DataError(f"a variance needs 2 samples with values, but the table has {columns}")
    empty = np.isnan(values).all(axis=1)
    if empty.any():
        raise DataError(f"{table.name(0, int(empty.argmax()))} has no value to resemble: use filter_features first")
    values = impute(values, method, log=False, seed=seed)
    mean, sd = values.mean(axis=1, keepdims=True), values.std(axis=1, ddof=1, keepdims=True)
    root = (values - mean) / np.where(sd > 0, sd, 1) / np.sqrt(columns - 1)
    squares = float(np.sum((root.T @ root if columns < rows else root @ root.T) ** 2))
    shrinkage = min(1.0, (squares + rows**2) / (columns * max(squares - rows, 1e-12)))
    draws = np.sqrt(1 - shrinkage) * root @ rng.normal(size=(columns, n_samples))
    draws = mean + sd * (draws + np.sqrt(shrinkage) * rng.normal(size=draws.shape))
    return table.oriented(np.exp2(draws) if problem.logged else draws)


def random_gaps(data: _Data, share: float, *, features: Features = "rows", seed: int = 0) -> Gaps[_Data]:
    """Hide `share` (0 to 1) of the values completely at random.

    >>> import mzimpute as mz
    >>> int(mz.simulate.random_gaps(mz.simulate.correlated(40, 10), 0.2).hidden.sum())
    80
    """
    return limit_gaps(data, 0, random=number("share", share, 0, 1), features=features, seed=seed)


def censored_gaps(
    data: _Data,
    share_of_features: float,
    *,
    cut: tuple[float, float] = (0.3, 0.6),
    features: Features = "rows",
    seed: int = 0,
) -> Gaps[_Data]:
    """Pick features at random; each loses the values below a quantile drawn from the range `cut` (Wei 2018)."""
    table, problem = opened(data, features)
    share = number("share_of_features", share_of_features, 0, 1)
    return _hidden(table, masking.per_feature(problem.values, share, _range("cut", cut, 0, 1), _generator(seed)))


def limit_gaps(
    data: _Data, share: float, *, random: float = 0.0, features: Features = "rows", seed: int = 0
) -> Gaps[_Data]:
    """Hide the lowest `share` of the whole table, then a further share `random` at random (Shah 2017)."""
    table, problem = opened(data, features)
    return _hidden(
        table, masking.below_limit(problem.values, problem.values, *_shares(share, random), _generator(seed))
    )


def dropout_gaps(
    data: _Data,
    share: float,
    *,
    random: float = 0.0,
    softness: float = 0.7,
    spread: float = 0.7,
    features: Features = "rows",
    log: Log = "auto",
    seed: int = 0,
) -> Gaps[_Data]:
    """Hide `share` of the values, the likelier the lower they are, then a further share `random` at random.

    A value goes with probability `Phi((limit - value) / softness)`, and the limit varies from feature to feature
    with the sd `spread`. Both are in log2 units for raw intensities, else in the table's.
    """
    table, problem = opened(data, features, log=log)
    share, random = _shares(share, random)
    softness, spread = number("softness", softness), number("spread", spread)
    return _hidden(table, masking.dropout(problem.values, share, softness, spread, random, _generator(seed)))


def mixed_gaps(
    data: _Data,
    share: float,
    *,
    alpha: float = 30,
    beta: float = 70,
    gamma: float = 23,
    features: Features = "rows",
    log: Log = "auto",
    seed: int = 0,
) -> Gaps[_Data]:
    """Hide `share` (0 to 1) of the values by mixed missingness (Lee 2018, Dekermanjian 2022).

    The `alpha` percent of features with the lowest mean are censored. The lowest `beta` percent of those lose
    `gamma` percent of their values, from the bottom, and the others half as much. The rest goes at random.
    """
    table, problem = opened(data, features, log=log)
    total = 100 * number("share", share, 0, 1)
    mixture = number("alpha", alpha, 0, 100), number("beta", beta, 0, 100), number("gamma", gamma, 0, 90)
    return _hidden(table, masking.mixed(problem.values, total, *mixture, _generator(seed)))


def _hidden(table: Unwrapped, fates: masking.Fates) -> Gaps[Any]:
    hidden = fates != masking.KEPT
    data = table.rebuild(table.oriented(np.where(hidden, np.nan, table.values)))
    return Gaps(data, table.oriented(hidden), table.oriented(fates == masking.CENSORED))


def _generator(seed: int, purpose: str = "gaps") -> np.random.Generator:
    """A stream for each purpose, so that gaps are independent of a table drawn with the same seed."""
    return np.random.default_rng([Runtime(seed).seed, *purpose.encode()])


def _shares(share: float, random: float) -> tuple[float, float]:
    share, random = number("share", share, 0, 1), number("random", random, 0, 1)
    if share + random > 1 + 1e-12:
        raise OptionError(f"share and random must not add up to more than 1, got {share:g} and {random:g}")
    return share, random


def _range(name: str, pair: Any, minimum: float | None, maximum: float | None) -> tuple[float, float]:
    if np.shape(pair) != (2,):
        raise OptionError(f"{name} must be a pair of numbers, got {pair!r:.80}")
    low, high = sorted(number(name, end, minimum, maximum) for end in pair)
    return low, high
