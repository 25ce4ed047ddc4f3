"""`Table`: an intensity matrix with its labels, and the file that it came from."""

from __future__ import annotations

import os
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import IO, TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mzimpute._errors import DataError, counted
from mzimpute._method import Floats, Mask

if TYPE_CHECKING:
    import polars as pl

    from mzimpute._io.origin import Origin


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """An intensity table, as `read` gives it. `impute`, `filter_features` and `evaluate` all take one.

    Attributes:
        values: Features x samples, float64, NaN for missing, whichever way the file has them.
        feature_ids, sample_ids: Text. They may repeat.
        groups: A label for each sample (None for a sample without one), or None.
        format: What was recognised, such as "maxquant" or "plain".
        quantity: Which of the file's `quantities` the values are; None if it names none.
        notes: What counted as missing, and everything that was assumed or left alone.

    >>> import mzimpute as mz
    >>> mz.Table([[1.0, 2.0]], ["P1"], ["A", "B"]).to_polars().columns
    ['feature', 'A', 'B']
    """

    values: Floats
    feature_ids: list[str]
    sample_ids: list[str]
    groups: list[str | None] | None = None
    _: KW_ONLY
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
        if self.groups is not None and len(self.groups) != shape[1]:
            raise DataError(f"there are {counted(len(self.groups), 'group label')} for {counted(shape[1], 'sample')}")

    def __repr__(self) -> str:
        features, samples = self.values.shape
        size = f"{counted(features, 'feature')} x {counted(samples, 'sample')}"
        title = f"<Table ({self.format}): {size}, {int(np.isnan(self.values).sum()):,} missing>"
        return "\n  ".join([title, *self.notes])

    @cached_property
    def annotations(self) -> pl.DataFrame:
        """What else the file says about each feature, ids included. Columns that are plainly numbers are numeric."""
        import polars as pl

        frame = pl.DataFrame() if self._origin is None else self._origin.annotations()
        if not frame.width:
            return pl.DataFrame([pl.Series("feature", list(map(str, self.feature_ids)), pl.String)])
        return frame if self._kept is None else frame[self._kept]

    def to_polars(self) -> pl.DataFrame:
        """A column of feature ids and one for each sample, with null for missing. Repeated names get a suffix."""
        from mzimpute._io.writing import matrix_frame

        id_name = "feature" if self._origin is None else self._origin.id_name
        return matrix_frame(id_name, list(map(str, self.feature_ids)), list(map(str, self.sample_ids)), self.values)

    def write(
        self, path: str | os.PathLike[str] | IO[bytes], *, name: str | None = None, overwrite_input: bool = False
    ) -> None:
        """Write the file that was read, with the cells that have changed since. A long table becomes a matrix.

        Args:
            path: A path, which appears whole or not at all, or a file open for binary writing. Its extension may ask
                for another kind of file: .csv, .tsv, .xlsx, .parquet, .arrow, .h5ad or .h5; .gz compresses.
            name: A file name whose extension counts instead, as for an open file.
            overwrite_input: Allow `path` to be the file that was read.
        """
        from mzimpute._io.writing import write

        write(self, path, name, overwrite_input)

    def _keep_features(self, keep: Mask) -> Table:
        kept = np.flatnonzero(keep)
        return replace(
            self,
            values=self.values[kept],
            feature_ids=[self.feature_ids[index] for index in kept],
            _kept=self._kept if keep.all() else kept if self._kept is None else self._kept[kept],
            _held=None if self._held is None else self._held[kept],
        )
