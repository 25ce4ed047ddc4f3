import _thread
import pickle
import threading
import time

import joblib
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats
from threadpoolctl import threadpool_info

import mzimpute as mz
from mzimpute._analysis.evaluation.results import rank, recommend
from support import log_table

TRUTH = mz.simulate.correlated(80, 24, means=(18, 24))
GROUPS = list("ab" * 12)


def evaluate(data=TRUTH, methods=("knn_cr", "knn_eu"), **arguments):
    return mz.evaluate(data, methods, **{"scenarios": "random", "repeats": 2, **arguments})


def off_by(error):
    return lambda holed: TRUTH + error


def test_the_frame_has_a_row_for_each_method_scenario_level_and_repeat():
    found = evaluate(scenarios=None, levels=[0.1, 0.3]).results
    assert found.columns[:6] == ["method", "scenario", "level", "repeat", "hidden", "rmse"]
    assert found.height == found.n_unique(["method", "scenario", "level", "repeat"]) == 2 * 5 * 2 * 2
    assert found["rmse"].n_unique() == found.height
    assert found["error"].count() == 0
    whole = found.filter(pl.col("scenario") != "detection_limit")
    np.testing.assert_allclose(whole["hidden"], whole["level"], atol=0.02)


def test_the_measures_are_those_of_the_metrics_module_on_the_log_scale():
    truth, seen = np.where(np.isnan(log_table(80, 24)), np.nan, TRUTH + np.tile([0, 0.7], 12)), {}

    def spy(holed, name):
        seen[name] = np.log2(holed), np.log2(mz.impute(holed, name))
        return mz.impute(holed, name)

    methods = {name: (spy, {"name": name}) for name in ("knn", "knn_cr")}
    row = evaluate(np.exp2(truth), methods, repeats=1, groups=GROUPS).results.row(0, named=True)
    filled, hidden = seen["knn"][1], np.isnan(seen["knn"][0])
    np.testing.assert_array_equal(seen["knn"][0], seen["knn_cr"][0])
    expected = {
        "rmse": mz.metrics.rmse(truth, filled, hidden),
        "nrmse": mz.metrics.nrmse(truth, filled, hidden),
        "standardized_nrmse": mz.metrics.nrmse(truth, filled, hidden, standardize=True),
        "sum_of_ranks": mz.metrics.sum_of_ranks(truth, {name: seen[name][1] for name in seen}, hidden)["knn"],
        "pca_procrustes": mz.metrics.pca_procrustes(truth, filled),
        "pls_procrustes": mz.metrics.pls_procrustes(truth, filled, GROUPS),
        "log_p_correlation": mz.metrics.log_p_correlation(truth, filled, hidden, GROUPS),
        "mlci": mz.metrics.mlci(truth, filled, GROUPS),
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_the_ranking_has_t_intervals_and_knows_a_tie():
    found = evaluate(methods={"far": off_by(3), "a": "knn_cr", "b": "knn_cr"}, repeats=4, levels=[0.1, 0.2])
    assert found.ranking.select("rank", "method", "tied", "wins").rows() == [
        (1, "a", True, 1),
        (2, "b", True, 1),
        (3, "far", False, 0),
    ]
    means = found.results.filter(method="a")["rmse"].to_numpy().reshape(2, 4).mean(axis=0)
    assert found.ranking.select("low", "high").row(0) == pytest.approx(
        stats.ttest_1samp(means, 0).confidence_interval()
    )
    assert found.best == "a"
    assert found.recommendation.startswith("Use a:")
    assert "cannot tell it from b." in found.recommendation
    assert "tied with the best" in str(pickle.loads(pickle.dumps(found)))


def test_a_measure_where_higher_is_better_ranks_the_other_way():
    methods = {"flat": lambda holed: np.nan_to_num(holed, nan=21), "exact": off_by(0)}
    found = evaluate(methods=methods, groups=GROUPS, measure="log_p_correlation")
    assert (found.best, found.ranking["mean"][0]) == ("exact", pytest.approx(1))


def test_the_recommendation_names_a_scenario_with_another_winner():
    errors = {("a", "random"): 1.0, ("a", "censored"): 2.0, ("b", "random"): 5.0, ("b", "censored"): 1.0}
    rows = [(*key, 0.1, repeat, error + repeat / 100) for key, error in errors.items() for repeat in range(3)]
    results = pl.DataFrame(rows, ["method", "scenario", "level", "repeat", "rmse"], orient="row")
    results = results.with_columns(bound=False, error=None)
    assert recommend(results, rank(results, "rmse"), "rmse").endswith("In the scenario 'censored', b is better.")


def test_failures_are_recorded_and_rank_last():
    def fragile(holed):
        if np.isnan(holed).mean() > 0.2:
            raise RuntimeError("too many gaps")
        return TRUTH

    found = evaluate(methods=[fragile, lambda holed: holed, "knn"], levels=[0.1, 0.3])
    assert found.ranking.select("rank", "method", "failures").rows() == [
        (1, "knn", 0),
        (2, "fragile", 2),
        (None, "<lambda>", 4),
    ]
    assert found.results.filter(method="fragile")["error"].to_list() == [
        None,
        None,
        *["RuntimeError: too many gaps"] * 2,
    ]
    assert "fragile failed in 2 of 4 cases, first with RuntimeError: too many gaps" in found.notes
    assert "failed least often" in found.recommendation
    nothing = evaluate(methods=lambda holed: None)
    assert nothing.best is None
    assert "No method can be recommended" in str(nothing)


def test_methods_are_named_by_their_options_and_never_collide():
    found = evaluate(methods=["KNN-TN", ("knn_tn", {"k": 3}), "knn_tn"], repeats=1)
    assert found.results["method"].to_list() == ["knn_tn", "knn_tn(k=3)", "knn_tn #2"]
    assert found.results["rmse"][0] == found.results["rmse"][2] != found.results["rmse"][1]


def test_a_fill_without_a_log_is_scored_low_and_noted():
    found = evaluate(np.exp2(TRUTH), [np.nan_to_num, "knn"])
    assert 10 < found.ranking["mean"][1] < 20
    assert any("no log" in note for note in found.notes)


def test_empty_lines_are_left_out_and_per_feature_options_follow():
    holed, limits = np.pad(TRUTH, (1, 0), constant_values=np.nan), TRUTH.min(axis=1) - 1
    arguments = {"scenarios": "detection_limit", "levels": 0.3}
    padded = evaluate(holed, ("knn_tn", {"lod": np.r_[0, limits]}), **arguments)
    assert_frame_equal(padded.results, evaluate(TRUTH, ("knn_tn", {"lod": limits}), **arguments).results)
    assert padded.best == "knn_tn(lod=...)"
    assert "Left out for having no value: 1 feature and 1 sample." in padded.notes


def test_a_seed_gives_one_result_whatever_the_threads_the_orientation_and_the_rest_of_the_grid():
    first = evaluate(threads=1).results
    assert_frame_equal(evaluate(TRUTH.T, threads=7, features="columns").results, first, check_exact=True)
    larger = evaluate(scenarios=["mixed", "random"], levels=[0.3, 0.15]).results
    assert_frame_equal(larger.filter(scenario="random", level=0.15), first, check_exact=True)
    assert not evaluate(seed=1).results.equals(first)


def test_the_callers_joblib_backend_is_used():
    threads = set()

    def spy(holed):
        threads.add(threading.get_ident())
        time.sleep(0.01)
        return TRUTH

    with joblib.parallel_config("sequential"):
        evaluate(methods=spy, repeats=6, threads=3)
    assert len(threads) == 1


def test_a_users_function_gets_one_blas_thread_and_the_limit_is_lifted_after():
    def blas():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    before, during = blas(), set()
    evaluate(methods=lambda holed: during.update(blas()) or TRUTH, threads=2)
    assert during <= {1}
    assert blas() == before


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
def test_a_raising_progress_function_and_ctrl_c_stop_the_run(error):
    calls = []

    def slow(holed):
        calls.append(1)
        time.sleep(0.02)
        return TRUTH

    def progress(share):
        if calls and error is RuntimeError:
            raise error
        if calls:
            _thread.interrupt_main()

    with pytest.raises(error):
        evaluate(methods=slow, repeats=2000, threads=2, progress=progress)
    stopped = len(calls)
    time.sleep(0.2)
    assert len(calls) <= stopped + 2 < 500


def test_progress_rises_to_one_and_nothing_is_printed(capfd):
    shares = []
    evaluate(methods=lambda holed: time.sleep(0.05) or TRUTH, repeats=8, threads=1, progress=shares.append)
    assert shares == sorted(shares)
    assert any(0 < share < 1 for share in shares)
    assert shares[-1] == 1
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"methods": ["knn_tm"]}, "Did you mean 'knn_tn'"),
        ({"methods": [("knn", {"k": 0})]}, "k must be"),
        ({"methods": []}, "methods is empty"),
        ({"scenarios": "randon"}, "Did you mean 'random'"),
        ({"scenarios": "own"}, "needs 10, but there are 0"),
        ({"levels": [10]}, "a level must be .* to 0.6, got 10"),
        ({"repeats": 0}, "repeats must be"),
        ({"repeats": 2 * 10**9}, "GB of memory"),
        ({"measure": "mlci"}, "needs groups"),
        ({"measure": "rmes"}, "Did you mean 'rmse'"),
        ({"data": TRUTH[:, :2]}, "no feature has 3 values"),
    ],
)
def test_mistakes_are_refused_before_any_work(arguments, message):
    with pytest.raises(mz.MzimputeError, match=message):
        evaluate(**arguments)


@pytest.mark.parametrize(
    ("gaps", "best"),
    [(mz.simulate.random_gaps(TRUTH, 0.15), "mean"), (mz.simulate.censored_gaps(TRUTH, 0.4), "single")],
)
def test_by_default_the_tables_own_gaps_are_imitated_and_the_limits_are_stated(gaps, best):
    found = mz.evaluate(gaps.data, ["mean", "single"], repeats=2)
    assert found.results["scenario"].unique().to_list() == ["own"]
    assert found.results["hidden"].mean() == pytest.approx(gaps.hidden.mean(), abs=0.01)
    assert found.best == best
    assert any("cannot show the error in the real gaps" in note for note in found.notes)


def test_the_imitation_follows_a_shared_limit_and_a_poor_sample():
    def hidden_cells(holed):
        seen = []
        mz.evaluate(holed, lambda values: seen.append(np.isnan(values)) or TRUTH, repeats=1, levels=0.1)
        return seen[0] & ~np.isnan(holed)

    limited = mz.simulate.limit_gaps(TRUTH, 0.08).data
    assert np.median(TRUTH[hidden_cells(limited)]) < np.quantile(TRUTH, 0.25)
    poor = np.where(np.random.default_rng(1).random(TRUTH.shape) < [0.5, *[0.03] * 23], np.nan, TRUTH)
    assert hidden_cells(poor).sum(axis=0).argmax() == 0


def test_the_default_methods_all_run():
    found = mz.evaluate(np.exp2(log_table(40, 8)), repeats=1)
    assert {"adaptive", "rf", "mai", "mai: best possible", "half_min"} < set(found.ranking["method"])
    assert found.results["rmse"].is_finite().all(ignore_nulls=False)
