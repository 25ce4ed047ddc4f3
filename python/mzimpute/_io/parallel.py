"""NumPy's passes over a large table, spread over the threads that Polars uses for its own."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
import polars as pl

from mzimpute._method import Floats

Result = TypeVar("Result")

_CELLS_PER_PART = 2**19


def in_parts(work: Callable[[slice], Result], length: int, cells: int) -> list[Result]:
    """Call `work` on slices that cover `length` lines of `cells` cells in all. It must release the GIL to gain."""
    step = max(length * _CELLS_PER_PART // max(cells, 1), 1)
    parts = [slice(start, min(start + step, length)) for start in range(0, length, step)]
    if len(parts) < 2:
        return list(map(work, parts))
    with ThreadPoolExecutor(min(pl.thread_pool_size(), 8)) as pool:
        return list(pool.map(work, parts))


def copied(values: Floats) -> Floats:
    copy = np.empty_like(values)
    in_parts(lambda part: np.copyto(copy[part], values[part]), len(values), values.size)
    return copy
