"""From a user's matrix to a method's `Problem`: refuse infinity, settle zeros, the design and the log."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from mzimpute._base.arrays import Floats, Mask
from mzimpute._base.errors import DataError, OptionError, counted
from mzimpute._base.runtime import Runtime
from mzimpute._base.survey import Survey
from mzimpute._data.containers import Unwrapped
from mzimpute._data.design import Design
from mzimpute._imputation.interface import Problem

Log: TypeAlias = bool | Literal["auto"]


class Prepared(NamedTuple):
    """A problem, with the values on the user's scale that it was made from, and their survey.

    `hidden` marks values that have no log, and that the problem therefore shows as gaps.
    """

    problem: Problem
    original: Floats
    survey: Survey
    hidden: Mask | None = None


def prepare(
    table: Unwrapped, runtime: Runtime, *, log: Log, assumes_log: bool, zero_is_missing: bool, **labels: Any
) -> Prepared:
    """Apply the arguments that `impute` shares with everything else that takes a table.

    `labels` are those of `Design.of`.
    """
    if not isinstance(log, bool | np.bool_) and not (isinstance(log, str) and log == "auto"):
        raise OptionError(f"log must be True, False or 'auto', got {log!r}")
    if not isinstance(zero_is_missing, bool | np.bool_):
        raise OptionError(f"zero_is_missing must be True or False, got {zero_is_missing!r}")
    table.require_meaning_of_zeros(zero_is_missing)
    values = np.where(table.values == 0, np.nan, table.values) if zero_is_missing else table.values
    survey = Survey.of(values, runtime)
    if survey.min == -np.inf or survey.max == np.inf:
        infinite = np.isinf(values)
        raise DataError(
            f"the table holds {counted(int(infinite.sum()), 'infinite value')}, first at "
            f"{table.name_first(infinite)}. The usual cause is the log of a zero: make zeros missing before the log"
        )
    logged = assumes_log and survey.looks_raw if log == "auto" else bool(log)
    hidden = None
    if logged and survey.min <= 0:
        if not table.holds_negatives or log != "auto":
            raise _no_log(table, values, asked=log != "auto")
        hidden = values <= 0
        values = np.where(hidden, np.nan, values)
        survey = Survey.of(values, runtime)._replace(looks_raw=True)
    problem = Problem(
        np.log2(values) if logged else values,
        runtime,
        Design.of(table, **labels),
        logged,
        survey.looks_raw,
        auto_log=log == "auto",
        transposed=table.features == "columns",
        # Concentrations of a narrow range look like logs, so only log=False can say that they are.
        floor=survey.min / 2 if 0 < survey.min < np.inf and (log == "auto" or survey.looks_raw) else None,
    )
    return Prepared(problem, values, survey, hidden)


def _no_log(table: Unwrapped, values: Floats, *, asked: bool) -> DataError:
    zeros, negatives = int((values == 0).sum()), int((values < 0).sum())
    found = " and ".join(counted(n, noun) for n, noun in ((zeros, "zero"), (negatives, "negative value")) if n)
    ways = ["pass zero_is_missing=True if a zero means 'not detected'"] if zeros else []
    ways += ["make the negative values missing"] if negatives else []
    why = "log=True was given" if asked else "the values look like raw intensities and the method needs their log"
    return DataError(
        f"{why}, but the table holds {found}, first at {table.name_first(values <= 0)}. "
        f"Either {' and '.join(ways)}, or pass log=False to use the values as given"
    )
