"""`differential`: its time beside `impute`, and its honesty: bench_differential.py [time] [honesty] [real]"""

from __future__ import annotations

import runpy
import sys
import warnings
from functools import partial
from pathlib import Path
from statistics import fmean

import polars as pl

import mzimpute as mz
from harness import THREADS, best_time, real_data, result, section

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from studies import DESIGNS, honesty, study

SEEDS = range(100, 110)


def time() -> None:
    for name, design in {
        "10,000 x 6": {"size": 3, "features": 10_000},
        "5,000 x 40 in 4 plexes": {"size": 20, "features": 5000, "plexes": 4},
        "2,000 x 200 in pairs": {"size": 100, "features": 2000, "paired": True},
    }.items():
        values, _, labels = study(seed=0, **design)
        shared = {key: value for key, value in labels.items() if key != "covariates"}
        filling = best_time(partial(mz.impute, values, threads=THREADS, **shared), 3)
        testing = best_time(partial(mz.differential, values, ("a", "b"), threads=THREADS, **labels), 3)
        measured = f"{testing:.2f} s against {filling:.2f} s: {testing / filling:.2f} x"
        result(f"{name}, against impute", measured, "at most 1.3 x", testing <= 1.3 * filling)


def simulations() -> None:
    for name, design in DESIGNS.items():
        found = honesty([study(seed=seed, **design) for seed in SEEDS], THREADS)
        result(f"{name}: false discoveries at q < 0.05", f"{found['fdr']:.1%}", "at most 7%", found["fdr"] <= 0.07)
        result("changes found", f"{found['power']:.1%}")
        for measure in ("coverage", "coverage with gaps"):
            result(measure, f"{found[measure]:.1%}", "92% to 97%", 0.92 <= found[measure] <= 0.97)
        result("coverage if seen in one group only", f"{found['coverage in one group']:.1%}")


def real_studies() -> None:
    if not (script := real_data("truth/score.py")):
        return
    scorer = runpy.run_path(str(script))
    found = {}
    for part in ("tests", "unchanged"):
        run = scorer["runs"](part)["differential"]
        found[part] = {table.name: run(table) for table in scorer["studies"](script.parent, part)}
        for name, figures in found[part].items():
            result(name, ", ".join(f"{measure} {value:.3g}" for measure, value in figures.items()))
    rivals = pl.read_csv(script.parent / "peers.csv").filter(part="tests", measure="found")
    gain = fmean(row["found"] / max(rivals.filter(table=name)["value"]) for name, row in found["tests"].items())
    result("spike-ins: found, over the best rival", f"{gain:.3f}", "at least 1.08", gain >= 1.08)
    for part, least, most in (("tests", 0, 0.015), ("unchanged", 0.004, 0.014)):
        false = fmean(row["false"] for row in found[part].values())
        result(f"{part}: false", f"{false:.4f}", f"{least} to {most}", least <= false <= most)


def main() -> None:
    warnings.filterwarnings("ignore", ".*no value at all", mz.ImputationWarning)
    cases = {"time": time, "honesty": simulations, "real": real_studies}
    section("differential")
    for name in sys.argv[1:] or cases:
        cases[name]()


if __name__ == "__main__":
    main()
