"""Whole runs of the slow methods, in units of one matrix product: bench_real_tables.py [CASE ...]

A case is METHOD:TABLE, such as rf:prot_alzheimer_csf or mle:5000x2000, or one of these groups:

    targets   every run that has a target (the default)
    real      every slow method on every real table
    rivals    missForest's rounds on ranger's and scikit-learn's forests, each for up to ten minutes
"""

from __future__ import annotations

import json
import os
import resource
import subprocess
import sys
import time
import warnings

import numpy as np
from numpy.typing import NDArray

import mzimpute as mz
from harness import THREADS, best_time, block_table, memory_growth, real_data, result, section

Floats = NDArray[np.float64]

TARGETS = {
    "adaptive:5000x200": 10,
    "adaptive:prot_alzheimer_csf": 5,
    "adaptive:prot_hye_dia_mix": 4,
    "rf:prot_alzheimer_csf": 120,
    "mai:prot_alzheimer_csf": 120,
    "rf:prot_hye_dia_mix": 50,
    "evaluate:400x100": 100,
    "bpca:1200x1100": 150,
    "rf:5000x200": 1000,
    "mai:5000x200": 1000,
    "bpca:5000x2000": 1500,
    "mle:5000x2000": 1500,
}
REAL = [
    "prot_ups1_yeast_spikein",
    "prot_hye_dia_mix",
    "prot_alzheimer_csf",
    "metab_mtbls79_dims",
    "metab_arabidopsis_lcms",
]
RIVALS = ("ranger", "scikit_learn")
GROUPS = {
    "targets": list(TARGETS),
    "real": [f"{method}:{table}" for table in REAL for method in ("adaptive", "rf", "mai", "bpca", "mle")],
    "rivals": [f"{rival}:{table}" for table in REAL[:3] for rival in RIVALS],
}
RIVAL_SECONDS = 600
# A shorter run is repeated, and shows no time left.
LONG_SECONDS = 3


def unit() -> float:
    """The seconds of 5,000 x 200 by its transpose, by the faster of the two routines that NumPy may take."""
    matrix = np.random.default_rng(0).normal(size=(5000, 200))
    copy = matrix.copy()
    return min(best_time(lambda: matrix @ matrix.T), best_time(lambda: matrix @ copy.T))


def load(name: str) -> Floats | None:
    if name[0].isdigit():
        return block_table(*map(int, name.split("x")))[1]
    path = real_data(f"matrices/{name}.csv")
    return None if path is None else mz.read(path).values


def misjudgement(reports: list[tuple[float, float]], seconds: float) -> float:
    """The worst factor between the time left as the bar shows it and as it was, over the middle eight tenths."""
    middle = [(at, share) for at, share in reports if 0.1 <= at / seconds <= 0.9]
    ratios = [at * (1 - share) / max(share, 1e-9) / (seconds - at) for at, share in middle]
    return max((max(ratio, 1 / max(ratio, 1e-9)) for ratio in ratios), default=float("nan"))


def ours(method: str, table: Floats) -> tuple[float, str]:
    reports: list[tuple[float, float]] = []
    start = time.perf_counter()

    def progress(share: float) -> None:
        reports.append((time.perf_counter() - start, share))

    if method == "evaluate":
        mz.evaluate(table, threads=THREADS, progress=progress)
    else:
        mz.impute(table, method, threads=THREADS, progress=progress)
    seconds = time.perf_counter() - start
    return seconds, f", time left off by {misjudgement(reports, seconds):.1f} x" if seconds > LONG_SECONDS else ""


def rival(name: str, table: Floats) -> tuple[float, str]:
    """missForest along samples, on the log as `rf` takes it. Only the forests are timed."""
    import bench_forest

    holed = (np.log2(table) if np.nanmax(table) > 100 else table).T.copy()
    gaps, seconds, last_change = np.isnan(holed), 0.0, np.inf
    filled = np.where(gaps, np.nanmean(holed, axis=1, keepdims=True), holed)
    visits = np.argsort(gaps.sum(axis=1), kind="stable")[np.count_nonzero(~gaps.any(axis=1)) :]
    for rounds in range(1, 11):
        answer = getattr(bench_forest, name)(filled, gaps, visits, rounds)
        if answer is None:
            return float("nan"), ", not installed"
        change = np.sum((answer[0] - filled) ** 2) / np.sum(answer[0] ** 2)
        filled, seconds = answer[0], seconds + answer[1]
        if change >= last_change:
            break
        if seconds > RIVAL_SECONDS and rounds < 10:
            return seconds, f", stopped after {rounds} rounds"
        last_change = change
    return seconds, f", {rounds} rounds"


def measure(case: str) -> tuple[float, float, float, str] | None:
    """Seconds, the unit, by how many MB the peak memory grew (for ranger, R's whole peak), and a remark."""
    warnings.simplefilter("ignore", mz.ImputationWarning)
    method, name = case.split(":")
    if (table := load(name)) is None:
        return None
    run, before = rival if method in RIVALS else ours, unit()
    with memory_growth() as growth:
        seconds, remark = run(method, table)
    if seconds < LONG_SECONDS:
        seconds = min(seconds, *(run(method, table)[0] for _ in range(2)))
    grown = 1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss if method == "ranger" else growth()
    return seconds, min(before, unit()), grown / 1e6, remark


def main(names: list[str]) -> None:
    cases = dict.fromkeys(case for name in names for case in GROUPS.get(name, [name]))
    if any(case.count(":") != 1 for case in cases):
        sys.exit(__doc__)
    # A pinned OpenBLAS kernel or a single thread would lengthen the unit and flatter us.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("OPENBLAS_")}
    environment["OPENBLAS_NUM_THREADS"] = str(THREADS)
    section("Whole runs")
    for case in cases:
        # A fresh process for each, so that no case reuses the memory of another.
        output = subprocess.check_output([sys.executable, __file__, "--case", case], env=environment, text=True)
        if (found := json.loads(output.splitlines()[-1])) is None:
            result(case, "MZIMPUTE_REAL_DATA does not hold the table")
            continue
        (seconds, product, megabytes, remark), target = found, TARGETS.get(case)
        measured = f"{seconds / product:.1f} units ({seconds:.2f} s over {product:.3f} s), {megabytes:.0f} MB{remark}"
        result(case, measured, str(target or ""), seconds / product <= target if target else None)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--case"]:
        print(json.dumps(measure(sys.argv[2])))
    else:
        main(sys.argv[1:] or ["targets"])
