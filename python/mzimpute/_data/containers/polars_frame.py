"""Polars frames. Numeric columns are the table; all others pass through."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl

from mzimpute._base.arrays import Floats, Mask
from mzimpute._base.errors import DataError
from mzimpute._base.forks import polars_has_threads, require_polars
from mzimpute._base.from_r import called_from_r
from mzimpute._data.containers.base import Features, Unwrapped, by_orientation, canonical


def unwrap(frame: pl.DataFrame, features: Features) -> Unwrapped:
    numeric = [name for name, dtype in frame.schema.items() if dtype.is_numeric() or dtype == pl.Null]
    if not numeric:
        raise DataError(f"the frame has no numeric column among its {frame.width}")
    text = next((column for column in frame if column.dtype == pl.String), None)
    numbers = pl.DataFrame([frame[name].cast(pl.Float64) for name in numeric])

    def rebuild(values: Floats) -> pl.DataFrame:
        filled = {name: pl.Series(name, values[:, i], nan_to_null=True) for i, name in enumerate(numeric)}
        return pl.DataFrame([filled.get(column.name, column) for column in frame])

    def keep_features(keep: Mask) -> pl.DataFrame:
        if features == "rows":
            require_polars("dropping rows of a frame")
            return frame.filter(pl.Series(keep))
        dropped = {name for name, kept in zip(numeric, keep, strict=True) if not kept}
        return pl.DataFrame([column for column in frame if column.name not in dropped])

    if polars_has_threads():
        array = numbers.to_numpy(order="c" if features == "rows" else "fortran")
    else:  # in a forked child
        array = np.column_stack([column.to_numpy() for column in numbers])
    return Unwrapped(
        canonical(array, features),
        features,
        rebuild,
        keep_features,
        *by_orientation(features, None if text is None else text.to_list(), numeric),
    )


def for_caller(frame: pl.DataFrame) -> Any:
    """reticulate converts no Polars frame, so R gets one of pandas, or a list of columns if that is not installed."""
    if not called_from_r():
        return frame
    columns = {
        column.name: column.to_numpy(writable=True) if column.dtype.is_numeric() else column.to_list()
        for column in frame
    }
    try:
        import pandas as pd
    except ImportError:
        return columns
    return pd.DataFrame(columns)
