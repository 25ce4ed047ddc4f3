"""Users' containers as one features x samples matrix, and back.

A library's module is imported only when the user has already imported that library.
"""

from __future__ import annotations

import importlib
import os
import sys
from typing import Any

from mzimpute._containers.array import unwrap as unwrap_array
from mzimpute._containers.base import Features, Unwrapped
from mzimpute._errors import DataError, OptionError

__all__ = ["Features", "Unwrapped", "unwrap"]

# The module that defines a class, the class, and our module that unwraps it.
_KINDS = (
    ("polars", "DataFrame", "polars_frame"),
    ("pandas", "DataFrame", "pandas_frame"),
    ("mzimpute._table", "Table", "table"),
    ("anndata", "AnnData", "annotated"),
    ("h5py", "Dataset", "hdf5"),
    ("scipy.sparse", "spmatrix", "sparse"),
    ("scipy.sparse", "sparray", "sparse"),
)


def unwrap(data: Any, features: Features = "rows") -> Unwrapped:
    """Take the matrix out of any supported container."""
    if not isinstance(features, str) or features not in ("rows", "columns"):
        raise OptionError(f"features must be 'rows' or 'columns', got {features!r}")
    if isinstance(data, str | os.PathLike):
        raise DataError(f"expected a table, got the path {str(data)!r}: open it with mzimpute.read(path) first")
    for library, name, module in _KINDS:
        if isinstance(data, getattr(sys.modules.get(library), name, ())):
            unwrapped: Unwrapped = importlib.import_module(f"{__name__}.{module}").unwrap(data, features)
            return unwrapped
    return unwrap_array(data, features)
