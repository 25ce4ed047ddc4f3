"""Gaps replaced by a constant, by a statistic of their feature or sample, or by their neighbours' mean."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from mzimpute import _core
from mzimpute._base.errors import OptionError
from mzimpute._base.options import Option, along
from mzimpute._imputation.interface import Fill, Mechanism, Method, Options, Problem, native
from mzimpute._imputation.methods.line_learners import Filler, value_learner

MSCOREUTILS = "Rainer et al. 2022, Metabolites 12:173, doi:10.3390/metabo12020173"
LAZAR = "Lazar et al. 2016, J Proteome Res 15:1116, doi:10.1021/acs.jproteome.5b00981"
WEI = "Wei et al. 2018, Sci Rep 8:663, doi:10.1038/s41598-017-19120-0"


def _none(problem: Problem, options: Options) -> Fill:
    return Fill(problem.values.copy())


def _zero(problem: Problem, options: Options) -> Fill:
    # The way back from the log turns minus infinity into 0.
    return _constant(problem, {"value": -np.inf if problem.logged else 0.0})


def _constant(problem: Problem, options: Options) -> Fill:
    if options["value"] is None:
        raise OptionError("constant needs the option value: the number to put into every gap")
    return native(_core.constant)(problem, options)


def _half_min(problem: Problem, options: Options) -> Fill:
    fill = native(_core.half_min)(problem, {**options, "logged": problem.logged})
    if not (problem.looks_raw or problem.logged) and np.isnan(problem.values).any():
        fill.warnings.append(
            "half_min got values that look logged, where a fraction of the minimum means nothing: "
            "pass the raw intensities, or use min_det"
        )
    return fill


def _median(problem: Problem, options: Options) -> Fill:
    return native(_core.line_quantile)(problem, {**options, "q": 0.5})


def _min(problem: Problem, options: Options) -> Fill:
    return _of_empty_table(problem) or native(_core.table_min)(problem, options)


def _nbavg(problem: Problem, options: Options) -> Fill:
    if options["k"] is not None:
        return native(_core.nbavg)(problem, options)
    if (fill := _of_empty_table(problem)) is None:
        fill = native(_core.nbavg)(problem, options)
        fill.options["k"] = 2 ** fill.details["k"] if problem.logged else fill.details["k"]
    return fill


def _of_empty_table(problem: Problem) -> Fill | None:
    """The answer for a table that has no minimum."""
    if np.isnan(problem.values[0]).all() and np.isnan(problem.values).all():
        return Fill(problem.values.copy(), warnings=["the table has no value at all and stays missing"])
    return None


def _plain(name: str, summary: str, mechanism: Mechanism, fill: Filler, *options: Option, **more: Any) -> Method:
    """A method that works on the values as given, and needs no line but its own."""
    needs: Any = "along" if any(option.name == "along" for option in options) else "nothing"
    method = Method(
        name, summary, mechanism, fill, options=options, assumes_log=False, _needs=needs, _learner=value_learner(fill)
    )
    return replace(method, _may_fill_zero=True, **more)


QUANTILE = Option("q", float, 0.01, "The quantile that stands for the detection limit.", minimum=0, maximum=1)
_PER_FEATURE = along("features", "Whether each feature or each sample has its own value.")

METHODS: tuple[Method, ...] = (
    _plain(
        "min_det",
        "A low quantile of each sample.",
        "censored",
        native(_core.line_quantile),
        QUANTILE,
        replace(_PER_FEATURE, default="samples"),
        citation=LAZAR,
        assumes_log=True,
    ),
    _plain(
        "half_min",
        "Half the smallest value of each feature.",
        "censored",
        _half_min,
        Option("fraction", float, 0.5, "The share of the minimum.", minimum=0, maximum=1),
        _PER_FEATURE,
        citation=WEI,
        aliases=("HM",),
    ),
    _plain("min", "The smallest value of the table.", "censored", _min, citation=MSCOREUTILS),
    _plain("zero", "Zero.", "censored", _zero, citation=MSCOREUTILS),
    _plain(
        "constant",
        "A value of your choice.",
        "none",
        _constant,
        Option("value", float, None, "The value for every gap; required.", on_data_scale=True, aliases=("val",)),
        citation=MSCOREUTILS,
        aliases=("with",),
    ),
    _plain("mean", "The mean of each feature.", "random", native(_core.line_mean), _PER_FEATURE, citation=WEI),
    _plain("median", "The median of each feature.", "random", _median, _PER_FEATURE, citation=WEI),
    _plain(
        "nbavg",
        "The mean of the two neighbouring fractions of a gradient.",
        "both",
        _nbavg,
        Option("k", float, None, "The value of gaps at either end; the table's minimum if None.", on_data_scale=True),
        along("features", "Whether the ordered fractions run through each feature or through each sample."),
        citation=MSCOREUTILS,
        aliases=("neighbour_average",),
        _needs="nothing",
        _may_leave_gaps=True,
        _learner=None,
    ),
    _plain(
        "none", "Leaves the gaps, as one side of mixed may.", "none", _none, citation=MSCOREUTILS, _may_leave_gaps=True
    ),
)
