"""The KNN family against the R originals, and its building blocks against NumPy and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import mzimpute as mz
from mzimpute import _core
from support import log_table, reference

FAMILY = ["knn_tn", "knn_cr", "knn_eu", "knn", "ns_knn", "iterative_ns_knn"]


def rmse(folder, method, **options):
    holed = reference(folder, "input")
    error = mz.impute(holed, method, log=False, **options) - reference(folder, "truth")
    return np.sqrt(np.mean(error[np.isnan(holed)] ** 2))


@pytest.mark.parametrize("folder", ["shah", "small", "narrow"])
@pytest.mark.parametrize("method", ["knn_eu", "knn_cr"])
def test_weighted_knn_matches_r(folder, method):
    assert_allclose(mz.impute(reference(folder, "input"), method, log=False), reference(folder, method), 0, 1e-8)


@pytest.mark.parametrize(
    ("folder", "along", "name"),
    [
        ("small", "features", "knn"),
        ("narrow", "features", "knn"),
        ("small", "samples", "knn_samples"),
    ],
)
def test_knn_matches_r(folder, along, name):
    holed, expected = reference(folder, "input"), reference(folder, name)
    filled = mz.impute(holed, "knn", log=False, along=along)
    if along == "samples":
        holed, expected, filled = holed.T, expected.T, filled.T
    # R's fallback mean of the first column counts its first cell as 0. Ours is the true mean.
    true_mean = np.nanmean(holed[np.isnan(holed).mean(axis=1) <= 0.5, 0])
    expected[np.isnan(holed[:, 0]) & np.isclose(filled[:, 0], true_mean, 0, 1e-12), 0] = true_mean
    assert_allclose(filled, expected, 0, 1e-8)


def test_with_fewer_than_k_neighbours_r_adds_a_stray_cell_and_we_do_not():
    """The manual's table has 9 neighbours for k = 10. R's tenth is the last cell of the column before."""
    holed, theirs = reference("doc", "input"), reference("doc", "knn")
    filled = mz.impute(holed, "knn", log=False)
    for row, column in np.argwhere(np.isnan(holed)):
        lent = holed[~np.isnan(holed[:, column]), column]
        assert filled[row, column] == pytest.approx(lent.mean())
        if column > 0:
            assert theirs[row, column] == pytest.approx(np.r_[lent, holed[-1, column - 1]].mean())


@pytest.mark.parametrize("folder", ["small", "narrow"])
@pytest.mark.parametrize(("name", "weighted"), [("ns_knn", True), ("ns_knn_unweighted", False)])
def test_ns_knn_matches_r(folder, name, weighted):
    result = mz.impute_detailed(reference(folder, "input"), "ns_knn", log=False, weighted=weighted)
    assert_allclose(result.data, reference(folder, name), 0, 1e-5)
    assert result.options["k"] == {"small": 4, "narrow": 2}[folder]


def test_scaled_ns_knn_is_ns_knn_on_standardised_features():
    holed = log_table()
    mean, sd = np.nanmean(holed, 1, keepdims=True), np.nanstd(holed, 1, ddof=1, keepdims=True)
    assert_allclose(mz.impute(holed, "ns_knn", scale=True), mz.impute((holed - mean) / sd, "ns_knn") * sd + mean)


@pytest.mark.parametrize("folder", ["shah", "small"])
def test_knn_tn_estimates_agree_with_r_where_r_converged(folder):
    holed, theirs = reference(folder, "input"), reference(folder, "knn_tn_estimates")
    fitted = np.abs(theirs[:, 0] - np.nanmean(holed, 1)) > 1e-9
    details = mz.impute_detailed(holed, "knn_tn", log=False).details
    assert fitted.sum() > 5
    assert_allclose(np.c_[details["mean"], details["sd"]][fitted], theirs[fitted], 0, 0.01)


def test_the_bound_beats_the_published_error():
    assert rmse("shah", "knn_tn") == pytest.approx(1.057, abs=1e-3)
    assert rmse("small", "knn_tn") == pytest.approx(1.053, abs=1e-3)
    assert rmse("shah", "knn_tn", bound=10) > 1.161


@pytest.mark.parametrize("cut", [-2.5, -1, 0, 0.4, 1.5])
@pytest.mark.parametrize("bound", [0.5, 3])
def test_the_truncated_fit_is_scipys_optimum(cut, bound):
    values = stats.truncnorm.rvs(cut, np.inf, 20, 2, size=60, random_state=1)
    lod = 20 + 2 * cut

    def loss(point):
        return -stats.truncnorm.logpdf(values, point[0], np.inf, lod - point[0] * point[1], point[1]).sum()

    best = optimize.minimize(loss, [-1, 1], bounds=[(-9, bound), (0.1, 20)], tol=1e-13)
    mean, sd = mz.kernels.fit_truncated_normal(values, lod, bound=bound)
    assert loss([(lod - mean) / sd, sd]) <= best.fun + 1e-9
    assert_allclose([(lod - mean) / sd, sd], best.x, atol=1e-3)


def test_lod_is_in_the_tables_units_and_may_be_per_feature():
    logged = reference("small", "input")
    lod = np.nanmin(logged) - 0.25
    expected = mz.impute_detailed(logged, "knn_tn", lod=lod)
    assert not np.allclose(expected.data, mz.impute(logged, "knn_tn"))
    assert_allclose(np.log2(mz.impute(2**logged, "knn_tn", lod=2**lod)), expected.data)
    limits = np.where(np.arange(len(logged)) % 2, lod, np.nan)
    assert_array_equal(
        mz.impute_detailed(logged, "knn_tn", lod=limits).details["lod"], np.nan_to_num(limits, nan=np.nanmin(logged))
    )
    with pytest.raises(mz.OptionError, match="lod has 2 values, but the table has 116 features"):
        mz.impute(logged, "knn_tn", lod=[1, 2])
    with pytest.raises(mz.OptionError, match="lod must be a finite number"):
        mz.impute(logged, "knn_tn", lod=[10**400])


def test_values_below_a_given_lod_are_counted():
    holed = log_table()
    below = (np.nanmin(holed, 1) < 18).sum()
    assert mz.impute_detailed(holed, "knn_tn", lod=18).notes[0].startswith(f"{below} features had a value below lod")


def test_cells_without_a_neighbour_get_the_mean_and_are_counted():
    result = mz.impute_detailed([[1, 3, None, None], [5, 6, 9, 7]], "knn_cr")
    assert_array_equal(result.data[0], [1, 3, 2, 2])
    assert result.notes == ("2 cells had no neighbour and got the feature's mean",)


def test_ties_go_to_the_lower_index():
    assert mz.impute([[0, 0, None], [1, 1, 10], [-1, -1, 20], [1, -1, 30]], "knn_eu", k=2, log=False)[0, 2] == 15


def test_knn_warns_of_a_sample_that_r_would_refuse():
    holed = log_table()
    holed[3:, 5] = np.nan
    holed[0, 5] = 20
    with pytest.warns(mz.ImputationWarning, match="1 sample over 80% missing"):
        assert np.isfinite(mz.impute(holed, "knn")).all()


@pytest.mark.parametrize("method", ["knn_tn", "knn_cr", "knn_eu"])
def test_along_samples_is_the_transposed_problem(method):
    holed = log_table(30, 40)
    assert_array_equal(mz.impute(holed, method, along="samples"), mz.impute(holed.T, method).T)


@pytest.mark.parametrize("method", FAMILY)
def test_no_cancellation_near_1e9(method):
    # Multiples of 2**-20 stay exact after the shift, so both tables pose the same problem.
    holed = np.round(log_table(150, 30) * 2**10) / 2**20
    assert_allclose(mz.impute(holed + 1e9, method) - 1e9, mz.impute(holed, method), 0, 1e-6)


@pytest.mark.parametrize("method", FAMILY)
def test_every_instruction_set_gives_the_same_bits(method, monkeypatch):
    holed = log_table(300, 270, missing=0.4)
    expected = mz.impute(holed, method)
    for name in _core.instruction_sets():
        monkeypatch.setenv("MZIMPUTE_SIMD", name)
        assert_array_equal(mz.impute(holed, method), expected)


def test_masked_correlation_matches_numpy():
    holed = log_table(20, 15)
    ours = mz.kernels.masked_correlation(holed[:5], holed)
    for i, j in np.ndindex(ours.shape):
        shared = ~np.isnan(holed[i] + holed[j])
        expected = np.corrcoef(holed[i, shared], holed[j, shared])[0, 1] if shared.sum() >= 3 else np.nan
        assert_allclose(ours[i, j], expected, 0, 1e-12)


def test_nearest_neighbours_are_sorted_and_padded():
    holed = log_table(40, 30, missing=0.05)
    distance = 1 - np.abs(mz.kernels.masked_correlation(holed))
    np.fill_diagonal(distance, np.nan)
    indices, distances = mz.kernels.nearest_neighbours(holed, 41)
    assert_array_equal(distances[:, :40], np.sort(distance))
    assert_array_equal(indices[:, :5], np.argsort(distance, kind="stable")[:, :5])
    assert (indices[:, 39:] == -1).all()


def test_the_building_blocks_refuse_bad_input():
    with pytest.raises(mz.DataError, match="same columns"):
        mz.kernels.masked_correlation(np.ones((2, 3)), np.ones((2, 4)))
    with pytest.raises(mz.CapacityError, match="matrix of correlations"):
        mz.kernels.masked_correlation(np.ones((2_000_000, 1)))
    with pytest.raises(mz.OptionError, match="metric must be"):
        mz.kernels.nearest_neighbours(np.ones((2, 3)), metric="cosine")
    with pytest.raises(mz.DataError, match="below the limit"):
        mz.kernels.fit_truncated_normal([1, 2, 3], lod=2)
