"""One method for the gaps that are random, and another for those below the detection limit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mzimpute._base.arrays import Floats, Mask
from mzimpute._base.errors import LineError, OptionError
from mzimpute._base.options import Option
from mzimpute._imputation.interface import Fill, Method, Options, Problem
from mzimpute._imputation.methods.sides import Side, fill_side, logged, narrow_sides, wants_log
from mzimpute._imputation.methods.substitute import MSCOREUTILS
from mzimpute._imputation.solve import stay_missing

_SIDES = ("mar", "mnar")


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


def _is_auto(randna: Any) -> bool:
    return isinstance(randna, str) and randna == "auto"


def _narrow(problem: Problem, options: Options, keep: tuple[Mask, Mask]) -> Options:
    changed = narrow_sides(_SIDES, problem, options, keep)
    if _is_auto(options["randna"]):
        return changed
    flags = _given_flags(options["randna"], problem)
    flags = flags[np.ix_(*keep[: flags.ndim])]
    return {**changed, "randna": flags.T if problem.transposed else flags}


def _censored_probability(problem: Problem) -> Floats:
    from mzimpute._imputation.classify import censored_probability  # loads scikit-learn

    return censored_probability(logged(problem) if wants_log(problem) else problem)


def _account_for(left: Mask, gaps: Mask) -> str:
    """Word the warning for cells that stay missing, which only those of empty lines may."""
    empty = [np.asarray(gaps.all(axis=across)) for across in (1, 0)]
    unexplained = np.flatnonzero((left & ~empty[0][:, None] & ~empty[1]).any(axis=1))
    if len(unexplained):
        raise LineError(0, int(unexplained[0]), "got no finite value: the table is numerically too extreme")
    # A cell where an empty feature meets an empty sample speaks for neither, unless there is no other.
    counts = [int((left[empty[0]] & ~empty[1]).any(axis=1).sum()), int((left[~empty[0]] & empty[1]).any(axis=0).sum())]
    counts = counts if any(counts) else [int(left.any(axis=1).sum()), int(left.any(axis=0).sum())]
    return stay_missing(counts)


def _directions(along: Any) -> Sequence[Any]:
    if not isinstance(along, list | tuple | np.ndarray) or getattr(along, "ndim", 1) == 0:
        return along, along
    if len(along) != 2:
        raise OptionError(f"along must be one direction, or one for mar and one for mnar, got {along!r:.80}")
    return list(along)


def _mixed(problem: Problem, options: Options) -> Fill:
    sides = [
        Side.of(key, problem, options, along) for key, along in zip(_SIDES, _directions(options["along"]), strict=True)
    ]
    gaps, result, start = np.isnan(problem.values), Fill(problem.values.copy()), 0.0
    if not _is_auto(options["randna"]):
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
            fill_side(side, part, wanted, flags if by_subset and not flags.all() else None, result)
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
        _may_fill_zero=True,
        _narrow=_narrow,
    ),
)
