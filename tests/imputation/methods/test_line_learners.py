"""Filling new samples with the substitutions and the methods for censored values."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mzimpute as mz
from mzimpute._imputation.interface import Problem
from mzimpute._imputation.registry import resolve
from support import log_table

VALUES = ["mean", "median", "half_min", "min_det", "single"]
DRAWS = ["qrilc", "min_prob", "down_shift"]
TABLE = log_table(400, 60, missing=0.3)
TRAINING, NEW = TABLE[:, ::2].copy(), TABLE[:, 1::2].copy()


def learnt(name, **options):
    method, options = resolve(name, options)
    state = pickle.loads(pickle.dumps(method._learner.learn(Problem(TRAINING, looks_raw=True), options)))
    return lambda new: method._learner.apply(state, Problem(np.ascontiguousarray(new)), options)


@pytest.mark.parametrize("along", ["features", "samples"])
@pytest.mark.parametrize("name", VALUES + DRAWS)
def test_a_new_sample_does_not_depend_on_its_batch(name, along):
    apply = learnt(name, along=along)
    new = np.column_stack([NEW[:, :5], np.full(len(NEW), np.nan)])
    together = apply(new)
    assert np.isfinite(together.values).all()
    assert any("without any value" in note for note in together.notes) == (along == "samples")
    assert_array_equal(apply(new[:, ::-1]).values[:, ::-1], together.values)
    assert_array_equal(np.hstack([apply(new[:, [sample]]).values for sample in range(6)]), together.values)


@pytest.mark.parametrize(
    ("name", "options", "value"),
    [
        ("mean", {}, np.nanmean(TRAINING, 1, keepdims=True)),
        ("half_min", {}, np.nanmin(TRAINING, 1, keepdims=True) / 2),
        ("min", {}, np.nanmin(TRAINING)),
        ("zero", {}, 0),
        ("constant", {"value": 3}, 3),
        ("min_det", {}, np.nanquantile(NEW, 0.01, axis=0)),
    ],
)
def test_new_samples_get_the_right_value(name, options, value):
    assert_allclose(learnt(name, **options)(NEW).values, np.where(np.isnan(NEW), value, NEW))


def test_draws_along_features_come_from_the_training_fit():
    fit = mz.impute_detailed(TRAINING, "qrilc", along="features").details
    cells = np.isnan(NEW) & (fit["sd"] > 0)[:, None]
    mean, sd, upper = (fit[name][cells.nonzero()[0]] for name in ("mean", "sd", "upper"))
    filled = learnt("qrilc", along="features", sigma=2)(NEW).values[cells]
    shares = stats.norm.cdf(filled, mean, 2 * sd) / stats.norm.cdf(upper, mean, 2 * sd)
    assert stats.kstest(shares, "uniform").pvalue > 0.001


def test_min_prob_centres_on_the_new_sample_with_the_training_width():
    sd = mz.impute_detailed(TRAINING, "min_prob").details["sd"][0]
    new = 3 * NEW
    shares = stats.norm.cdf(learnt("min_prob")(new).values, np.nanquantile(new, 0.01, axis=0), sd)
    assert stats.kstest(shares[np.isnan(new)], "uniform").pvalue > 0.001
