"""The substitutions, against R's outputs and NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mzimpute as mz
from support import log_table, reference

NAN = np.nan


@pytest.mark.parametrize(
    ("folder", "name", "method", "options"),
    [
        ("doc", "min", "min", {}),
        *[(folder, "min_det", "MinDet", {}) for folder in ("small", "narrow")],
        *[(folder, "min_det_features", "min_det", {"MARGIN": 1}) for folder in ("small", "narrow")],
        *[(folder, "nbavg", "nbavg", {}) for folder in ("small", "narrow")],
    ],
)
def test_matches_r(folder, name, method, options):
    filled = mz.impute(reference(folder, "input"), method, log=False, **options)
    assert_allclose(filled, reference(folder, name), rtol=0, atol=1e-10)


@pytest.mark.parametrize(("along", "axis"), [("features", 1), ("samples", 0)])
@pytest.mark.parametrize(
    ("method", "options", "statistic"),
    [
        ("mean", {}, np.nanmean),
        ("median", {}, np.nanmedian),
        ("HM", {}, lambda table, **axis: np.nanmin(table, **axis) / 2),
        ("half_min", {"fraction": 0.2}, lambda table, **axis: np.nanmin(table, **axis) / 5),
        ("min_det", {"q": 0.05, "log": False}, lambda table, **axis: np.nanquantile(table, 0.05, **axis)),
    ],
)
def test_statistics_of_raw_values_match_numpy(method, options, statistic, along, axis):
    raw = 2 ** log_table(700, 19)
    expected = np.where(np.isnan(raw), statistic(raw, axis=axis, keepdims=True), raw)
    assert_allclose(mz.impute(raw, method, along=along, **options), expected, rtol=1e-12)


@pytest.mark.parametrize("log", ["auto", True, False])
def test_values_are_in_the_tables_units_whatever_the_log(log):
    raw = 2 ** log_table()
    gaps = np.isnan(raw)
    assert_array_equal(mz.impute(raw, "zero", log=log)[gaps], 0)
    assert_allclose(mz.impute(raw, "with", val=7, log=log)[gaps], 7)
    assert_allclose(mz.impute(raw, "min", log=log)[gaps], np.nanmin(raw))
    assert_allclose(mz.impute(raw, "half_min", log=log), np.where(gaps, np.nanmin(raw, 1, keepdims=True) / 2, raw))
    assert mz.impute_detailed(raw, "nbavg", log=log).options["k"] == pytest.approx(np.nanmin(raw))


def test_constant_asks_for_its_value():
    with pytest.raises(mz.OptionError, match="needs the option value"):
        mz.impute(log_table(), "constant")


def test_half_min_warns_on_logged_values():
    with pytest.warns(mz.ImputationWarning, match="look logged"):
        mz.impute(log_table(), "half_min")


def test_none_leaves_the_gaps():
    result = mz.impute_detailed(table := log_table(), "none")
    assert_array_equal(result.data, table)
    assert not result.imputed.any()


def test_nbavg_counts_what_it_leaves_and_runs_in_both_directions():
    table = np.array([[NAN, NAN, NAN, 5, NAN, 7, NAN, NAN, 9, NAN]])
    expected = np.array([[1, 1, 3, 5, 6, 7, NAN, NAN, 9, 1]])
    result = mz.impute_detailed(table, "nbavg", k=1)
    assert_array_equal(result.data, expected)
    assert result.notes == ("2 cells stayed missing, for lack of a value on both sides",)
    assert_array_equal(mz.impute(table.T, "nbavg", k=1, along="samples"), expected.T)


@pytest.mark.parametrize("method", ["min", "nbavg", "mean", "min_det"])
def test_a_table_without_values_stays_missing_with_a_warning(method):
    with pytest.warns(mz.ImputationWarning, match="no value at all"):
        assert np.isnan(mz.impute(np.full((3, 2), NAN), method)).all()


@pytest.mark.parametrize("scale", [1e-300, 1e300])
@pytest.mark.parametrize("method", ["mean", "median", "min", "min_det", "nbavg"])
def test_any_magnitude_works(method, scale):
    table = log_table()
    assert_allclose(mz.impute(scale * table, method, log=False), scale * mz.impute(table, method), rtol=1e-12)
