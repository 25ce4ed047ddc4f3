"""Learners for methods that treat each feature or sample on its own.

Along features, new samples get what was fitted on the training samples. Along samples, a new sample is fitted on its
own values; one without any gets the median of the training samples' fits.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from mzimpute import _core
from mzimpute._base.arrays import Floats, Mask
from mzimpute._base.errors import counted
from mzimpute._imputation.interface import Fill, Learner, Options, Problem

Filler: TypeAlias = Callable[[Problem, Options], Fill]
# The mean, sd and upper limit of each line's draws, from a method's answer and its options.
Normals: TypeAlias = Callable[[Fill, Options], dict[str, Floats]]


def value_learner(fill: Filler) -> Learner:
    """For a method without random draws."""
    return Learner(partial(_learn_values, fill), partial(_apply_values, fill))


def draw_learner(fill: Filler, normals: Normals, shared: tuple[str, ...] = ()) -> Learner:
    """For a method that draws. `shared` names the parameters that it takes from all samples together."""
    return Learner(partial(_learn_draws, fill, normals), partial(_apply_draws, fill, normals, shared))


def _learn_values(fill: Filler, problem: Problem, options: Options) -> dict[str, Any]:
    # What the method puts into a further, empty line is what it has learnt.
    by_sample = options.get("along") == "samples"
    padded = np.pad(problem.values, ((0, int(by_sample)), (0, int(not by_sample))), constant_values=np.nan)
    answer = fill(replace(problem, values=padded), options)
    value = np.median(answer.values[-1]) if by_sample else answer.values[:, -1:].copy()
    return {"value": value, "warnings": answer.warnings}


def _apply_values(fill: Filler, state: dict[str, Any], problem: Problem, options: Options) -> Fill:
    values, notes = np.where(np.isnan(problem.values), state["value"], problem.values), []
    if options.get("along") == "samples":
        own, has_values = _fit_each_sample(fill, problem, options)
        values[:, has_values] = own.values[:, :-1]
        notes = own.notes + _empty_note(problem, has_values)
    return Fill(values, notes=notes, warnings=list(state["warnings"]))


def _learn_draws(fill: Filler, normals: Normals, problem: Problem, options: Options) -> dict[str, Any]:
    fitted = normals(fill(problem, options), options)
    return fitted if options["along"] == "features" else {name: np.median(fitted[name]) for name in fitted}


def _apply_draws(
    fill: Filler, normals: Normals, shared: tuple[str, ...], state: dict[str, Any], problem: Problem, options: Options
) -> Fill:
    notes = []
    if options["along"] == "samples":
        own, has_values = _fit_each_sample(fill, problem, options)
        state = {name: np.full(len(has_values), typical) for name, typical in state.items()}
        for name, fitted in normals(own, options).items():
            if name not in shared:
                state[name][has_values] = fitted[:-1]
        notes = ([] if shared else own.notes) + _empty_note(problem, has_values)
    drawn = _core.draw_new_samples(problem.runtime.runner, problem.values, along=options["along"], **state)
    return Fill(drawn["values"], notes=notes)


def _fit_each_sample(fill: Filler, problem: Problem, options: Options) -> tuple[Fill, Mask]:
    """Run the method on the samples that have values, and on a last, complete one.

    Without that one, a feature that the whole batch lacks would be set aside, and a fit would depend on its batch.
    """
    has_values = np.any(~np.isnan(problem.values), axis=0)
    padded = np.pad(problem.values[:, has_values], ((0, 0), (0, 1)))
    return fill(replace(problem, values=np.ascontiguousarray(padded)), options), np.asarray(has_values)


def _empty_note(problem: Problem, has_values: Mask) -> list[str]:
    cells = int((~has_values).sum()) * len(problem.values)
    return [f"{counted(cells, 'cell')} of samples without any value got the training samples' median fit"] * (cells > 0)
