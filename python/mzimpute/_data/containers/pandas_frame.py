"""pandas frames. Numeric columns are the table; all others pass through. Labels may repeat."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from mzimpute._base.arrays import Floats, Mask
from mzimpute._base.errors import DataError
from mzimpute._base.from_r import NA_INTEGER, inside_r
from mzimpute._data.containers.base import Features, Unwrapped, by_orientation, canonical

_NUMBERS_AS_OBJECTS = ("floating", "integer", "mixed-integer-float", "decimal")


def unwrap(frame: pd.DataFrame, features: Features) -> Unwrapped:
    dtypes = list(frame.dtypes)
    numeric = np.flatnonzero([_is_numeric(frame, position, dtype) for position, dtype in enumerate(dtypes)])
    if not numeric.size:
        raise DataError(f"the frame has no numeric column among its {frame.shape[1]}")
    other = np.setdiff1d(np.arange(frame.shape[1]), numeric)
    numbers = frame.iloc[:, numeric] if other.size else frame
    if any(dtypes[position] == np.dtype(object) for position in numeric):
        numbers = numbers.astype(object).where(numbers.notna(), np.nan)
    if inside_r() and any(dtypes[position] == np.int32 for position in numeric):
        numbers = numbers.mask(numbers == NA_INTEGER)

    def rebuild(values: Floats) -> pd.DataFrame:
        filled = pd.DataFrame(values, columns=numeric, copy=False)
        nullable = {position: kind for position in numeric if (kind := _nullable_float(dtypes[position])) is not None}
        filled = filled.astype(nullable) if nullable else filled
        if other.size:
            rest = frame.iloc[:, other].set_axis(other, axis=1).reset_index(drop=True)
            filled = pd.concat([filled, rest], axis=1).sort_index(axis=1)
        filled.index, filled.columns, filled.attrs = frame.index, frame.columns, dict(frame.attrs)
        return filled

    def keep_features(keep: Mask) -> pd.DataFrame:
        return (frame.iloc[keep] if features == "rows" else frame.iloc[:, np.union1d(other, numeric[keep])]).copy()

    rows = frame.iloc[:, other[0]] if other.size and isinstance(frame.index, pd.RangeIndex) else frame.index
    return Unwrapped(
        canonical(numbers.to_numpy(dtype=np.float64, na_value=np.nan), features),
        features,
        rebuild,
        keep_features,
        *by_orientation(features, rows.tolist(), numbers.columns.tolist()),
    )


def _is_numeric(frame: pd.DataFrame, position: int, dtype: Any) -> bool:
    if dtype == np.dtype(object):  # numbers become objects after a transpose, or beside a None
        column = frame.iloc[:, position]
        return pd.api.types.infer_dtype(column) in _NUMBERS_AS_OBJECTS
    return pd.api.types.is_numeric_dtype(dtype) and dtype.kind not in "bc"


def _nullable_float(dtype: Any) -> Any:
    """The float64 of the same family as a nullable or Arrow type; None for NumPy's."""
    if isinstance(dtype, pd.ArrowDtype):
        return "float64[pyarrow]"
    return None if isinstance(dtype, np.dtype | pd.SparseDtype) else "Float64"
