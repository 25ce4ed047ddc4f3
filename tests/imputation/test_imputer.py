"""`Imputer` as a scikit-learn transformer, over every method that can fill new samples."""

import pickle
import pickletools

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

import mzimpute as mz
from mzimpute._imputation import transformer
from support import BUILT_IN, LEAVE_GAPS, log_table, quick_options

LEARNERS = [name for name in BUILT_IN if mz.methods()[name]._learner]
TABLE = log_table(24, 40).T
TRAINING, NEW = TABLE[:32], TABLE[32:]
NAMES = [f"m{i}" for i in range(24)]

fallbacks_allowed = pytest.mark.filterwarnings("ignore::mzimpute.ImputationWarning")
every_learner = pytest.mark.parametrize("method", LEARNERS)


def imputer(method, **params):
    return mz.Imputer(method, **{**({"trees": 5} if method == "rf" else quick_options(method, 24)), **params})


def test_the_promised_methods_can_learn():
    promised = {"adaptive", "knn", "knn_tn", "knn_cr", "knn_eu", "ns_knn", "rf", "mean", "half_min", "qrilc"}
    assert promised <= set(LEARNERS)


@fallbacks_allowed
@every_learner
def test_check_estimator(method):
    results = estimator_checks.check_estimator(imputer(method), on_skip=None, on_fail=None)
    assert len(results) > 40
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}


@pytest.mark.filterwarnings("ignore:X .* feature names")
@pytest.mark.parametrize(
    "check",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_set_output_transform_polars",
    ],
)
def test_checks_of_names_and_output(check):
    getattr(estimator_checks, check)("Imputer", mz.Imputer("knn_eu", k=3, log=False))


@fallbacks_allowed
@every_learner
@pytest.mark.parametrize("raw", [False, True])
def test_each_new_sample_is_filled_on_its_own(method, raw):
    training, new = (2**TRAINING, 2**NEW) if raw else (TRAINING, NEW)
    new = np.vstack([new, np.full(24, np.nan)])
    fitted = imputer(method).fit(training)
    together, seen = fitted.transform(new), ~np.isnan(new)
    assert method in LEAVE_GAPS or np.isfinite(together).all()
    np.testing.assert_array_equal(together[seen], new[seen])
    np.testing.assert_array_equal(np.vstack([fitted.transform(row[None]) for row in new]), together)
    np.testing.assert_array_equal(fitted.set_params(threads=1).transform(new[::-1])[::-1], together)


@fallbacks_allowed
@every_learner
def test_a_stored_imputer_is_whole_and_holds_no_private_class(method):
    training = np.asfortranarray(TRAINING.copy())  # the layout that is used without a copy
    fitted = imputer(method).fit(training)
    expected = fitted.transform(NEW)
    training[:] = 0
    stored = pickle.dumps(fitted)
    np.testing.assert_array_equal(pickle.loads(stored).transform(NEW), expected)
    modules = {text for _, text, _ in pickletools.genops(stored) if str(text).startswith("mzimpute")}
    assert modules == {"mzimpute"}


@fallbacks_allowed
@every_learner
def test_empty_training_lines_are_kept_and_disturb_nothing(method):
    training = np.pad(TRAINING, ((0, 1), (1, 0)), constant_values=np.nan)
    new = np.column_stack([[np.nan] * 8, NEW])
    fitted = imputer(method).fit(training)
    filled = fitted.transform(new)
    assert method in LEAVE_GAPS or (np.isnan(filled).any(axis=0) == fitted.empty_features_).all()
    if fitted.empty_features_[0]:
        np.testing.assert_array_equal(filled[:, 1:], imputer(method).fit(TRAINING).transform(NEW))


def test_empty_features_warn_or_are_dropped_on_request():
    training = pd.DataFrame({"a": [1.0, 3.0], "b": np.nan})
    with pytest.warns(mz.ImputationWarning, match="1 feature, first feature 'b'"):
        kept = mz.Imputer("mean").fit(training)
    new = pd.DataFrame({"a": [np.nan, 1], "b": [7, np.nan]})
    np.testing.assert_array_equal(kept.transform(new), [[2, 7], [1, np.nan]])
    dropping = mz.Imputer("mean", empty_features="drop").set_output(transform="pandas").fit(training)
    assert dropping.transform(new).to_dict("list") == {"a": [2, 1]}


@pytest.mark.parametrize("method", [*(name for name in BUILT_IN if name not in LEARNERS), np.nan_to_num])
def test_other_methods_say_so_at_fit(method):
    unfitted = mz.Imputer(method)
    with pytest.raises(mz.OptionError, match=r"cannot fill new samples.*knn_tn"):
        unfitted.fit(TRAINING)
    with pytest.raises(NotFittedError):
        unfitted.transform(NEW)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"treees": 3}, "Did you mean 'trees'"),
        ({"along": "samples"}, "only with along='features'"),
        ({"MARGIN": 2}, "only with along='features'"),
        ({"groups": [1]}, "leak"),
        ({"empty_features": "zero"}, "'keep' or 'drop'"),
    ],
)
def test_bad_parameters_are_refused_at_fit(params, message):
    with pytest.raises(mz.OptionError, match=message):
        mz.Imputer("rf", **params).fit(TRAINING)


@fallbacks_allowed
def test_options_are_parameters():
    original = mz.Imputer("knn_eu", k=3)
    copy = clone(original).set_params(k=4)
    copy.k += 1
    assert (original.k, copy.get_params()["k"], repr(copy)) == (3, 5, "Imputer(k=5, method='knn_eu')")
    assert "knn_eu" in copy._repr_html_()
    grid = [{"imputer__k": [1, 8]}, {"imputer__method": ["median"]}]
    search = GridSearchCV(make_pipeline(mz.Imputer("knn_eu"), Ridge()), grid, cv=2, error_score="raise")
    assert len(set(search.fit(TABLE, np.nanmean(TABLE, axis=1)).cv_results_["mean_test_score"])) == 3


def test_the_log_is_learnt_at_fit():
    fitted, small = imputer("rf").fit(2**TRAINING), NEW / 20
    on_logs = imputer("rf", log=False).fit(np.log2(2**TRAINING))
    assert (fitted.log_, imputer("rf").fit(TRAINING).log_) == (True, False)
    np.testing.assert_allclose(fitted.transform(small), 2 ** on_logs.transform(np.log2(small)))
    with pytest.raises(mz.DataError, match="fitted on the log"):
        fitted.transform(np.nan_to_num(small))


def test_a_stored_imputer_of_a_later_format_is_refused(monkeypatch):
    stored = pickle.dumps(mz.Imputer("mean").fit(TRAINING))
    monkeypatch.setattr(transformer, "_STATE_VERSION", 0)
    with pytest.raises(mz.DataError, match="reads format 0: fit it again"):
        pickle.loads(stored)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda x: np.ma.MaskedArray(np.nan_to_num(x, nan=5), np.isnan(x)),
        lambda x: pd.DataFrame(x, columns=NAMES).astype("Float64"),
        lambda x: pd.DataFrame(x, columns=NAMES).astype("float64[pyarrow]"),
        lambda x: pl.DataFrame(x, NAMES, orient="row").fill_nan(None),
        lambda x: sparse.csc_array(np.nan_to_num(x)),
    ],
)
def test_every_kind_of_gap_is_seen(wrap):
    filled = mz.Imputer("mean", zero_is_missing=True).fit(wrap(TRAINING)).transform(wrap(NEW))
    np.testing.assert_allclose(filled, np.where(np.isnan(NEW), np.nanmean(TRAINING, axis=0), NEW))


def test_infinity_is_refused_with_its_place():
    fitted = mz.Imputer("mean").fit(pd.DataFrame({"a": [1.0], "b": [2.0]}))
    with pytest.raises(mz.DataError, match="feature 'b', sample in row 0"):
        fitted.transform(pd.DataFrame({"a": [1.0], "b": [np.inf]}))
