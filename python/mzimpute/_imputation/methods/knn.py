"""Nearest-neighbour methods."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mzimpute import _core
from mzimpute._base.arrays import Floats
from mzimpute._base.options import Option, along
from mzimpute._imputation.interface import Fill, Learner, Mechanism, Method, Options, Problem

_SHAH = "Shah et al. 2017, BMC Bioinformatics 18:114, doi:10.1186/s12859-017-1547-6"

K = Option("k", int, 10, "The number of neighbours.", minimum=1)
BOUND = Option("bound", float, 0.5, "The largest (lod - mean) / sd that a fit may have.", minimum=-10, maximum=10)
_ROOT_K = Option("k", int, None, "The number of neighbours; by default the root of the number of samples.", minimum=1)
_ALONG = along("features", "Whether neighbours are features or samples.")


def _call(binding: str, fixed: Options, training: Floats | None, problem: Problem, options: Options) -> Fill:
    arguments = {**options, **fixed}
    if "lod" in arguments:
        arguments["lod"] = np.atleast_1d(np.nan if arguments["lod"] is None else arguments["lod"])
    function: Callable[..., dict[str, Any]] = getattr(_core, binding)
    fill = Fill(**function(problem.runtime.runner, problem.values, training, **arguments))
    if "k" in fill.details:
        fill.options["k"] = fill.details.pop("k")
    return fill


def _learn(problem: Problem, options: Options) -> dict[str, Any]:
    return {"training": problem.values.copy()}


def _apply(binding: str, fixed: Options, state: dict[str, Any], problem: Problem, options: Options) -> Fill:
    return _call(binding, fixed, state["training"], problem, options)


def _method(name: str, summary: str, mechanism: Mechanism, binding: str, fixed: Options, **fields: Any) -> Method:
    learner = Learner(_learn, partial(_apply, binding, fixed))
    return Method(name, summary, mechanism, partial(_call, binding, fixed, None), _learner=learner, **fields)


METHODS = (
    _method(
        "knn_tn",
        "Correlated neighbours, standardised by a normal truncated at the detection limit.",
        "both",
        "knn_tn",
        {},
        citation=_SHAH,
        options=(
            K,
            Option(
                "lod",
                float,
                None,
                "The detection limit, in the table's units; by default its smallest value.",
                per_feature=True,
                on_data_scale=True,
            ),
            BOUND,
            _ALONG,
        ),
    ),
    _method(
        "knn_cr",
        "Correlated neighbours, standardised by their mean and sd.",
        "random",
        "knn_weighted",
        {"correlation": True},
        citation=_SHAH,
        options=(K, _ALONG),
    ),
    _method(
        "knn_eu",
        "Euclidean neighbours of each cell, weighted by distance.",
        "random",
        "knn_weighted",
        {"correlation": False},
        citation=_SHAH,
        options=(K, _ALONG),
    ),
    _method(
        "knn",
        "The plain mean of Euclidean neighbours, chosen once per feature.",
        "random",
        "knn",
        {},
        citation="Troyanskaya et al. 2001, Bioinformatics 17:520, doi:10.1093/bioinformatics/17.6.520",
        options=(
            K,
            Option("rowmax", float, 0.5, "The largest share of gaps that a neighbour may have.", minimum=0, maximum=1),
            _ALONG,
        ),
    ),
    _method(
        "ns_knn",
        "Neighbouring samples; one that lacks the value lends the feature's minimum.",
        "censored",
        "ns_knn",
        {},
        citation="Lee and Styczynski 2018, Metabolomics 14:153, doi:10.1007/s11306-018-1451-8",
        options=(
            _ROOT_K,
            Option("weighted", bool, True, "Weigh neighbours by 1 / distance."),
            Option("scale", bool, False, "Standardise the features first."),
        ),
    ),
    _method(
        "iterative_ns_knn",
        "ns_knn, then rounds of weighted KNN among the completed features.",
        "random",
        "iterative_ns_knn",
        {},
        citation="Dekermanjian et al. 2022, BMC Bioinformatics 23:179, doi:10.1186/s12859-022-04659-1",
        options=(_ROOT_K, Option("rounds", int, 4, "The number of rounds, the first included.", minimum=1)),
        aliases=("Multi_nsKNN",),
        random=True,
    ),
)
