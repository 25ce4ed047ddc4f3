"""The arguments that all methods share, the registry and users' functions."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mzimpute as mz
from mzimpute._imputation import registry
from support import log_table


@pytest.fixture(autouse=True)
def _own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_registry", dict(registry._registry))


@pytest.mark.parametrize("dtype", ["f2", "f4", ">f8", np.longdouble, "i2", "u8"])
def test_any_real_dtype_and_masked_arrays(dtype):
    holed = np.round(log_table())
    masked = np.ma.MaskedArray(np.nan_to_num(holed).astype(dtype), np.isnan(holed))
    filled = mz.impute(masked, "knn")
    assert isinstance(filled, np.ma.MaskedArray)
    assert filled.dtype == np.float64
    assert_array_equal(filled.filled(np.nan), mz.impute(holed, "knn"))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.ones(3), r"2 dimensions, got 1"),
        (np.ones((0, 3)), "empty"),
        (np.ones((2, 2), complex), "real numbers"),
        ([[1, 2], [3]], "different lengths"),
        ([[1, None], [3, "x"]], "row 1, column 1 .* 'x'"),
        ("table.csv", r"mzimpute\.read"),
        (None, "NoneType"),
    ],
)
def test_what_is_no_table_is_refused(data, message):
    with pytest.raises(mz.DataError, match=message):
        mz.impute(data, "knn")


def test_a_table_that_cannot_fit_is_refused_before_it_is_copied():
    with pytest.raises(mz.CapacityError, match="10,000,000 x 10,000,000"):
        mz.impute(np.broadcast_to(1.0, (10**7, 10**7)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"features": "cols"}, "'rows' or 'columns', got 'cols'"),
        ({"log": "yes"}, "log must be"),
        ({"zero_is_missing": "no"}, "zero_is_missing must be"),
        ({"seed": -1}, "seed must be"),
        ({"seed": 1.5}, "seed must be"),
        ({"threads": 0}, "threads must be"),
        ({"progress": "bar"}, "progress must be"),
        ({"groups": ["a"]}, "1 label, but the table has 12 samples"),
        ({"groups": "ab"}, "one label for each sample"),
        ({"k": 0}, "k must be an integer of at least 1"),
        ({"k": 2.5}, "k must be an integer"),
        ({"k": True}, "k must be an integer"),
        ({"k": 10**30}, "k must be an integer"),
        ({"rowmax": np.nan}, "rowmax must be a finite number from 0 to 1"),
        ({"along": "rows"}, "'features' or 'samples'"),
    ],
)
def test_bad_arguments_name_what_is_allowed(arguments, message):
    with pytest.raises(mz.OptionError, match=message):
        mz.impute(log_table(), "knn", **arguments)


def test_an_unknown_method_gets_the_nearest_name():
    with pytest.raises(mz.OptionError, match="Did you mean 'knn_tn'"):
        mz.impute(log_table(), "knn_tnn")


def test_the_spellings_of_r_are_aliases():
    assert mz.impute_detailed(log_table(), "KNN-TN").method == "knn_tn"
    assert mz.impute_detailed(log_table(), "Multi_nsKNN").method == "iterative_ns_knn"
    assert mz.impute_detailed(log_table(), "knn", MARGIN=2).options["along"] == "samples"


@pytest.mark.parametrize("factor", [1, 2.0**-22])
def test_raw_intensities_and_concentrations_are_imputed_on_their_log(factor):
    logged = log_table()
    result = mz.impute_detailed(factor * 2**logged, "knn")
    assert result.options["log"] is True
    assert_allclose(np.log2(result.data / factor), mz.impute(logged, "knn"))
    assert mz.impute_detailed(factor * 2**logged, "knn", log=False).options["log"] is False


@pytest.mark.parametrize("transform", [lambda x: x, lambda x: x - 20, lambda x: x * np.log10(2)])
def test_logged_values_are_not_logged_again(transform):
    assert mz.impute_detailed(transform(log_table()), "knn").options["log"] is False


def test_zeros_in_raw_data_get_the_ways_out():
    raw = 2 ** log_table()
    zeros = np.nan_to_num(raw)
    with pytest.raises(mz.DataError, match=r"zeros, first at .*zero_is_missing=True.*log=False"):
        mz.impute(zeros, "knn")
    assert_array_equal(mz.impute(zeros, "knn", zero_is_missing=True), mz.impute(raw, "knn"))
    assert_array_equal(mz.impute(zeros, "knn", log=False), zeros)


def test_a_place_is_named_by_its_labels():
    frame = pd.DataFrame({"a": [1e4, 1e6], "b": [-5, 1e5], "c": [2e4, 3e3]}, index=["p1", "p2"])
    with pytest.raises(mz.DataError, match="1 negative value, first at feature 'p1', sample 'b'"):
        mz.impute(frame, "knn")


def test_details_keep_their_place_around_an_empty_feature():
    holed = log_table()
    with pytest.warns(mz.ImputationWarning, match="2 features and 1 sample have no value") as caught:
        result = mz.impute_detailed(np.insert(np.insert(holed, [0, 7], np.nan, 0), 3, np.nan, 1), "knn_tn")
    assert [warning.filename for warning in caught] == [__file__]
    assert_array_equal(
        result.details["mean"], np.insert(mz.impute_detailed(holed, "knn_tn").details["mean"], [0, 7], np.nan)
    )


def row_maximum(matrix, plus=0):
    matrix[:] = np.nanmax(matrix, axis=1, keepdims=True) + plus
    return matrix


def test_a_function_gets_a_copy_turned_by_along_and_only_fills_gaps():
    holed = np.array([[1, np.nan], [3, 4]])
    assert_array_equal(mz.impute(holed, row_maximum), [[1, 1], [3, 4]])
    assert_array_equal(mz.impute(holed, row_maximum, along="samples", plus=1), [[1, 5], [3, 4]])
    assert mz.impute(holed, lambda matrix, seed: np.full((2, 2), seed), seed=9)[0, 1] == 9
    assert np.isnan(holed[0, 1])


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda matrix: matrix[:1], r"shape it got, \(2, 2\)"),
        (lambda matrix: None, "returned None"),
        (lambda matrix: "x", "matrix of numbers"),
        (lambda matrix: np.full((2, 2), np.inf), "row 0 .* infinite"),
    ],
)
def test_a_wrong_answer_of_a_function_is_refused(function, message):
    with pytest.raises(mz.DataError, match=message):
        mz.impute([[1, None], [3, 4]], function)


def test_gaps_that_a_function_leaves_are_counted():
    assert mz.impute_detailed([[1, None]], np.copy).notes == ("1 cell left missing by copy",)


def test_registering_adds_a_name_and_protects_the_built_in_ones():
    mz.register("mine", row_maximum, assumes_log=True)
    assert mz.methods()["mine"].along == "features"
    assert mz.impute([[1000, 4000, None]], "mine", plus=1)[0, 2] == pytest.approx(8000)
    with pytest.raises(mz.OptionError, match="minus"):
        mz.impute([[1, None]], "mine", minus=1)
    with pytest.raises(mz.OptionError, match="taken by the method 'knn_tn'"):
        mz.register("KNN-TN", row_maximum)


def test_importing_and_imputing_an_array_load_no_heavy_library():
    script = """
import sys, numpy, mzimpute
mzimpute.impute(numpy.array([[1, 2, numpy.nan], [1, 2, 3.0]]))
print(sorted({"polars", "sklearn", "scipy", "pandas", "matplotlib", "tqdm", "click"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_every_public_name_resolves():
    assert all(hasattr(mz, name) for name in mz.__all__)
    assert set(mz._LAZY) <= set(mz.__all__)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda values: mz.impute(mz.impute_detailed(values, "mean")), "pass its .data"),
        (lambda values: mz.impute_multiple(values, method="knn"), "always uses adaptive"),
        (lambda values: mz.Imputer().fit(mz.Table(values, ["a", "b"], ["A", "B"])), "table.values.T"),
    ],
)
def test_a_likely_mix_up_is_named(call, words):
    with pytest.raises(mz.MzimputeError, match=words):
        call(np.array([[1.0, np.nan], [2.0, 3.0]]))


@pytest.mark.parametrize("method", ["adaptive", "knn_tn"])
def test_a_limit_on_the_wrong_scale_gets_a_warning(method):
    logs = log_table(40, 8)
    limit = np.nanmin(logs)
    for table, lod, words in ((logs, 2**limit, "above 100% of"), (2**logs, limit, "over 100 times below")):
        with pytest.warns(mz.ImputationWarning, match=f"lod lies {words}"):
            assert "table's units" in mz.impute_detailed(table, method, lod=lod).notes[0]
        with pytest.warns(mz.ImputationWarning, match=f"lod lies {words}"):
            mz.Imputer(method, lod=lod).fit(table.T)
    assert not any("units" in note for note in mz.impute_detailed(2**logs, method, lod=2**limit).notes)


def test_first_uses_may_come_from_several_threads():
    script = """
import sys
from concurrent.futures import ThreadPoolExecutor
import mzimpute
assert "numpy" not in sys.modules
names = ["read", "impute", "methods", "Method", "Table", "kernels", "simulate", "filter_features", "Option", "metrics"]
sys.setswitchinterval(1e-5)
print(len(set(ThreadPoolExecutor(len(names)).map(lambda name: getattr(mzimpute, name), names))))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "10"
