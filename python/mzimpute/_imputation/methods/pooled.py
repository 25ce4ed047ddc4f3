"""Methods that fill each incomplete feature from a pool of complete ones."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from mzimpute import _core
from mzimpute._base.errors import counted
from mzimpute._base.options import Option
from mzimpute._imputation.interface import Fill, Learner, Method, Options, Problem
from mzimpute._imputation.methods.knn import K

# Beyond about this log2, a raw value would be infinite or zero.
_MOST_LOG = 1000.0


def _within_range(fields: dict[str, Any], problem: Problem) -> Fill:
    """One exploded fill, of which the core has warned, must not cost the whole table on the way back from the log."""
    fill = Fill(**fields)
    if problem.logged and fill.warnings:
        beyond = np.isnan(problem.values) & (np.abs(fill.values) > _MOST_LOG)
        if beyond.any():
            fill.values[beyond] = np.copysign(_MOST_LOG, fill.values[beyond])
            fill.notes.append(f"{counted(int(beyond.sum()), 'fill')} had to be held to a log2 of ±{_MOST_LOG:g}")
    return fill


def _imp_seq(problem: Problem, options: Options) -> Fill:
    return _within_range(_core.imp_seq(problem.runtime.runner, problem.values), problem)


def _learn_seq_knn(problem: Problem, options: Options) -> dict[str, Any]:
    return {"completed": _seq_knn({}, problem, options).values}


def _seq_knn(state: dict[str, Any], problem: Problem, options: Options) -> Fill:
    return Fill(**_core.seq_knn(problem.runtime.runner, problem.values, state.get("completed"), **options))


def _learn_lls(problem: Problem, options: Options) -> dict[str, Any]:
    return {"training": problem.values.copy()}


def _lls(state: dict[str, Any], problem: Problem, options: Options) -> Fill:
    return _within_range(_core.lls(problem.runtime.runner, problem.values, state.get("training"), **options), problem)


METHODS = (
    Method(
        "seq_knn",
        "Euclidean neighbours among the complete features, which each filled feature joins.",
        "random",
        partial(_seq_knn, {}),
        citation="Kim, Kim and Yi 2004, BMC Bioinformatics 5:160, doi:10.1186/1471-2105-5-160",
        options=(K,),
        aliases=("SeqKNN",),
        _learner=Learner(_learn_seq_knn, _seq_knn),
    ),
    Method(
        "imp_seq",
        "The conditional mean under the covariance of the complete features, which each filled feature joins.",
        "random",
        _imp_seq,
        citation="Verboven, Vanden Branden and Goos 2007, Comput Biol Chem 31:320, "
        "doi:10.1016/j.compbiolchem.2007.07.001",
        aliases=("impSeq",),
    ),
    Method(
        "lls",
        "Least squares on the complete features that correlate most.",
        "random",
        partial(_lls, {}),
        citation="Kim, Golub and Park 2005, Bioinformatics 21:187, doi:10.1093/bioinformatics/bth499",
        options=(K, Option("ridge", float, 0.0, "The penalty on the sum of the squared coefficients.", minimum=0)),
        aliases=("llsImpute",),
        _learner=Learner(_learn_lls, _lls),
    ),
)
