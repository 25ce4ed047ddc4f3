"""`rf`. Its trees are checked against a naive twin in the core; here it meets scikit-learn's forest."""

import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor

import mzimpute as mz
from mzimpute import _core
from support import log_table


def rms(differences):
    return np.sqrt(np.mean(np.square(differences)))


@pytest.fixture(scope="module")
def curved():
    """Nine complete features and one that depends on three of them, with its last 100 samples hidden."""
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(10, 300))
    truth[0] = 2 * truth[1] + np.abs(truth[2]) * truth[3] + 0.3 * truth[0]
    holed = truth.copy()
    holed[0, 200:] = np.nan
    return truth, holed


def test_predictions_and_out_of_bag_error_agree_with_scikit_learn(curved):
    truth, holed = curved
    # Enough trees that the seed moves a prediction by about 0.05 and the error by 1%; the target's sd is 2.2.
    theirs = RandomForestRegressor(1600, max_features=3, oob_score=True, random_state=0)
    theirs.fit(truth[1:, :200].T, truth[0, :200])
    ours = mz.impute_detailed(holed, "rf", along="features", trees=1600, log=False)
    assert rms(ours.data[0, 200:] - theirs.predict(truth[1:, 200:].T)) < 0.07
    error = rms(theirs.oob_prediction_ - truth[0, :200])
    assert np.sqrt(ours.details["oob_mse"][0]) == pytest.approx(error, rel=0.04)
    assert np.isnan(ours.details["oob_mse"][1:]).all()
    assert ours.details["oob_nrmse"] == pytest.approx(error / np.nanstd(holed, ddof=1), rel=0.04)
    assert ours.options["tries"] == 3


@pytest.mark.parametrize("schedule", ["quick", "missforest"])
def test_new_samples_meet_the_forest_of_the_first_round(curved, schedule):
    _, holed = curved
    whole = mz.impute(holed, "rf", along="features", max_rounds=1, log=False, schedule=schedule)
    new = mz.Imputer("rf", log=False, schedule=schedule).fit(holed[:, :200].T).transform(holed[:, 200:].T)
    np.testing.assert_array_equal(new.T, whole[:, 200:])


@pytest.mark.parametrize("schedule", ["quick", "missforest"])
def test_rounds_counts_the_round_that_was_returned(schedule):
    table = log_table()
    result = mz.impute_detailed(table, "rf", trees=10, schedule=schedule)
    rounds = result.details["rounds"]
    assert 1 < rounds < 10
    capped = mz.impute_detailed(table, "missForest", ntree=10, maxiter=rounds, schedule=schedule)
    np.testing.assert_array_equal(capped.data, result.data)
    np.testing.assert_array_equal(capped.details["oob_mse"], result.details["oob_mse"])
    assert not np.array_equal(mz.impute(table, "rf", trees=10, max_rounds=rounds - 1, schedule=schedule), result.data)


@pytest.fixture(scope="module")
def large():
    """Enough cells that large nodes try only a sample of their cuts."""
    truth = log_table(520, 20, missing=0)
    return truth, np.where(np.random.default_rng(1).random(truth.shape) < 0.2, np.nan, truth)


def test_the_quick_schedule_is_as_accurate_as_missforests(large):
    truth, holed = large
    quick, full = (mz.impute_detailed(holed, "rf", schedule=schedule) for schedule in ("quick", "missforest"))
    assert rms(quick.data - truth) == pytest.approx(rms(full.data - truth), rel=0.02)
    assert quick.details["oob_nrmse"] == pytest.approx(full.details["oob_nrmse"], rel=0.03)


def test_sampled_cuts_fill_new_samples_as_well_and_each_on_its_own():
    truth = log_table(20, 800, missing=0).T
    holed = np.where(np.random.default_rng(1).random(truth.shape) < 0.2, np.nan, truth)
    fitted = [mz.Imputer("rf", trees=30, schedule=name).fit(holed[:520]) for name in ("quick", "missforest")]
    quick, full = (imputer.transform(holed[520:]) for imputer in fitted)
    assert rms(quick - truth[520:]) == pytest.approx(rms(full - truth[520:]), rel=0.04)
    np.testing.assert_array_equal(fitted[0].transform(holed[525:528]), quick[5:8])


def test_sampled_cuts_are_the_same_on_any_threads_and_instruction_set(large, monkeypatch):
    expected = mz.impute(large[1], "rf", trees=8, threads=1)
    for name in _core.instruction_sets():
        monkeypatch.setenv("MZIMPUTE_SIMD", name)
        np.testing.assert_array_equal(mz.impute(large[1], "rf", trees=8, threads=3), expected)


def test_sampled_cuts_do_not_depend_on_a_variables_scale(large):
    scales = 2.0 ** np.linspace(-300, 300, 20).round()
    filled = mz.impute(large[1] * scales, "rf", trees=8, max_rounds=2, log=False)
    np.testing.assert_array_equal(filled / scales, mz.impute(large[1], "rf", trees=8, max_rounds=2, log=False))


def test_along_samples_is_along_features_of_the_transpose():
    table = log_table()
    np.testing.assert_array_equal(mz.impute(table, "rf", trees=5), mz.impute(table.T, "rf", trees=5, MARGIN=1).T)


def test_degenerate_variables_and_too_many_tries_are_noted():
    table = np.array([[0.1, 0.1, 0.1, np.nan], [np.nan, 5, np.nan, np.nan], [1, 2, 3, 4]])
    result = mz.impute_detailed(table, "rf", along="features", tries=9, log=False)
    np.testing.assert_array_equal(result.data[:2], [[0.1] * 4, [5] * 4])
    assert result.notes == (
        "3 cells had only one value in their feature to learn from, and took it",
        "tries=9 was lowered to 2, the number of other features",
    )


def test_a_run_reports_progress_and_can_be_cancelled():
    def cancel(share):
        if 0 < share < 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mz.impute(log_table(400, 100), "rf", progress=cancel)
