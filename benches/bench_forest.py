"""`rf` beside scikit-learn's and ranger's forests, and its accuracy beside R's missForest.

`--schedules` compares the accuracy of the two schedules instead. bench_real_tables.py has the whole runs.
"""

from __future__ import annotations

import csv
import importlib
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from sklearn.ensemble import RandomForestRegressor

import mzimpute as mz
from harness import THREADS, best_time, block_table, real_data, result, section

Floats = NDArray[np.float64]
# Takes the start of a round, its gaps, the variables to visit and a seed. Gives the table and the seconds.
Rival = Callable[[Floats, NDArray[np.bool_], NDArray[np.intp], int], "tuple[Floats, float] | None"]

RANGER = """
arguments <- commandArgs(TRUE)
if (!requireNamespace("ranger", quietly = TRUE)) quit(status = 3)
numbers <- as.integer(arguments[-1])
read <- function(name) matrix(readBin(file.path(arguments[1], name), "double", prod(numbers[2:3])), numbers[2])
x <- read("start"); gaps <- read("gaps") > 0
colnames(x) <- paste0("v", seq_len(ncol(x)))
invisible(ranger::ranger(x = x[1:9, -1], y = x[1:9, 1], num.trees = 1))
seconds <- system.time(for (v in numbers[-(1:4)]) {
  forest <- ranger::ranger(x = x[!gaps[, v], -v], y = x[!gaps[, v], v], num.trees = 100, mtry = floor(sqrt(ncol(x))),
                           min.node.size = 1, num.threads = numbers[1], seed = numbers[4] * ncol(x) + v,
                           verbose = FALSE)
  x[gaps[, v], v] <- predict(forest, x[gaps[, v], -v, drop = FALSE], num.threads = numbers[1])$predictions
})[["elapsed"]]
writeBin(c(x, seconds), file.path(arguments[1], "filled"))
"""


def ranger(start: Floats, gaps: NDArray[np.bool_], visits: NDArray[np.intp], seed: int) -> tuple[Floats, float] | None:
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "loop.R").write_text(RANGER)
        start.tofile(folder / "start")
        gaps.astype(float).tofile(folder / "gaps")
        numbers = map(str, [THREADS, *start.shape[::-1], seed, *(visits + 1)])
        done = subprocess.run(["Rscript", folder / "loop.R", folder, *numbers], check=False)
        if done.returncode == 3:
            return None
        done.check_returncode()
        answer = np.fromfile(folder / "filled")
    return answer[:-1].reshape(start.shape), answer[-1]


def scikit_learn(start: Floats, gaps: NDArray[np.bool_], visits: NDArray[np.intp], seed: int) -> tuple[Floats, float]:
    table, began = start.copy(), time.perf_counter()
    for variable in visits:
        others, wanted = np.delete(table, variable, axis=0).T, gaps[variable]
        state = seed * len(table) + int(variable)
        forest = RandomForestRegressor(max_features=int(len(table) ** 0.5), n_jobs=THREADS, random_state=state)
        table[variable, wanted] = forest.fit(others[~wanted], table[variable, ~wanted]).predict(others[wanted])
    return table, time.perf_counter() - began


def rms(differences: Floats) -> float:
    return float(np.sqrt(np.mean(differences**2)))


def per_forest(features: int, samples: int, along: str, forests: int, targets: tuple[int | None, int | None]) -> None:
    """All sides fit the same forests: those of a first round, for variables spread from few gaps to many."""
    truth, holed = (table if along == "features" else table.T.copy() for table in block_table(features, samples))
    start = np.where(np.isnan(holed), np.nanmean(holed, axis=1, keepdims=True), holed)
    counts = np.isnan(holed).sum(axis=1)
    incomplete = np.argsort(counts, kind="stable")[np.count_nonzero(counts == 0) :]
    visits = incomplete[((np.arange(forests) + 0.5) * len(incomplete) / forests).astype(int)]
    gaps = np.isnan(holed) & np.isin(np.arange(len(holed)), visits)[:, None]
    given = np.where(gaps, np.nan, start)

    def ours() -> Floats:
        return mz.impute(given, "rf", along="features", max_rounds=1, schedule="missforest", log=False, threads=THREADS)

    case, seconds = f"`rf` along {along}, {features:,} x {samples:,}", best_time(ours, 3)
    own_error = rms((ours() - truth)[gaps])
    rivals: dict[str, Rival] = {"scikit-learn": scikit_learn, "ranger": ranger}
    for (name, rival), target in zip(rivals.items(), targets, strict=True):
        answer = rival(start, gaps, visits, 0)
        if answer is None:
            result(f"{case}, beside {name}", "not installed")
            continue
        ratio, errors = answer[1] / seconds, own_error / rms((answer[0] - truth)[gaps])
        times = f"{1000 * seconds / forests:.1f} ms against {1000 * answer[1] / forests:.0f} ms"
        met = abs(errors - 1) < 0.03 and ratio >= (target or 0)
        wanted = f"{f'{target} x, ' if target else ''}RMSE within 3%"
        result(f"{case}, per forest beside {name}", f"{ratio:.1f} x ({times}); RMSE {errors:.3f} x", wanted, met)


def accuracy_cases() -> Iterator[tuple[Floats, Floats, dict[str, float]]]:
    """Each case's truth, its table with gaps, and the RMSE of the R originals."""
    folder = real_data("accuracy")
    if folder is None:
        return
    sys.path.insert(0, str(folder))
    scenarios = importlib.import_module("scenarios")
    with open(folder / "peers.csv") as file:
        peers = list(csv.DictReader(file))
    for data, scenario in sorted({(peer["data"], peer["scenario"]) for peer in peers}):
        rows = [peer for peer in peers if (peer["data"], peer["scenario"]) == (data, scenario)]
        with open(folder / "complete" / f"{data}.csv") as file:
            complete = np.array([row[1:] for row in list(csv.reader(file))[1:]], float)
        truth, holed = scenarios.case(complete, scenario)
        if np.isnan(holed).sum() != int(rows[0]["hidden"]):
            sys.exit("this NumPy draws other gaps than R's figures were measured on")
        yield truth, holed, {row["method"]: float(row["rmse"]) for row in rows}


def error(truth: Floats, holed: Floats, **options: str) -> float:
    return rms((mz.impute(holed, "rf", log=False, threads=THREADS, **options) - truth)[np.isnan(holed)])


def report_ratios(case: str, ratios: list[float], percent: int) -> None:
    if ratios:
        measured = f"{np.mean(ratios):.3f} x (from {min(ratios):.3f} to {max(ratios):.3f})"
        met = abs(np.mean(ratios) - 1) <= percent / 100
        result(f"{case}, mean of {len(ratios)} cases", measured, f"within {percent}%", met)


def accuracy() -> None:
    for method, along in (("rf", "samples"), ("rf_features", "features")):
        cases = (case for case in accuracy_cases() if method in case[2])
        ratios = [error(truth, holed, along=along) / peers[method] for truth, holed, peers in cases]
        report_ratios(f"`rf` along {along}, RMSE over missForest's", ratios, 3)


def schedules() -> None:
    ratios = [error(truth, holed) / error(truth, holed, schedule="missforest") for truth, holed, _ in accuracy_cases()]
    report_ratios("`rf`, RMSE of the quick schedule over that of missForest's", ratios, 2)


def speed() -> None:
    per_forest(300, 100, "features", 30, (20, 3))
    per_forest(4000, 12, "samples", 4, (4, 2))
    per_forest(1200, 1100, "features", 4, (None, None))


if __name__ == "__main__":
    section("Random forest")
    for part in (schedules,) if "--schedules" in sys.argv else (speed, accuracy):
        part()
