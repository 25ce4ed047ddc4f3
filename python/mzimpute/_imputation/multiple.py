"""`impute_multiple`: several draws from one fit of `adaptive`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from mzimpute._base.arrays import Floats
from mzimpute._base.errors import OptionError
from mzimpute._base.options import Option, checked
from mzimpute._base.runtime import Progress, reserve
from mzimpute._imputation.impute import Data, impute
from mzimpute._imputation.interface import Fill, Options, Problem
from mzimpute._imputation.methods import adaptive

_COUNT = Option("count", int, 5, "The number of tables.", minimum=1)


def impute_multiple(data: Data, count: int = 5, *, progress: Progress = None, **arguments: Any) -> list[Data]:
    """Fill a table `count` times, each time with other draws from the posterior of `adaptive`, which is fitted once.

    Analyse each table, and pool the results by Rubin's rules.

    Args:
        data: As for `impute`.
        count: The number of tables. The first is the one that `impute(data, draw=True)` gives.
        progress: As for `impute`.
        **arguments: `lod`, and those of `impute`, such as `groups`, `batches`, `features` and `seed`.

    >>> import numpy as np, mzimpute as mz
    >>> tables = mz.impute_multiple(np.array([[1.0, 2.0, np.nan], [1.0, 2.0, 3.0], [8.0, 8.0, 9.0]]), 3)
    >>> len({table[0, 2] for table in tables})
    3
    """
    count = checked(_COUNT, count)
    if "method" in arguments:
        raise OptionError("impute_multiple always uses adaptive. For another method, call impute with several seeds")
    pending: list[Floats] = []

    def next_table(problem: Problem, options: Options) -> Fill:
        fill = Fill(problem.values.copy())
        if not pending:
            reserve(count * problem.values.nbytes, f"making {count} tables")
            fitted, drawn = adaptive.fit(problem, options, count)
            fill.warnings = fitted.warnings
            pending.extend(drawn[::-1])
        fill.values[np.isnan(problem.values)] = pending.pop()
        return fill

    (method,) = adaptive.METHODS
    method = replace(method, _fill=next_table, options=tuple(o for o in method.options if o.name != "draw"))
    return [impute(data, method, progress=False if index else progress, **arguments) for index in range(count)]
