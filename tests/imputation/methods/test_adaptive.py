"""`adaptive` on simulated tables whose mechanism is known."""

import numpy as np
import pytest
from scipy.stats import ttest_ind

import mzimpute as mz
from support import log_table, read_matrix, real_data


def complete(features=300, samples=24, seed=0):
    rng = np.random.default_rng(seed)
    factors = rng.normal(size=(6, samples))[rng.integers(6, size=features)]
    return rng.normal(20, 2, (features, 1)) + 0.8 * factors + rng.normal(0, 0.4, (features, samples))


def hide(truth, *, below=0.0, random=0.0):
    """The truth and the table with gaps, without the features that lost nearly everything."""
    gaps = (truth < np.quantile(truth, below)) | (np.random.default_rng(1).random(truth.shape) < random)
    keep = (~gaps).sum(axis=1) >= 2
    return truth[keep], np.where(gaps, np.nan, truth)[keep]


def fit(table, **arguments):
    return mz.impute_detailed(table, "adaptive", **{"log": False, **arguments})


def rmse(filled, truth, table):
    return np.sqrt(np.mean((filled - truth)[np.isnan(table)] ** 2))


@pytest.mark.parametrize("samples", [3, 6, 24, 120])
@pytest.mark.parametrize(("below", "random"), [(0, 0.15), (0.15, 0), (0.12, 0.06)])
def test_it_finds_the_mechanism_and_beats_methods_made_for_it(samples, below, random):
    full = complete(samples=samples)
    truth, table = hide(full, below=below, random=random)
    result, limit = fit(table), np.quantile(full, below)
    censored = (truth < limit)[result.imputed]
    assert result.details["share_below_limit"] == pytest.approx(censored.mean(), abs=0.15)
    assert result.details["share_random"] == pytest.approx(1 - result.details["share_below_limit"])
    # With three samples, not even the best cut on the features' means, chosen knowing the truth, passes 0.86.
    means = np.broadcast_to(np.nanmean(table, axis=1, keepdims=True), table.shape)[result.imputed]
    best_cut = max(np.mean((means < cut) == censored) for cut in [-np.inf, *np.unique(means), np.inf])
    assert np.mean((result.below_limit[result.imputed] > 0.5) == censored) > min(0.85, best_cut - 0.05)
    if below:
        assert result.details["limit"] == pytest.approx(limit, abs=0.4)
    rivals = [mz.impute(table, name, log=False) for name in ("mean", "min", "ns_knn")]
    assert rmse(result.data, truth, table) < min(rmse(rival, truth, table) for rival in rivals)
    assert np.mean((np.abs(result.data - truth) < 1.645 * result.sd)[result.imputed]) > 0.84


def test_each_feature_may_have_a_limit_of_its_own():
    truth = complete(samples=40)
    limits = np.where(np.arange(300) % 3 == 0, np.quantile(truth, 0.4, axis=1), -np.inf)
    table = np.where(truth < limits[:, None], np.nan, truth)
    result = fit(table)
    assert result.details["share_below_limit"] > 0.95
    assert np.median(np.abs(result.details["feature_limits"] - limits)[::3]) < 0.15
    assert abs(np.mean((result.data - truth)[result.imputed])) < 0.15


def test_censoring_in_every_feature_is_not_taken_for_random_loss():
    truth = complete()
    table = np.where(truth < truth.mean(axis=1, keepdims=True) - 0.5, np.nan, truth)
    result = fit(table)
    assert result.details["share_below_limit"] > 0.95
    assert rmse(result.data, truth, table) < 0.6


def test_heavy_random_loss_is_not_taken_for_censoring():
    assert fit(hide(complete(), random=0.45)[1]).details["share_random"] > 0.95


def test_a_shallow_sample_gets_its_own_rate():
    rates = np.r_[0.4, np.full(11, 0.05)]
    table = np.where(np.random.default_rng(2).random((600, 12)) < rates, np.nan, complete(600, 12))
    np.testing.assert_allclose(fit(table).details["sample_rates"], rates, atol=0.06)


def test_a_close_companion_is_used():
    rng = np.random.default_rng(3)
    truth = 20 + rng.normal(size=(150, 80)).repeat(2, axis=0) + rng.normal(0, 0.1, (300, 80))
    table = truth.copy()
    table[::2][rng.random((150, 80)) < 0.1] = np.nan
    assert rmse(fit(table).data, truth, table) < 0.25


@pytest.mark.parametrize(("factor", "shift"), [(np.log(2), 0), (np.log10(2), -30), (1, 1e4), (1e-60, 0), (1e60, 0)])
def test_the_base_of_the_log_and_a_constant_factor_do_not_matter(factor, shift):
    table = log_table(150, 30)
    plain, moved = fit(table), fit(table * factor + shift)
    np.testing.assert_allclose((moved.data - shift) / factor, plain.data, atol=1e-5)
    np.testing.assert_allclose(moved.sd / factor, plain.sd, atol=1e-5)
    np.testing.assert_allclose(moved.below_limit, plain.below_limit, atol=1e-5)


def test_the_seed_matters_only_for_draws():
    table = log_table()
    np.testing.assert_array_equal(fit(table, seed=1).data, fit(table, seed=2).data)
    first, second = (fit(table, draw=True, seed=seed) for seed in (1, 2))
    assert (first.data != second.data)[first.imputed].all()
    np.testing.assert_array_equal(first.data, fit(table, draw=True, seed=1, threads=1).data)


def test_the_summary_gives_the_limit_in_the_units_of_the_table():
    table = hide(complete(), below=0.12, random=0.06)[1]
    details = fit(2**table, log="auto").details
    assert f"{details['share_below_limit']:.0%} lay below" in details["summary"]
    assert f"near {float(format(2 ** details['limit'], '.3g')):,.0f}." in details["summary"]
    assert fit(complete(5, 4)).details["summary"] == "The table has no gaps."


@pytest.mark.parametrize("size", [3, 8])
def test_a_feature_absent_from_a_whole_group_is_filled_low(size):
    table = hide(complete(400, 2 * size), below=0.05, random=0.1)[1]
    table[0] = np.r_[np.full(size, np.nan), np.linspace(23.8, 24.2, size)]
    result = fit(table, groups=["control"] * size + ["bait"] * size)
    assert result.data[0, :size].max() < 21
    assert result.below_limit[0, :size].min() > 0.7


def test_groups_improve_the_fill_of_a_feature_that_alone_follows_them():
    rng, groups = np.random.default_rng(4), np.arange(24) // 4
    truth = rng.normal(20, 0.3, (12, 24)) + rng.normal(size=(12, 6))[:, groups]
    truth, table = hide(truth, random=0.15)
    assert rmse(fit(table, groups=groups).data, truth, table) < 0.85 * rmse(fit(table).data, truth, table)


def test_groups_beyond_the_largest_are_counted():
    notes = fit(log_table(30, 80), groups=np.arange(80) // 2).notes
    assert notes == ("8 small groups got no effect in the regression: only the 32 largest do",)


def test_known_limits_are_used_and_follow_the_log():
    truth = complete()
    limits = truth.mean(axis=1) - 0.5
    table = np.where(truth < limits[:, None], np.nan, truth)
    result = fit(table, lod=limits)
    np.testing.assert_allclose(result.details["feature_limits"], limits)
    assert np.mean((result.data < limits[:, None])[result.imputed]) > 0.99
    np.testing.assert_allclose(np.log2(fit(2**table, log=True, lod=2**limits).data), result.data, atol=1e-5)
    partly = fit(table, lod=np.where(np.arange(300) % 2, limits, np.nan))
    assert np.nanmedian(np.abs(partly.details["feature_limits"] - limits)[::2]) < 0.25


def test_a_known_limit_far_below_makes_every_gap_random():
    table = hide(complete(), below=0.1)[1]
    assert fit(table, lod=-50).details["share_below_limit"] < 0.01


def test_draws_follow_the_posterior():
    table = hide(complete(), below=0.12, random=0.06)[1]
    result = fit(table)
    draws = np.array(mz.impute_multiple(table, 200, log=False))
    np.testing.assert_array_equal(draws[0], fit(table, draw=True).data)
    assert (draws[:, ~result.imputed] == table[~result.imputed]).all()
    scores = ((draws - result.data) / result.sd)[:, result.imputed]
    assert abs(scores.mean()) < 0.1
    assert scores.std() == pytest.approx(1, abs=0.15)


def test_multiple_imputations_keep_the_container_and_its_empty_lines():
    import polars as pl

    table = 2 ** log_table(8, 30).T
    table[:, 2] = np.nan
    frame = pl.DataFrame(table).with_columns(id=pl.lit("a"))
    with pytest.warns(mz.ImputationWarning, match="1 feature has no value"):
        frames = mz.impute_multiple(frame, 2, features="columns")
    assert [filled.columns for filled in frames] == [frame.columns] * 2
    assert not frames[0].equals(frames[1])
    assert len(mz.impute_multiple(complete(4, 3), 3)) == 3
    for wrong in ({"count": 0}, {"draw": False}):
        with pytest.raises(mz.OptionError):
            mz.impute_multiple(table, **wrong)


@pytest.mark.parametrize("groups", [None, np.arange(20) // 10])
def test_draws_keep_the_level_of_a_t_test(groups):
    rng = np.random.default_rng(5)
    table = hide(rng.normal(20, 2, (2000, 1)) + rng.normal(0, 0.6, (2000, 20)), below=0.1, random=0.11)[1]
    filled = fit(table, draw=True, groups=groups).data
    assert np.mean(ttest_ind(filled[:, :10], filled[:, 10:], axis=1).pvalue < 0.05) < 0.07


def test_new_samples_are_filled_nearly_as_well_as_those_in_the_table():
    truth, table = hide(complete(samples=80), below=0.08, random=0.08)
    keep = ~np.isnan(table[:, :60]).all(axis=1)
    truth, table = truth[keep], table[keep]
    new = mz.Imputer("adaptive", log=False).fit(table[:, :60].T).transform(table[:, 60:].T).T
    together = fit(table).data[:, 60:]
    assert rmse(new, truth[:, 60:], table[:, 60:]) < 1.1 * rmse(together, truth[:, 60:], table[:, 60:])


def test_a_damaged_model_is_refused():
    imputer = mz.Imputer("adaptive").fit(log_table().T)
    state = imputer._learnt["state"]
    state["model"] = state["model"][:, :-1].copy()
    with pytest.raises(mz.DataError, match="not one that this version"):
        imputer.transform(log_table().T)


def assert_credible(table, result):
    low, high = np.nanmin(table), np.nanmax(table)
    fills = result.data[result.imputed]
    assert ((fills >= low - 3 * (high - low)) & (fills <= high + 2 * (high - low))).all()
    assert ((result.sd >= 0) & (result.sd <= 4 * (high - low)))[result.imputed].all()
    assert ((result.below_limit >= 0) & (result.below_limit <= 1))[result.imputed].all()


# The one value that each sample keeps makes blocks in a table of few features.
@pytest.mark.filterwarnings("ignore:some samples lose features together")
@pytest.mark.parametrize("seed", range(60))
def test_odd_tables_get_credible_fills(seed):
    rng = np.random.default_rng(seed)
    features, samples = rng.choice([1, 2, 3, 7, 40, 150]), rng.choice([2, 3, 5, 13, 50])
    table = rng.normal(20, 2, (features, 1)) + rng.standard_t(2, (features, samples)) * rng.lognormal(
        0, 2, (features, 1)
    )
    table = [table, table.round(), table[rng.integers(features, size=features) // 3]][seed % 3]
    gaps = rng.random(table.shape) < rng.random((features, 1)) ** rng.choice([0.1, 1, 3])
    gaps[np.arange(features), np.arange(features) % samples] = False
    gaps[np.arange(samples) % features, np.arange(samples)] = False
    table = np.where(gaps, np.nan, table)
    assert_credible(table, fit(table, groups=np.arange(samples) % 2 if seed % 2 else None, draw=seed % 5 == 0))


def test_features_that_never_vary_keep_their_value():
    result = fit(np.array([[1.0, np.nan, 1.0], [np.nan, 5.0, np.nan]]))
    np.testing.assert_array_equal(result.data, [[1, 1, 1], [5, 5, 5]])
    assert result.notes == ("3 cells took the only value of the feature, because no feature varies",)


@pytest.mark.filterwarnings("ignore::mzimpute.ImputationWarning")
@pytest.mark.parametrize(
    "name",
    [
        "mzmine_legacy/fbmnstats_FeatureMatrix.csv",
        "spectronaut/protpipe_APMS_pivot.csv",
        "msdial/msdialr_alignment_LC-MS.txt",
        "fragpipe/einprot_combined_protein.tsv",
    ],
)
def test_sparse_real_tables_get_no_wild_fill(name):
    values = mz.read(real_data(f"files/{name}")).values
    filled = mz.impute(values, "adaptive")
    assert np.nanmin(values) / 1000 < np.nanmin(filled)
    assert np.nanmax(filled) < 10 * np.nanmax(values)


def test_known_ratios_survive_the_real_gaps():
    table = np.log2(read_matrix(real_data("matrices/prot_hye_dia_mix.csv")))
    species = np.loadtxt(real_data("matrices/prot_hye_dia_mix.truth.csv"), str, delimiter=",", skiprows=1, usecols=1)
    nominal = np.array([{"HUMAN": 0, "YEAST": 1, "ECOLI": -2}.get(name, np.nan) for name in species])
    filled = fit(table).data
    errors = filled[:, :3].mean(axis=1) - filled[:, 3:].mean(axis=1) - nominal
    assert np.sqrt(np.nanmean(errors[np.isnan(table).any(axis=1)] ** 2)) < 0.72
