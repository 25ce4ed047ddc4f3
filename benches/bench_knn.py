"""The KNN family beside one dense product, six masked products, and three other KNN imputers."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_info

import mzimpute as mz
from harness import THREADS, best_time, block_table, peak_memory, result, section

Table = NDArray[np.float64]


def ours(table: Table, method: str, threads: int = THREADS, repeats: int = 9) -> float:
    return best_time(partial(mz.impute, table, method, threads=threads), repeats)


def six_masked_products(table: Table, dtype: type) -> None:
    """The sums of a masked correlation as six dense products, block by block, with nothing else done."""
    mask = (~np.isnan(table)).astype(dtype)
    x = np.nan_to_num(table - np.nanmean(table, axis=1, keepdims=True)).astype(dtype)
    squares, out = x * x, np.empty((500, len(x)), dtype)
    for start in range(0, len(x), 500):
        for left, right in ((x, x), (x, mask), (mask, x), (squares, mask), (mask, squares), (mask, mask)):
            np.matmul(left[start : start + 500], right.T, out=out)


def scikit_learn(table: Table) -> Table:
    from sklearn.impute import KNNImputer

    return KNNImputer(n_neighbors=10).fit_transform(table)


def faiss(table: Table) -> Table:
    from faiss_imputer import FaissImputer

    return FaissImputer(n_neighbors=10, donor_policy="available").fit_transform(table)


def gouda(table: Table) -> Table:
    from gouda import KnnImputer

    return KnnImputer(k=10).fit_transform(table)


def against_the_product(table: Table) -> float:
    a, b = np.nan_to_num(table), np.nan_to_num(table)
    product = best_time(lambda: a @ b.T, 9)
    kernel = next(pool.get("architecture", "?") for pool in threadpool_info() if pool["user_api"] == "blas")
    result(f"the product, float64 `a @ b.T`, OpenBLAS {kernel}", f"{product:.3f} s")
    for dtype in (np.float64, np.float32):
        seconds = best_time(partial(six_masked_products, table, dtype), 3)
        result(
            f"six masked {dtype.__name__} products alone", f"{seconds:.3f} s = {seconds / product:.1f} x the product"
        )
    time.sleep(0.5)  # OpenBLAS's threads spin for a while after a call
    for method, most in (("knn_tn", 5), ("knn", 4)):
        seconds = ours(table, method)
        ratio = seconds / product
        result(
            f"`{method}`, the whole call",
            f"{seconds:.3f} s = {ratio:.2f} x the product",
            f"<= {most} x; aim 2.5 x",
            ratio <= most,
        )
    return seconds


def against_rivals(truth: Table, table: Table, knn_seconds: float) -> None:
    """The rivals choose neighbours per cell, as `knn_eu` does, so agreement is judged on the error."""

    def error(filled: Table) -> float:
        return float(np.sqrt(np.mean((filled - truth)[np.isnan(table)] ** 2)))

    own = {method: error(mz.impute(table, method)) for method in ("knn", "knn_eu")}
    result("RMSE of `knn` and of `knn_eu`", f"{own['knn']:.3f}, {own['knn_eu']:.3f}")
    rivals: dict[str, Callable[[Table], Table]] = {
        "scikit-learn": scikit_learn,
        "faiss-imputer": faiss,
        "gouda-cheese": gouda,
    }
    for name, rival in rivals.items():
        try:
            rival(table[:200].copy())
        except ImportError:
            result(name, "not installed")
            continue
        start = time.perf_counter()
        filled = rival(table.copy())
        seconds = time.perf_counter() - start
        ratio, agrees = seconds / knn_seconds, abs(error(filled) / own["knn_eu"] - 1) < 0.05
        measured = f"{seconds:.1f} s, {ratio:.0f} x slower than `knn`; RMSE {error(filled):.3f}"
        result(name, measured, ">= 20 x, RMSE within 5% of `knn_eu`", ratio >= 20 and agrees)


def main() -> None:
    section("KNN, 5,000 x 200 unless stated")
    truth, table = block_table(5000, 200)
    knn_seconds = against_the_product(table)
    speed_up = ours(table, "knn_tn", threads=1) / ours(table, "knn_tn")
    result("`knn_tn`, 2 threads against 1", f"{speed_up:.2f} x", ">= 1.7 x", speed_up >= 1.7)
    small = 1000 * ours(block_table(400, 50)[1], "knn_tn", repeats=50)
    result("`knn_tn`, 400 x 50", f"{small:.1f} ms", "about 5 ms", small <= 5)
    memory = peak_memory("knn_tn", 50_000, 200)
    result("`knn_tn`, 50,000 x 200, peak memory", f"{memory:.1f} x the input", "< 8 x", memory < 8)
    folder = Path(__file__).parents[1] / "tests/data/reference/shah"
    holed, complete = (mz.read(folder / f"{name}.csv").values for name in ("input", "truth"))
    rmse = np.sqrt(np.mean((mz.impute(holed, "knn_tn") - complete)[np.isnan(holed)] ** 2))
    result("`knn_tn`, RMSE on Shah's example (published: 1.161)", f"{rmse:.3f}", "<= 1.10", rmse <= 1.10)
    against_rivals(truth, table, knn_seconds)


if __name__ == "__main__":
    main()
