"""One method for the gaps that are random, and another for those below the detection limit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mzimpute._errors import NOUNS, DataError, LineError, OptionError, counted
from mzimpute._method import Fill, Floats, Mask, Method, Options, Problem
from mzimpute._methods.substitute import MSCOREUTILS
from mzimpute._options import Option
from mzimpute._solve import solve, subset, working_options

_SIDES = ("mar", "mnar")
_EMPTY_LINES = "no value at all"


@dataclass(frozen=True)
class _Side:
    """One of the two methods, with its resolved options."""

    key: str
    method: Method
    options: Options

    @classmethod
    def of(cls, key: str, problem: Problem, options: Options) -> _Side:
        from mzimpute._registry import resolve  # the registry imports this module

        given, directions = options[f"{key}_options"] or {}, options["along"]
        if not isinstance(given, Mapping):
            raise OptionError(f"{key}_options must be a dict of that method's options, got {given!r:.80}")
        if np.ndim(directions) > 0:
            if np.shape(directions) != (2,):
                raise OptionError(f"along must be one direction, or one for mar and one for mnar, got {directions!r}")
            directions = directions[_SIDES.index(key)]
        try:
            method, resolved = resolve(options[key], given)
            if directions is not None and any(option.name == "along" for option in method.options):
                method, resolved = resolve(options[key], {"along": directions, **given})
            working_options(method, problem, resolved)
        except OptionError as error:
            raise OptionError(f"{key}: {error}") from None
        return cls(key, method, resolved)

    @property
    def title(self) -> str:
        return f"{self.key} ({self.method.name})"

    def takes_log(self, problem: Problem) -> bool:
        return self.method.assumes_log and _wants_log(problem)

    def solve(self, problem: Problem, features: Mask | None) -> Fill:
        """Fill some features, or all, as the method would alone. The answer is on the scale of `problem`."""
        options, takes_log = self.options, self.takes_log(problem)
        if features is not None:
            problem, options = subset(self.method, problem, options, (features, np.ones(problem.values.shape[1], bool)))
        try:
            fill = solve(self.method, _logged(problem) if takes_log else problem, options)
        except LineError as error:
            index = error.index if features is None or error.axis else int(np.flatnonzero(features)[error.index])
            raise LineError(error.axis, index, f"{error.problem}, under {self.title}") from None
        except DataError as error:
            if features is None:
                raise DataError(f"{self.title}: {error}") from None
            where = f"on its {counted(len(problem.values), 'feature')}"
            raise DataError(f"{self.title} {where}: {error}. whole_table=True lets it see all features") from None
        if takes_log:
            with np.errstate(over="ignore"):  # infinity is refused later, with its place
                np.exp2(fill.values, out=fill.values)
        return fill


def _wants_log(problem: Problem) -> bool:
    return problem.auto_log and problem.looks_raw and not problem.logged


def _logged(problem: Problem) -> Problem:
    rows = np.flatnonzero((problem.values <= 0).any(axis=1))
    if len(rows):
        raise LineError(
            0,
            int(rows[0]),
            "holds a zero or negative value, but the table looks like raw intensities whose log is needed (pass "
            "zero_is_missing=True if a zero means 'not detected', make negative values missing, or pass log=False)",
        )
    return replace(problem, values=np.log2(problem.values), logged=True)


def _given_flags(randna: Any, problem: Problem) -> Mask:
    """One flag per feature, or features x samples."""
    features, samples = problem.values.shape
    cells = (samples, features) if problem.transposed else (features, samples)
    expected = f"randna must be 'auto', True or False for each of the {features} features, or a mask of shape {cells}"
    try:
        flags = np.asarray(randna)
        is_binary = flags.dtype.kind in "biufO" and bool(((flags == 0) | (flags == 1)).all())
    except (TypeError, ValueError):
        is_binary = False
    if not is_binary:
        raise OptionError(f"{expected}, got {randna!r:.80}")
    if flags.shape not in ((features,), cells):
        raise OptionError(f"{expected}, got shape {flags.shape}")
    return (flags.T if problem.transposed else flags).astype(bool)


def _censored_probability(problem: Problem) -> Floats:
    from mzimpute._classify import censored_probability  # loads scikit-learn

    return censored_probability(_logged(problem) if _wants_log(problem) else problem)


def _fill_side(side: _Side, problem: Problem, wanted: Mask, features: Mask | None, result: Fill) -> None:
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
    warnings = dict.fromkeys(text for part in fills for text in part.warnings if _EMPTY_LINES not in text)
    result.warnings += [f"{side.title}: {text}" for text in warnings]
    result.details[side.key] = fill.details
    result.options[f"{side.key}_options"].update(fill.options)


def _account_for(left: Mask, gaps: Mask) -> str:
    """Word the warning for cells that stay missing, which only those of empty lines may."""
    empty = [np.asarray(gaps.all(axis=across)) for across in (1, 0)]
    unexplained = np.flatnonzero((left & ~empty[0][:, None] & ~empty[1]).any(axis=1))
    if len(unexplained):
        raise LineError(0, int(unexplained[0]), "got no finite value: the table is numerically too extreme")
    # A cell where an empty feature meets an empty sample speaks for neither, unless there is no other.
    counts = [int((left[empty[0]] & ~empty[1]).any(axis=1).sum()), int((left[~empty[0]] & empty[1]).any(axis=0).sum())]
    counts = counts if any(counts) else [int(left.any(axis=1).sum()), int(left.any(axis=0).sum())]
    subject = " and ".join(counted(count, noun) for count, noun in zip(counts, NOUNS, strict=True) if count)
    has, stays = ("has", "stays") if sum(counts) == 1 else ("have", "stay")
    return f"{subject} {has} {_EMPTY_LINES} and {stays} missing"


def _mixed(problem: Problem, options: Options) -> Fill:
    sides = [_Side.of(key, problem, options) for key in _SIDES]
    gaps, result, start = np.isnan(problem.values), Fill(problem.values.copy()), 0.0
    if not (isinstance(options["randna"], str) and options["randna"] == "auto"):
        at_random = _given_flags(options["randna"], problem)
    elif gaps.any():
        start = 0.5
        result.below_limit = _censored_probability(replace(problem, runtime=problem.runtime.part(0, start)))
        at_random = ~(result.below_limit > 0.5)
    else:
        at_random, result.below_limit = gaps, np.full(gaps.shape, np.nan)

    by_subset = at_random.ndim == 1 and not options["whole_table"]
    result.options = {"whole_table": not by_subset, "log": problem.logged}
    left, edges = np.zeros_like(gaps), np.linspace(start, 1, 3).tolist()
    for index, (side, flags) in enumerate(zip(sides, (at_random, ~at_random), strict=True)):
        result.options[f"{side.key}_options"] = dict(side.options)
        result.options["log"] |= side.takes_log(problem)
        wanted = gaps & flags.reshape(len(gaps), -1)
        result.details[f"{side.key}_cells"] = int(np.count_nonzero(wanted))
        if result.details[f"{side.key}_cells"]:
            part = replace(problem, runtime=problem.runtime.part(edges[index], edges[index + 1]))
            _fill_side(side, part, wanted, flags if by_subset and not flags.all() else None, result)
            if not side.method._may_leave_gaps:
                left |= wanted & np.isnan(result.values)
    if left.any():
        result.warnings.insert(0, _account_for(left, gaps))
    if result.below_limit is not None:
        result.below_limit[np.isnan(result.values)] = np.nan
    return result


METHODS: tuple[Method, ...] = (
    Method(
        "mixed",
        "One method for random gaps and another for censored ones.",
        "both",
        _mixed,
        citation=MSCOREUTILS,
        options=(
            Option(
                "randna",
                object,
                "auto",
                "True where gaps are random: a flag per feature, a mask per cell, or 'auto' to classify them.",
            ),
            Option("mar", object, "knn", "The method for random gaps."),
            Option("mnar", object, "qrilc", "The method for censored gaps."),
            Option("mar_options", object, None, "A dict of options for mar.", aliases=("marArgs",)),
            Option("mnar_options", object, None, "A dict of options for mnar.", aliases=("mnarArgs",)),
            Option("whole_table", bool, False, "Let each method see all features, not only its own subset."),
            Option(
                "along",
                object,
                None,
                "One direction for both, or a pair; by default each its own.",
                aliases=("MARGIN",),
            ),
        ),
        random=True,
        # Each side settles the log for itself, so that plain substitutions see the values as given.
        assumes_log=False,
        _needs="nothing",
        _may_leave_gaps=True,
    ),
)
