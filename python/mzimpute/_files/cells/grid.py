"""A file as a rectangle of cells: the one form that every layout is recognised in and written back from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from mzimpute._files.cells.lines import Indices as Indices
from mzimpute._files.cells.lines import Lines
from mzimpute._files.cells.lines import Selection as Selection
from mzimpute._files.cells.vocabulary import ABOVE_RANGE, BELOW_LIMIT, MISSING, NUMBER_LIKE

# What a cell holds.
EMPTY, GAP, NUMBER, TEXT = range(4)

# Stand-ins for a separator, line feed and carriage return inside quotes.
STAND_INS = "\x1c\x1d\x1e"
_BLANKS = " \0\t\r\n\xa0\u2007\u2009\u202f\u3000\u200b\ufeff"


@dataclass(frozen=True)
class Dialect:
    """How a text file is written. `short_header` is the row of an R header that has no cell over the ids."""

    separator: str = ","
    newline: str = "\n"
    encoding: str = "utf-8"
    bom: bool = False
    short_header: int | None = None
    stand_ins: bool = False
    ends_in_newline: bool = True


@dataclass(frozen=True)
class Grid:
    """Every row of a file or sheet, titles and headers included.

    Attributes:
        cells: Null where empty. With a `dialect` they are the file's own text, quotes and all.
        names: The header of a typed frame. Row 0 of `cells` is null and stands for it.
        widths: The number of cells in each row of a text file, if that varies.
        missing: The user's own words for a gap, in lower case.
        index: The columns that pandas wrote as the index of its frame.
        uncalculated: The row and column of each formula in a workbook that has no value yet.
    """

    cells: pl.DataFrame | Lines
    dialect: Dialect | None = None
    names: list[str] | None = None
    widths: Indices | None = None
    missing: tuple[str, ...] = ()
    index: tuple[int, ...] = ()
    uncalculated: tuple[tuple[int, int], ...] = ()

    @classmethod
    def of_columns(cls, names: Sequence[str], columns: Sequence[pl.Series]) -> Grid:
        frame = pl.DataFrame([column.alias(str(index)) for index, column in enumerate(columns)])
        return cls(pl.concat([frame.clear(1), frame], rechunk=False), names=list(names))

    @property
    def height(self) -> int:
        return self.cells.height

    @property
    def width(self) -> int:
        return self.cells.width

    @cached_property
    def series(self) -> list[pl.Series]:
        return self.cells.get_columns()

    @cached_property
    def head(self) -> list[list[str]]:
        """The rows in which a header may be."""
        count = min(self.height, max(12, min(120, 200_000 // self.width)))
        flat = self.texts(range(count), range(self.width)).to_list()
        return [flat[row::count] for row in range(count)]

    def block(self, rows: Selection, columns: Selection) -> pl.DataFrame:
        """Some cells as they are stored. `rows` ascend."""
        frame = pl.DataFrame([self.series[column] for column in columns])
        if len(rows) and rows[-1] - rows[0] + 1 == len(rows):
            return frame.slice(int(rows[0]), len(rows))
        return frame[np.asarray(rows, dtype=np.int64)]

    def texts(self, rows: Selection, columns: Selection) -> pl.Series:
        """The clean text of some cells, one column after the other."""
        if not len(rows) or not len(columns):
            return pl.Series(dtype=pl.String)
        if len(columns) == 1 and columns[0] == 0:
            return self._first if len(rows) == self.height else self._first.gather(np.asarray(rows, np.int64))
        return self._texts(rows, columns)

    def _texts(self, rows: Selection, columns: Selection) -> pl.Series:
        if isinstance(self.cells, Lines) and (picked := self.cells.pick(rows, columns)) is not None:
            return self.cleaned(picked)
        parts = self.block(rows, columns).get_columns()
        flat = pl.concat(parts if self.names is None else map(as_text, parts), rechunk=True)
        if self.names is not None and rows[0] == 0:
            flat = flat.scatter(np.arange(len(columns)) * len(rows), [self.names[column] for column in columns])
        return self.cleaned(flat)

    def row(self, row: int) -> list[str]:
        return self.head[row] if row < len(self.head) else self.texts([row], range(self.width)).to_list()

    def column(self, column: int, rows: Selection | None = None) -> pl.Series:
        return self.texts(range(self.height) if rows is None else rows, [column])

    @cached_property
    def _first(self) -> pl.Series:
        """The first column, which most steps look at."""
        return self._texts(range(self.height), [0])

    def cleaned(self, cells: pl.Series) -> pl.Series:
        """Without quotes, outer spaces and the apostrophe that keeps text from being a formula, and "" where empty."""
        text = self.unquoted(cells).fill_null("").str.strip_chars(_BLANKS)
        is_marked = self.dialect is not None and text.str.starts_with("'").any()
        return text.str.replace(r"^'\s*([=+\-@])", "${1}") if is_marked else text

    def unquoted(self, cells: pl.Series) -> pl.Series:
        if self.dialect is None or not cells.str.contains('"', literal=True).any():
            return cells
        bare = cells.str.strip_chars(" ")
        quoted = (bare.str.starts_with('"') & bare.str.ends_with('"') & (bare.str.len_bytes() > 1)).fill_null(False)
        inner = bare.str.strip_prefix('"').str.strip_suffix('"').str.replace_all('""', '"', literal=True)
        if self.dialect.stand_ins:
            inner = inner.str.replace_many(list(STAND_INS), [self.dialect.separator, "\n", "\r"])
        return inner.zip_with(quoted, cells)

    def cell_types(self, rows: Selection, columns: Selection) -> NDArray[np.int8]:
        """EMPTY, GAP, NUMBER or TEXT for each of some cells."""
        text = self.texts(rows, columns).str.to_lowercase()
        types = np.full(len(text), TEXT, np.int8)
        types[text.str.contains(NUMBER_LIKE).to_numpy()] = NUMBER
        gap = text.is_in([*MISSING, *self.missing]) | text.str.contains(f"{BELOW_LIMIT}|{ABOVE_RANGE}")
        types[gap.to_numpy()] = GAP
        types[(text == "").to_numpy()] = EMPTY
        return types.reshape(len(columns), len(rows)).T

    def blank(self, rows: Indices, columns: Selection) -> NDArray[np.bool_]:
        """Which of the rows hold nothing in the columns."""
        blank = np.ones(len(rows), bool)
        start, step = 0, 1
        while start < len(columns) and blank.any():  # most rows are settled by their first cell
            some = columns[start : start + step]
            blank[blank] = (self.texts(rows[blank], some) == "").to_numpy().reshape(len(some), -1).all(axis=0)
            start, step = start + step, 4 * step
        return blank

    def place(self, row: int, column: int, header: Sequence[str]) -> str:
        """Name a cell as a spreadsheet would count it."""
        name = f" ({header[column]!r:.60})" if header[column] else ""
        return f"row {row + (self.names is None)}, column {column + 1}{name}"


def as_text(column: pl.Series) -> pl.Series:
    """Any column of a typed frame as text."""
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object, pl.Duration):
        return pl.Series(column.name, [None if cell is None else str(cell) for cell in column.to_list()], pl.String)
    return column.cast(pl.String)


def spread(rows: Indices, most: int) -> Indices:
    """At most `most` of the rows, evenly spaced."""
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(np.intp)]


def frame_of(names: Sequence[str], columns: Sequence[pl.Series]) -> pl.DataFrame:
    return pl.DataFrame([column.alias(name) for name, column in zip(unique_names(names), columns, strict=True)])


def unique_names(names: Sequence[str]) -> list[str]:
    """Names for the columns of a frame: a repeat gets _2, _3 and so on."""
    taken, seen, result = set(names), dict[str, int](), []
    for name in names:
        unique = name
        while name in seen and unique in taken:
            seen[name] += 1
            unique = f"{name}_{seen[name]}"
        seen.setdefault(name, 1)
        taken.add(unique)
        result.append(unique)
    return result
