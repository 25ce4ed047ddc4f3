"""The time and the memory of `adaptive`."""

from __future__ import annotations

import numpy as np
from sklearn.impute import KNNImputer

import mzimpute as mz
from harness import THREADS, best_time, block_table, peak_memory, real_data, result, section


def seconds(table: np.ndarray, repeats: int = 2) -> float:
    return best_time(lambda: mz.impute(table, "adaptive", threads=THREADS), repeats)


def against_knn_imputer() -> None:
    truth, table = block_table(5000, 200)
    filled = {}
    ours = best_time(lambda: filled.update(ours=mz.impute(table, "adaptive", threads=THREADS)), 2)
    theirs = best_time(lambda: filled.update(theirs=KNNImputer(n_neighbors=10).fit_transform(table)), 1)
    measured = f"{ours:.2f} s against {theirs:.1f} s: {theirs / ours:.1f} x"
    result("5,000 x 200, against KNNImputer", measured, "3 x", theirs >= 3 * ours)
    ours, theirs = (np.sqrt(np.mean((fill - truth)[np.isnan(table)] ** 2)) for fill in filled.values())
    result("its RMSE", f"{ours:.2f} against {theirs:.2f}", "lower", ours < theirs)


def main() -> None:
    section("adaptive")
    against_knn_imputer()
    for features, samples, missing, target in ((10_000, 6, 0.18, 2), (567, 761, 0.48, 10)):
        time = seconds(block_table(features, samples, missing)[1])
        result(f"{features:,} x {samples}, {missing:.0%} missing", f"{time:.2f} s", f"under {target} s", time < target)
    for name, target in (("prot_hye_dia_mix", 2), ("metab_arabidopsis_lcms", 10)):
        if path := real_data(f"matrices/{name}.csv"):
            time = seconds(mz.read(path).values)
            result(name, f"{time:.2f} s", f"under {target} s", time < target)
    memory = peak_memory("adaptive", 50_000, 200)
    result("memory at 50,000 x 200", f"{memory:.1f} x the input", "under 15 x", memory < 15)


if __name__ == "__main__":
    main()
