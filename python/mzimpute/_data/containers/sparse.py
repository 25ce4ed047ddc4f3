"""SciPy's sparse matrices and arrays. The caller must say that their zeros are gaps."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from mzimpute._base.arrays import Mask
from mzimpute._data.containers import array
from mzimpute._data.containers.base import Features, Unwrapped, require_room


def unwrap(matrix: Any, features: Features) -> Unwrapped:
    require_room(matrix.shape)
    compressed = matrix.tocsr(copy=True)
    compressed.sum_duplicates()

    def keep_features(keep: Mask) -> Any:
        kept = np.flatnonzero(keep)
        return (compressed[kept] if features == "rows" else compressed[:, kept]).asformat(matrix.format)

    return replace(
        array.unwrap(compressed.toarray(), features),
        rebuild=lambda values: type(compressed)(values).asformat(matrix.format),
        keep_features=keep_features,
        implicit_zeros=compressed.nnz < matrix.shape[0] * matrix.shape[1],
    )
