"""Reproduce the findings of Shah 2017, Wei 2018 and Dekermanjian 2022, and check `evaluate` itself.

Usage: bench_papers.py [PART ...], with the parts shah, wei, labels, pairs, peers, advice and speed; by default all.
"""

from __future__ import annotations

import csv
import functools
import itertools
import runpy
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

import mzimpute as mz
from harness import THREADS, best_time, block_table, real_data, result, section

Floats = NDArray[np.float64]


def numbers(path: Path) -> Floats:
    return pl.read_csv(path, infer_schema_length=None)[:, 1:].to_numpy().astype(float)


def means(results: pl.DataFrame, measure: str) -> dict[str, float]:
    """Each method's mean. A failed run would make the means incomparable."""
    if results["error"].count():
        sys.exit(results["error"].drop_nulls()[0])
    return dict(results.group_by("method", maintain_order=True).agg(pl.col(measure).mean()).rows())


def listed(scores: dict[str, float], digits: int = 2) -> str:
    return ", ".join(f"{name} {score:.{digits}f}" for name, score in scores.items())


def shah(tables: int = 10) -> None:
    section(f"Shah 2017: mean RMSE over {tables} tables")
    knn = ["knn_tn", "knn_cr", "knn_eu"]
    plain = {"zero": "zero", "min": "min", "mean": "mean", "sample mean": ("mean", {"along": "samples"})}
    beaten = dict.fromkeys(itertools.product(knn, plain), 0)
    for size, structure in itertools.product([(400, 20), (400, 50), (900, 100)], ["block", "autoregressive", "mixed"]):
        results = pl.concat(
            mz.evaluate(
                mz.simulate.correlated(*size, structure, seed=seed),
                {**{name: name for name in knn}, **plain},
                scenarios="detection_limit",
                levels=[0.09, 0.15, 0.3],
                repeats=1,
                log=False,
                seed=seed,
            ).results
            for seed in range(tables)
        )
        for (level,), part in results.group_by("level", maintain_order=True):
            rmse = means(part, "rmse")
            ordered = rmse["knn_tn"] < rmse["knn_cr"] < rmse["knn_eu"]
            result(f"{size[0]} x {size[1]}, {structure}, {level:.0%}", listed(rmse), "tn < cr < eu", ordered)
            for method, rival in beaten:
                beaten[method, rival] += rmse[method] < rmse[rival]
    for (method, rival), cases in beaten.items():
        result(f"{method} beats {rival}", f"{cases} of 27 cases", "27", cases == 27)


def wei(repeats: int = 2) -> None:
    path = real_data("matrices/metab_diabetes_samples_in_rows.csv")
    if path is None:
        return
    frame = pl.read_csv(path, infer_schema_length=None)
    groups = frame[:, 0].str.starts_with("DM-").to_list()
    # As in the paper, errors are on the raw values and only QRILC takes the log.
    shared = {"rf": ("rf", {"along": "features"}), "knn": ("knn", {"along": "samples"}), "svd": "svd"}
    left = {"qrilc": ("qrilc", {"along": "features", "log": True}), "half_min": "half_min", "zero": "zero"}
    designs = [
        ("random", {**shared, "mean": "mean", "median": "median"}, [0.05, 0.25, 0.5], "standardized_nrmse", {"rf"}),
        ("censored", shared | left, [0.045, 0.18, 0.36], "sum_of_ranks", {"qrilc", "half_min"}),
    ]
    for scenario, methods, levels, measure, expected in designs:
        section(f"Wei 2018, {scenario} gaps: means over {repeats} repeats")
        arguments: dict[str, Any] = {"features": "columns", "log": False, "groups": groups, "repeats": repeats}
        results = mz.evaluate(frame, methods, scenarios=scenario, levels=levels, **arguments).results
        for (level,), part in results.group_by("level", maintain_order=True):
            for name in (measure, "pca_procrustes", "pls_procrustes", "log_p_correlation"):
                scores = means(part, name)
                order = sorted(scores, key=scores.__getitem__, reverse=name == "log_p_correlation")
                measured = listed({method: scores[method] for method in order}, 0 if name == "sum_of_ranks" else 4)
                target = f"best: {' and '.join(sorted(expected))}"
                result(f"{level:.1%} hidden, {name}", measured, target, set(order[: len(expected)]) == expected)


def oracle_tables() -> Iterator[tuple[str, Floats]]:
    """Complete log tables of 300 x 100, as the paper's."""
    yield "simulated", mz.simulate.correlated(300, 100)
    if path := real_data("matrices/prot_alzheimer_csf.csv"):
        values = numbers(path)[:, :100]
        complete = values[~np.isnan(values).any(axis=1)]
        yield "CSF", np.log2(np.random.default_rng(0).permutation(complete)[:300])


def labels(repeats: int = 3) -> None:
    section(f"MAI on 300 x 100, beta 70: share of gaps labelled correctly, over {repeats} repeats")
    # At alpha 30, a gamma over 39 censors more than 10% of the table.
    designs = {(0.1, 30): (12, 23, 30, 35), (0.1, 10): (12, 23, 47, 59), (0.3, 30): (12, 23, 47, 59)}
    for (name, truth), ((share, alpha), gammas) in itertools.product(oracle_tables(), designs.items()):
        for gamma in gammas:
            found = []
            for seed in range(repeats):
                gaps = mz.simulate.mixed_gaps(truth, share, alpha=alpha, gamma=gamma, seed=seed)
                correct = (mz.classify_missing(gaps.data, seed=seed).censored == gaps.censored)[gaps.hidden].mean()
                # No classifier that gives a feature one label can beat its majority.
                majority = np.maximum(gaps.censored.sum(axis=1), (gaps.hidden & ~gaps.censored).sum(axis=1))
                found.append((correct, majority.sum() / gaps.hidden.sum()))
            (accuracy, ceiling), target = np.mean(found, axis=0), 0.92 if share == 0.1 else 0.82
            case = f"{name}, {share:.0%} missing, alpha {alpha}, gamma {gamma}"
            result(case, f"{accuracy:.1%} (ceiling {ceiling:.1%})", f"at least {target:.0%}", accuracy >= target)


def pairs() -> None:
    section("MAI on 300 x 100, alpha 30, beta 70: NRMSE against its parents")
    designs = [(0.1, 12), (0.1, 23), (0.1, 35), (0.3, 12), (0.3, 23), (0.3, 47), (0.3, 59)]
    for (name, truth), (share, gamma) in itertools.product(oracle_tables(), designs):
        gaps = mz.simulate.mixed_gaps(truth, share, gamma=gamma)
        fills = {method: mz.impute(gaps.data, method, log=False) for method in ("mai", "rf", "single")}
        fills["perfect labels"] = np.where(gaps.censored, fills["single"], fills["rf"])
        nrmse = {method: mz.metrics.nrmse(truth, filled, gaps.hidden) for method, filled in fills.items()}
        met = nrmse["mai"] < min(nrmse["rf"], nrmse["single"])
        result(f"{name}, {share:.0%} missing, gamma {gamma}", listed(nrmse, 3), "below rf and single", met)


def accuracy_cases() -> Iterator[tuple[str, str, Floats, Floats]]:
    """The data, scenario, truth and holed table of each case of the accuracy benchmark."""
    if folder := real_data("accuracy"):
        module = runpy.run_path(str(folder / "scenarios.py"))
        for path, scenario in itertools.product(sorted(folder.glob("complete/*.csv")), module["SCENARIOS"]):
            yield path.stem, scenario, *module["case"](numbers(path), scenario)


def peers() -> None:
    path = real_data("accuracy/peers.csv")
    if path is None:
        return
    section("mai against the R package: RMSE")
    with open(path) as file:
        rows = {(row["data"], row["scenario"]): row for row in csv.DictReader(file) if row["method"] == "mai"}
    ratios = []
    for data, scenario, truth, holed in accuracy_cases():
        rmse, row = (
            mz.metrics.rmse(truth, mz.impute(holed, "mai", log=False), np.isnan(holed)),
            rows.get((data, scenario)),
        )
        if row and int(row["hidden"]) != np.isnan(holed).sum():
            sys.exit(f"{data} {scenario}: this NumPy draws other gaps than R was given")
        ratios += [rmse / float(row["rmse"])] if row else []
        result(f"{data}, {scenario}", f"{rmse:.3f}" + (f" = {ratios[-1]:.2f} x R" if row else "; R fails"))
    mean = float(np.exp(np.mean(np.log(ratios))))
    result(f"Geometric mean of {len(ratios)} ratios", f"{mean:.3f}; worst {max(ratios):.2f}", "at most 1", mean <= 1)


def advice() -> None:
    """Does hiding observed values find the method that is best on the real gaps? Here their values are known."""
    section("evaluate: RMSE of the recommended method on the real gaps, over that of the best one")
    # Without adaptive, which wins most cases and supplies the split between censored and random gaps.
    methods = {name: (name, {}) for name in ("knn_tn", "knn", "ns_knn", "svd", "single", "min_det", "mean")}
    methods |= {"bpca": ("bpca", {"components": 2}), "qrilc": ("qrilc", {"along": "features"})}
    regrets: dict[str, list[float]] = {"own": [], "random": []}
    for data, mechanism, truth, holed in accuracy_cases():
        rmse = {
            name: mz.metrics.rmse(truth, mz.impute(holed, method, log=False, **options), np.isnan(holed))
            for name, (method, options) in methods.items()
        }
        picks = {name: mz.evaluate(holed, methods, scenarios=name, repeats=3, log=False).best for name in regrets}
        for name, pick in picks.items():
            regrets[name].append(rmse[pick] / min(rmse.values()))
        result(
            f"{data}, {mechanism}", ", ".join(f"{name}: {pick} {regrets[name][-1]:.2f}" for name, pick in picks.items())
        )
    for name, ratios in regrets.items():
        if ratios:
            result(f"Scenario {name}", f"geometric mean {np.exp(np.mean(np.log(ratios))):.2f}, worst {max(ratios):.2f}")


def speed() -> None:
    section(f"Time on {THREADS} threads")
    holed = block_table(300, 100)[1]
    for case in ("first call, with the import of scikit-learn", "later call"):
        seconds = best_time(functools.partial(mz.impute, holed, "mai", threads=THREADS), 1)
        result(f"mai, 300 x 100, {case}", f"{seconds:.1f} s", "under 6 s", seconds < 6)
    for shape in ((2000, 100), (400, 100)):
        seconds = best_time(functools.partial(mz.evaluate, np.exp2(block_table(*shape)[1]), threads=THREADS), 1)
        result(f"evaluate with defaults, {shape[0]:,} x {shape[1]}", f"{seconds:.1f} s", "about a minute", seconds < 70)


PARTS = {part.__name__: part for part in (speed, shah, wei, labels, pairs, peers, advice)}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(__doc__)
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
