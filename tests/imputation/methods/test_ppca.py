"""Probabilistic PCA. The core's tests check that the fit is a maximum of the likelihood."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mzimpute as mz
from support import log_table, reference

R_ERROR = 1.47


def test_the_error_is_within_two_percent_of_r():
    holed, truth = reference("small", "input"), reference("small", "truth")
    filled = mz.impute(holed, "ppca", log=False)
    assert np.sqrt(np.mean((filled - truth)[np.isnan(holed)] ** 2)) <= 1.02 * R_ERROR


def test_a_low_rank_table_is_recovered_with_its_noise():
    rng = np.random.default_rng(0)
    signal = 20 + rng.normal(size=(200, 3)) @ rng.normal(size=(3, 400))
    holed = np.where(rng.random(signal.shape) < 0.05, np.nan, signal + rng.normal(0, 0.3, signal.shape))
    result = mz.impute_detailed(holed, "ppca", nPcs=3)
    assert np.std((result.data - signal)[result.imputed]) < 0.08
    assert result.details["noise_sd"] == pytest.approx(0.3, 0.02)
    assert result.details["loadings"].shape == (200, 3)
    assert result.details["steps"] < 30


def test_features_with_few_values_stay_near_them_and_are_counted():
    holed = log_table(300, 12, missing=0)
    holed[:100, 3:] = np.nan
    result = mz.impute_detailed(holed, "ppca")
    assert result.notes[0].startswith("900 cells lay in features with too few values")
    assert np.abs(result.data - np.nanmean(holed, axis=1, keepdims=True))[result.imputed].max() < 4


def test_a_feature_seen_in_one_batch_is_not_extrapolated_to_the_others():
    rng = np.random.default_rng(0)
    holed = 20 + rng.normal(size=(400, 3)).repeat(9, axis=1) + rng.normal(0, 0.3, (400, 27))
    holed[:100, 9:] = np.nan
    result = mz.impute_detailed(holed, "ppca")
    assert result.notes[0].startswith("1800 cells lay in features")
    assert np.abs(result.data - np.nanmean(holed, axis=1, keepdims=True))[result.imputed].max() < 1


def test_a_fit_that_is_cut_short_says_so():
    assert "ppca had not converged after 2 steps" in mz.impute_detailed(log_table(), "ppca", max_steps=2).notes


def test_an_imputer_fills_its_training_samples_as_impute_does():
    holed = log_table(40, 30)
    assert_allclose(mz.Imputer("ppca").fit_transform(holed.T).T, mz.impute(holed, "ppca"), 1e-12)
