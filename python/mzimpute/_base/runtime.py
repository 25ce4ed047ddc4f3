"""The circumstances of a run: seed, threads, progress and the memory that may be used."""

from __future__ import annotations

import math
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from numbers import Integral
from typing import Any, TypeAlias

from mzimpute import _core
from mzimpute._base.errors import CapacityError, OptionError
from mzimpute._base.from_r import whole
from mzimpute._base.limits import memory_limit, thread_limit

Report: TypeAlias = Callable[[float], object]
Progress: TypeAlias = bool | Report | None

MOST_THREADS = 1024
QUIET_SECONDS = 1.0
# Before this share, the time goes mostly into setting up, and says little about the rest.
_TELLING_SHARE = 0.002


@dataclass(frozen=True)
class Runtime:
    """What every call into the core is told."""

    seed: int = 0
    threads: int | None = None
    report: Report | None = None

    def __post_init__(self) -> None:
        for name in ("seed", "threads"):
            object.__setattr__(self, name, whole(getattr(self, name)))
        if not _is_integer(self.seed, 0, 2**64 - 1):
            raise OptionError(f"seed must be an integer from 0 to 2**64 - 1, got {self.seed!r}")
        if self.threads is not None and not _is_integer(self.threads, 1, MOST_THREADS):
            raise OptionError(f"threads must be None or an integer from 1 to {MOST_THREADS}, got {self.threads!r}")

    @property
    def runner(self) -> _core.Runner:
        simd = os.environ.get("MZIMPUTE_SIMD") or None
        return _core.Runner(self.seed, self.threads or thread_limit(), memory_limit(), simd, self.report)

    def part(self, start: float, end: float) -> Runtime:
        """The same runtime, reporting into the stretch `start` to `end` of this one's progress."""
        report = self.report
        return self if report is None else replace(self, report=lambda share: report(start + share * (end - start)))

    def parts(self, times: Sequence[float]) -> list[Runtime]:
        """A runtime for each of several stages, which share the progress as they are expected to share the time."""
        ends = list(accumulate(times, initial=0.0))
        return [self.part(start / ends[-1], end / ends[-1]) for start, end in pairwise(ends)]


def _is_integer(value: object, least: int, most: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most


def reserve(size: float, what: str) -> None:
    """Refuse work that needs `size` bytes if the machine does not have them."""
    if size > memory_limit():
        raise CapacityError(f"{what} needs about {size / 1e9:.1f} GB of memory; there are {memory_limit() / 1e9:.1f}")


@contextmanager
def reporting(progress: Progress, title: str) -> Iterator[Report | None]:
    """Turn a `progress` argument into a function of the share done, or None for silence."""
    if callable(progress):
        yield progress
        progress(1.0)
    elif progress not in (None, True, False):
        raise OptionError(f"progress must be None, True, False or a function, got {progress!r}")
    elif progress or (progress is None and someone_is_watching()):
        bar = _Bar(title, asked=bool(progress))
        try:
            yield bar.show
            bar.show(1.0)
        finally:
            bar.close()
    else:
        yield None


def someone_is_watching() -> bool:
    with suppress(AttributeError, ValueError):  # standard error may be absent or closed
        return "ipykernel" in sys.modules or sys.stderr.isatty()
    return False


def clock_text(seconds: float, share: float) -> str:
    """The time gone and the time left, such as "00:30<01:30". Every method reports its share of the time."""
    from tqdm import tqdm

    left = tqdm.format_interval(math.ceil(seconds * (1 - share) / share)) if share >= _TELLING_SHARE else "?"
    return f"{tqdm.format_interval(seconds)}<{left}"


class _Bar:
    """A bar on standard error. Unless asked for, it appears only on a long run, and leaves no trace."""

    def __init__(self, title: str, *, asked: bool) -> None:
        self._title, self._asked = title, asked
        self._start = time.monotonic()
        self._share = 0.0
        self._bar: Any = None

    def show(self, share: float) -> None:
        self._share, seconds = max(self._share, share), time.monotonic() - self._start
        if self._bar is None and not self._asked and seconds < QUIET_SECONDS:
            return
        # tqdm would start its clock late, and go by the last few updates, which come in bursts.
        times = clock_text(seconds, self._share)
        if self._bar is None:
            from tqdm import tqdm

            # tqdm's monitor thread would outlive the call.
            unmonitored = type("Bar", (tqdm,), {"monitor_interval": 0})
            self._bar = unmonitored(
                total=1000,
                initial=int(1000 * self._share),
                desc=self._title,
                leave=self._asked,
                bar_format="{desc} {percentage:3.0f}%|{bar}| {unit}",
                unit=times,
                miniters=0,
            )
        self._bar.unit = times
        self._bar.update(int(1000 * self._share) - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
