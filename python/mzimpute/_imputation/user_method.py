"""A user's function as a method."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from mzimpute._base.errors import DataError, OptionError, counted
from mzimpute._base.options import along
from mzimpute._imputation.interface import Fill, Mechanism, Method, Options, Problem


def from_function(
    name: str,
    function: Callable[..., Any],
    *,
    mechanism: Mechanism = "none",
    random: bool = False,
    assumes_log: bool = False,
) -> Method:
    return Method(
        name,
        (inspect.getdoc(function) or "A user's function.").splitlines()[0],
        mechanism,
        functools.partial(_fill, name, function),
        options=(along("features", "What the rows are in the matrix that the function gets."),),
        random=random,
        assumes_log=assumes_log,
        _needs="nothing",
        _may_leave_gaps=True,
        _may_fill_zero=True,
        _takes_any_option=True,
    )


def own_keywords(method: Method, given: Options) -> dict[str, Any]:
    """Those of `given` that a user's function takes as keywords of its own. None stands for one that was left out."""
    if not method._takes_any_option or not isinstance(method._fill, functools.partial):
        return {}
    try:
        parameters = inspect.signature(method._fill.args[1]).parameters
    except ValueError:  # some compiled functions have none
        return {name: value for name, value in given.items() if value is not None}
    takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    required = [name for name, parameter in parameters.items() if parameter.default is parameter.empty]
    return {
        name: value
        for name, value in given.items()
        if name in required[1:] or (value is not None and (takes_all or name in parameters))
    }


def _fill(name: str, function: Callable[..., Any], problem: Problem, options: Options) -> Fill:
    keywords = dict(options)
    flip = keywords.pop("along") == "samples"
    given = problem.values.T if flip else problem.values
    if _check_keywords(name, function, keywords):
        keywords["seed"] = problem.runtime.seed
    answer = function(given.copy(), **keywords)
    try:
        values = np.ma.filled(np.ma.asarray(answer, dtype=np.float64), np.nan)
    except (TypeError, ValueError):
        raise DataError(f"{name} must return a matrix of numbers, but returned {answer!r:.80}") from None
    if values.shape != given.shape:
        got = "None" if answer is None else f"shape {values.shape}"
        raise DataError(f"{name} must return the shape it got, {given.shape}, but returned {got}")
    left = int((np.isnan(values) & np.isnan(given)).sum())
    notes = [f"{counted(left, 'cell')} left missing by {name}"] if left else []
    return Fill(np.array(values.T if flip else values, order="C"), notes=notes)


def _check_keywords(name: str, function: Callable[..., Any], keywords: Options) -> bool:
    """Refuse keywords that the function does not take, and tell whether it takes a seed."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # some compiled functions have none
        return False
    takes_seed = "seed" in signature.parameters
    try:
        signature.bind(None, **keywords, **({"seed": 0} if takes_seed else {}))
    except TypeError as error:
        raise OptionError(f"{name}{signature} cannot be called with a matrix and {sorted(keywords)}: {error}") from None
    return takes_seed
