"""`Table`: a labelled matrix that can write itself."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING

from mzimpute._data.table import LabelledMatrix

if TYPE_CHECKING:
    import polars as pl

    from mzimpute._files.cells.origin import Origin  # noqa: F401


@dataclass(frozen=True, eq=False, repr=False)
class Table(LabelledMatrix["Origin"]):
    """An intensity table, as `read` gives it. `impute`, `filter_features` and `evaluate` all take one.

    Attributes:
        values: Features x samples, float64, NaN for missing, whichever way the file has them.
        feature_ids, sample_ids: Text. They may repeat.
        groups: A label for each sample (None for a sample without one), or None.
        batches: Likewise, each sample's plex, plate, run day or site.
        blanks: Whether each sample holds no material, or None.
        parents: A label for each feature, shared by those of one molecule (a peptide's protein), or None.
        format: What was recognised, such as "maxquant" or "plain".
        quantity: Which of the file's `quantities` the values are; None if it names none.
        notes: What counted as missing, and everything that was assumed or left alone.

    >>> import mzimpute as mz
    >>> mz.Table([[1.0, 2.0]], ["P1"], ["A", "B"]).to_polars().columns
    ['feature', 'A', 'B']
    """

    def to_polars(self) -> pl.DataFrame:
        """A column of feature ids and one for each sample, with null for missing. Repeated names get a suffix."""
        from mzimpute._files import writing  # loads Polars

        id_name = "feature" if self._origin is None else self._origin.id_name
        return writing.matrix_frame(
            id_name, list(map(str, self.feature_ids)), list(map(str, self.sample_ids)), self.values
        )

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
        from mzimpute._files import writing

        writing.write(self, path, name, overwrite_input)
