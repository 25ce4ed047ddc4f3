"""Arguments with a value for each sample or feature, put in the table's order when they carry names."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Set
from typing import Any

from mzimpute._base.errors import NOUNS, OptionError, counted
from mzimpute._data.containers import Unwrapped


def is_series(value: Any) -> bool:
    """Whether this is a pandas Series, without importing pandas."""
    return isinstance(value, getattr(sys.modules.get("pandas"), "Series", ()))


def is_sequence(value: Any) -> bool:
    """Whether this holds labels in an order, along one dimension."""
    return hasattr(value, "__len__") and not isinstance(value, str | Set) and len(getattr(value, "shape", (0,))) == 1


def group_labels(groups: Any, table: Unwrapped) -> Any:
    """A label for each sample, or None. None stands for the table's own groups, and False for no groups."""
    groups = table.groups if groups is None else groups
    if groups is None or groups is False:
        return None
    samples = table.values.shape[1]
    groups = _by_name("groups", groups, table, 1)
    if isinstance(groups, Mapping):
        ids = range(samples) if table.sample_ids is None else table.sample_ids
        absent = [name for name in ids if name not in groups]
        if absent:
            raise OptionError(f"groups has no label for {counted(len(absent), 'sample')}, such as {absent[0]!r}")
        groups = [groups[name] for name in ids]
    if not is_sequence(groups):
        got = f"a {type(groups).__name__} of shape {groups.shape}" if hasattr(groups, "shape") else repr(groups)
        raise OptionError(f"groups must hold one label for each sample, got {got:.80}")
    if len(groups) != samples:
        raise OptionError(f"groups has {counted(len(groups), 'label')}, but the table has {counted(samples, 'sample')}")
    return groups


def in_feature_order(options: Mapping[str, Any], table: Unwrapped) -> dict[str, Any]:
    """A method's options, and those of the methods inside it."""
    return {
        name: in_feature_order(value, table)
        if isinstance(value, Mapping) and str(name).endswith(("_options", "Args"))
        else _by_name(name, value, table, 0)
        for name, value in options.items()
    }


def _by_name(name: str, value: Any, table: Unwrapped, axis: int) -> Any:
    """Match a pandas Series that is indexed by the table's ids. Numbers in an index may be mere row numbers."""
    ids = (table.feature_ids, table.sample_ids)[axis]
    if ids is None or not is_series(value):
        return value
    index = value.index.tolist()
    places = {label: place for place, label in enumerate(index)}
    if index == list(ids) or not any(isinstance(label, str) and label in places for label in ids):
        return value
    absent = [label for label in ids if label not in places]
    if absent:
        raise OptionError(f"{name} has nothing for {counted(len(absent), NOUNS[axis])}, such as {absent[0]!r}")
    if len(places) < len(index):
        raise OptionError(f"{name} repeats names in its index, so it cannot be matched: pass a list in table order")
    return value.iloc[[places[label] for label in ids]]
