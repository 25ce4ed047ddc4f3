"""GSimp, a Gibbs sampler for values below a detection limit."""

from __future__ import annotations

from typing import Any

import numpy as np

from mzimpute import _core
from mzimpute._base.arrays import Floats
from mzimpute._base.errors import OptionError
from mzimpute._base.options import Option
from mzimpute._imputation.interface import Fill, Learner, Method, Options, Problem


def _fill(problem: Problem, options: Options, learnt: tuple[Floats, Floats] | None = None) -> Fill:
    lod = options["lod"]
    if lod is None:
        lod = np.nan if options["censored"] else np.inf
    elif not options["censored"]:
        raise OptionError("lod has no meaning with censored=False: give one or the other")
    runner, limits = problem.runtime.runner, np.atleast_1d(lod)
    return Fill(**_core.gsimp(runner, problem.values, learnt, limits, options["sweeps"], options["steps"]))


def _learn(problem: Problem, options: Options) -> dict[str, Any]:
    return {"training": problem.values.copy(), "completed": _fill(problem, options).values}


def _apply(state: dict[str, Any], problem: Problem, options: Options) -> Fill:
    return _fill(problem, options, (state["training"], state["completed"]))


METHODS = (
    Method(
        "gsimp",
        "Draws below each feature's limit, around an elastic net on all other features.",
        "censored",
        _fill,
        citation="Wei et al. 2018, PLoS Comput Biol 14:e1005973, doi:10.1371/journal.pcbi.1005973",
        options=(
            Option(
                "lod",
                float,
                None,
                "The detection limit, in the table's units; by default each feature's smallest value.",
                per_feature=True,
                on_data_scale=True,
            ),
            Option("censored", bool, True, "Draw below the limit; False is for gaps that are random."),
            Option("sweeps", int, 10, "The sweeps over the features.", minimum=1, aliases=("iters_all",)),
            Option("steps", int, 50, "The fits and draws of a feature in a sweep.", minimum=1, aliases=("iters_each",)),
        ),
        aliases=("GSimp",),
        random=True,
        _learner=Learner(_learn, _apply),
    ),
)
