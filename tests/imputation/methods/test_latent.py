"""mle, bpca and svd, against R's outputs and plain NumPy twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mzimpute as mz
from support import log_table, reference

METHODS = ["mle", "bpca", "svd"]


@pytest.mark.parametrize(
    ("folder", "name", "method", "options"),
    [
        ("small", "svd", "svd", {}),
        *[(folder, "bpca", "bpca", {}) for folder in ("small", "narrow")],
        *[(folder, "bpca_2", "bpca", {"nPcs": 2}) for folder in ("small", "narrow")],
    ],
)
def test_matches_r(folder, name, method, options):
    filled = mz.impute(reference(folder, "input"), method, log=False, **options)
    assert_allclose(filled, reference(folder, name), rtol=0, atol=1e-6)


def test_mle_fit_matches_r():
    result = mz.impute_detailed(reference("narrow", "input"), "MLE", log=False, criterion=1e-11)
    fit = np.column_stack([result.details["mean"], result.details["covariance"]])
    assert_allclose(fit, reference("narrow", "mle_fit"), rtol=0, atol=1e-6)
    assert (result.options["along"], result.options["shrinkage"], result.notes) == ("features", 0, ())


def conditionals(table, details):
    """For each incomplete row: its gaps, and their conditional mean and covariance."""
    mean, covariance = details["mean"], details["covariance"]
    for row in np.flatnonzero(np.isnan(table).any(axis=1)):
        gaps = np.isnan(table[row])
        slopes = np.linalg.solve(covariance[~gaps][:, ~gaps], covariance[~gaps][:, gaps]).T
        centre = mean[gaps] + slopes @ (table[row] - mean)[~gaps]
        yield (row, gaps), centre, covariance[gaps][:, gaps] - slopes @ covariance[~gaps][:, gaps]


def test_mle2_fills_the_conditional_means():
    table = log_table(300, 10, missing=0.4)
    result = mz.impute_detailed(table, "MLE2")
    for cells, centre, _ in conditionals(table, result.details):
        assert_allclose(result.data[cells], centre, rtol=1e-10)


def test_mle_draws_from_the_joint_conditional_distribution():
    table = log_table(1500, 10, missing=0.4)
    result = mz.impute_detailed(table, "mle")
    white = [
        np.linalg.solve(np.linalg.cholesky(covariance), result.data[cells] - centre)
        for cells, centre, covariance in conditionals(table, result.details)
    ]
    assert stats.kstest(np.concatenate(white), "norm").pvalue > 0.001
    assert abs(np.corrcoef(np.array([draws[:2] for draws in white if len(draws) > 1]).T)[0, 1]) < 0.1


def hidden_at_random(features, samples):
    truth = log_table(features, samples, missing=0)
    return truth, np.where(np.random.default_rng(1).random(truth.shape) < 0.1, np.nan, truth)


def error(filled, truth):
    return np.linalg.norm(filled - truth)


@pytest.mark.parametrize(("shape", "along"), [((150, 24), "samples"), ((40, 40), None), ((30, 80), "features")])
def test_mle_with_too_few_observations_shrinks_and_still_beats_the_mean(shape, along):
    truth, table = hidden_at_random(*shape)
    result = mz.impute_detailed(table, "mle", along=along, draw=False)
    assert result.options["shrinkage"] == pytest.approx(max(shape) / sum(shape))
    assert result.options["tolerance"] == pytest.approx(0.1 / np.sqrt(min(shape)))
    assert "singular or nearly so" in result.notes[0]
    assert error(result.data, truth) < 0.85 * error(mz.impute(table, "mean"), truth)


def test_mle_with_a_duplicate_sample_shrinks_or_says_why_not():
    table = log_table(300, 8)[:, [0, *range(8)]]
    assert mz.impute_detailed(table, "mle").options["shrinkage"] == pytest.approx(9 / 309)
    with pytest.raises(mz.DataError, match="singular: raise shrinkage"):
        mz.impute(table, "mle", shrinkage=0)


@pytest.mark.parametrize("shrinkage", [0, 0.3])
def test_mle_learns_nothing_from_a_sample_without_spread(shrinkage):
    table = log_table(100, 8)
    flat = np.column_stack([table, np.where(np.arange(100) < 2, 5.0, np.nan)])
    result = mz.impute_detailed(flat, "MLE2", shrinkage=shrinkage, tolerance=1e-10)
    assert_array_equal(result.data[:, -1], 5)
    assert_allclose(result.data[:, :-1], mz.impute(table, "MLE2", shrinkage=shrinkage, tolerance=1e-10))
    assert result.notes[0] == "98 cells got the only value of their sample, which has no spread"


def test_mle_takes_the_longer_side_as_observations_and_refuses_a_huge_covariance():
    table = log_table(10_000, 24)
    result = mz.impute_detailed(table.T, "mle")
    assert result.options["along"] == "samples"
    assert result.details["covariance"].shape == (24, 24)
    with pytest.raises(mz.DataError, match="10000 features from only 24 samples"):
        mz.impute(table, "mle", MARGIN=2)


def test_stopping_early_is_reported():
    with pytest.warns(mz.ImputationWarning, match="not converged after 2"):
        mz.impute(log_table(), "mle", max_steps=2)
    assert "not converged after 2" in mz.impute_detailed(log_table(), "svd", max_steps=2).notes[-1]


def plain_bpca(table, components, steps):
    gaps, centre = np.isnan(table), np.nanmean(table, axis=0)
    y, (count, size) = np.where(gaps, 0, table - centre), table.shape
    values, vectors = np.linalg.eigh(np.cov(y.T))
    w, tau = vectors[:, -components:] * np.sqrt(values[-components:]), 1 / values[:-components].sum()
    uncertainty, alpha = np.eye(components), size / (tau * values[-components:])
    for _ in range(steps):
        r = np.eye(components) + tau * w.T @ w + uncertainty
        t, s, scores = np.zeros_like(w), 0, []
        for row, missing in zip(y, gaps, strict=True):
            c = np.linalg.inv(r - tau * w[missing].T @ w[missing])
            scores.append(tau * c @ w[~missing].T @ row[~missing])
            row[missing] = w[missing] @ scores[-1]
            t += np.outer(row, scores[-1]) / count
            t[missing] += w[missing] @ c / count
            s += (row @ row + missing.sum() / tau + np.trace(w[missing] @ c @ w[missing].T)) / count
        d = np.linalg.inv((np.eye(components) + tau * t.T @ w) @ np.linalg.inv(r) + np.diag(alpha) / count)
        w, uncertainty = t @ d, d * size / count
        tau = size / (s - np.trace(t.T @ w))
        alpha = size / (tau * np.diag(w.T @ w) + np.diag(uncertainty))
    return np.where(gaps, np.array(scores) @ w.T + centre, table)


@pytest.mark.parametrize(("shape", "components"), [((70, 30), 29), ((20, 300), 10), ((130, 120), 3)])
def test_bpca_matches_its_equations(shape, components):
    table = log_table(*shape, missing=0.4)
    filled = mz.impute(table, "bpca", components=components, tolerance=0, max_steps=40)
    assert_allclose(filled, plain_bpca(table, components, 40), rtol=1e-8)


def factors_and_noise(features, samples, rank, noise):
    rng = np.random.default_rng(0)
    truth = 20 + rng.normal(size=(features, rank)) @ rng.normal(size=(rank, samples))
    truth += noise * rng.normal(size=truth.shape)
    # From complete features to those that keep a tenth.
    return truth, np.where(rng.random(truth.shape) < 0.9 * rng.random((features, 1)) ** 4, np.nan, truth)


@pytest.mark.parametrize("shape", [(320, 257), (257, 300)])
def test_bpca_with_hundreds_of_components_ends_where_its_steps_do(shape):
    truth, table = factors_and_noise(*shape, 12, 1)
    quick, stepped = (mz.impute_detailed(table, "bpca", **options) for options in ({}, {"tolerance": 0}))
    assert quick.details["steps"] < 30
    assert stepped.details["components_kept"] == 12 <= quick.details["components_kept"] <= 14
    assert quick.details["noise_sd"] == pytest.approx(stepped.details["noise_sd"], rel=0.005)
    assert error(quick.data, stepped.data) < 0.05 * error(stepped.data, truth)


@pytest.mark.parametrize(("rank", "noise"), [(0, 1), (3, 0), (90, 1)])
def test_bpca_widens_its_basis_to_the_rank_that_the_table_has(rank, noise):
    truth, _ = factors_and_noise(600, 300, rank, noise)
    table = np.where(np.random.default_rng(1).random(truth.shape) < 0.1, np.nan, truth)
    result = mz.impute_detailed(table, "bpca", log=False, threads=1)
    assert rank <= result.details["components_kept"] <= rank + 3
    assert np.sqrt(np.mean((result.data - truth)[np.isnan(table)] ** 2)) < 1.45 * noise + 0.001
    assert_array_equal(mz.impute(table, "bpca", log=False, threads=3, seed=5), result.data)


def test_mle_wants_more_values_per_covariance_entry_of_a_larger_table():
    def shrinkage(samples):
        table = factors_and_noise(int(2.2 * samples), samples, 3, 1)[0]
        table[0, 0] = np.nan
        return mz.impute_detailed(table, "mle").options["shrinkage"]

    assert shrinkage(100) == 0
    assert shrinkage(600) == pytest.approx(1 / 3.2)


def plain_svd(table, components, steps):
    gaps, mean, sd = np.isnan(table), np.nanmean(table, 1)[:, None], np.nanstd(table, 1, ddof=1)[:, None]
    z = np.where(gaps, 0, (table - mean) / sd)
    for _ in range(steps):
        _, lengths, vectors = np.linalg.svd(z, full_matrices=False)
        basis = (vectors.T * lengths)[:, :components]
        for row, missing in zip(z, gaps, strict=True):
            row[missing] = basis[missing] @ np.linalg.lstsq(basis[~missing], row[~missing], rcond=None)[0]
    vectors = np.linalg.svd(z, full_matrices=False)[2][:components]
    return np.where(gaps, mean + sd * (z @ vectors.T @ vectors), table)


@pytest.mark.parametrize("shape", [(80, 20), (20, 80), (150, 140)])
def test_svd_matches_its_definition_also_for_features_with_few_values(shape):
    table = log_table(*shape)
    table[5, :3], table[5, 3:] = [19, 20, 22], np.nan
    result = mz.impute_detailed(table, "svd", tolerance=10, limit=1e300)
    assert_allclose(result.data, plain_svd(table, 5, 6), rtol=1e-8)
    assert "no more values than components" in result.notes[0]


def test_svd_gives_up_fits_that_run_away():
    table = log_table(1100, 20)
    assert np.abs(mz.impute(table, "svd", limit=1e300)).max() > 100
    result = mz.impute_detailed(table, "svd")
    assert np.abs(result.data - 20).max() < 10
    assert "beyond 10 sds" in result.notes[0]


@pytest.mark.parametrize("method", ["bpca", "svd"])
def test_too_many_components_are_lowered_and_reported(method):
    result = mz.impute_detailed(log_table(40, 6), method, components=50)
    assert result.options["components"] == 5
    assert "lowered from 50 to 5" in result.notes[-1]


@pytest.mark.parametrize("method", ["bpca", "MLE2"])
def test_a_table_of_exactly_low_rank_is_recovered(method):
    rng = np.random.default_rng(0)
    truth = 20 + rng.normal(size=(300, 2)) @ rng.normal(size=(2, 12))
    table = np.where(rng.random(truth.shape) < 0.05, np.nan, truth)
    assert error(mz.impute(table, method), truth) < 0.1 * error(mz.impute(table, "mean"), truth)


@pytest.mark.parametrize("method", METHODS)
def test_raw_intensities_get_no_negative_fill(method):
    assert mz.impute(2 ** log_table(200, 12, missing=0.3), method).min() > 0


@pytest.mark.parametrize("method", METHODS)
def test_directions_threads_and_instruction_sets_agree(method, monkeypatch):
    table = log_table(1100, 20)
    expected = mz.impute(table, method, along="features", threads=1)
    assert_array_equal(mz.impute(table, method, along="features", threads=33), expected)
    assert_array_equal(mz.impute(table.T, method, along="samples").T, expected)
    monkeypatch.setenv("MZIMPUTE_SIMD", "portable")
    assert_allclose(mz.impute(table, method, along="features"), expected, rtol=1e-10)
