"""`adaptive`, the default method."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mzimpute import _core
from mzimpute._method import Fill, Method, Options, Problem
from mzimpute._options import Option


def _limits(options: Options) -> list[float] | None:
    return None if options["lod"] is None else np.atleast_1d(options["lod"]).tolist()


def _fill(problem: Problem, options: Options) -> Fill:
    groups = None if problem.groups is None else problem.groups.tolist()
    draws = int(options["draw"])
    fill = Fill(**_core.adaptive(problem.runtime.runner, problem.values, _limits(options), groups, draws))
    if "draws" in fill.details:
        del fill.detail_axes["draws"]
        fill.values[np.isnan(problem.values)] = fill.details.pop("draws")[0]
    fill.details = {"summary": _summary(fill.details, logged=problem.logged), **fill.details}
    return fill


def _summary(details: dict[str, Any], *, logged: bool) -> str:
    if details["share_random"] == details["share_below_limit"] == 0:
        return "The table has no gaps."
    below = round(100 * details["share_below_limit"])
    shares = f"About {100 - below}% of the gaps were lost at random and {below}% lay below a detection limit"
    if math.isnan(details["limit"]):
        return f"{shares}."
    limit = 2.0 ** min(details["limit"], 1023) if logged else details["limit"]
    return f"{shares}, which is typically near {limit:.3g}."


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
    ),
)
