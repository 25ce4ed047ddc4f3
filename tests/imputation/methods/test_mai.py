import itertools
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mzimpute as mz
from support import log_table

TRUTH = mz.simulate.correlated(300, 100, means=(15, 25))
SMALL = mz.simulate.mixed_gaps(TRUTH[:60, :16], 0.2, gamma=50).data


def accuracy(gaps, **arguments):
    return (mz.classify_missing(gaps.data, **arguments).censored == gaps.censored)[gaps.hidden].mean()


def ceiling(gaps):
    """The accuracy of each feature's true majority."""
    return np.maximum(gaps.censored.sum(axis=1), (gaps.hidden ^ gaps.censored).sum(axis=1)).sum() / gaps.hidden.sum()


@pytest.mark.parametrize(("share", "gamma", "least"), [(0.1, 30, 0.92), (0.3, 23, 0.82), (0.3, 47, 0.82)])
def test_the_labels_reach_the_papers_accuracy(share, gamma, least):
    assert accuracy(mz.simulate.mixed_gaps(TRUTH, share, gamma=gamma)) >= least


def test_the_censored_share_is_recovered_and_censoring_is_never_invented():
    found = mz.classify_missing(mz.simulate.mixed_gaps(TRUTH, 0.15, alpha=20, gamma=40).data, trees=10)
    # Censoring reorders the means, so the fit trades some gamma for alpha; the censored share is what it pins down.
    assert found.alpha == pytest.approx(20, abs=5)
    assert found.alpha * found.gamma * (100 + found.beta) == pytest.approx(20 * 40 * 170, rel=0.1)
    gaps = mz.simulate.random_gaps(TRUTH, 0.15)
    assert accuracy(gaps, trees=10) > 0.98


@pytest.mark.parametrize(
    ("truth", "share", "alpha", "gamma"), [(TRUTH[:, :6], 0.15, 30, 40), (TRUTH, 0.03, 10, 20), (TRUTH, 0.01, 3, 20)]
)
def test_six_samples_and_few_gaps_work(truth, share, alpha, gamma):
    gaps = mz.simulate.mixed_gaps(truth, share, alpha=alpha, gamma=gamma)
    assert accuracy(gaps, trees=30) > ceiling(gaps) - 0.05


def test_almost_empty_features_are_classified_but_do_not_train():
    holed = np.pad(np.vstack([SMALL, [10, 11, *[np.nan] * 14]]), (0, 1), constant_values=np.nan)
    found = mz.classify_missing(holed.T, features="columns", trees=10)
    assert_array_equal(np.isfinite(found.probability.T), np.pad(np.isnan(holed[:-1, :-1]), (0, 1)))
    assert found.censored.T[60, 2:16].all()
    assert found.notes == ("1 feature over 80% missing did not train the classifier",)


@pytest.mark.parametrize("scale", [2.0**-900, 2.0**900])
def test_the_labels_do_not_depend_on_the_unit(scale):
    scaled, plain = (mz.classify_missing(SMALL * factor, trees=10, log=False) for factor in (scale, 1))
    assert_array_equal(scaled.probability, plain.probability)


@pytest.mark.parametrize(
    ("mcar", "mnar"),
    [*itertools.product(["rf", "bpca", "Multi_nsKNN"], ["single", "nsKNN", "QRILC"]), ("median", "half_min")],
)
def test_each_cell_comes_from_the_method_that_its_label_names(mcar, mnar):
    raw = np.exp2(SMALL)
    result = mz.impute_detailed(raw, "mai", mcar=mcar, mnar=mnar, trees=10, seed=3)
    found = mz.classify_missing(raw, trees=10, seed=3)
    random = mz.impute(raw, mcar, seed=3, **({"components": 2} if mcar == "bpca" else {}))
    assert_allclose(result.data, np.where(found.censored, mz.impute(raw, mnar, seed=3), random), rtol=1e-14)
    assert 0 < found.censored.sum() < result.imputed.sum()
    assert_array_equal(result.below_limit, found.probability)
    assert_array_equal(result.details["censored"], found.censored)
    assert [result.details[name] for name in ("alpha", "beta", "gamma")] == [found.alpha, found.beta, found.gamma]


def test_a_side_takes_options_and_functions_and_is_named_in_errors():
    sides = {"mcar": lambda values: np.full(values.shape, 99), "mnar": "constant", "mnar_options": {"value": 1}}
    result = mz.impute_detailed(SMALL.T, "mai", features="columns", trees=10, **sides)
    assert_array_equal(result.data[result.imputed], np.where(result.details["censored"], 1, 99)[result.imputed])
    with pytest.raises(mz.OptionError, match="mnar: unknown method 'singel'"):
        mz.impute(SMALL, "mai", mnar="singel")


def test_mai_beats_both_parents_and_lies_above_its_bounds():
    methods = {"mai": ("mai", {"mcar": "knn_cr", "trees": 10}), "knn_cr": "knn_cr", "single": "single"}
    found = mz.evaluate(TRUTH[:, :50], methods, scenarios="mixed", repeats=2)
    rmse = dict(found.ranking.select("method", "mean").rows())
    assert rmse["mai: best possible"] < rmse["mai: perfect labels"] < rmse["mai"] < min(rmse["knn_cr"], rmse["single"])
    assert found.best == "mai"
    assert found.ranking.filter(pl.col("bound"))["rank"].to_list() == [None, None]


def test_a_raising_progress_function_stops_the_classifier():
    def progress(share):
        if share > 0.5:
            raise TimeoutError(share)

    with pytest.raises(TimeoutError) as stop:
        mz.classify_missing(log_table(), progress=progress)
    assert stop.value.args[0] < 0.8


def test_scikit_learn_is_not_loaded_before_a_forest_is_needed():
    script = "import sys, mzimpute as mz; mz.classify_missing; mz.methods()['mai']; print('sklearn' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


def test_new_samples_get_their_features_label_and_that_sides_fill():
    train, new = np.exp2(SMALL).T, np.exp2(TRUTH[:60, 20:24]).T.copy()
    new[np.arange(60) % 4, np.arange(60)] = np.nan
    filled = mz.Imputer("mai", mcar="knn_cr", mnar="half_min", trees=10).fit(train).transform(new)
    random, censored = (mz.Imputer(name).fit(train).transform(new) for name in ("knn_cr", "half_min"))
    labels, known = mz.classify_missing(SMALL, trees=10).censored.any(axis=1), np.isnan(SMALL).any(axis=1)
    assert_allclose(filled[:, known], np.where(labels, censored, random)[:, known], rtol=1e-12)
