"""How near a filled table comes to the truth: the measures of Shah 2017, Wei 2018 and Dekermanjian 2022.

`truth` and `filled` are any inputs of `impute`, and their values are used as given: take the log first.
`hidden` is True at the cells to score, in their orientation. Cells that `truth` lacks are left out of both
tables. A measure that the data do not define, such as the NRMSE of one cell, is NaN.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mzimpute._analysis import scoring
from mzimpute._base.arrays import Floats, Mask
from mzimpute._base.errors import DataError, OptionError, counted
from mzimpute._base.runtime import Runtime
from mzimpute._data.containers import Features
from mzimpute._imputation.arguments import number, opened, require_same_shape

__all__ = ["log_p_correlation", "mlci", "nrmse", "pca_procrustes", "pls_procrustes", "rmse", "sum_of_ranks"]

_Name = TypeVar("_Name")


def rmse(truth: Any, filled: Any, hidden: Any, *, features: Features = "rows") -> float:
    """The root mean squared error over the hidden cells.

    >>> import mzimpute as mz
    >>> mz.metrics.rmse([[1, 2], [3, 4]], [[1, 5], [3, 1]], [[False, True], [False, True]])
    3.0
    """
    pair = _pair(truth, filled, features, hidden)
    return scoring.rmse(pair.truth, pair.filled, pair.hidden)


def nrmse(truth: Any, filled: Any, hidden: Any, *, standardize: bool = False, features: Features = "rows") -> float:
    """The RMSE over the sd of the true hidden values.

    With `standardize`, each feature is first scaled by its true mean and sd, as Wei does.
    """
    pair = _pair(truth, filled, features, hidden)
    return (scoring.standardized_nrmse if standardize else scoring.nrmse)(pair.truth, pair.filled, pair.hidden)


def sum_of_ranks(
    truth: Any, filled: Mapping[_Name, Any], hidden: Any, *, features: Features = "rows"
) -> dict[_Name, float]:
    """Rank the methods by NRMSE in each feature with two or more hidden cells, and add up each one's ranks.

    `filled` maps each method's name to its table. Ties share their ranks, and lower is better.
    """
    if not isinstance(filled, Mapping):
        raise OptionError(f"filled must map each method's name to its table, got a {type(filled).__name__}")
    pairs = (_pair(truth, table, features, hidden) for table in filled.values())
    errors = [scoring.feature_nrmse(pair.truth, pair.filled, pair.hidden) for pair in pairs]
    return dict(zip(filled, scoring.sum_of_ranks(errors), strict=True))


def pca_procrustes(truth: Any, filled: Any, *, features: Features = "rows") -> float:
    """How far the samples move on the first two principal components of the autoscaled table, from 0 to 1."""
    pair = _pair(truth, filled, features)
    return scoring.procrustes(*(scoring.pca_scores(values, Runtime()) for values in (pair.truth, pair.filled)))


def pls_procrustes(truth: Any, filled: Any, groups: Any = None, *, features: Features = "rows") -> float:
    """As `pca_procrustes`, on the first two PLS-DA components. A `Table` brings its own `groups`."""
    pair = _pair(truth, filled, features, groups=groups)
    scores = (scoring.pls_scores(values, pair.codes(), Runtime()) for values in (pair.truth, pair.filled))
    return scoring.procrustes(*scores)


def log_p_correlation(
    truth: Any, filled: Any, hidden: Any, groups: Any = None, *, features: Features = "rows"
) -> float:
    """Pearson's r between the true and the filled table's log p-values, over the features with hidden cells.

    The test is Welch's t-test, and for more than two groups Welch's analysis of variance.
    """
    pair = _pair(truth, filled, features, hidden, groups)
    return scoring.log_p_correlation(*pair.p_values(), pair.hidden)


def mlci(truth: Any, filled: Any, groups: Any = None, *, alpha: float = 0.05, features: Features = "rows") -> float:
    """The metabolite list concordance index: sensitivity + specificity - 1 of the features with p < `alpha`."""
    return scoring.mlci(*_pair(truth, filled, features, groups=groups).p_values(), number("alpha", alpha, 0, 1))


class _Pair(NamedTuple):
    truth: Floats
    filled: Floats
    hidden: Mask
    groups: scoring.Codes | None

    def codes(self) -> scoring.Codes:
        if self.groups is None or not scoring.testable_groups(self.groups):
            raise OptionError("this measure needs groups, at least two of them with two or more samples")
        return self.groups

    def p_values(self) -> tuple[Floats, Floats]:
        members = scoring.testable_groups(self.codes())
        return scoring.p_values(self.truth, members), scoring.p_values(self.filled, members)


def _pair(truth: Any, filled: Any, features: Features, hidden: Any = ..., groups: Any = None) -> _Pair:
    (table, true), (_, found) = opened(truth, features, groups=groups), opened(filled, features)
    shape = table.oriented(true.values).shape
    require_same_shape("truth", shape, "filled", table.oriented(found.values).shape)
    known = scored = ~np.isnan(true.values)
    if hidden is not ...:
        hidden = np.asarray(hidden)
        if hidden.dtype != bool:
            raise OptionError(f"hidden must be a mask of True and False, got an array of {hidden.dtype}")
        require_same_shape("truth", shape, "hidden", hidden.shape)
        scored = known & table.oriented(hidden)
    left = scored & np.isnan(found.values)
    if left.any():
        raise DataError(f"filled still lacks {counted(int(left.sum()), 'value')}, first at {table.name_first(left)}")
    return _Pair(true.values, np.where(known, found.values, np.nan), scored, true.design.groups)
