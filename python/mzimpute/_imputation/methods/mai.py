"""Mechanism-aware imputation: classify each gap, then take it from the method made for its kind."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mzimpute._base.errors import LineError, OptionError
from mzimpute._base.options import Option
from mzimpute._imputation.effort import classifier_seconds, method_seconds
from mzimpute._imputation.interface import Fill, Learner, Method, Options, Problem
from mzimpute._imputation.methods.sides import Side, fill_side, logged, narrow_sides, wants_log
from mzimpute._imputation.solve import keep_positive, working_options

if TYPE_CHECKING:
    from mzimpute._imputation.classify import Verdict

_SIDES = ("mcar", "mnar")
_PAPER_COMPONENTS = 2


def _side(key: str, problem: Problem, options: Options) -> Side:
    side = Side.of(key, problem, options)
    if side.method.name == "bpca" and side.options["components"] is None:
        return replace(side, options={**side.options, "components": _PAPER_COMPONENTS})
    return side


def stage_seconds(problem: Problem, options: Options) -> list[float]:
    """The rough time of the classifier, and of each side."""
    sides = [_side(key, problem, options) for key in _SIDES]
    seconds = [method_seconds(side.method.name, side.options, problem.values.size) for side in sides]
    return [sum(classifier_seconds(options["trees"])), *seconds]


def _stages(problem: Problem, options: Options) -> list[Problem]:
    """The problem for the classifier and for each side, each with its share of the progress."""
    runtimes = problem.runtime.parts(stage_seconds(problem, options))
    return [replace(problem, runtime=runtime) for runtime in runtimes]


def _verdict(problem: Problem, options: Options) -> Verdict:
    from mzimpute._imputation.classify import classify  # only now, to keep the package's import cheap

    return classify(logged(problem) if wants_log(problem) else problem, options["trees"])


def mai(problem: Problem, options: Options, *, keep_parents: bool = False) -> Fill:
    """With `keep_parents`, the detail "parents" holds both sides' whole fills, from which the paper's bounds come."""
    sides, gaps = [_side(key, problem, options) for key in _SIDES], np.isnan(problem.values)
    first, *stages = _stages(problem, options)
    verdict = _verdict(first, options)
    probability = verdict.at_gaps(problem.values)

    result = Fill(problem.values.copy(), below_limit=probability, notes=verdict.notes, details=dict(verdict.mixture))
    result.options["log"] = problem.logged or wants_log(problem)
    parents = []
    for place, (side, wanted) in enumerate(zip(sides, (probability <= 0.5, probability > 0.5), strict=True)):
        result.options[f"{side.key}_options"] = dict(side.options)
        if wanted.any() or keep_parents:
            # It shares its notes, warnings and options with the result.
            parent = replace(result, values=problem.values.copy(), details={})
            fill_side(side, stages[place], gaps, None, parent)
            result.values[wanted] = parent.values[wanted]
            parents.append(parent.values)
            left = np.flatnonzero((wanted & np.isnan(parent.values)).any(axis=1))
            if left.size and not side.method._may_leave_gaps:
                raise LineError(
                    0, int(left[0]), f"got no finite value from {side.title}: it is numerically too extreme"
                )
    probability[np.isnan(result.values)] = np.nan
    result.details["censored"], result.detail_axes["censored"] = probability > 0.5, (0, 1)
    if keep_parents:
        result.details["parents"] = parents
    return result


def _learner_of(side: Side) -> Learner:
    if side.method._learner is None:
        raise OptionError(f"{side.title} cannot fill new samples from what it learnt on others")
    return side.method._learner


def _learn(problem: Problem, options: Options) -> dict[str, Any]:
    """A new sample's gap gets the label that its feature has in the training samples."""
    sides = []
    for key in _SIDES:
        given = {**_learner_of(_side(key, problem, options)).defaults, **(options[f"{key}_options"] or {})}
        sides.append(_side(key, problem, {**options, f"{key}_options": given}))
    first, *stages = _stages(problem, options)
    state: dict[str, Any] = {"censored": _verdict(first, options).probability > 0.5}
    for stage, side in zip(stages, sides, strict=True):
        part = logged(stage) if side.takes_log(problem) else stage
        working = working_options(side.method, part, side.options)
        state[side.key] = {"state": _learner_of(side).learn(part, working), "options": working}
    return state


def _apply(state: dict[str, Any], problem: Problem, options: Options) -> Fill:
    result, gaps = Fill(problem.values.copy()), np.isnan(problem.values)
    runtimes = problem.runtime.parts(stage_seconds(problem, options)[1:])
    for key, features, runtime in zip(_SIDES, (~state["censored"], state["censored"]), runtimes, strict=True):
        side, wanted = _side(key, problem, options), gaps & features[:, None]
        if wanted.any():
            part = replace(logged(problem) if side.takes_log(problem) else problem, runtime=runtime)
            fill = _learner_of(side).apply(state[key]["state"], part, state[key]["options"])
            keep_positive(side.method, part, fill)
            values = fill.values[wanted]
            with np.errstate(over="ignore"):  # infinity is refused later, with its place
                result.values[wanted] = np.exp2(values) if side.takes_log(problem) else values
            result.notes += [f"{side.title}: {note}" for note in (*fill.warnings, *fill.notes)]
    return result


METHODS: tuple[Method, ...] = (
    Method(
        "mai",
        "Labels each gap as random or censored with a random forest, and fills each kind with its own method.",
        "both",
        mai,
        citation="Dekermanjian et al. 2022, BMC Bioinformatics 23:179, doi:10.1186/s12859-022-04659-1",
        options=(
            Option("mcar", object, "rf", "The method for gaps labelled random.", aliases=("MCAR_algorithm",)),
            Option("mnar", object, "single", "The method for gaps labelled censored.", aliases=("MNAR_algorithm",)),
            Option("mcar_options", object, None, "A dict of options for mcar."),
            Option("mnar_options", object, None, "A dict of options for mnar."),
            Option("trees", int, 300, "The trees of the classifier.", minimum=1),
        ),
        random=True,
        # As in `mixed`, each side settles the log for itself.
        assumes_log=False,
        _may_leave_gaps=True,
        _may_fill_zero=True,
        _learner=Learner(_learn, _apply),
        _narrow=partial(narrow_sides, _SIDES),
    ),
)
