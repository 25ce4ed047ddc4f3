"""The accuracy of `adaptive`: every figure of docs/accuracy.md. bench_accuracy.py [PART ...]

The parts on real data read MZIMPUTE_REAL_DATA, whose accuracy/ folder defines the five ways to lose values.
"""

from __future__ import annotations

import contextlib
import importlib
import io
import runpy
import sys
import warnings
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from scipy.stats import ttest_ind

import mzimpute as mz
from harness import THREADS, real_data, result, section

RIVALS: dict[str, tuple[str, dict[str, Any]]] = {
    **{name: (name, {}) for name in ("ns_knn", "knn_tn", "knn_cr", "knn", "svd", "single", "mean", "min_det")},
    **{name: (name, {}) for name in ("seq_knn", "imp_seq", "lls", "ppca")},
    "gsimp": ("gsimp", {"sweeps": 2, "steps": 10}),
    "bpca": ("bpca", {"components": 2}),
    "qrilc": ("qrilc", {"along": "features"}),
    "rf": ("rf", {"trees": 30}),
    "half_min": ("half_min", {}),
}
# The settings of `adaptive` were chosen on other tables.
HELD_OUT = (
    "metaboanalyst/rows_human_cachexia.csv",
    "metaboanalyst/cols_ST000002_tab_inside.csv",
    "metabolights_maf/m_MTBLS1892_GC-MS_v2_maf.tsv",
    "proteome_discoverer/wrproteo_pxd001819_PD24_Proteins.txt",
    "mztab_m/msdial_gcms_tms_height.mztab",
    "msdial/metaboraw_Height_0.txt",
    "maxquant/einprot_1356_proteinGroups.txt",
)


def imported(folder: Path, name: str) -> ModuleType:
    sys.path.insert(0, str(folder))
    return importlib.import_module(name)


def fill_logs(table: np.ndarray, method: str, options: dict[str, Any]) -> np.ndarray | None:
    """Fill log2 values; None if the method refuses the table. Half the minimum is meant on the raw scale."""
    try:
        if method == "half_min":
            return np.log2(mz.impute(2**table, method))
        return mz.impute(table, method, log=False, threads=THREADS, **options)
    except mz.DataError:
        return None


def rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def real_gaps() -> None:
    if not (script := real_data("truth/score.py")):
        return
    score = runpy.run_path(str(script))["score"]
    with contextlib.redirect_stdout(io.StringIO()) as tables:
        found = {part: score(part, script.parent) for part in ("ratios", "batches", "absence", "unchanged")}
    section("Real studies with their real gaps")
    for part, run, measure, least, most in (
        ("ratios", "no labels", "over best", 0, 0.95),
        ("ratios", "groups", "over best", 0, 0.92),
        ("ratios", "all labels", "over best", 0, 0.80),
        ("batches", "no labels", "over best", 0, 1.15),
        ("batches", "batches", "over best", 0, 1.0),
        ("batches", "batches", "coverage", 0.85, 0.95),
        ("absence", "no labels", "shown", 0.70, 1),
        ("absence", "groups", "shown", 0.98, 1),
        ("unchanged", "means", "false", 0, 0.025),
        ("unchanged", "draws", "false", 0, 0.015),
    ):
        value = found[part][run][measure]
        result(f"{part}, {run}: {measure}", f"{value:.3f}", f"{least} to {most}", least <= value <= most)
    print(f"\n```text\n{tables.getvalue()}```")


def originals() -> None:
    if not (folder := real_data("accuracy")):
        return
    with contextlib.redirect_stdout(io.StringIO()) as cases:
        mean, worst, coverage = imported(folder, "score").score("adaptive", folder)
    section("Against the best R original of each of 25 cases")
    result("RMSE ratio, geometric mean", f"{mean:.3f}", "at most 0.78", mean <= 0.78)
    result("RMSE ratio, worst case", f"{worst:.2f}", "at most 1.10", worst <= 1.10)
    result("coverage of the 90% intervals", f"{coverage:.2f}", "0.85 to 0.95", 0.85 <= coverage <= 0.95)
    print(f"\n```text\n{cases.getvalue()}```")


def held_out() -> None:
    if not (folder := real_data("accuracy")) or not (files := real_data("files")):
        return
    scenarios = imported(folder, "scenarios")
    section(
        f"Held-out tables, against the best of {len(RIVALS)} methods in each case: {', '.join(scenarios.SCENARIOS)}"
    )
    ratios, coverages = [], []
    for name in HELD_OUT:
        values = mz.read(files / name).values
        values = values[:, np.isnan(values).mean(axis=0) < 0.9]
        complete, row = np.log2(values[(values > 0).all(axis=1)][:400]), []
        for scenario in scenarios.SCENARIOS:
            truth, table = scenarios.case(complete, scenario, seed=1)
            ours = mz.impute_detailed(table, "adaptive", log=False, threads=THREADS)
            fills = {label: fill_logs(table, *rival) for label, rival in RIVALS.items()}
            errors = {label: rms((fill - truth)[ours.imputed]) for label, fill in fills.items() if fill is not None}
            best = min(errors, key=errors.__getitem__)
            ratios.append(rms((ours.data - truth)[ours.imputed]) / errors[best])
            coverages.append(np.mean((np.abs(ours.data - truth) < 1.645 * ours.sd)[ours.imputed]))
            row.append(f"{ratios[-1]:.2f} {best}")
        result(f"{Path(name).stem}, {complete.shape[0]} x {complete.shape[1]}", ", ".join(row))
    result("RMSE ratio, geometric mean", f"{np.exp(np.mean(np.log(ratios))):.3f}")
    result("RMSE ratio, worst case", f"{max(ratios):.2f}")
    result("coverage of the 90% intervals", f"{np.mean(coverages):.2f}")


def known_ratios() -> None:
    if not (path := real_data("matrices/prot_hye_dia_mix.csv")):
        return
    table = np.log2(mz.read(path).values)
    species = np.loadtxt(path.with_suffix(".truth.csv"), str, delimiter=",", skiprows=1, usecols=1)
    nominal = np.array([{"HUMAN": 0, "YEAST": 1, "ECOLI": -2}.get(name, np.nan) for name in species])
    scored = np.isnan(table).any(axis=1) & ~np.isnan(nominal)

    def error(filled: np.ndarray) -> float:
        return rms((filled[:, :3].mean(axis=1) - filled[:, 3:].mean(axis=1) - nominal)[scored])

    section(f"RMSE of the log2 ratio over the {scored.sum():,} proteins with real gaps, prot_hye_dia_mix")
    skipped = {"adaptive", "constant", "mixed", "nbavg", "none"}
    others = {name: (name, {}) for name in mz.methods() if name not in skipped} | RIVALS
    fills = {label: fill_logs(table, *other) for label, other in others.items()}
    errors = {label: error(fill) for label, fill in fills.items() if fill is not None}
    ours = error(mz.impute(table, "adaptive", log=False))
    result("adaptive", f"{ours:.3f}", "at most 0.66, and the lowest", ours <= 0.66 and ours < min(errors.values()))
    result("adaptive with groups", f"{error(mz.impute(table, 'adaptive', log=False, groups=list('AAABBB'))):.3f}")
    for label in sorted(errors, key=errors.__getitem__):
        result(label, f"{errors[label]:.3f}")


def two_groups(seed: int, changed: float, correlation: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """3,000 x (10 + 10) values: complete, with 10% censored and 10% lost at random, and which features are null."""
    rng, features = np.random.default_rng(seed), 3000
    blocks = rng.normal(size=(features // 20, 20)).repeat(20, axis=0)
    noise = np.sqrt(correlation) * blocks + np.sqrt(1 - correlation) * rng.normal(size=blocks.shape)
    truth = rng.normal(20, 2, (features, 1)) + rng.lognormal(-0.7, 0.4, (features, 1)) * noise
    null = rng.random(features) >= changed
    truth[~null, 10:] += rng.choice([-1.5, 1.5], ((~null).sum(), 1))
    gaps = (truth < np.quantile(truth, 0.1)) | (rng.random(truth.shape) < 1 / 9)
    keep = (~gaps).sum(axis=1) >= 2
    return truth[keep], np.where(gaps, np.nan, truth)[keep], null[keep]


def false_positives() -> None:
    def rate(filled: np.ndarray) -> float:
        return float(np.mean(ttest_ind(filled[:, :10], filled[:, 10:], axis=1).pvalue < 0.05))

    groups = np.arange(20) // 10
    ways = {"draws": (True, None), "draws, groups": (True, groups), "means": (False, None)}
    ways["means, groups"] = (False, groups)
    section("False positives of a t-test at 5% on null features, 10 against 10 samples, 20% mixed gaps, 3 tables")
    for changed, correlation in ((0, 0), (0.2, 0), (0.2, 0.5)):
        tables = [two_groups(seed, changed, correlation) for seed in range(3)]
        case = f"{changed:.0%} of features changed, correlation {correlation}"
        result(f"{case}: no gaps", f"{np.mean([rate(truth[null]) for truth, _, null in tables]):.1%}")
        for way, (draw, labels) in ways.items():
            rates = [rate(mz.impute(t, "adaptive", log=False, draw=draw, groups=labels)[null]) for _, t, null in tables]
            mean = float(np.mean(rates))
            result(f"{case}: {way}", f"{mean:.1%}", "at most 7%" if draw else "", mean <= 0.07 if draw else None)


PARTS = {part.__name__: part for part in (real_gaps, originals, held_out, known_ratios, false_positives)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", mz.ImputationWarning)
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
