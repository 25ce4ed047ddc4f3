"""An intensity matrix with its labels: all of a `Table` that knows nothing of files."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from mzimpute._base.arrays import Floats, Mask
from mzimpute._base.errors import NOUNS, DataError, counted
from mzimpute._base.forks import require_polars

if TYPE_CHECKING:
    import polars as pl


class Annotated(Protocol):
    def annotations(self) -> pl.DataFrame: ...


Origin = TypeVar("Origin", bound=Annotated)
Same = TypeVar("Same", bound="LabelledMatrix[Any]")


@dataclass(frozen=True, eq=False, repr=False)
class LabelledMatrix(Generic[Origin]):
    """The fields of `Table`, which documents them. `_origin` is the file that it came from."""

    values: Floats
    feature_ids: list[str]
    sample_ids: list[str]
    groups: list[str | None] | None = None
    _: KW_ONLY
    batches: list[str | None] | None = None
    blanks: list[bool] | None = None
    parents: list[str | None] | None = None
    format: str = "plain"
    quantity: str | None = None
    quantities: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    _origin: Origin | None = None
    # The features of the origin that are still here; None for all.
    _kept: NDArray[np.intp] | None = None
    # Cells without a number that are no gaps, such as those above the range of measurement.
    _held: Mask | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", np.asarray(self.values, np.float64))
        shape = (len(self.feature_ids), len(self.sample_ids))
        if self.values.shape != shape:
            raise DataError(f"the values have the shape {self.values.shape}, but the ids ask for {shape}")
        for noun, labels, axis in (
            ("group label", self.groups, 1),
            ("batch label", self.batches, 1),
            ("blank flag", self.blanks, 1),
            ("parent label", self.parents, 0),
        ):
            if labels is not None and len(labels) != shape[axis]:
                raise DataError(f"there are {counted(len(labels), noun)} for {counted(shape[axis], NOUNS[axis])}")

    def __repr__(self) -> str:
        features, samples = self.values.shape
        size = f"{counted(features, 'feature')} x {counted(samples, 'sample')}"
        title = f"<Table ({self.format}): {size}, {int(np.isnan(self.values).sum()):,} missing>"
        return "\n  ".join([title, *self.notes])

    @cached_property
    def annotations(self) -> pl.DataFrame:
        """What else the file says about each feature, ids included. Columns that are plainly numbers are numeric."""
        require_polars("annotations")
        import polars as pl

        frame = pl.DataFrame() if self._origin is None else self._origin.annotations()
        if not frame.width:
            return pl.DataFrame([pl.Series("feature", list(map(str, self.feature_ids)), pl.String)])
        return frame if self._kept is None else frame[self._kept]

    def _keep_features(self: Same, keep: Mask) -> Same:
        kept = np.flatnonzero(keep)
        return replace(
            self,
            values=self.values[kept],
            feature_ids=[self.feature_ids[index] for index in kept],
            parents=None if self.parents is None else [self.parents[index] for index in kept],
            _kept=self._kept if keep.all() else kept if self._kept is None else self._kept[kept],
            _held=None if self._held is None else self._held[kept],
        )
