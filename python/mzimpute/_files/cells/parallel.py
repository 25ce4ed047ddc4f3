"""Passes over a large table, spread over the threads that Polars uses for its own."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np
import polars as pl

from mzimpute._base.arrays import Floats
from mzimpute._base.limits import thread_limit

Result = TypeVar("Result")

_CELLS_PER_PART = 2**19


def in_parts(work: Callable[[slice], Result], length: int, cells: int) -> list[Result]:
    """Call `work` on slices that cover `length` lines of `cells` cells in all. It must release the GIL to gain."""
    return list(in_turn(work, length, cells))


def in_turn(work: Callable[[slice], Result], length: int, cells: int) -> Iterator[Result]:
    """As `in_parts`, but only a few results are held at a time."""
    step = max(length * _CELLS_PER_PART // max(cells, 1), 1)
    parts = [slice(start, min(start + step, length)) for start in range(0, length, step)]
    if len(parts) < 2:
        yield from map(work, parts)
        return
    threads = min(pl.thread_pool_size(), thread_limit(), 8)
    with ThreadPoolExecutor(threads) as pool:
        running = deque[Future[Result]]()
        for part in parts:
            running.append(pool.submit(work, part))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        yield from (future.result() for future in running)


def copied(values: Floats) -> Floats:
    copy = np.empty_like(values)
    in_parts(lambda part: np.copyto(copy[part], values[part]), len(values), values.size)
    return copy
