"""GSimp. The core's tests check its elastic net against coordinate descent."""

import numpy as np
import pytest

import mzimpute as mz
from support import log_table, reference

R_ERROR = 1.60
QUICK = {"sweeps": 4, "steps": 10}


def error(filled, truth, holed):
    return np.sqrt(np.mean((filled - truth)[np.isnan(holed)] ** 2))


def panel(censored=True):
    """A targeted panel with many samples. Its first five features lose a fifth of their values."""
    truth = log_table(24, 150, missing=0)
    scores = truth if censored else np.random.default_rng(1).random(truth.shape)
    gaps = scores < np.quantile(scores, 0.2, axis=1, keepdims=True)
    gaps[5:] = False
    return truth, np.where(gaps, np.nan, truth)


def test_the_mean_error_of_five_seeds_is_within_five_percent_of_r():
    holed, truth = reference("small", "input"), reference("small", "truth")
    errors = [error(mz.impute(holed, "GSimp", log=False, seed=seed), truth, holed) for seed in range(5)]
    assert len(set(errors)) == 5
    assert np.mean(errors) <= 1.05 * R_ERROR


def test_censored_values_are_drawn_below_the_limit_and_closer_than_by_qrilc():
    truth, holed = panel()
    filled = mz.impute(holed, "gsimp", **QUICK)
    assert (filled <= np.nanmin(holed, axis=1, keepdims=True))[np.isnan(holed)].all()
    assert error(filled, truth, holed) < 0.9 * error(mz.impute(holed, "qrilc", along="features"), truth, holed)


def test_random_gaps_are_drawn_without_a_limit():
    truth, holed = panel(censored=False)
    filled = mz.impute(holed, "gsimp", censored=False, **QUICK)
    assert abs(np.mean((filled - truth)[np.isnan(holed)])) < 0.2
    assert error(filled, truth, holed) < error(mz.impute(holed, "mean"), truth, holed)
    with pytest.raises(mz.OptionError, match="lod has no meaning"):
        mz.impute(holed, "gsimp", censored=False, lod=10)


def test_lod_is_in_the_units_of_the_table_and_nan_leaves_the_default():
    raw = 2 ** panel()[1]
    least = np.nanmin(raw, axis=1)
    lod = np.where(np.arange(24) == 0, np.nan, least / 2)
    result = mz.impute_detailed(raw, "gsimp", lod=lod, **QUICK)
    highest = np.where(result.imputed, result.data, 0).max(axis=1)
    assert least[0] / 2 < highest[0] <= least[0]
    assert (highest[1:] <= lod[1:]).all()


def test_a_limit_far_below_the_values_gives_a_warning():
    with pytest.warns(mz.ImputationWarning, match="exploded.*check lod"):
        mz.impute(panel()[1], "gsimp", lod=0, **QUICK)


def test_new_samples_follow_the_features_that_predict_them():
    truth, holed = panel(censored=False)
    imputer = mz.Imputer("gsimp", censored=False, **QUICK).fit(holed[:, :100].T)
    filled, gaps = imputer.transform(holed[:, 100:].T).T, np.isnan(holed[:, 100:])
    centre = truth.mean(axis=1, keepdims=True)
    assert np.corrcoef((filled - centre)[gaps], (truth[:, 100:] - centre)[gaps])[0, 1] > 0.5


@pytest.mark.parametrize("method", ["mai", "mixed"])
def test_it_serves_as_the_method_for_censored_gaps(method):
    holed = log_table(60, 12, missing=0.3)
    sides = {"mcar": "ppca", "trees": 10} if method == "mai" else {"mar": "ppca", "randna": np.arange(60) < 30}
    result = mz.impute_detailed(holed, method, mnar="gsimp", mnar_options=QUICK, **sides)
    censored = result.details["censored"] if method == "mai" else result.imputed & ~sides["randna"][:, None]
    assert censored.any()
    assert (result.data <= np.nanmin(holed, axis=1, keepdims=True))[censored].all()
