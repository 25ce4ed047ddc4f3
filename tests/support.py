"""Inputs shared by the tests."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest

import mzimpute as mz

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "data" / "reference"


def read_matrix(path):
    """The numbers of a CSV file with a header and one id column; NaN for empty cells."""
    with open(path, newline="") as file:
        rows = list(csv.reader(file))[1:]
    return np.array([[float(cell) if cell not in ("", "NA") else np.nan for cell in row[1:]] for row in rows])


def reference(folder, name):
    """An input or an output of the R originals."""
    return read_matrix(REFERENCE / folder / f"{name}.csv")


def real_data(relative):
    """A path under MZIMPUTE_REAL_DATA; skips the test without it."""
    folder = os.environ.get("MZIMPUTE_REAL_DATA")
    if not folder or not (Path(folder) / relative).exists():
        pytest.skip(f"MZIMPUTE_REAL_DATA does not hold {relative}")
    return Path(folder) / relative


def log_table(features=60, samples=12, *, missing=0.15, seed=0):
    """Correlated log2 intensities, half of the gaps below a limit and half at random. Every line keeps a value."""
    rng = np.random.default_rng(seed)
    factors = rng.normal(size=(4, samples))[rng.integers(4, size=features)]
    values = rng.normal(20, 1.5, (features, 1)) + 0.8 * factors + rng.normal(0, 0.5, (features, samples))
    gaps = (values < np.quantile(values, missing / 2)) | (rng.random(values.shape) < missing / 2)
    for offset in range(3):
        gaps[np.arange(features), (np.arange(features) + offset) % samples] = False
    gaps[np.arange(samples) % features, np.arange(samples)] = False
    return np.where(gaps, np.nan, values)


BUILT_IN = list(mz.methods())
# On small tables, lls and imp_seq rightly warn.
unstable_fits_allowed = pytest.mark.filterwarnings("ignore:the fit (is unstable|exploded):mzimpute.ImputationWarning")
# These leave gaps by design.
LEAVE_GAPS = {"none", "nbavg"}


def quick_options(method, features):
    """The options that a method cannot do without, or that keep it quick."""
    return {
        "constant": {"value": 1.5},
        "gsimp": {"sweeps": 2, "steps": 3},
        "mai": {"trees": 10},
        "mixed": {"randna": np.arange(features) % 3 > 0},
        "rf": {"trees": 10},
    }.get(method, {})
