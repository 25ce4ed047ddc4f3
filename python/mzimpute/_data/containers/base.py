"""What every container is reduced to."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mzimpute._base.arrays import Floats, Mask
from mzimpute._base.errors import NOUNS, DataError
from mzimpute._base.from_r import inside_r
from mzimpute._base.runtime import reserve

Features: TypeAlias = Literal["rows", "columns"]
Labels: TypeAlias = Sequence[Any] | None

# The input, its log, the method's copy and the result.
_COPIES = 4


@dataclass(frozen=True)
class Unwrapped:
    """A container's matrix, and the way back.

    Attributes:
        values: Features x samples, float64, C-contiguous. It may share memory with the container.
        features: Where the container has its features.
        rebuild: Gives the same kind of container with other values, passed in the container's own orientation.
        keep_features: Gives the same kind of container with only the features of a mask.
        groups, batches, blanks, parents: The labels that the container carries, if any.
        held: Gaps that must never be filled, such as values above the range of an assay.
        holds_negatives: Whether values that have no log are hidden from the method and kept, rather than refused.
        implicit_zeros: Whether it is sparse and leaves cells unstored, which may mean zero or not detected.
    """

    values: Floats
    features: Features
    rebuild: Callable[[Floats], Any]
    keep_features: Callable[[Mask], Any]
    feature_ids: Labels = None
    sample_ids: Labels = None
    groups: Labels = None
    batches: Labels = None
    blanks: Labels = None
    parents: Labels = None
    held: Mask | None = None
    holds_negatives: bool = False
    implicit_zeros: bool = False

    def require_meaning_of_zeros(self, zero_is_missing: bool) -> None:
        """Refuse to guess what the unstored cells of a sparse matrix are."""
        if self.implicit_zeros and not zero_is_missing:
            raise DataError(
                "the matrix is sparse, and a cell that it does not store may be a zero or a gap. Pass "
                "zero_is_missing=True if a zero means 'not detected', or make it dense with .toarray() "
                "if zeros are values"
            )

    def oriented(self, array: NDArray[Any]) -> NDArray[Any]:
        """Turn a features x samples array the way the container is."""
        return array if self.features == "rows" else array.T

    def name(self, axis: int, index: int) -> str:
        """Name a feature (axis 0) or sample (axis 1) for a message."""
        labels = (self.feature_ids, self.sample_ids)[axis]
        side = "row" if (axis == 0) == (self.features == "rows") else "column"
        label = f"in {side} {index} (from 0)" if labels is None else repr(str(labels[index]))
        return f"{NOUNS[axis]} {label}"

    def name_first(self, cells: Mask) -> str:
        """Name the first cell of a mask for a message."""
        feature, sample = divmod(int(cells.argmax()), cells.shape[1])
        return f"{self.name(0, feature)}, {self.name(1, sample)}"


def canonical(array: NDArray[Any], features: Features) -> Floats:
    """Return `array` as aligned, C-contiguous float64 with features in rows, copying only if it must."""
    if array.size == 0:
        raise DataError(f"the table is empty: it has {array.shape[0]} rows and {array.shape[1]} columns of numbers")
    require_room(array.shape)
    with np.errstate(over="ignore"):  # a long double beyond float64 becomes infinity, which is refused with its place
        values = np.require(array if features == "rows" else array.T, np.float64, ["C", "A", "E"])
    # R's NA is a signalling NaN, on which every sum and log of NumPy warns.
    return np.where(np.isnan(values), np.nan, values) if inside_r() else values


def require_room(shape: tuple[int, ...]) -> None:
    """Refuse what is no matrix or cannot fit, before it is read or made dense."""
    if len(shape) != 2:
        raise DataError(f"expected a table of 2 dimensions, got {len(shape)} (shape {shape})")
    reserve(8.0 * _COPIES * shape[0] * shape[1], f"a table of {shape[0]:,} x {shape[1]:,}")


def by_orientation(features: Features, rows: Labels, columns: Labels) -> tuple[Labels, Labels]:
    """Feature ids and sample ids, from the labels of rows and columns."""
    return (rows, columns) if features == "rows" else (columns, rows)
