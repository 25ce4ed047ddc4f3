"""seq_knn, imp_seq, lls, ppca and gsimp: time in products, and agreement with R. bench_toolboxes.py [METHOD ...]"""

from __future__ import annotations

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import mzimpute as mz
from harness import THREADS, best_time, block_table, result, section

# The most products that each may take, on 5,000 x 200; gsimp on the reference table.
MOST_PRODUCTS = {"seq_knn": 4, "lls": 4, "imp_seq": 15, "ppca": 8, "gsimp": 15}
GSIMP_MOST_PRODUCTS = 1000
# R's RMSE on the reference table, and the factor by which ours may exceed it.
R_ERRORS = {"ppca": (1.47, 1.02), "gsimp": (1.60, 1.05)}


def reference(name: str) -> NDArray[np.float64]:
    return mz.read(Path(__file__).parents[1] / f"tests/data/reference/small/{name}.csv").values


def speed(method: str, table: NDArray[np.float64], product: float, most: float, repeats: int = 5) -> None:
    seconds = best_time(partial(mz.impute, table, method, log=False, threads=THREADS), repeats)
    case, ratio = f"`{method}`, {table.shape[0]:,} x {table.shape[1]}", seconds / product
    result(case, f"{seconds:.3f} s = {ratio:.1f} x the product", f"<= {most:,} x", ratio <= most)


def agreement(method: str) -> None:
    holed, truth = reference("input"), reference("truth")
    if method in R_ERRORS:
        theirs, factor = R_ERRORS[method]
        fills = (mz.impute(holed, method, log=False, seed=seed) for seed in range(5))
        error = float(np.mean([np.sqrt(np.mean((fill - truth)[np.isnan(holed)] ** 2)) for fill in fills]))
        case = f"`{method}`, mean RMSE of five seeds (R: {theirs:.2f})"
        result(case, f"{error:.3f}", f"<= {factor * theirs:.2f}", error <= factor * theirs)
    else:
        distance = float(np.abs(mz.impute(holed, method, log=False) - reference(method)).max())
        result(f"`{method}`, largest difference from R", f"{distance:.0e}", "<= 1e-06", distance <= 1e-6)


def main(methods: list[str]) -> None:
    warnings.simplefilter("ignore", mz.ImputationWarning)
    section("The toolboxes' methods, with 15% missing")
    table = block_table(5000, 200)[1]
    a, b = np.nan_to_num(table), np.nan_to_num(table)
    product = best_time(lambda: a @ b.T, 9)
    result("the product, float64 `a @ b.T` of 5,000 x 200", f"{product:.3f} s")
    time.sleep(0.5)  # OpenBLAS's threads spin for a while after a call
    for method in methods:
        agreement(method)
        speed(method, reference("input") if method == "gsimp" else table, product, MOST_PRODUCTS[method])
        if method == "gsimp":
            speed(method, block_table(500, 100)[1], product, GSIMP_MOST_PRODUCTS, repeats=1)


if __name__ == "__main__":
    main(sys.argv[1:] or list(MOST_PRODUCTS))
