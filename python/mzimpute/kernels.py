"""The building blocks of the KNN methods, for use in other tools. Rows are compared; NaN is missing."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mzimpute import _core
from mzimpute._base.arrays import Floats
from mzimpute._base.errors import DataError
from mzimpute._base.options import Option, checked
from mzimpute._base.runtime import Runtime, reserve
from mzimpute._data.containers import unwrap
from mzimpute._imputation.methods.knn import BOUND, K
from mzimpute._imputation.prepare import prepare

__all__ = ["fit_truncated_normal", "masked_correlation", "nearest_neighbours"]

_METRIC = Option("metric", str, "correlation", "", ("correlation", "euclidean"))


def masked_correlation(a: Any, b: Any = None, *, threads: int | None = None) -> Floats:
    """Pearson's r of each row of `a` with each row of `b` (by default `a`), on the columns that both have.

    The result is rows of `a` x rows of `b`. It is NaN where a pair shares under 3 columns, or one is constant there.

    >>> masked_correlation([[1, 2, 3, 9]], [[6, 4, 2, None], [1, 1, 1, 1]]).round(6)
    array([[-1., nan]])
    """
    runtime = Runtime(threads=threads)
    left = _matrix(a, runtime)
    return _core.masked_correlation(runtime.runner, left, left if b is None else _matrix(b, runtime))


def nearest_neighbours(
    data: Any, k: int = 10, *, metric: Literal["correlation", "euclidean"] = "correlation", threads: int | None = None
) -> tuple[NDArray[np.int64], Floats]:
    """The exact `k` nearest other rows of each row, without holding a rows x rows matrix.

    The distance is 1 - |r| or the root of the mean squared difference, on the columns that both rows have.

    Returns:
        Indices and distances, both rows x `k`, nearest first, ties to the lower index. A row with fewer
        neighbours is padded with -1 and NaN.

    >>> indices, distances = nearest_neighbours([[0, 0], [3, None], [1, 1]], 1, metric="euclidean")
    >>> indices[:, 0].tolist(), distances[:, 0].tolist()
    ([2, 2, 0], [1.0, 2.0, 1.0])
    """
    runtime = Runtime(threads=threads)
    values, k = _matrix(data, runtime), checked(K, k)
    reserve(48.0 * len(values) * k, f"{k:,} neighbours for each of {len(values):,} rows")
    return _core.nearest(runtime.runner, values, k, checked(_METRIC, metric) == "correlation")


def fit_truncated_normal(values: ArrayLike, lod: float, *, bound: float = 0.5) -> tuple[float, float]:
    """The maximum-likelihood mean and sd of a normal truncated below at `lod`, with (lod - mean) / sd <= `bound`.

    >>> mean, sd = fit_truncated_normal([10.1, 10.4, 10.9, 11.3, 12.0], lod=10)
    >>> mean < 10.94
    True
    """
    if np.ndim(values) != 1:
        raise DataError(f"values must have 1 dimension, got {np.ndim(values)}")
    row = _matrix(np.asanyarray(values)[None], Runtime())[0]
    return _core.fit_truncated_normal(row, checked(Option("lod", float, 0.0, ""), lod), checked(BOUND, bound))


def _matrix(data: Any, runtime: Runtime) -> Floats:
    return prepare(unwrap(data), runtime, log=False, assumes_log=False, zero_is_missing=False, groups=None).original
