"""The measures on checked features x samples matrices. A measure that the data do not define is NaN."""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mzimpute import _core
from mzimpute._base.arrays import Floats, Mask
from mzimpute._base.runtime import Runtime

Codes: TypeAlias = NDArray[np.int64]


def moments(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Count, mean and variance of each row's observed values. The variance is NaN below two, and 0 if all agree."""
    observed = ~np.isnan(values)
    count = observed.sum(axis=1).astype(np.float64)
    origin = np.fmin.reduce(values, axis=1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        offset = np.where(observed, values - origin, 0).sum(axis=1, keepdims=True) / count[:, None]
        squares = np.where(observed, (values - origin - offset) ** 2, 0).sum(axis=1)
        return count, (origin + offset)[:, 0], np.where(count > 1, squares / (count - 1), np.nan)


def root_mean_square(values: Floats) -> float:
    """Scaled first, so that no square overflows or vanishes."""
    largest = float(np.abs(values).max()) if values.size else math.nan
    return largest * math.sqrt(np.mean((values / largest) ** 2)) if 0 < largest < math.inf else largest


def rmse(truth: Floats, filled: Floats, hidden: Mask) -> float:
    return root_mean_square(filled[hidden] - truth[hidden])


def nrmse(truth: Floats, filled: Floats, hidden: Mask) -> float:
    true = truth[hidden]
    if true.size < 2 or true.min() == true.max():
        return math.nan
    return rmse(truth, filled, hidden) / (root_mean_square(true - true.mean()) * math.sqrt(true.size / (true.size - 1)))


def standardized_nrmse(truth: Floats, filled: Floats, hidden: Mask) -> float:
    _, mean, variance = moments(truth)
    varies = variance > 0
    mean, sd = mean[varies, None], np.sqrt(variance[varies, None])
    return nrmse((truth[varies] - mean) / sd, (filled[varies] - mean) / sd, hidden[varies])


def feature_nrmse(truth: Floats, filled: Floats, hidden: Mask) -> Floats:
    """For the features whose hidden values differ, which depends on `truth` and `hidden` alone."""
    count, _, variance = moments(np.where(hidden, truth, np.nan))
    varies = variance > 0
    with np.errstate(over="ignore", invalid="ignore"):
        squares = (np.where(hidden, filled - truth, 0)[varies] ** 2).sum(axis=1)
        errors: Floats = np.sqrt(squares / count[varies] / variance[varies])
    return errors


def sum_of_ranks(errors: list[Floats]) -> list[float]:
    """From each method's `feature_nrmse`."""
    table = np.array(errors)
    if not table.size or np.isnan(table).any():
        return [math.nan] * len(errors)
    # Counted here, because importing scipy.stats takes longer than a small evaluation.
    return [float((table < row).sum() + ((table == row).sum() + row.size) / 2) for row in table]


def pca_scores(values: Floats, runtime: Runtime) -> Floats:
    return _core.pca_scores(runtime.runner, values)


def pls_scores(values: Floats, groups: Codes, runtime: Runtime) -> Floats:
    """For the samples with a label."""
    labelled = groups >= 0
    indicators = (np.unique(groups[labelled])[:, None] == groups[labelled]).astype(np.float64)
    return _core.pls_scores(runtime.runner, np.ascontiguousarray(values[:, labelled]), indicators)


def procrustes(first: Floats, second: Floats) -> float:
    """The symmetric Procrustes sum of squares of two centred sets of points."""
    size = math.sqrt(np.sum(first**2) * np.sum(second**2))
    if size == 0:
        return math.nan
    cross = np.einsum("si,sj->ij", first, second) / size
    return max(0.0, 1 - float(np.linalg.svd(cross, compute_uv=False).sum()) ** 2)


def testable_groups(groups: Codes | None) -> list[Mask]:
    """The samples of each group that has a variance; none unless there are two such groups."""
    if groups is None:
        return []
    members = [groups == code for code in np.flatnonzero(np.bincount(groups[groups >= 0]) >= 2)]
    return members if len(members) >= 2 else []


def p_values(values: Floats, members: list[Mask]) -> Floats:
    """Welch's test of each feature: his analysis of variance, which for two groups is his t-test."""
    from scipy.special import fdtrc

    count, mean, variance = np.stack([moments(values[:, samples]) for samples in members], axis=1)
    usable = count >= 2
    groups = usable.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        # A constant group, as a substitution makes, is the limit of a tiny variance.
        variance = np.maximum(variance, 1e-20 * np.fmax.reduce(variance, axis=0))
        weight, mean = np.where(usable, count / variance, 0), np.where(usable, mean, 0)
        share = weight / weight.sum(axis=0)
        among = (weight * (mean - (share * mean).sum(axis=0)) ** 2).sum(axis=0) / (groups - 1)
        spread = np.where(usable, (1 - share) ** 2 / (count - 1), 0).sum(axis=0) / (groups**2 - 1)
        p: Floats = fdtrc(groups - 1, 1 / (3 * spread), among / (1 + 2 * (groups - 2) * spread))
    return np.where(groups >= 2, p, np.nan)


def log_p_correlation(true: Floats, found: Floats, hidden: Mask) -> float:
    """From the p-values of the complete and of the filled table."""
    pairs = np.stack([true, found])[:, hidden.any(axis=1)]
    logs = np.log(np.maximum(pairs[:, ~np.isnan(pairs).any(axis=0)], np.finfo(np.float64).tiny))
    if logs.shape[1] < 3 or not np.ptp(logs, axis=1).all():
        return math.nan
    first, second = logs - logs.mean(axis=1, keepdims=True)
    return float(np.sum(first * second) / math.sqrt(np.sum(first**2) * np.sum(second**2)))


def mlci(true: Floats, found: Floats, alpha: float) -> float:
    """From the p-values of the complete and of the filled table."""
    tested = ~np.isnan(true)
    should, does = true[tested] < alpha, found[tested] < alpha
    if should.all() or not should.any():
        return math.nan
    return float(does[should].mean() - does[~should].mean())
