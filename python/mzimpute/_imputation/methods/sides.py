"""What `mixed` and `mai` share: one of two methods, run inside another as it would run alone."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mzimpute._base.arrays import Mask
from mzimpute._base.errors import DataError, LineError, OptionError, counted
from mzimpute._imputation.interface import Fill, Method, Options, Problem
from mzimpute._imputation.registry import resolve
from mzimpute._imputation.solve import EMPTY_LINES, narrowed, record_whole, solve, subset, working_options


@dataclass(frozen=True)
class Side:
    """One of the two methods, with its resolved options."""

    key: str
    method: Method
    options: Options

    @classmethod
    def of(cls, key: str, problem: Problem, options: Options, along: Any = None) -> Side:
        """The method `options[key]` with `options[key + "_options"]`, and `along` if it has a direction."""
        given = options[f"{key}_options"] or {}
        if not isinstance(given, Mapping):
            raise OptionError(f"{key}_options must be a dict of that method's options, got {given!r:.80}")
        try:
            method, resolved = resolve(options[key], given)
            if along is not None and any(option.name == "along" for option in method.options):
                method, resolved = resolve(options[key], {"along": along, **given})
            working_options(method, problem, resolved)
        except OptionError as error:
            raise OptionError(f"{key}: {error}") from None
        return cls(key, method, resolved)

    @property
    def title(self) -> str:
        return f"{self.key} ({self.method.name})"

    def takes_log(self, problem: Problem) -> bool:
        return self.method.assumes_log and wants_log(problem)

    def solve(self, problem: Problem, features: Mask | None) -> Fill:
        """Fill some features, or all, as the method would alone. The answer is on the scale of `problem`."""
        options, takes_log = self.options, self.takes_log(problem)
        if features is not None:
            problem, options = subset(self.method, problem, options, (features, np.ones(problem.values.shape[1], bool)))
        try:
            fill = solve(self.method, logged(problem) if takes_log else problem, options)
        except LineError as error:
            index = error.index if features is None or error.axis else int(np.flatnonzero(features)[error.index])
            raise LineError(error.axis, index, f"{error.problem}, under {self.title}") from None
        except DataError as error:
            if features is None:
                raise DataError(f"{self.title}: {error}") from None
            where = f"on its {counted(len(problem.values), 'feature')}"
            raise DataError(f"{self.title} {where}: {error}. whole_table=True lets it see all features") from None
        if features is not None:
            record_whole(fill, self.options)
        if takes_log:
            with np.errstate(over="ignore"):  # infinity is refused later, with its place
                np.exp2(fill.values, out=fill.values)
        return fill


def narrow_sides(keys: tuple[str, ...], problem: Problem, options: Options, keep: tuple[Mask, Mask]) -> Options:
    """The options of each side, for some of the features and samples."""
    changed = {}
    for key in keys:
        side = Side.of(key, replace(problem, logged=False), options)  # the scale is checked when the side runs
        if inner := narrowed(side.method, problem, side.options, keep):
            changed[f"{key}_options"] = {**options[f"{key}_options"], **inner}
    return changed


def wants_log(problem: Problem) -> bool:
    return problem.auto_log and problem.looks_raw and not problem.logged


def logged(problem: Problem) -> Problem:
    rows = np.flatnonzero((problem.values <= 0).any(axis=1))
    if len(rows):
        raise LineError(
            0,
            int(rows[0]),
            "holds a zero or negative value, but the table looks like raw intensities whose log is needed (pass "
            "zero_is_missing=True if a zero means 'not detected', make negative values missing, or pass log=False)",
        )
    return replace(problem, values=np.log2(problem.values), logged=True)


def fill_side(side: Side, problem: Problem, wanted: Mask, features: Mask | None, result: Fill) -> None:
    """Fill the `wanted` cells of `result`, from the subset `features` if there is one."""
    fill = side.solve(problem, features)
    result.values[wanted] = fill.values[wanted if features is None else wanted[features]]
    fills = [fill]
    if features is not None and side.method.name != "none":
        # A small subset often lacks a sample altogether, though the table has it.
        gaps = np.isnan(problem.values)
        left = wanted & np.isnan(result.values) & gaps[features].all(axis=0) & ~gaps.all(axis=0)
        if left.any():
            fills.append(side.solve(replace(problem, runtime=problem.runtime.part(1, 1)), None))
            result.values[left] = fills[1].values[left]
            cells = counted(int(np.count_nonzero(~np.isnan(result.values[left]))), "cell")
            fill.notes.append(f"{cells} lay in samples that the subset lacks, and came from the whole table")
    result.notes += [f"{side.title}: {note}" for note in fill.notes]
    warnings = dict.fromkeys(text for part in fills for text in part.warnings if EMPTY_LINES not in text)
    result.warnings += [f"{side.title}: {text}" for text in warnings]
    result.details[side.key] = fill.details
    result.labels.update(fill.labels)
    result.options[f"{side.key}_options"] |= {name: value for name, value in fill.options.items() if name != "log"}
