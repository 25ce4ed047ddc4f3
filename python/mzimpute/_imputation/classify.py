"""The first step of MAI: tell censored gaps from random ones (Dekermanjian 2022).

Fit mixed missingness to the table's gaps, impose it on a complete subset so that the causes are known, and train
a random forest on each feature's mean, median, minimum, maximum and missing share. All gaps of a feature have the
same inputs, so the forest gets one weighted row per feature and cause instead of one per cell.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from mzimpute import _core
from mzimpute._base.arrays import Floats, Mask
from mzimpute._base.errors import DataError, counted
from mzimpute._base.runtime import Progress, Runtime, reporting
from mzimpute._data.containers import Features, unwrap
from mzimpute._imputation import masking
from mzimpute._imputation.arguments import integer
from mzimpute._imputation.effort import classifier_seconds
from mzimpute._imputation.interface import Problem
from mzimpute._imputation.prepare import Log, prepare

TREES = 300

# One almost empty feature would shrink the complete subset to nothing.
_MOST_MISSING = 0.8
# Larger tables are thinned to this many features for training, and smaller ones drawn repeatedly toward it.
_TRAINING_FEATURES = 1500
_MOST_DRAWS = 10
_SPLIT_CHOICES = (1, 3, 5)
_LEAF_ROWS = 5


@dataclass(frozen=True, eq=False)
class Classification:
    """The likely cause of each gap. Its arrays have the orientation of the input's numbers.

    Attributes:
        probability: The probability that a gap is censored (MNAR) rather than random (MCAR); NaN at observed cells.
        censored: True at each gap whose probability is over one half.
        alpha, beta, gamma: The mixed missingness that fits the table best, in percent.
        notes: What was left out of the training, and other remarks.
    """

    probability: Floats = field(repr=False)
    censored: Mask = field(repr=False)
    alpha: float
    beta: float
    gamma: float
    notes: tuple[str, ...]


class Verdict(NamedTuple):
    """For each feature the probability that a gap in it is censored; NaN if it has no value."""

    probability: Floats
    mixture: dict[str, float]
    notes: list[str]

    def at_gaps(self, values: Floats) -> Floats:
        return np.where(np.isnan(values), self.probability[:, None], np.nan)


def classify_missing(
    data: Any,
    *,
    trees: int = TREES,
    features: Features = "rows",
    layer: str | None = None,
    log: Log = "auto",
    zero_is_missing: bool = False,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress = None,
) -> Classification:
    """Label each gap as censored or random, as `mai` does before it imputes.

    All gaps of a feature get the same label. A feature or sample with no value at all gets NaN. `trees` is the
    size of the forest, and the other arguments are those of `impute`.

    >>> import mzimpute as mz
    >>> gaps = mz.simulate.mixed_gaps(mz.simulate.correlated(100, 50), 0.2, gamma=50)
    >>> found = mz.classify_missing(gaps.data, trees=30)
    >>> bool((found.censored == gaps.censored)[gaps.hidden].mean() > 0.85)
    True
    """
    table, trees = unwrap(data, features, layer), integer("trees", trees)
    with reporting(progress, "classify") as report:
        runtime = Runtime(seed, threads, report)
        prepared = prepare(table, runtime, log=log, assumes_log=True, zero_is_missing=zero_is_missing, groups=None)
        problem = prepared.problem
        verdict = classify(problem, trees)
    probability = verdict.at_gaps(problem.values)
    probability[:, np.isnan(problem.values).all(axis=0)] = np.nan
    for no_gap in (table.held, prepared.hidden):
        if no_gap is not None:
            probability[no_gap] = np.nan
    probability = table.oriented(probability)
    return Classification(probability, probability > 0.5, notes=tuple(verdict.notes), **verdict.mixture)


def censored_probability(problem: Problem) -> Floats:
    """The probability that each gap is censored; NaN at observed cells and in features without a value."""
    return classify(problem).at_gaps(problem.values)


def classify(problem: Problem, trees: int = TREES) -> Verdict:
    observed, runtime = ~np.isnan(problem.values), problem.runtime
    has_value = observed.any(axis=1)
    if not has_value.any():
        raise DataError("the table has no value, so its gaps cannot be classified")
    values = problem.values[np.ix_(has_value, observed.any(axis=0))]
    # The trees work in float32.
    values /= np.nanmax(np.abs(values)) or 1.0
    values -= np.nanmin(values)
    values /= np.nanmax(values) or 1.0
    inputs = _describe(values)

    usable = inputs[:, -1] <= max(_MOST_MISSING + 1e-12, inputs[:, -1].min())
    notes = []
    if not usable.all():
        notes.append(f"{counted(int((~usable).sum()), 'feature')} over 80% missing did not train the classifier")
    rows = np.flatnonzero(usable)[np.argsort(inputs[usable, 0], kind="stable")]
    training = values[rows[np.linspace(0, len(rows) - 1, min(len(rows), _TRAINING_FEATURES)).round().astype(int)]]
    grid, _, forest = runtime.parts(classifier_seconds(trees))
    total, alpha, beta, gamma = _core.fit_mixture(grid.runner, training)

    rng = np.random.default_rng([runtime.seed, *b"classify"])
    examples = _examples(training, (total, alpha, beta, gamma), rng, grid.part(1, 1))
    probability = np.full(len(observed), np.nan)
    if len(set(examples.censored)) == 2:
        probability[has_value] = _predict(examples, inputs, trees, int(rng.integers(2**32)), forest)
    else:
        probability[has_value] = examples.censored.any()
        if inputs[:, -1].any():
            cause = "censored" if examples.censored.any() else "random"
            notes.append(f"the fitted pattern has one kind of gap, so every gap is labelled {cause} without a forest")
    return Verdict(probability, {"alpha": alpha, "beta": beta, "gamma": gamma}, notes)


def _describe(values: Floats) -> Floats:
    """The forest's inputs, for features that have a value."""
    ordered, count = np.sort(values, axis=1), (~np.isnan(values)).sum(axis=1)
    below, above, largest = (
        ordered[np.arange(len(count)), place] for place in ((count - 1) // 2, count // 2, count - 1)
    )
    mean = np.nansum(ordered, axis=1) / count
    return np.column_stack([mean, (below + above) / 2, ordered[:, 0], largest, 1 - count / values.shape[1]])


class _Examples(NamedTuple):
    inputs: Floats
    censored: Mask
    cells: Floats
    # Both rows of a feature, and its rows of every draw, fall in one fold.
    fold: Mask


def _examples(
    training: Floats, mixture: tuple[float, float, float, float], rng: np.random.Generator, runtime: Runtime
) -> _Examples:
    parts = []
    fold = rng.permutation(len(training)) % 2 == 0
    for _ in range(min(_MOST_DRAWS, _TRAINING_FEATURES // len(training))):
        subset = _core.complete_subset(replace(runtime, seed=int(rng.integers(2**63))).runner, training)
        fates = masking.mixed(subset, *mixture, rng)
        alive = (fates == masking.KEPT).any(axis=1)
        inputs = _describe(np.where(fates == masking.KEPT, subset, np.nan)[alive])
        for fate in (masking.RANDOM, masking.CENSORED):
            cells = (fates[alive] == fate).sum(axis=1)
            columns = inputs, np.full(len(cells), fate == masking.CENSORED), cells.astype(float), fold[alive]
            parts.append([column[cells > 0] for column in columns])
    return _Examples(*map(np.concatenate, zip(*parts, strict=True)))


def _predict(examples: _Examples, inputs: Floats, trees: int, seed: int, runtime: Runtime) -> Floats:
    """Choose the inputs per split by 2-fold cross-validation of smaller forests, then grow the full one."""
    from sklearn import config_context
    from sklearn.tree import DecisionTreeRegressor

    def grow(rows: Any, per_split: int, size: int, asked: Floats, runtime: Runtime) -> Floats:
        # RandomForestClassifier does the same, but spends three quarters of its time on cloning and checking trees.
        # On labels of 0 and 1, the squared error is the Gini impurity, and a leaf's mean is its probability.
        rng, chances = np.random.RandomState(seed), examples.cells[rows] / examples.cells[rows].sum()
        tree = DecisionTreeRegressor(max_features=per_split, min_samples_leaf=_LEAF_ROWS, random_state=rng)
        known, wanted = (np.ascontiguousarray(table, np.float32) for table in (examples.inputs[rows], asked))
        labels, votes = examples.censored[rows].astype(float), np.zeros(len(asked))
        for grown in range(size):
            draws = np.bincount(rng.choice(len(known), len(known), p=chances), minlength=len(known))
            with _turn(runtime, grown / size), config_context(assume_finite=True, skip_parameter_validation=True):
                votes += tree.fit(known, labels, draws, check_input=False).predict(wanted, check_input=False)
        return votes / size

    errors = dict.fromkeys(_SPLIT_CHOICES, 0.0)
    folds = [examples.fold, ~examples.fold] if len(set(examples.fold)) == 2 else []
    for step, (per_split, fold) in enumerate((choice, fold) for choice in errors for fold in folds):
        part = runtime.part(0.05 * step, 0.05 * (step + 1))
        found = grow(~fold, per_split, -(-trees // 10), examples.inputs[fold], part)
        errors[per_split] += examples.cells[fold][(found > 0.5) != examples.censored[fold]].sum()
    return grow(slice(None), min(errors, key=errors.__getitem__), trees, inputs, runtime.part(0.3, 1))


# scikit-learn swaps the process's warning filters around every tree, so two forests at once would corrupt them.
_forest_lock = threading.Lock()


@contextmanager
def _turn(runtime: Runtime, share: float) -> Iterator[None]:
    """Report progress, which may cancel, and take the lock."""
    if runtime.report is not None:
        runtime.report(share)
    with _forest_lock:
        yield


def _new_lock() -> None:
    global _forest_lock
    _forest_lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_lock)
