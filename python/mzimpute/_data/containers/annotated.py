"""AnnData: samples in rows, features in columns. The result is a copy in memory with `X` or one layer replaced."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from mzimpute._base.arrays import Floats
from mzimpute._base.errors import DataError, unknown
from mzimpute._data import containers
from mzimpute._data.containers.base import Unwrapped, require_room


def unwrap(data: Any, layer: str | None) -> Unwrapped:
    layers = [name for name in data.layers if name is not None]
    if layer is not None and layer not in layers:
        raise unknown("layer", layer, layers)
    require_room(data.shape)
    data = _in_memory(data) if data.isbacked else data
    matrix = data.X if layer is None else data.layers[layer]
    if matrix is None:
        raise DataError(f"the AnnData has no X: pass layer= with one of its layers ({', '.join(layers) or 'none'})")
    # A view's matrices are subclasses that are tied to their parent.
    table = containers.unwrap(matrix.copy() if data.is_view else matrix, "columns")

    def rebuild(values: Floats) -> Any:
        filled = data.copy()
        if layer is None:
            filled.X = None  # or anndata may write into the old matrix, in its dtype
            filled.X = table.rebuild(values)
        else:
            filled.layers[layer] = table.rebuild(values)
        return filled

    return replace(
        table,
        rebuild=rebuild,
        keep_features=lambda keep: data[:, keep].copy(),
        feature_ids=data.var_names.tolist(),
        sample_ids=data.obs_names.tolist(),
    )


def _in_memory(backed: Any) -> Any:
    was_open = backed.file.is_open
    data = backed.to_memory()
    if was_open and not backed.file.is_open:  # anndata closes it
        backed.file.open()
    return data
