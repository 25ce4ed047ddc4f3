"""h5py datasets. They are read whole, and come back as NumPy arrays: the file is never written."""

from __future__ import annotations

from typing import Any

import h5py

from mzimpute._base.errors import DataError
from mzimpute._data.containers import array
from mzimpute._data.containers.base import Features, Unwrapped, require_room


def unwrap(dataset: Any, features: Features) -> Unwrapped:
    if not dataset:
        raise DataError("the HDF5 file is closed: impute inside its `with` block")
    if isinstance(dataset, h5py.Group):
        raise DataError(f"expected an HDF5 dataset, got the group {dataset.name!r}, which holds {list(dataset)!r:.200}")
    require_room(dataset.shape or ())
    return array.unwrap(dataset[()], features)
