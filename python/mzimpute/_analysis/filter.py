"""The 80% rule and its group-wise variant."""

from __future__ import annotations

import sys
from typing import Any, Literal, TypeVar, overload

import numpy as np

from mzimpute._base.errors import DataError, counted
from mzimpute._base.runtime import someone_is_watching
from mzimpute._data.containers import Features, Unwrapped
from mzimpute._imputation.arguments import number, opened

Data = TypeVar("Data")

_MOST_NAMED = 5


@overload
def filter_features(
    data: Data,
    min_present: float = ...,
    *,
    groups: Any = ...,
    blanks: Any = ...,
    features: Features = ...,
    layer: str | None = ...,
    zero_is_missing: bool = ...,
    return_dropped: Literal[False] = ...,
    verbose: bool | None = ...,
) -> Data: ...
@overload
def filter_features(
    data: Data,
    min_present: float = ...,
    *,
    groups: Any = ...,
    blanks: Any = ...,
    features: Features = ...,
    layer: str | None = ...,
    zero_is_missing: bool = ...,
    return_dropped: Literal[True],
    verbose: bool | None = ...,
) -> tuple[Data, list[Any]]: ...
def filter_features(
    data: Any,
    min_present: float = 0.8,
    *,
    groups: Any = None,
    blanks: Any = None,
    features: Features = "rows",
    layer: str | None = None,
    zero_is_missing: bool = False,
    return_dropped: bool = False,
    verbose: bool | None = None,
) -> Any:
    """Drop the features that have too few values: the 80% rule, or with groups the modified rule.

    Args:
        data: Any input of `impute`.
        min_present: The share of samples, from 0 to 1, in which a feature must have a value.
        groups: A label for each sample, or a mapping from sample id to label. A feature then stays if it reaches
            the share in any one group; samples without a label are not counted. None takes the groups that a
            `Table` carries, and False ignores them.
        blanks: As for `impute`. Blanks are not counted.
        features: "rows" or "columns".
        layer: The layer of an AnnData whose gaps count, instead of `X`.
        zero_is_missing: Whether a zero counts as a gap.
        return_dropped: Also return the ids of the dropped features, or their positions if they have no ids.
        verbose: Whether to say on standard error what was dropped. None does so on a terminal or in a notebook.

    Returns:
        The same kind of object with the features that stay, and with `return_dropped` a list of the others.

    Raises:
        DataError: No feature would stay.

    >>> import numpy as np, mzimpute as mz
    >>> table = np.array([[1, 2, 3, 4], [1, 2, np.nan, np.nan], [1, np.nan, 3, np.nan]])
    >>> mz.filter_features(table, groups=list("aabb"), return_dropped=True, verbose=False)[1]
    [2]
    """
    min_present = number("min_present", min_present, 0, 1)
    table, problem = opened(data, features, layer=layer, zero_is_missing=zero_is_missing, groups=groups, blanks=blanks)
    material = problem.design.material(problem.values.shape[1])
    present, design = ~np.isnan(problem.values)[:, material], problem.design.cut(samples=material)
    if design.groups is not None:
        shares = [present[:, design.groups == code].mean(axis=1) for code in range(len(design.group_names))]
        share, where = np.max(shares, axis=0), "the samples of every group"
    else:
        share, where = present.mean(axis=1), "the samples"
    where += "" if material.all() else ", blanks aside"
    keep = share >= min_present - 1e-12  # a share such as 1 - 0.7 is not exact
    reason = f"present in under {100 * min_present:g}% of {where}"
    if not keep.any():
        raise DataError(f"every feature is {reason}; the fullest reaches {100 * share.max():.4g}%. Lower min_present")
    ids = range(len(keep)) if table.feature_ids is None else table.feature_ids
    dropped = [ids[index] for index in np.flatnonzero(~keep).tolist()]
    if verbose or (verbose is None and someone_is_watching()):
        print(_message(table, dropped, reason), file=sys.stderr)
    kept = table.keep_features(keep)
    return (kept, dropped) if return_dropped else kept


def _message(table: Unwrapped, dropped: list[Any], reason: str) -> str:
    message = f"Dropped {len(dropped):,} of {counted(len(table.values), 'feature')}, {reason}"
    if not dropped:
        return message
    named = ", ".join(repr(name) for name in dropped[:_MOST_NAMED])
    more = f" and {len(dropped) - _MOST_NAMED:,} more" if len(dropped) > _MOST_NAMED else ""
    return f"{message}: {'at index ' if table.feature_ids is None else ''}{named}{more}"
