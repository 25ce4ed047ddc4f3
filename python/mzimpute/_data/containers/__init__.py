"""Users' containers as one features x samples matrix, and back.

A library's module is imported only when the user has already imported that library.
"""

from __future__ import annotations

import importlib
import os
import sys
from typing import Any

from mzimpute._base.errors import DataError, OptionError
from mzimpute._data.containers.array import unwrap as unwrap_array
from mzimpute._data.containers.base import Features, Unwrapped

__all__ = ["Features", "Unwrapped", "unwrap"]

# The module that defines a class, the class, and our module that unwraps it.
_KINDS = (
    ("polars", "DataFrame", "polars_frame"),
    ("pandas", "DataFrame", "pandas_frame"),
    ("mzimpute._data.table", "LabelledMatrix", "table"),
    ("h5py", "Dataset", "hdf5"),
    ("h5py", "Group", "hdf5"),
    ("scipy.sparse", "spmatrix", "sparse"),
    ("scipy.sparse", "sparray", "sparse"),
)


def unwrap(data: Any, features: Features = "rows", layer: str | None = None) -> Unwrapped:
    """Take the matrix out of any supported container. `layer` picks one of an AnnData's, in place of its `X`."""
    if not isinstance(features, str) or features not in ("rows", "columns"):
        raise OptionError(f"features must be 'rows' or 'columns', got {features!r}")
    if isinstance(data, str | os.PathLike):
        raise DataError(f"expected a table, got the path {str(data)!r}: open it with mzimpute.read(path) first")
    if _is(data, "anndata", "AnnData"):
        from mzimpute._data.containers import annotated

        return annotated.unwrap(data, layer)
    if layer is not None:
        raise OptionError(f"layer={layer!r} was given, but only an AnnData has layers, not a {type(data).__name__}")
    if _is(data, "polars", "LazyFrame"):
        raise DataError("expected a table, got a LazyFrame: call its collect() first")
    if _is(data, "mzimpute._imputation.impute", "Imputation"):
        raise DataError("expected a table, got an Imputation: pass its .data")
    for library, name, module in _KINDS:
        if _is(data, library, name):
            unwrapped: Unwrapped = importlib.import_module(f"{__name__}.{module}").unwrap(data, features)
            return unwrapped
    return unwrap_array(data, features)


def _is(data: Any, library: str, name: str) -> bool:
    return isinstance(data, getattr(sys.modules.get(library), name, ()))
