"""The cells of a text file, left in its bytes. Splitting them all costs more than reading and writing the numbers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mzimpute import _core
from mzimpute._base.arrays import Floats, Mask
from mzimpute._base.errors import DataError
from mzimpute._files.cells.parallel import in_parts

Indices: TypeAlias = NDArray[np.intp]
Selection: TypeAlias = Sequence[int] | Indices

# Picking a cell out costs as much as skipping this many.
_PICKING_COST = 8


class Lines:
    """UTF-8 in which every line ends in a line feed, and no cell holds one or a separator. The first line is widest.

    Attributes:
        widths: The number of cells in each line.
    """

    def __init__(self, data: bytes, separator: str) -> None:
        self._data, self._separator = data, separator
        self._ends, self.widths = _core.index_lines(data, ord(separator))
        self._starts = np.append(0, self._ends[:-1] + 1)
        self.height, self.width = len(self.widths), int(self.widths.max())
        self._allowance = self.height * self.width

    def get_columns(self) -> list[pl.Series]:
        """Every cell as text, as a frame would give them."""
        self._allowance = 0
        schema = dict.fromkeys(map(str, range(self.width)), pl.String)
        # Polars would unpack text that happens to start like a compressed stream, such as "x^".
        guard = (self._separator * (self.width - 1) + "\n").encode() if self._data[:1] in b"x(\x1f" else b""
        text = guard + self._data
        cells = pl.read_csv(text, has_header=False, separator=self._separator, quote_char=None, schema=schema)
        if cells.height != self.height + bool(guard):
            raise DataError(f"found {cells.height:,} rows in {self.height:,} lines: the line endings are damaged")
        return cells.slice(bool(guard)).get_columns()

    def pick(self, rows: Selection, columns: Selection) -> pl.Series | None:
        """Some cells, one column after the other. None once it has become cheaper to split all of them."""
        self._allowance -= len(rows) * (int(max(columns)) + _PICKING_COST * len(columns))
        if self._allowance < 0:
            return None
        return pl.Series(_core.pick_cells(self._spans(rows), list(map(int, columns))), dtype=pl.String)

    def numbers(self, rows: Indices, columns: Selection) -> tuple[Floats, Counter[str]] | None:
        """Some cells as numbers, and the counts of those that are none, which give NaN. None if these vary much."""
        position = {int(column): index for index, column in enumerate(columns)}
        if not 0 < len(position) == len(columns):
            return None
        places = [position.get(column, len(columns)) for column in range(max(position) + 1)]
        values, words = np.empty((len(rows), len(columns))), Counter[str]()

        def read(part: slice) -> list[tuple[bytes, int]] | None:
            return _core.read_cells(self._spans(rows[part]), places, values[part])

        for found in in_parts(read, len(rows), len(rows) * len(places)):
            if found is None:
                return None
            words.update({word.decode(): count for word, count in found})
        return values, words

    def replaced(self, rows: Indices, changed: Mask, new: pl.Series, newline: str) -> bytes:
        """Some lines, each `width` cells long, with the text `new` in the cells that `changed` marks."""
        text = new.fill_null("").str.join("\n").cast(pl.Binary)[0] if len(new) else b""
        return _core.replace_cells(self._spans(rows), self.width, changed.ravel(), text, newline.encode())

    def _spans(self, rows: Selection) -> tuple[bytes, int, Indices, Indices]:
        at = np.arange(rows.start, rows.stop, rows.step) if isinstance(rows, range) else np.asarray(rows, np.intp)
        return self._data, ord(self._separator), self._starts[at], self._ends[at]
