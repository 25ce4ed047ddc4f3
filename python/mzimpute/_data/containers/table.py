"""Tables, which know where their features are."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from mzimpute._data.containers.base import Features, Unwrapped, canonical
from mzimpute._data.table import LabelledMatrix


def unwrap(table: LabelledMatrix[Any], features: Features) -> Unwrapped:
    return Unwrapped(
        canonical(table.values, "rows"),
        "rows",
        lambda values: replace(table, values=values),
        table._keep_features,
        table.feature_ids,
        table.sample_ids,
        table.groups,
        table.batches,
        table.blanks,
        table.parents,
        held=table._held,
        holds_negatives=table._origin is not None,
    )
