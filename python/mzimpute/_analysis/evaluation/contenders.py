"""The methods that compete, from the forms in which users name them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from mzimpute._analysis.evaluation.task import Contender
from mzimpute._base.arrays import Mask
from mzimpute._base.errors import OptionError
from mzimpute._base.runtime import Runtime
from mzimpute._data.containers import Unwrapped, unwrap
from mzimpute._data.labels import in_feature_order
from mzimpute._imputation.interface import Problem
from mzimpute._imputation.methods import BUILT_IN
from mzimpute._imputation.prepare import Log, prepare
from mzimpute._imputation.registry import MethodLike, resolve
from mzimpute._imputation.solve import narrowed, working_options

Entry: TypeAlias = MethodLike | tuple[MethodLike, Mapping[str, Any]]
Entries: TypeAlias = MethodLike | Iterable[Entry] | Mapping[str, Entry]

# The forests take far longer than all others together, so by default they run only up to this many cells.
FOREST_CELLS = 40_000


def defaults(problem: Problem) -> list[Entry]:
    """Methods for each kind of gap, and the substitutions that people use most."""
    entries: list[Entry] = ["adaptive", "knn_tn", "knn", "ns_knn", "svd", ("bpca", {"components": 2})]
    entries += ["rf", "mai"] if problem.values.size <= FOREST_CELLS else []
    entries += ["single", ("qrilc", {"along": "features"}), "min_det", "mean"]
    return [*entries, "half_min"] if problem.looks_raw else entries


def contenders(
    entries: Entries, table: Unwrapped, given: Problem, log: Log, keep: tuple[Mask, Mask]
) -> tuple[Contender, ...]:
    """Check every method and option before any work. `given` holds the user's values; `keep` the lines in use."""
    if isinstance(entries, Mapping):
        named: list[tuple[Any, Any]] = list(entries.items())
    else:
        alone = isinstance(entries, str) or not isinstance(entries, Iterable) or _has_options(entries)
        named = [(None, entry) for entry in ([entries] if alone else entries)]  # type: ignore[union-attr]
    if not named:
        raise OptionError("methods is empty: name at least one, or leave it out for the defaults")
    found: dict[str, Contender] = {}
    for label, entry in named:
        contender = _contender(label, entry, table, given, log, keep)
        name, copy = contender.name, 1
        while name in found:
            name = f"{contender.name} #{(copy := copy + 1)}"
        found[name] = contender._replace(name=name)
    return tuple(found.values())


def _has_options(entry: Any) -> bool:
    return isinstance(entry, tuple | list) and len(entry) == 2 and isinstance(entry[1], Mapping)


def _contender(
    label: Any, entry: Any, table: Unwrapped, given: Problem, log: Log, keep: tuple[Mask, Mask]
) -> Contender:
    spelling = entry[0] if _has_options(entry) else entry
    asked: Mapping[str, Any] = in_feature_order(entry[1], table) if _has_options(entry) else {}
    method, options = resolve(spelling, {name: value for name, value in asked.items() if name != "log"})
    problem = prepare(
        unwrap(given.values),
        given.runtime,
        log=asked.get("log", log),
        assumes_log=method.assumes_log,
        zero_is_missing=False,
    ).problem
    working_options(method, problem, options)
    if label is None:
        plain = resolve(method, {})[1]
        implied = {name: value for name, value in options.items() if not asked and value != plain[name]}
        shown = ", ".join(f"{name}={_brief(value)}" for name, value in {**implied, **asked}.items())
        label = f"{method.name}({shown})" if shown else method.name
    options = {**options, **narrowed(method, given, options, keep)}
    scale = replace(problem, values=np.empty((0, 0)), runtime=Runtime(), transposed=given.transposed)
    return Contender(str(label), method.name if method in BUILT_IN else method, options, scale)


def _brief(value: Any) -> str:
    return str(value) if isinstance(value, str | int | float | None) else getattr(value, "__name__", "...")
