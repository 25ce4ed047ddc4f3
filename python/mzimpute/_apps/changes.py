"""What a test between two groups gives: its table of statistics, its counts, and the values behind each point."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from mzimpute._base.errors import counted
from mzimpute._files.cells.grid import frame_of
from mzimpute._files.cells.vocabulary import is_named
from mzimpute._files.table import Table

if TYPE_CHECKING:
    from mzimpute._analysis.differential import Comparison

# The false discovery rate of the summaries and pictures. The table has every q.
THRESHOLD = 0.05
# Annotations that a reader knows a feature by, when its id is a number or an accession.
_NAMES = r"(pg )?genes?( names?| symbols?)?|(metabolite|compound|lipid) name|biochemical|name"
_DECIMALS = 2


class Counts(NamedTuple):
    """Features. `with_fills` counts those of `up` and `down` that have a gap in either group."""

    features: int
    tested: int
    up: int
    down: int
    with_fills: int


@dataclass(frozen=True)
class Changes:
    """A comparison, with the table and the arguments that it was made from."""

    table: Table
    comparison: Comparison
    contrast: tuple[str, str]
    covariates: tuple[str, ...]

    @property
    def sizes(self) -> tuple[int, int]:
        first, second = self.comparison.model.sides
        return int(first.sum()), int(second.sum())

    @property
    def samples(self) -> list[int]:
        """Those of the first group, then those of the second."""
        return [sample for side in self.comparison.model.sides for sample in np.flatnonzero(side).tolist()]

    def counts(self) -> Counts:
        frame = self.comparison.frame
        changed = frame.filter(pl.col("q") < THRESHOLD)
        up = int((changed["log2_ratio"] > 0).sum())
        with_fills = int((changed["observed_a"] + changed["observed_b"] < sum(self.sizes)).sum())
        return Counts(len(frame), frame["p"].count(), up, len(changed) - up, with_fills)

    def summary(self) -> str:
        counts, (first, second) = self.counts(), self.contrast
        return (
            f"Tested {counts.tested:,} of {counted(counts.features, 'feature')}. At q < {THRESHOLD}, {counts.up:,} "
            f"higher and {counts.down:,} lower in {first!r} than in {second!r}; "
            f"{counts.with_fills:,} of these rest on fills"
        )

    def annotated(self) -> pl.DataFrame:
        """The statistics, then what the file says about each feature. The statistics keep their names."""
        frame = self.comparison.frame
        others = [column for column in self.table.annotations if not column.equals(frame["feature"])]
        return frame_of([column.name for column in (*frame, *others)], [*frame, *others])

    def named(self) -> pl.DataFrame:
        """The statistics with a column `name`, such as the gene. It is null where the file has none."""
        texts = (column for column in self.table.annotations if column.dtype == pl.String)
        name = next((column for column in texts if is_named(column.name, _NAMES)), pl.lit(None, pl.String))
        return self.comparison.frame.with_columns(name=name)

    def points(self) -> str:
        """As JSON: each feature's statistics, its log2 `values` in `samples`, and the `sd` of those that are fills."""
        filled = self.comparison.imputation
        values = filled.data.values[:, self.samples]
        values = np.log2(np.where(values > 0, values, np.nan)) if filled.options["log"] else values
        sds = np.full(values.shape, np.nan) if filled.sd is None else filled.sd[:, self.samples]
        matrices = {"values": values, "sd": np.where(filled.imputed[:, self.samples], sds, np.nan)}
        return (
            self.named()
            .with_columns(pl.Series(name, cells.round(_DECIMALS)) for name, cells in matrices.items())
            .write_json()
        )
