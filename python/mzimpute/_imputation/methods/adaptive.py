"""`adaptive`, the default method."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mzimpute import _core
from mzimpute._base.arrays import Floats
from mzimpute._base.options import Option
from mzimpute._imputation.interface import Fill, Learner, Method, Options, Problem


def _limits(options: Options) -> list[float] | None:
    return None if options["lod"] is None else np.atleast_1d(options["lod"]).tolist()


def fit(problem: Problem, options: Options, draws: int) -> tuple[Fill, Floats]:
    """The posterior means, and `draws` rows of draws with a column for each gap."""
    groups = None if problem.design.groups is None else problem.design.groups.tolist()
    fill = Fill(**_core.adaptive(problem.runtime.runner, problem.values, _limits(options), groups, draws))
    fill.detail_axes.pop("draws", None)
    drawn = fill.details.pop("draws", np.empty((draws, 0)))
    fill.details = {"summary": _summary(fill.details, logged=problem.logged), **fill.details}
    return fill, drawn


def _fill(problem: Problem, options: Options) -> Fill:
    fill, drawn = fit(problem, options, int(options["draw"]))
    if options["draw"]:
        fill.values[np.isnan(problem.values)] = drawn[0]
    return fill


def _learn(problem: Problem, options: Options) -> dict[str, Any]:
    return {"model": _core.adaptive_learn(problem.runtime.runner, problem.values, _limits(options))}


def _apply(state: dict[str, Any], problem: Problem, options: Options) -> Fill:
    return Fill(**_core.adaptive_apply(problem.runtime.runner, problem.values, state["model"], options["draw"]))


def _summary(details: dict[str, Any], *, logged: bool) -> str:
    if details["share_random"] == details["share_below_limit"] == 0:
        return "The table has no gaps."
    below = round(100 * details["share_below_limit"])
    shares = f"About {100 - below}% of the gaps were lost at random and {below}% lay below a detection limit"
    if math.isnan(details["limit"]):
        return f"{shares}."
    limit = 2.0 ** min(details["limit"], 1023) if logged else details["limit"]
    rounded = f"{limit:.3g}"
    return f"{shares}, which is typically near {f'{float(rounded):,.0f}' if 999 < limit < 1e9 else rounded}."


METHODS: tuple[Method, ...] = (
    Method(
        "adaptive",
        "Works out which gaps are random and which lie below a detection limit, and predicts each from other features.",
        "both",
        _fill,
        options=(
            Option(
                "lod",
                float,
                None,
                "The known detection limit, in the table's units. Without it, the limits are estimated.",
                per_feature=True,
                on_data_scale=True,
            ),
            Option("draw", bool, False, "Fill with a draw from the posterior instead of its mean, to keep variance."),
        ),
        _labels=("groups", "batches", "blanks", "parents"),
        _learner=Learner(_learn, _apply),
    ),
)
