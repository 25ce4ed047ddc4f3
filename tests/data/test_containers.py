"""Frames, AnnData, HDF5 and sparse matrices go in and come back as their own kind."""

import anndata
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import mzimpute as mz

# Samples in rows.
HOLED = np.array([[1, np.nan, 7], [2, 4, np.nan], [np.nan, 5, 8]])
FILLED = np.array([[1, 4.5, 7], [2, 4, 7.5], [1.5, 5, 8]])
ZEROED = np.nan_to_num(HOLED)


def annotated(values, **layers):
    obs, var = pd.DataFrame({"group": list("xxy")}, list("stu")), pd.DataFrame(index=list("abc"))
    return anndata.AnnData(values, obs, var, uns={"lab": "one"}, layers=layers)


@pytest.mark.parametrize(
    ("given", "returned"),
    [
        ("Int64", "Float64"),
        ("UInt8", "Float64"),
        ("Float32", "Float64"),
        ("int32[pyarrow]", "float64[pyarrow]"),
        ("float64[pyarrow]", "float64[pyarrow]"),
        ("object", "float64"),
        ("Sparse[float]", "float64"),
    ],
)
def test_pandas_types_keep_their_family(given, returned):
    def frame(values, dtype):
        numbers = pd.DataFrame(values, index=["s", "s", "t"], columns=["a", "a", "b"]).astype(dtype)
        numbers.insert(1, "id", pd.array(["007", None, "x"], "string[pyarrow]"))
        return numbers.assign(flag=pd.array([True, None, False]), batch=pd.Categorical([1, 2, None]))

    original = frame(HOLED, given)
    pd.testing.assert_frame_equal(mz.impute(original, "mean", features="columns"), frame(FILLED, returned))
    pd.testing.assert_frame_equal(original, frame(HOLED, given))


@pytest.mark.parametrize("dtype", [pl.Float64, pl.Float32, pl.UInt16, pl.Decimal(9, 2)])
def test_polars_frames_keep_their_other_columns(dtype):
    def frame(values, dtype):
        numbers = pl.DataFrame(values.T, list("stu"), orient="row").fill_nan(None).cast(dtype)
        return numbers.insert_column(1, pl.Series("id", ["007", None, "x"])).with_columns(flag=True)

    filled = mz.impute(frame(HOLED, dtype), "mean")
    assert filled.equals(frame(FILLED, pl.Float64))
    assert filled.schema == frame(FILLED, pl.Float64).schema


def test_a_lazy_frame_is_refused_with_the_way_out():
    with pytest.raises(mz.DataError, match=r"collect\(\)"):
        mz.impute(pl.LazyFrame({"a": [1.0]}), "mean")


@pytest.mark.parametrize("features", ["rows", "columns"])
def test_anndata_knows_its_orientation_and_keeps_the_rest(features):
    data = annotated(HOLED.astype(np.float32), raw=HOLED)
    result = mz.impute_detailed(data, "mean", features=features)
    assert_array_equal(result.data.X, FILLED, strict=True)
    assert_array_equal(result.imputed, np.isnan(HOLED))
    assert_array_equal(result.data.layers["raw"], HOLED)
    assert_array_equal(data.X, HOLED)
    assert (result.data.obs["group"].tolist(), result.data.uns["lab"]) == (list("xxy"), "one")


def test_a_layer_is_filled_in_place_of_x():
    data = annotated(HOLED, raw=ZEROED.astype(int))
    filled = mz.impute(data, "mean", layer="raw", zero_is_missing=True)
    assert_array_equal(filled.layers["raw"], FILLED)
    assert_array_equal(filled.X, HOLED)
    assert_array_equal(data.layers["raw"], ZEROED)
    with pytest.raises(mz.OptionError, match="Did you mean 'raw'"):
        mz.impute(data, "mean", layer="rwa")
    with pytest.raises(mz.DataError, match=r"no X.*raw"):
        mz.impute(annotated(None, raw=HOLED), "mean")
    with pytest.raises(mz.OptionError, match="only an AnnData"):
        mz.impute(HOLED, "mean", layer="raw")


@pytest.mark.parametrize("kind", [np.array, sparse.csr_matrix])
def test_views_and_backed_anndata_come_back_in_memory(kind, tmp_path):
    data, path = annotated(kind(ZEROED)), tmp_path / "data.h5ad"
    data.write_h5ad(path)
    backed = anndata.read_h5ad(path, backed="r")
    for view in (data[:, :2], backed[:, :2], backed):
        filled = mz.impute(view, "mean", zero_is_missing=True)
        assert (filled.is_view, filled.isbacked, sparse.issparse(filled.X)) == (False, False, kind is not np.array)
        assert_array_equal(filled.to_df(), FILLED[:, : view.n_vars])
    assert backed.file.is_open
    backed.file.close()
    assert_array_equal(data.to_df(), ZEROED)


def test_anndata_names_its_cells_and_can_be_filtered():
    with pytest.raises(mz.DataError, match="feature 'a', sample 'u'"):
        mz.impute(annotated(np.nan_to_num(HOLED, nan=np.inf)), "mean")
    kept = mz.filter_features(annotated(np.where([True, False, True], FILLED, HOLED)), min_present=0.9)
    assert kept.var_names.tolist() == ["a", "c"]


def test_an_hdf5_dataset_is_read_and_never_written(tmp_path):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        dataset = file.create_dataset("x", data=HOLED.T, dtype=">f4", compression="gzip")
        assert_array_equal(mz.impute(dataset, "mean"), FILLED.T, strict=True)
        assert_array_equal(dataset, HOLED.T)
        with pytest.raises(mz.DataError, match=r"group '/', which holds \['x'\]"):
            mz.impute(file, "mean")
        with pytest.raises(mz.DataError, match="2 dimensions"):
            mz.impute(file.create_dataset("line", data=[1.0]), "mean")
        with pytest.raises(mz.CapacityError):
            mz.impute(file.create_dataset("huge", (10**7, 10**7), "f8", chunks=(10, 10)), "mean")
    with pytest.raises(mz.DataError, match="closed"):
        mz.impute(dataset, "mean")


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array, sparse.lil_matrix])
def test_sparse_zeros_must_be_declared_missing(kind):
    with pytest.raises(mz.DataError, match=r"zero_is_missing=True.*toarray"):
        mz.impute(kind(ZEROED), "mean")
    for matrix, zeros in ((kind(ZEROED.T), True), (kind(HOLED.T), False)):
        filled = mz.impute(matrix, "mean", zero_is_missing=zeros)
        assert type(filled) is kind
        assert_array_equal(filled.toarray(), FILLED.T)


def test_a_sparse_matrix_too_large_to_fill_is_refused():
    with pytest.raises(mz.CapacityError):
        mz.impute(sparse.coo_array((10**7, 10**7)), "mean", zero_is_missing=True)
