"""missForest, on the core's own regression forest."""

from __future__ import annotations

from typing import Any

from mzimpute import _core
from mzimpute._base.arrays import Floats
from mzimpute._base.errors import OptionError
from mzimpute._base.options import Option, along
from mzimpute._imputation.interface import Fill, Learner, Method, Options, Problem


def _grow(problem: Problem, options: Options, learnt: tuple[Floats, Floats] | None) -> Fill:
    rest = dict(options)
    # What 0.1.0 stored names no schedule, and followed missForest's.
    quick = rest.pop("schedule", "missforest") == "quick"
    return Fill(**_core.rf(problem.runtime.runner, problem.values, learnt, quick=quick, **rest))


def _fill(problem: Problem, options: Options) -> Fill:
    fill = _grow(problem, options, None)
    fill.options["tries"] = tries = fill.details.pop("tries")
    if (options["tries"] or 0) > tries:
        fill.notes.append(f"tries={options['tries']} was lowered to {tries}, the number of other {options['along']}")
    return fill


def _learn(problem: Problem, options: Options) -> dict[str, Any]:
    if options["along"] != "features":
        raise OptionError("rf can fill new samples only with along='features': a new sample has no forest of its own")
    # Trees follow from the seed, so the two tables stand for all forests at a fraction of their size.
    return {"training": problem.values.copy(), "completed": _fill(problem, options).values}


def _apply(state: dict[str, Any], problem: Problem, options: Options) -> Fill:
    return _grow(problem, options, (state["training"], state["completed"]))


METHODS = (
    Method(
        "rf",
        "missForest: rounds of random forests, each predicting one sample or feature from the others.",
        "random",
        _fill,
        citation="Stekhoven and Bühlmann 2012, Bioinformatics 28:112",
        options=(
            along("samples", "Whether each sample or each feature gets a forest."),
            Option("trees", int, 100, "The trees of each forest that gives fills.", minimum=1, aliases=("ntree",)),
            Option(
                "tries",
                int,
                None,
                "The variables tried at each split; by default the square root of their number.",
                minimum=1,
                aliases=("mtry",),
            ),
            Option("min_leaf", int, 1, "The fewest bootstrap draws in a leaf.", minimum=1),
            Option("max_rounds", int, 10, "The most rounds.", minimum=1, aliases=("maxiter",)),
            Option(
                "schedule",
                str,
                "quick",
                "'quick' grows full forests only in the last round; 'missforest' in every round, as R does.",
                ("quick", "missforest"),
            ),
        ),
        aliases=("missforest",),
        random=True,
        _learner=Learner(_learn, _apply, {"along": "features"}),
    ),
)
