"""seq_knn, imp_seq and lls: against R, against their definitions, and where they break down."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mzimpute as mz
from support import log_table, reference, unstable_fits_allowed

POOLED = pytest.mark.parametrize("method", ["seq_knn", "imp_seq", "lls"])


def holed_table(features, samples, complete, missing=0.2):
    """The truth, and a copy in which just the first `complete` features have no gap."""
    truth = log_table(features, samples, missing=0)
    gaps = np.random.default_rng(1).random(truth.shape) < missing
    gaps[np.arange(features), np.arange(features) % samples] = True
    gaps[:complete] = False
    return truth, np.where(gaps, np.nan, truth)


def error(filled, truth, holed):
    return np.sqrt(np.mean((filled - truth)[np.isnan(holed)] ** 2))


@unstable_fits_allowed
@POOLED
@pytest.mark.parametrize("folder", ["small", "narrow"])
def test_fills_equal_those_of_r(method, folder):
    assert_allclose(mz.impute(reference(folder, "input"), method, log=False), reference(folder, method), 0, 1e-6)


def test_seq_knn_gives_a_tie_to_the_feature_that_joined_first():
    table = np.array([[1, 1, np.nan, np.nan], [0, 1, 5, np.nan], [2, 1, 7, 7], [50, 50, 50, 50]])
    assert mz.impute(table, "seq_knn", k=1, log=False)[0].tolist() == [1, 1, 7, 7]


@unstable_fits_allowed
@pytest.mark.parametrize(("features", "samples", "complete"), [(400, 60, 2), (30, 80, 3), (200, 8, 100)])
def test_imp_seq_equals_a_covariance_computed_afresh(features, samples, complete):
    holed = holed_table(features, samples, complete)[1]
    expected, order = holed.copy(), np.argsort(np.isnan(holed).sum(axis=1), kind="stable")
    for count, row in list(enumerate(order))[complete:]:
        pool, gaps = expected[order[:count]], np.isnan(holed[row])
        mean, covariance = pool.mean(axis=0), np.cov(pool.T) + 0.01 * (count <= samples) * np.eye(samples)
        weights = np.linalg.solve(covariance[~gaps][:, ~gaps], (holed[row] - mean)[~gaps])
        expected[row, gaps] = mean[gaps] + covariance[gaps][:, ~gaps] @ weights
    assert_allclose(mz.impute(holed, "imp_seq"), expected, 0, 1e-7)


@unstable_fits_allowed
def test_lls_takes_the_pseudo_inverse_on_repeated_features_and_the_first_of_ties():
    table = log_table(8, 9, missing=0)
    table[1] = table[0]
    table[6, 7:] = table[7, 2:] = np.nan
    filled = mz.impute(table, "lls", k=6)
    assert_allclose(filled[6, 7:], table[6, :7] @ np.linalg.pinv(table[:6, :7], 1.49e-8) @ table[:6, 7:])
    # Over two samples, every correlation is 1 or -1.
    filled = mz.impute(table, "lls", k=3)
    assert_allclose(filled[7, 2:], table[7, :2] @ np.linalg.pinv(table[:3, :2]) @ table[:3, 2:])


@POOLED
def test_a_table_without_complete_features_is_filled_well_and_the_fallback_is_counted(method):
    truth, holed = holed_table(600, 40, 0)
    result = mz.impute_detailed(holed, method)
    size = 80 if method == "imp_seq" else 60
    cells = np.sort(np.isnan(holed).sum(axis=1))[:size].sum()
    (note,) = result.notes
    assert note.startswith(f"{cells} cells got the feature's mean")
    assert f"fullest {size} " in note
    assert error(result.data, truth, holed) < 0.85 * error(mz.impute(holed, "mean"), truth, holed)


def test_lls_warns_where_a_feature_has_k_values_and_the_ridge_cures_it():
    truth, holed = holed_table(300, 11, 100, missing=0)
    with pytest.warns(mz.ImputationWarning) as caught:
        plain = mz.impute(holed, "lls")
    assert [str(warning.message)[:12] for warning in caught] == ["the fit is u", "the fit expl"]
    assert error(mz.impute(holed, "lls", ridge=1), truth, holed) < 1 < 3 < error(plain, truth, holed)


def test_imp_seq_warns_only_if_the_pool_passes_the_number_of_samples():
    with pytest.warns(mz.ImputationWarning, match="nearly singular|exploded"):
        mz.impute(holed_table(100, 20, 5)[1], "imp_seq")
    assert mz.impute_detailed(holed_table(100, 20, 60)[1], "imp_seq").notes == ()


@unstable_fits_allowed
def test_an_exploded_fill_stays_finite_and_positive_on_the_raw_scale():
    logs = np.array([[20, 21, 22, 25], [20, 21, 22 + 1e-5, 20], [20, 21, 23, np.nan], [20, 21, 21.5, np.nan]])
    result = mz.impute_detailed(2**logs, "lls")
    assert np.log2(result.data[2:, 3]).tolist() == [-1000, 1000]
    assert "2 fills had to be held" in result.notes[-1]


@pytest.mark.parametrize("method", ["seq_knn", "lls"])
def test_a_new_sample_borrows_from_the_nearest_features_that_it_has(method):
    table = log_table(30, 41, missing=0)
    training, new = table[:, :40], table[:, 40].copy()
    new[:12] = np.nan
    filled = mz.Imputer(method, k=3).fit(training.T).transform(new[None])[0]
    for row in range(12):
        squares = ((training - training[row]) ** 2).sum(axis=1)
        if method == "seq_knn":
            near = 12 + np.argsort(squares[12:])[:3]
            expected = np.average(new[near], weights=1 / squares[near])
        else:
            near = 12 + np.argsort(-np.abs(np.corrcoef(training)[row, 12:]))[:3]
            expected = training[row] @ np.linalg.pinv(training[near]) @ new[near]
        assert filled[row] == pytest.approx(expected, 1e-9)
