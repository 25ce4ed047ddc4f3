"""NumPy arrays, masked arrays and nested lists."""

from __future__ import annotations

from typing import Any

import numpy as np

from mzimpute._base.arrays import Floats
from mzimpute._base.errors import DataError
from mzimpute._base.from_r import NA_INTEGER, inside_r
from mzimpute._data.containers.base import Features, Unwrapped, canonical


def unwrap(data: Any, features: Features) -> Unwrapped:
    try:
        array = np.asanyarray(data)
    except ValueError:
        raise DataError("expected a table, but the rows have different lengths") from None
    if array.ndim != 2:
        got = f"{array.ndim} (shape {array.shape})" if array.ndim else f"a {type(data).__name__}"
        raise DataError(f"expected an array, frame or Table of 2 dimensions, got {got}")
    numbers = _from_objects(array) if array.dtype.kind == "O" else array
    if numbers.dtype.kind not in "fiub":
        raise DataError(f"expected real numbers, got an array of {numbers.dtype}")
    if numbers.dtype == np.int32 and inside_r():
        numbers = np.where(np.asarray(numbers) == NA_INTEGER, np.nan, numbers)
    masked = isinstance(array, np.ma.MaskedArray)
    if masked:
        numbers = np.where(np.ma.getmaskarray(array), np.nan, np.asarray(numbers, dtype=np.float64))

    def rebuild(values: Floats) -> Any:
        return np.ma.MaskedArray(values, np.isnan(values)) if masked else values

    return Unwrapped(
        canonical(numbers, features),
        features,
        rebuild,
        lambda keep: array.compress(keep, axis=0 if features == "rows" else 1),
    )


def _from_objects(array: Any) -> Floats:
    """Lists with None, and the like."""
    numbers = np.empty(array.shape)
    for (row, column), cell in np.ndenumerate(array):
        try:
            numbers[row, column] = np.nan if cell is None else float(cell)
        except (TypeError, ValueError, OverflowError):
            raise DataError(f"row {row}, column {column} (from 0) holds {cell!r:.40}, which is no number") from None
    return numbers
