"""Arguments with a value for each sample or feature, put in the table's order when they carry names."""

from __future__ import annotations

import re
import sys
from collections.abc import Hashable, Mapping, Set
from numbers import Real
from typing import Any

import numpy as np

from mzimpute._base.arrays import Mask
from mzimpute._base.errors import NOUNS, OptionError, counted
from mzimpute._base.from_r import is_na_label
from mzimpute._data.containers import Unwrapped

# Beside "blank", these words name real samples: a "blank control" is an untreated animal or culture.
_HOLDS_MATERIAL = ("non", "not", "no", "control", "controls", "ctrl", "spiked")


def is_series(value: Any) -> bool:
    """Whether this is a pandas Series, without importing pandas."""
    return isinstance(value, getattr(sys.modules.get("pandas"), "Series", ()))


def is_sequence(value: Any) -> bool:
    """Whether this holds labels in an order, along one dimension."""
    return hasattr(value, "__len__") and not isinstance(value, str | Set) and len(getattr(value, "shape", (0,))) == 1


def is_missing(label: Any) -> bool:
    """Whether this stands for no label: None, NaN, pandas' or R's NA, or empty text."""
    return (
        label is None or type(label).__name__ == "NAType" or is_na_label(label) or bool(label != label or label == "")
    )


def words(text: str) -> set[str]:
    """The words of a label in lower case, however they are joined: "ProcessBlank_2" has "process" and "blank"."""
    return {word.lower() for word in re.findall(r"[A-Z]{2,}s(?![a-z])|[A-Z]?[a-z]+|[A-Z]+(?![a-z])", text)}


def says_blank(label: Any) -> bool:
    """Whether a group or sample type names blanks: "Blank", "solvent blank", "ProcessBlank_2"."""
    found = words(label) if isinstance(label, str) else set()
    return not found.isdisjoint(("blank", "blanks")) and found.isdisjoint(_HOLDS_MATERIAL)


def in_table_order(name: str, labels: Any, table: Unwrapped, axis: int) -> Any:
    """A label for each feature (axis 0) or sample (axis 1), from a sequence, mapping or Series; or None."""
    if labels is None or labels is False:
        return None
    count, noun = table.values.shape[axis], NOUNS[axis]
    labels = _by_name(name, labels, table, axis)
    if isinstance(labels, Mapping):
        ids = _ids(table, axis)
        absent = [key for key in ids if key not in labels]
        if absent:
            known = set(ids)
            stray = next((f"; it names {key!r}, which is no {noun}" for key in labels if key not in known), "")
            raise OptionError(f"{name} has no label for {counted(len(absent), noun)}, such as {absent[0]!r}{stray}")
        labels = [labels[key] for key in ids]
    if not is_sequence(labels):
        got = f"a {type(labels).__name__} of shape {labels.shape}" if hasattr(labels, "shape") else repr(labels)
        raise OptionError(f"{name} must hold one label for each {noun}, got {got:.80}")
    if len(labels) != count:
        raise OptionError(f"{name} has {counted(len(labels), 'label')}, but the table has {counted(count, noun)}")
    return labels


def blank_flags(blanks: Any, table: Unwrapped) -> Mask:
    """True for each blank, from ids (places, if the table has none), or from True or False for each sample."""
    ids = _ids(table, 1)
    if blanks is None or blanks is False:
        return np.zeros(len(ids), bool)
    if isinstance(blanks, str | int | np.integer) and blanks is not True:
        blanks = [blanks]
    if not isinstance(blanks, Mapping | Set) and not is_sequence(blanks):
        raise OptionError(f"blanks must hold sample ids, or True or False for each sample, got {blanks!r:.80}")
    items = list(blanks.values() if isinstance(blanks, Mapping) else blanks)
    if isinstance(blanks, Mapping) or _are_flags(items, len(ids)):
        if isinstance(blanks, Mapping) and set(blanks) <= set(ids):  # it need not list the other samples
            blanks = dict.fromkeys(ids, False) | dict(blanks)
        flags = [False if is_missing(flag) else flag for flag in in_table_order("blanks", blanks, table, 1)]
        for flag in flags:
            if flag not in (False, True):
                raise OptionError(f"blanks must be True or False for each sample, got {flag!r:.80}")
        return np.array(flags, bool)
    for item in items:
        if not isinstance(item, Hashable) or is_missing(item) or item not in ids:
            known = "has no ids, so give places from 0" if table.sample_ids is None else f"has ids such as {ids[0]!r}"
            raise OptionError(f"blanks names {item!r:.80}, which is no sample: the table {known}")
    named = set(items)
    return np.array([key in named for key in ids], bool)


def _are_flags(items: list[Any], samples: int) -> bool:
    """Zeros and ones count as flags if there is one for each sample, since as ids they would repeat."""
    if any(isinstance(item, bool | np.bool_) for item in items):
        return True
    return len(items) == samples and all(isinstance(item, Real) and item in (0, 1) for item in items)


def _ids(table: Unwrapped, axis: int) -> list[Any]:
    ids = (table.feature_ids, table.sample_ids)[axis]
    return list(range(table.values.shape[axis]) if ids is None else ids)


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
