"""`rf` beside scikit-learn's and ranger's forests, and its accuracy beside R's missForest.

`--large` times 1,200 x 1,100 in full and the real matrices instead, which takes some minutes.
"""

from __future__ import annotations

import csv
import importlib
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from sklearn.ensemble import RandomForestRegressor

import mzimpute as mz
from harness import THREADS, best_time, block_table, real_data, result, section

Floats = NDArray[np.float64]
# Takes the start of the first round, its gaps and the variables to visit. Gives the table and the seconds.
Rival = Callable[[Floats, NDArray[np.bool_], NDArray[np.intp]], "tuple[Floats, float] | None"]

RANGER = """
arguments <- commandArgs(TRUE)
if (!requireNamespace("ranger", quietly = TRUE)) quit(status = 3)
numbers <- as.integer(arguments[-1])
read <- function(name) matrix(readBin(file.path(arguments[1], name), "double", prod(numbers[2:3])), numbers[2])
x <- read("start"); gaps <- read("gaps") > 0
colnames(x) <- paste0("v", seq_len(ncol(x)))
invisible(ranger::ranger(x = x[1:9, -1], y = x[1:9, 1], num.trees = 1))
seconds <- system.time(for (v in numbers[-(1:3)]) {
  forest <- ranger::ranger(x = x[!gaps[, v], -v], y = x[!gaps[, v], v], num.trees = 100, mtry = floor(sqrt(ncol(x))),
                           min.node.size = 1, num.threads = numbers[1], seed = v, verbose = FALSE)
  x[gaps[, v], v] <- predict(forest, x[gaps[, v], -v, drop = FALSE], num.threads = numbers[1])$predictions
})[["elapsed"]]
writeBin(c(x, seconds), file.path(arguments[1], "filled"))
"""


def ranger(start: Floats, gaps: NDArray[np.bool_], visits: NDArray[np.intp]) -> tuple[Floats, float] | None:
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "loop.R").write_text(RANGER)
        start.tofile(folder / "start")
        gaps.astype(float).tofile(folder / "gaps")
        numbers = map(str, [THREADS, *start.shape[::-1], *(visits + 1)])
        done = subprocess.run(["Rscript", folder / "loop.R", folder, *numbers], check=False)
        if done.returncode == 3:
            return None
        done.check_returncode()
        answer = np.fromfile(folder / "filled")
    return answer[:-1].reshape(start.shape), answer[-1]


def scikit_learn(start: Floats, gaps: NDArray[np.bool_], visits: NDArray[np.intp]) -> tuple[Floats, float]:
    table, began = start.copy(), time.perf_counter()
    for variable in visits:
        others, wanted = np.delete(table, variable, axis=0).T, gaps[variable]
        forest = RandomForestRegressor(max_features=int(len(table) ** 0.5), n_jobs=THREADS, random_state=int(variable))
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
        return mz.impute(given, "rf", along="features", max_rounds=1, log=False, threads=THREADS)

    case, seconds = f"`rf` along {along}, {features:,} x {samples:,}", best_time(ours, 3)
    error = rms((ours() - truth)[gaps])
    rivals: dict[str, Rival] = {"scikit-learn": scikit_learn, "ranger": ranger}
    for (name, rival), target in zip(rivals.items(), targets, strict=True):
        answer = rival(start, gaps, visits)
        if answer is None:
            result(f"{case}, beside {name}", "not installed")
            continue
        ratio, errors = answer[1] / seconds, error / rms((answer[0] - truth)[gaps])
        times = f"{1000 * seconds / forests:.1f} ms against {1000 * answer[1] / forests:.0f} ms"
        met = abs(errors - 1) < 0.03 and ratio >= (target or 0)
        wanted = f"{f'{target} x, ' if target else ''}RMSE within 3%"
        result(f"{case}, per forest beside {name}", f"{ratio:.1f} x ({times}); RMSE {errors:.3f} x", wanted, met)


def whole_run(case: str, table: Floats, along: str, target: float | None = None) -> None:
    began = time.perf_counter()
    filled = mz.impute_detailed(table, "rf", along=along, threads=THREADS)
    seconds = time.perf_counter() - began
    measured = f"{seconds:.2f} s, round {filled.details['rounds']} kept"
    wanted, met = (f"{target:g} s", seconds <= target) if target else ("", None)
    result(f"`rf` along {along}, {case}, in all", measured, wanted, met)


def accuracy() -> None:
    folder = real_data("accuracy")
    if folder is None:
        return
    sys.path.insert(0, str(folder))
    scenarios = importlib.import_module("scenarios")
    with open(folder / "peers.csv") as file:
        peers = list(csv.DictReader(file))
    for method, along in (("rf", "samples"), ("rf_features", "features")):
        ratios = []
        for peer in (peer for peer in peers if peer["method"] == method):
            with open(folder / "complete" / f"{peer['data']}.csv") as file:
                complete = np.array([row[1:] for row in list(csv.reader(file))[1:]], float)
            truth, holed = scenarios.case(complete, peer["scenario"])
            if np.isnan(holed).sum() != int(peer["hidden"]):
                sys.exit("this NumPy draws other gaps than R's figures were measured on")
            filled = mz.impute(holed, "rf", along=along, log=False, threads=THREADS)
            ratios.append(rms((filled - truth)[np.isnan(holed)]) / float(peer["rmse"]))
        measured = f"{np.mean(ratios):.3f} x (from {min(ratios):.3f} to {max(ratios):.3f})"
        case = f"`rf` along {along}, RMSE over missForest's, mean of {len(ratios)} cases"
        result(case, measured, "within 3%", abs(np.mean(ratios) - 1) <= 0.03)


def speed() -> None:
    per_forest(300, 100, "features", 30, (20, 3))
    per_forest(4000, 12, "samples", 4, (4, 2))
    per_forest(1200, 1100, "features", 4, (None, None))
    whole_run("300 x 100", block_table(300, 100)[1], "features", 4)
    whole_run("4,000 x 12", block_table(4000, 12)[1], "samples")


def large() -> None:
    whole_run("1,200 x 1,100", block_table(1200, 1100)[1], "features")
    folder = real_data("matrices")
    for path in sorted(folder.glob("*.csv")) if folder else ():
        if len(path.suffixes) == 1 and "samples_in_rows" not in path.name:
            whole_run(path.stem, mz.read(path).values, "samples")


if __name__ == "__main__":
    section("Random forest")
    for part in (large,) if "--large" in sys.argv else (speed, accuracy):
        part()
