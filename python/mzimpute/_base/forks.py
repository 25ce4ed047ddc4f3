"""Polars' threads do not survive a fork, and a child that waits for them hangs. It is told so at once instead."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from mzimpute._base.errors import MzimputeError

_IMPORTED_IN = os.getpid()
_used_in: int | None = None


def polars_has_threads() -> bool:
    """Whether Polars can use its threads in this process. From now on, they count as started."""
    global _used_in
    if _used_in is None and not _has_lost_threads():
        _used_in = os.getpid()
    return _used_in == os.getpid()


def require_polars(what: str) -> None:
    """Call this before `what` uses Polars."""
    if not polars_has_threads():
        raise MzimputeError(
            f"{what} needs Polars, which cannot work in a process that was forked after its parent had used it. "
            "Start the workers with 'spawn', as in multiprocessing.get_context('spawn').Pool()"
        )


def _has_lost_threads() -> bool:
    """Whether the parent used Polars by itself: then its pool counts as started, but has no threads. Linux tells."""
    polars, multiprocessing = sys.modules.get("polars"), sys.modules.get("multiprocessing")
    is_child = os.getpid() != _IMPORTED_IN or (multiprocessing is not None and multiprocessing.parent_process())
    if polars is None or not is_child or "POLARS_THREAD_NAME" in os.environ:
        return False
    with suppress(OSError):
        before = set(Path("/proc/self/task").iterdir())
        polars.thread_pool_size()  # starts the pool, unless it counts as started
        threads = set(Path("/proc/self/task").iterdir())
        return threads <= before and not any(re.match(r"polars-\d", (own / "comm").read_text()) for own in threads)
    return False
