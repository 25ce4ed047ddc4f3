import json

import numpy as np
import pytest
from scipy import spatial, stats
from sklearn.cross_decomposition import PLSRegression
from sklearn.decomposition import PCA

import mzimpute as mz
from mzimpute import metrics
from mzimpute._analysis import scoring
from support import REFERENCE, log_table, reference

EXPECTED = json.loads((REFERENCE / "small" / "metrics.json").read_text())
TRUTH = reference("small", "truth")
HIDDEN = np.isnan(reference("small", "input"))
FILLED = {name: reference("small", name) for name in EXPECTED}
GROUPS = np.repeat(["a", "b"], 12)


@pytest.mark.parametrize("features", ["rows", "columns"])
@pytest.mark.parametrize("method", EXPECTED)
def test_the_measures_match_r(method, features):
    turn = np.asarray if features == "rows" else np.transpose
    truth, filled, hidden = turn(TRUTH), turn(FILLED[method]), turn(HIDDEN)
    tables = {name: turn(table) for name, table in FILLED.items()}
    assert {
        "rmse": metrics.rmse(truth, filled, hidden, features=features),
        "nrmse": metrics.nrmse(truth, filled, hidden, features=features),
        "nrmse_zscored": metrics.nrmse(truth, filled, hidden, standardize=True, features=features),
        "sum_of_ranks": metrics.sum_of_ranks(truth, tables, hidden, features=features)[method],
        "pca_procrustes": metrics.pca_procrustes(truth, filled, features=features),
        "welch_log_p_correlation": metrics.log_p_correlation(truth, filled, hidden, GROUPS, features=features),
    } == pytest.approx(EXPECTED[method], rel=1e-8)


@pytest.mark.parametrize("shape", [(300, 12), (9, 40)])
@pytest.mark.parametrize("count", [2, 3])
def test_the_procrustes_errors_match_scikit_learn_and_scipy(shape, count):
    truth = log_table(*shape, missing=0)
    filled = truth + np.random.default_rng(0).normal(0, 0.5, shape)
    groups = np.arange(shape[1]) % count
    scaled = [stats.zscore(table.T) for table in (truth, filled)]
    pls = [PLSRegression(2, tol=1e-20, max_iter=5000).fit(x, np.eye(count)[groups]).x_scores_ for x in scaled]
    assert metrics.pls_procrustes(truth, filled, groups) == pytest.approx(spatial.procrustes(*pls)[2], rel=1e-6)
    pca = [PCA(2, svd_solver="full").fit_transform(x) for x in scaled]
    assert metrics.pca_procrustes(truth, filled) == pytest.approx(spatial.procrustes(*pca)[2], rel=1e-8)


@pytest.mark.filterwarnings("ignore:Precision loss")
def test_p_values_match_scipy_with_gaps_and_a_constant_group():
    values = log_table(20, 30, missing=0.1)
    values[0, :15] = 18.0
    expected = stats.ttest_ind(values[:, :15], values[:, 15:], axis=1, equal_var=False, nan_policy="omit").pvalue
    found = scoring.p_values(values, scoring.testable_groups(np.repeat([0, 1], 15)))
    np.testing.assert_allclose(found, expected, rtol=1e-8)


def test_three_groups_get_welchs_analysis_of_variance():
    values, groups = np.array([[1.0, 2, 4, 3, 7, 9, 8, 2, 2.5, 11]]), np.array([0, 0, 0, 1, 1, 1, 1, 2, 2, 2])
    # R: oneway.test(x ~ g)$p.value
    assert scoring.p_values(values, scoring.testable_groups(groups))[0] == pytest.approx(0.136231502909, rel=1e-8)


def test_mlci_is_sensitivity_plus_specificity_minus_one():
    truth = np.tile([0.0, 1, 2, 0, 1, 2], (6, 1))
    truth[:2, 3:] += 10
    filled = truth[[0, 2, 0, 3, 4, 5]]
    assert metrics.mlci(truth, filled, list("aaabbb")) == pytest.approx(1 / 2 + 3 / 4 - 1)
    assert np.isnan(metrics.mlci(truth[2:], filled[2:], list("aaabbb")))


def test_cells_that_the_truth_lacks_are_left_out():
    truth = log_table(40, 24)
    filled = np.nan_to_num(truth, nan=-50)
    assert metrics.rmse(truth, filled, np.ones(truth.shape, bool)) == 0
    assert metrics.pca_procrustes(truth, filled) == pytest.approx(0, abs=1e-12)
    assert metrics.mlci(truth, filled, GROUPS, alpha=0.5) == 1


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_errors_survive_extreme_magnitudes(scale):
    assert metrics.nrmse(TRUTH * scale, FILLED["knn"] * scale, HIDDEN) == pytest.approx(EXPECTED["knn"]["nrmse"])


def test_tied_methods_share_their_ranks():
    ranks = metrics.sum_of_ranks(TRUTH, {"a": FILLED["knn"], "b": FILLED["knn"]}, HIDDEN)
    assert ranks == dict.fromkeys("ab", 1.5 * (HIDDEN.sum(axis=1) >= 2).sum())


def test_mistakes_are_named():
    with pytest.raises(mz.DataError, match=r"filled still lacks .* first at feature in row"):
        metrics.rmse(TRUTH, reference("small", "input"), HIDDEN)
    with pytest.raises(mz.DataError, match="but hidden has"):
        metrics.rmse(TRUTH, TRUTH, HIDDEN.T)
    with pytest.raises(mz.OptionError, match="mask of True and False"):
        metrics.rmse(TRUTH, TRUTH, TRUTH)
    with pytest.raises(mz.OptionError, match="needs groups"):
        metrics.mlci(TRUTH, TRUTH)


def test_ranks_are_scipys_with_ties_and_infinity():
    errors = np.random.default_rng(0).choice([0.5, 1, 2, np.inf], (5, 30))
    assert scoring.sum_of_ranks(list(errors)) == stats.rankdata(errors, axis=0).sum(axis=1).tolist()
