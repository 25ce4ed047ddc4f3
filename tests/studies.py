"""Simulated studies with known changes and gaps of mixed causes, and how honest a test is on them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import mzimpute as mz


class Study(NamedTuple):
    values: NDArray[np.float64]
    change: NDArray[np.float64]
    labels: dict[str, Any]


def study(size: int, seed: int, *, paired: bool = False, plexes: int = 0, features: int = 2000) -> Study:
    """Two groups of `size`. A tenth of the features change by 0.5 to 3 log2, and low features are noisier.

    About 15% of the values fall below a soft limit that differs by feature, and 5% are lost at random. With
    `plexes`, each has an effect on each feature, and loses some features whole.
    """
    rng, second = np.random.default_rng(seed), np.arange(2 * size) >= size
    level = rng.normal(22, 2, (features, 1))
    sd = (0.2 + 0.4 / (1 + np.exp(level - 21))) * np.sqrt(6 / rng.chisquare(6, (features, 1)))
    change = (rng.random(features) < 0.1) * rng.choice([-1, 1], features) * rng.uniform(0.5, 3, features)
    values = level + np.outer(change, 0.5 - second) + sd * rng.normal(size=(features, 2 * size))
    labels: dict[str, Any] = {"groups": np.where(second, "b", "a").tolist()}
    if paired:
        values += np.tile(rng.normal(0, 0.8, (features, size)), 2)
        labels["covariates"] = {"subject": [f"P{number}" for number in range(size)] * 2}
    lost = rng.random(values.shape) < 0.05
    if plexes:
        labels["batches"] = batches = np.arange(2 * size) % plexes
        values += rng.normal(0, 0.8, (features, plexes))[:, batches]
        lost |= (rng.random((features, plexes)) < 0.3 / (1 + np.exp(level - 22)))[:, batches]
    noisy = values + rng.normal(0, 0.5, values.shape) + rng.normal(0, 0.5, (features, 1))
    return Study(np.where(lost | (noisy < np.quantile(noisy, 0.15)), np.nan, values), change, labels)


DESIGNS: dict[str, dict[str, Any]] = {
    "3 + 3": {"size": 3},
    "10 + 10": {"size": 10},
    "6 pairs": {"size": 6, "paired": True},
    "6 + 6 in 3 plexes": {"size": 6, "plexes": 3},
}


def honesty(studies: list[Study], threads: int = 1) -> dict[str, float]:
    """At q < 0.05, the share of false discoveries and of changes found; the coverage of the 95% intervals."""
    found, covered, gappy, one_group = [], [], [], []
    for values, change, labels in studies:
        frame = mz.differential(values, ("a", "b"), threads=threads, **labels)
        ratio, se, df, q = (frame[name].to_numpy() for name in ("log2_ratio", "se", "df", "q"))
        tested = ~np.isnan(q)
        found.append(q < 0.05)
        covered.append((np.abs(ratio - change) < stats.t.ppf(0.975, df) * se)[tested])
        gappy.append(np.isnan(values).any(axis=1)[tested])
        one_group.append((frame["observed_a"] * frame["observed_b"] == 0).to_numpy()[tested])
    changed = np.concatenate([study.change != 0 for study in studies])
    discovered, inside = np.concatenate(found), np.concatenate(covered)
    return {
        "fdr": float(np.mean(~changed[discovered])),
        "power": float(np.mean(discovered[changed])),
        "coverage": float(inside.mean()),
        "coverage with gaps": float(inside[np.concatenate(gappy)].mean()),
        "coverage in one group": float(inside[np.concatenate(one_group)].mean()),
    }
