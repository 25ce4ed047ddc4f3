"""The methods for censored values: fits against R, draws against their distributions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mzimpute as mz
from support import log_table, read_matrix, real_data, reference

DIRECTIONS = [("features", 1), ("samples", 0)]


def assert_distributed(shares):
    assert len(shares) > 1000
    assert stats.kstest(shares, "uniform").pvalue > 0.001


def fitted(result, axis, *names):
    return [np.expand_dims(result.details[name], axis) for name in names]


@pytest.mark.parametrize("folder", ["small", "narrow"])
def test_qrilc_fit_and_single_match_r(folder):
    table = reference(folder, "input")
    details = mz.impute_detailed(table, "QRILC", log=False).details
    fit = np.column_stack([details[name] for name in ("mean", "sd", "upper")])
    assert_allclose(fit, reference(folder, "qrilc_fit"), rtol=0, atol=1e-8)
    assert_allclose(mz.impute(table, "single", log=False), reference(folder, "single"), rtol=0, atol=1e-8)


@pytest.mark.parametrize(("along", "axis"), DIRECTIONS)
def test_qrilc_fit_matches_a_plain_regression(along, axis):
    table = log_table(300, 280)
    details = mz.impute_detailed(table, "qrilc", along=along).details
    for index, line in enumerate(np.moveaxis(table, axis, 1)[:20]):
        scores = stats.norm.ppf(np.linspace(np.isnan(line).mean() + 0.001, 0.991, 100))
        sd, mean = np.polyfit(scores, np.nanquantile(line, np.linspace(0.001, 0.991, 100)), 1)
        assert_allclose([details[name][index] for name in ("mean", "sd", "upper")], [mean, sd, mean + sd * scores[0]])


@pytest.mark.parametrize("sigma", [1, 0.02, 3])
@pytest.mark.parametrize(("along", "axis"), DIRECTIONS)
def test_qrilc_draws_follow_the_truncated_normal(along, axis, sigma):
    result = mz.impute_detailed(log_table(400, 40, missing=0.3), "qrilc", along=along, sigma=sigma)
    mean, sd, upper = fitted(result, axis, "mean", "sd", "upper")
    shares = stats.norm.logcdf(result.data, mean, sigma * sd) - stats.norm.logcdf(upper, mean, sigma * sd)
    assert_distributed(np.exp(shares[result.imputed]))


@pytest.mark.parametrize("observed", [1, 2, 30, 50, 95])
def test_qrilc_survives_a_sample_that_is_almost_empty(observed):
    table = np.random.default_rng(0).normal(20, 2, (5000, 3))
    limit = np.sort(table[:, 1])[-observed]
    table[table[:, 1] < limit, 1] = np.nan
    result = mz.impute_detailed(table, "qrilc")
    (note,) = (note for note in result.notes if note.startswith(f"{5000 - observed} cells"))
    assert ("no spread" if observed == 1 else "over 98% missing") in note
    assert result.data[result.imputed].max() < limit + 0.3
    if observed >= 30:
        assert result.details["sd"][1] == pytest.approx(2, rel=0.4)


@pytest.mark.parametrize(("along", "axis"), DIRECTIONS)
def test_min_prob_draws_follow_their_normal(along, axis):
    table = log_table(400, 40, missing=0.4)
    result = mz.impute_detailed(table, "MinProb", along=along, q=0.05, sigma=0.7)
    centre = np.nanquantile(table, 0.05, axis=axis, keepdims=True)
    sd = 0.7 * np.median(np.nanstd(table, 1 - axis, ddof=1)[np.isnan(table).mean(1 - axis) < 0.5])
    assert_allclose(result.details["mean"], centre.ravel())
    assert_allclose(result.details["sd"], sd)
    assert_distributed(stats.norm.cdf(result.data, centre, sd)[result.imputed])


def test_min_prob_without_a_half_observed_feature_says_what_it_did():
    table = np.where(np.eye(6) + np.eye(6, k=1), np.arange(36.0).reshape(6, 6), np.nan)
    result = mz.impute_detailed(table, "min_prob", log=False)
    assert_allclose(result.details["sd"], np.sqrt(0.5))
    assert "none is more than half observed" in result.notes[0]
    with pytest.raises(mz.DataError, match="no feature has two values"):
        mz.impute(np.where(np.eye(6), table, np.nan), "min_prob", log=False)


@pytest.mark.parametrize(("along", "axis"), DIRECTIONS)
def test_down_shift_draws_follow_their_normal(along, axis):
    table = log_table(400, 40)
    result = mz.impute_detailed(table, "down_shift", along=along)
    mean, sd = np.nanmean(table, axis, keepdims=True), np.nanstd(table, axis, ddof=1, keepdims=True)
    assert_distributed(stats.norm.cdf(result.data, mean - 1.8 * sd, 0.3 * sd)[result.imputed])


@pytest.mark.parametrize("method", ["qrilc", "down_shift", "single"])
def test_a_feature_without_spread_is_counted(method):
    table = log_table()
    table[4] = [17.0] + [np.nan] * 11
    result = mz.impute_detailed(table, method, along="features")
    assert_array_equal(result.data[4], 17)
    assert result.notes == ("11 cells got the only value of their feature, which has no spread",)


@pytest.mark.parametrize(("along", "axis"), DIRECTIONS)
@pytest.mark.parametrize("method", ["qrilc", "min_prob", "down_shift", "single", "min_det"])
def test_empty_lines_across_are_filled_and_disturb_nothing(method, along, axis):
    table = log_table()
    filled = mz.impute(np.insert(table, [0, 4], np.nan, axis), method, along=along)
    assert np.isfinite(filled).all()
    assert_allclose(np.delete(filled, [0, 5], axis), mz.impute(table, method, along=along), rtol=1e-13)


@pytest.mark.parametrize("method", ["qrilc", "min_prob", "down_shift"])
def test_the_seed_alone_decides_the_draws(method):
    table = np.tile(log_table(1500, 20), (2, 1))
    first, gaps = mz.impute(table, method, seed=5, threads=1), np.isnan(table)
    assert_array_equal(first, mz.impute(table, method, seed=5, threads=32))
    assert (first != mz.impute(table, method, seed=6))[gaps].all()
    assert len(np.unique(first[gaps])) == gaps.sum(), "duplicate features must get draws of their own"


@pytest.mark.parametrize("name", ["metab_arabidopsis_lcms", "prot_alzheimer_csf", "prot_hye_dia_mix"])
def test_real_tables_are_filled_with_low_positive_values(name):
    raw = read_matrix(real_data(f"matrices/{name}.csv"))
    for method in ("qrilc", "min_prob", "down_shift", "single", "min_det", "half_min"):
        fills = mz.impute(raw, method)[np.isnan(raw)]
        assert fills.min() > 0
        assert np.median(fills) < np.nanmedian(raw)
