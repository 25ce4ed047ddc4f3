"""What every benchmark shares: the input, the clock, peak memory and the result table."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import mzimpute as mz

THREADS = 2


def block_table(
    features: int, samples: int, missing: float = 0.15, seed: int = 0
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Block-correlated log2 data, complete and with gaps: two thirds below a limit, one third at random."""
    rng = np.random.default_rng(seed)
    blocks = rng.normal(size=(-(-features // 20), samples)).repeat(20, axis=0)[:features]
    truth = np.sqrt(0.2) * rng.normal(size=samples) + np.sqrt(0.5) * blocks
    truth += np.sqrt(0.3) * rng.normal(size=truth.shape) + rng.uniform(15, 25, (features, 1))
    below = 2 * missing / 3
    gaps = (truth < np.quantile(truth, below)) | (rng.random(truth.shape) < (missing - below) / (1 - below))
    # Every feature keeps its three highest values, so that no method may leave it out.
    np.put_along_axis(gaps, np.argsort(truth, axis=1)[:, -3:], False, axis=1)
    return truth, np.where(gaps, np.nan, truth)


def best_time(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of several runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def required_options(method: str, features: int) -> dict[str, Any]:
    """The options without which a method does not run."""
    return {"constant": {"value": 0.0}, "mixed": {"randna": np.arange(features) % 2 == 0}}.get(method, {})


def seconds_and_share(
    table: NDArray[np.float64], method: str, gives_up: Callable[[float, float], bool], **options: Any
) -> tuple[float, float]:
    """The best of up to five calls within half a second, and 1; or the seconds and the share at which it `gives_up`."""
    start, times = time.perf_counter(), []

    def watch(share: float) -> None:
        seconds = time.perf_counter() - start
        if share < 1 and gives_up(seconds, share):
            raise TimeoutError(seconds, share)

    try:
        while len(times) < 5 and time.perf_counter() - start < 0.5:
            times.append(best_time(lambda: mz.impute(table, method, threads=THREADS, progress=watch, **options), 1))
    except TimeoutError as stop:
        return stop.args
    return min(times), 1.0


@contextmanager
def memory_growth() -> Iterator[Callable[[], int]]:
    """Gives a function that tells, after the block, by how many bytes it raised the peak. Linux only."""

    def status(field: str) -> int:
        return 1024 * int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0])

    Path("/proc/self/clear_refs").write_text("5")
    before = status("VmRSS")
    yield lambda: peak - before
    peak = status("VmHWM")


def peak_memory(method: str, features: int, samples: int) -> float:
    """The peak memory of one call in a fresh process, the input included, as a multiple of the input."""
    script = f"""
import harness, mzimpute
table = harness.block_table({features}, {samples})[1]
with harness.memory_growth() as growth:
    mzimpute.impute(table, {method!r}, threads={THREADS})
print(1 + growth() / table.nbytes)
"""
    return float(subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parent))


def real_data(relative: str) -> Path | None:
    """A path under MZIMPUTE_REAL_DATA, or None after saying that it is absent."""
    path = Path(os.environ.get("MZIMPUTE_REAL_DATA", "")) / relative
    if not path.exists():
        print(f"\nSkipped: MZIMPUTE_REAL_DATA does not hold {relative}\n")
        return None
    return path


def section(title: str) -> None:
    """Start a Markdown table of results."""
    print(f"\n## {title}\n\n| Case | Measured | Target | Met |\n|---|---|---|---|", flush=True)


def result(case: str, measured: str, target: str = "", met: bool | None = None) -> None:
    """Print one row of the table."""
    print(f"| {case} | {measured} | {target} | {'' if met is None else 'yes' if met else '**no**'} |", flush=True)
