import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mzimpute as mz
from mzimpute import simulate
from support import log_table

TRUTH = simulate.correlated(200, 100, means=(15, 25))
MAKERS = [simulate.random_gaps, simulate.censored_gaps, simulate.limit_gaps, simulate.dropout_gaps, simulate.mixed_gaps]


def papers_matrix(structure, size):
    index = np.arange(size)
    if structure == "autoregressive":
        return 0.9 ** np.abs(index[:, None] - index)
    signs = np.where(index % 20 < 10, 1, -1 if structure == "mixed" else 1)
    matrix = np.where(index[:, None] // 20 == index // 20, 0.7 * np.outer(signs, signs), 0.2)
    np.fill_diagonal(matrix, 1)
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 0) @ vectors.T


@pytest.mark.parametrize("structure", ["block", "autoregressive", "mixed"])
def test_the_covariance_is_the_papers_or_the_nearest_valid_one(structure):
    table = simulate.correlated(60, 30_000, structure)
    np.testing.assert_allclose(np.cov(table), papers_matrix(structure, 60), atol=0.03)
    assert stats.kstest(table.mean(axis=1), stats.uniform(-5, 10).cdf).pvalue > 0.01


def test_a_lookalike_has_the_means_spreads_and_correlations_on_the_same_scale():
    truth = TRUTH[:60] * np.linspace(0.5, 1.5, 60)[:, None]
    holed = simulate.random_gaps(np.exp2(truth).T, 0.03, features="columns").data
    drawn = np.log2(simulate.like(holed, 5000, features="columns")).T
    np.testing.assert_allclose(drawn.mean(axis=1), truth.mean(axis=1), atol=0.1)
    np.testing.assert_allclose(drawn.std(axis=1), truth.std(axis=1), rtol=0.08)
    assert np.abs(np.corrcoef(drawn) - np.corrcoef(truth)).mean() < 0.04


def test_a_lookalike_of_few_samples_has_full_rank():
    assert np.linalg.matrix_rank(simulate.like(TRUTH[:30, :6], 50)) == 30


@pytest.mark.parametrize("make", MAKERS)
def test_gaps_are_seeded_labelled_and_spare_the_input(make):
    frame = pd.DataFrame(log_table(100, 30))
    before = frame.copy()
    gaps = make(frame, 0.2, seed=3)
    assert frame.equals(before)
    assert gaps.data.equals(frame.mask(gaps.hidden))
    assert gaps.hidden.any()
    assert not (gaps.hidden & frame.isna().to_numpy()).any()
    assert not (gaps.censored & ~gaps.hidden).any()
    np.testing.assert_array_equal(make(frame.T, 0.2, seed=3, features="columns").hidden, gaps.hidden.T)
    assert make is simulate.limit_gaps or (make(frame, 0.2, seed=4).hidden != gaps.hidden).any()


def test_random_gaps_ignore_the_values():
    gaps = simulate.random_gaps(TRUTH, 0.2)
    assert (gaps.hidden.sum(), gaps.censored.sum()) == (4000, 0)
    assert stats.ks_2samp(TRUTH[gaps.hidden], TRUTH[~gaps.hidden]).pvalue > 0.01


def test_wei_censors_the_bottom_of_some_features():
    hidden = simulate.censored_gaps(TRUTH, 0.4).censored
    shares = hidden.mean(axis=1)[hidden.any(axis=1)]
    assert len(shares) == 80
    assert 0.3 <= shares.min() < 0.35 < 0.55 < shares.max() <= 0.6
    assert (np.where(hidden, TRUTH, -np.inf).max(axis=1) < np.where(hidden, np.inf, TRUTH).min(axis=1)).all()


def test_shah_censors_below_one_limit():
    gaps = simulate.limit_gaps(TRUTH, 0.1, random=0.05)
    np.testing.assert_array_equal(gaps.censored, np.quantile(TRUTH, 0.1) > TRUTH)
    assert gaps.hidden.sum() == 3000


def test_dropout_follows_a_probit_curve_in_log2_units():
    hidden = simulate.dropout_gaps(np.exp2(TRUTH), 0.3, softness=1.5, spread=0).hidden
    limit = np.quantile(TRUTH + np.random.default_rng(1).normal(0, 1.5, TRUTH.shape), 0.3)
    for offset in (-1.5, 0, 1.5):
        near = np.abs(TRUTH - limit - offset) < 0.3
        assert hidden[near].mean() == pytest.approx(stats.norm.cdf(-offset / 1.5), abs=0.04)


def test_mixed_missingness_follows_its_windows():
    gaps = simulate.mixed_gaps(TRUTH, 0.3, alpha=30, beta=70, gamma=36)
    order = np.argsort(TRUTH.mean(axis=1))
    censored, hidden = (
        np.take_along_axis(mask, TRUTH.argsort(axis=1), 1)[order] for mask in (gaps.censored, gaps.hidden)
    )
    assert hidden.sum() == 6000
    assert censored.sum(axis=1).tolist() == [36] * 42 + [18] * 18 + [0] * 140
    assert censored[:42, :32].all()
    assert not censored[:, 40:].any()
    assert censored[:42, 32:40].mean(axis=0).min() > 0.25
    np.testing.assert_array_equal(hidden[:42, :40], censored[:42, :40])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate.correlated(10, 5, "blocks"), "Did you mean 'block'"),
        (lambda: simulate.correlated(0, 5), "n_features must be"),
        (lambda: simulate.correlated(10**9, 10**6), "GB of memory"),
        (lambda: simulate.random_gaps(TRUTH, 20), "share must be .* from 0 to 1, got 20"),
        (lambda: simulate.limit_gaps(TRUTH, 0.6, random=0.6), "more than 1"),
        (lambda: simulate.mixed_gaps(TRUTH, 0.1, gamma=59), "10% with 15.0% censored"),
        (lambda: simulate.like([[1, 2], [None, None]]), "feature in row 1 .* has no value"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(mz.MzimputeError, match=message):
        call()
