"""The substitutions, the censored and the latent methods: beside their originals, and on real tables.

Name sections to run only those: `python benches/bench_published.py pcamethods imputelcmd mle many_components real`.
"""

from __future__ import annotations

import importlib.util
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

import mzimpute as mz
from harness import THREADS, best_time, block_table, real_data, result, section

Table = NDArray[np.float64]

QUICK = ("min", "mean", "median", "nbavg", "min_det", "min_prob", "qrilc", "down_shift", "single")
LATENT = ("svd", "mle", "bpca")
REAL = (
    "metab_arabidopsis_lcms",
    "metab_mtbls79_dims",
    "prot_alzheimer_csf",
    "prot_hye_dia_mix",
    "prot_ups1_yeast_spikein",
)

# MsCoreUtils' call of bpca, and Wei's of svdImpute.
R_CALLS = {
    "bpca": 'completeObs(pca(x, "bpca", nPcs = ncol(x) - 1, verbose = FALSE))',
    "svd": 't(completeObs(pca(z <- scale(t(x)), "svdImpute", nPcs = 5, verbose = FALSE)))'
    ' * attr(z, "scaled:scale") + attr(z, "scaled:center")',
}
R_SCRIPT = """suppressMessages(library(pcaMethods))
x <- matrix(readBin("table", "double", {size}), {rows}, byrow = TRUE)
x[is.nan(x)] <- NA
seconds <- system.time(filled <- {call})[["elapsed"]]
writeBin(as.vector(t(filled)), "table")
cat(seconds, format(packageVersion("pcaMethods")))
"""

impute = partial(mz.impute, threads=THREADS, progress=False)


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def timed(table: Table, method: str, **options: object) -> float:
    """The best of five runs, or one run if that is slow."""
    work = partial(impute, table, method, **options)
    first = best_time(work, 1)
    return first if first > 0.3 else min(first, best_time(work, 4))


def run_pcamethods(method: str, table: Table) -> tuple[Table, float, str]:
    with tempfile.TemporaryDirectory() as folder:
        table.tofile(Path(folder) / "table")
        script = R_SCRIPT.format(size=table.size, rows=len(table), call=R_CALLS[method])
        done = subprocess.run(["Rscript", "-e", script], cwd=folder, capture_output=True, text=True, check=True)
        seconds, version = done.stdout.split()[-2:]
        return np.fromfile(Path(folder) / "table").reshape(table.shape), float(seconds), version


def pcamethods() -> None:
    try:
        subprocess.run(["Rscript", "-e", "library(pcaMethods)"], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return print("\nSkipped: R with pcaMethods is not installed\n")
    section("bpca and svd beside pcaMethods")
    # R has no limit on a fit, so it is lifted for a like comparison.
    cases = (("bpca", (400, 50), 50, {}), ("bpca", (4000, 12), 50, {}), ("svd", (5000, 200), 20, {"limit": 1e300}))
    for method, shape, target, options in cases:
        table = block_table(*shape)[1]
        expected, theirs, version = run_pcamethods(method, table)
        ours, case = timed(table, method, **options), f"`{method}`, {shape[0]:,} x {shape[1]}"
        measured = f"{theirs / ours:.0f} x faster ({duration(ours)}; pcaMethods {version}: {duration(theirs)})"
        result(case, measured, f"{target} x", theirs / ours >= target)
        difference = np.abs(impute(table, method, **options) - expected).max()
        result(f"{case}, largest difference", f"{difference:.1e}", "1e-6", difference <= 1e-6)


def imputelcmd() -> None:
    table = block_table(5000, 200)[1]
    ours = {name: best_time(partial(impute, table, name), 25) for name in ("qrilc", "min_prob", "min_det")}
    section("qrilc, min_prob and min_det, 5,000 x 200")
    for name in ("min_prob", "min_det"):
        target = f"no slower than `qrilc` ({duration(ours['qrilc'])})"
        result(f"`{name}`", duration(ours[name]), target, ours[name] <= ours["qrilc"])
    if importlib.util.find_spec("pyimputelcmd") is None:
        return print("\nSkipped: pyimputelcmd is not installed\n")
    import pyimputelcmd

    gaps = np.isnan(table)
    rivals = {
        "qrilc": partial(pyimputelcmd.impute_qrilc, table, seed=0),
        "min_prob": partial(pyimputelcmd.impute_minprob, table, seed=0),
        "min_det": partial(pyimputelcmd.impute_mindet, table),
    }
    # Its draws have other widths than the published ones, so only their places can be compared.
    shared = {
        "qrilc": ("highest fill", np.nanmax),
        "min_prob": ("mean fill", np.nanmean),
        "min_det": ("fill", np.nanmean),
    }
    for name, rival in rivals.items():
        theirs = best_time(rival, 3)
        measured = f"{theirs / ours[name]:.1f} x faster ({duration(ours[name])}; {duration(theirs)})"
        target = ("15 x", theirs / ours[name] >= 15) if name == "qrilc" else ()
        result(f"`{name}` beside pyimputelcmd {pyimputelcmd.__version__}", measured, *target)
        what, statistic = shared[name]
        fills = [statistic(np.where(gaps, filled, np.nan), axis=0) for filled in (impute(table, name), rival())]
        difference = abs(np.mean(np.subtract(*fills)))
        result(f"`{name}`, mean difference in each sample's {what}", f"{difference:.3f}", "0.02", difference < 0.02)


def mle() -> None:
    section("mle")
    seconds = timed(block_table(10_000, 24)[1], "mle")
    result("10,000 x 24", duration(seconds), "under 2 s", seconds < 2)


def many_components() -> None:
    section("bpca with hundreds of components, beside pcaMethods' steps")
    cases = {"simulated": block_table(600, 300)}
    if path := real_data("matrices/metab_arabidopsis_lcms.csv"):
        truth = np.log2(mz.read(path).values[::2, ::2])
        truth = truth[np.isfinite(truth).sum(axis=1) > 5]
        cases["LC-MS"] = truth, np.where(np.random.default_rng(0).random(truth.shape) < 0.05, np.nan, truth)
    for name, (truth, table) in cases.items():
        seconds, errors = [], []
        for options in ({}, {"tolerance": 0}):
            start = time.process_time()
            filled = mz.impute(table, "bpca", log=False, threads=1, **options)
            seconds.append(time.process_time() - start)
            errors.append(np.sqrt(np.nanmean((filled - truth)[np.isnan(table)] ** 2)))
        measured = f"{seconds[1] / seconds[0]:.0f} x faster; RMSE {errors[0] / errors[1]:.3f} x"
        result(f"{name}, {len(table)} x {table.shape[1]}", measured, "RMSE within 2%", errors[0] < 1.02 * errors[1])


def real() -> None:
    section("Real tables")
    for name in REAL:
        if path := real_data(f"matrices/{name}.csv"):
            table = pl.read_csv(path, infer_schema_length=None)[:, 1:].to_numpy().astype(float, order="C")
            times = {}
            for method in (*QUICK, *LATENT):
                start = time.perf_counter()
                filled = impute(table, method)
                times[method] = time.perf_counter() - start
                assert method == "nbavg" or (filled > 0).all(), f"{method} left a gap or a negative value in {name}"
            latent = ", ".join(f"`{method}` {duration(times.pop(method))}" for method in LATENT)
            result(
                f"{name}, {len(table):,} x {table.shape[1]}", f"{latent}, others up to {duration(max(times.values()))}"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", mz.ImputationWarning)
    sections = {part.__name__: part for part in (pcamethods, imputelcmd, mle, many_components, real)}
    for name in sys.argv[1:] or sections:
        sections[name]()
