"""What the user asked for, and where in a grid the table turned out to be."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from mzimpute._base.arrays import Mask
from mzimpute._base.errors import DataError, OptionError, counted, unknown
from mzimpute._data.containers.base import Features
from mzimpute._files.cells.grid import NUMBER, TEXT, Grid, Indices
from mzimpute._files.cells.vocabulary import words


@dataclass(frozen=True)
class Request:
    """The arguments of `read` that steer the recognition."""

    format: str | None = None
    features: Features | None = None
    quantity: str | None = None
    columns: str | Sequence[str] | None = None
    long: Sequence[str] | None = None
    decimal: str | None = None
    sheet: str | None = None
    separator: str | None = None
    encoding: str | None = None
    missing: tuple[str, ...] = ()


@dataclass
class Layout:
    """A table's place in a grid.

    Attributes:
        header: The name of every column of the grid.
        header_row: None if the file has no header.
        rows, columns: Where the numbers are.
        row_ids, column_ids: What they are called.
        id_column: The column that names the rows, if there is one.
        label_rows: Rows around the header that describe the columns, by name.
        label_columns: Columns that describe the rows, by name.
        sample_labels: Whichever of those describe the samples, with a cell for each sample.
        group: The label of the samples that gives their groups.
        batch, blank, parent: The labels and the annotation that give these, where their names alone would not tell.
        flags: The rows marked as decoys, contaminants and the like.
        doubts: Choices that may well be wrong. Each becomes a note and a warning.
        zeros_are_gaps: Whether the format is known to write 0 for a gap.
        gap_code: Another number that it writes for one.
    """

    format: str
    header: list[str]
    header_row: int | None
    rows: Indices
    columns: list[int]
    features: Features = "rows"
    row_ids: list[str] = field(default_factory=list)
    column_ids: list[str] = field(default_factory=list)
    id_column: int | None = None
    label_rows: dict[str, list[str]] = field(default_factory=dict)
    label_columns: dict[str, int] = field(default_factory=dict)
    sample_labels: dict[str, list[str]] = field(default_factory=dict)
    group: str | None = None
    batch: str | None = None
    blank: str | None = None
    parent: str | None = None
    quantity: str | None = None
    quantities: tuple[str, ...] = ()
    flags: dict[str, Mask] = field(default_factory=dict)
    zeros_are_gaps: bool = False
    gap_code: str | None = None
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @property
    def other_columns(self) -> list[int]:
        taken = set(self.columns)
        return [column for column in range(len(self.header)) if column not in taken]

    def doubt(self, what: str, remedy: str = "columns=PATTERN") -> None:
        self.doubts.append(f"{what}; {remedy} settles it")

    def set_aside(self, columns: Iterable[int], what: str) -> None:
        aside = set(columns).intersection(self.columns)
        if aside:
            names = listed([self.header[column] for column in sorted(aside)], 3)
            self.notes.append(f"{counted(len(aside), 'column')} of {what} left alone: {names}")
            kept = [pair for pair in zip(self.columns, self.column_ids, strict=True) if pair[0] not in aside]
            self.columns, self.column_ids = [column for column, _ in kept], [name for _, name in kept]


def listed(names: Sequence[str], most: int = 6) -> str:
    """Some names for a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(f"{name!r:.70}" for name in names[:most]) + more


def find(wanted: str, offered: Sequence[str]) -> str | None:
    """The user's choice among names, whatever its case and punctuation."""
    for spell in (str, str.lower, lambda name: words(name).replace(" ", "")):
        for name in offered:
            if spell(name) == spell(wanted):
                return name
    return None


def choose(kind: str, wanted: str, offered: Sequence[str]) -> str:
    """As `find`, but it must be there."""
    if (name := find(wanted, offered)) is None:
        raise unknown(kind, wanted, offered[:40])
    return name


def chosen_columns(header: Sequence[str], wanted: str | Sequence[str]) -> list[int]:
    """The columns that a regular expression, a pattern with * or a list of names asks for."""
    if not isinstance(wanted, str):
        names = {choose("column", str(name), header) for name in wanted}
        found = [index for index, name in enumerate(header) if name in names]
    else:
        found = []
        wildcard = "^" + re.escape(wanted).replace(r"\*", ".*").replace(r"\?", ".") + "$"
        # "S*" is meant as a wildcard, though as a regular expression it would match every name.
        for pattern in (wildcard, wanted) if "*" in wanted else (wanted, re.escape(wanted)):
            try:
                compiled = re.compile(pattern)
            except re.error:
                continue
            if not compiled.search(""):
                found = found or [index for index, name in enumerate(header) if compiled.search(name)]
            elif pattern == wildcard:
                found = list(range(len(header)))
    if not found:
        raise OptionError(f"no column matches {wanted!r}; the file has {listed(header, 12)}")
    return found


def body_rows(grid: Grid, start: int, stop: int, header: Sequence[str], notes: list[str]) -> Indices:
    """The rows of a stretch that belong to the table: not the empty ones, comments or footnotes."""
    rows = np.arange(start, stop)
    blank = grid.blank(rows, range(grid.width))
    after_blank = rows > rows[blank].min(initial=stop)
    rows, after_blank = rows[~blank], after_blank[~blank]
    if grid.names is None and rows.size:
        remark = grid.column(0, rows).str.starts_with("#").to_numpy().copy()
        remark[remark] = (grid.cell_types(rows[remark], range(1, grid.width)) != NUMBER).all(axis=1)
        # Lone cells at the end are footnotes if they are set off by an empty row, or have no separators.
        alone = grid.blank(rows, range(1, grid.width))
        last = np.logical_and.accumulate((alone | remark)[::-1])[::-1]
        set_off = np.logical_or.accumulate(last & (np.diff(rows, prepend=rows[0]) > 1)) & after_blank
        bare = np.zeros(len(rows), bool) if grid.widths is None else grid.widths[rows] == 1
        set_off[set_off] = grid.column(0, rows[set_off]).str.contains(" ").to_numpy()  # not an id without values
        remark |= last & (set_off | (bare & _ends_whole(grid)))
        if remark.any() and not remark.all():
            notes.append(f"{counted(int(remark.sum()), 'row')} of remarks left alone, first row {rows[remark][0] + 1}")
            rows = rows[~remark]
    if not rows.size:
        raise DataError("the file has a header but no rows of data" if any(header) else "the file holds no table")
    return rows


def _ends_whole(grid: Grid) -> bool:
    return grid.dialect is None or grid.dialect.ends_in_newline


def check_row_lengths(grid: Grid, layout: Layout) -> None:
    """Refuse rows whose cells have slipped, and report rows that end early."""
    if grid.widths is None:
        return
    widths, rows = grid.widths[layout.rows], layout.rows
    expected = int(np.median(widths)) if layout.header_row is None else int(grid.widths[layout.header_row])
    expected = max([expected, *(column + 1 for column in layout.columns[-1:] if layout.header[column])])
    usual = int(np.bincount(widths).argmax())
    longer = rows[widths > expected]
    slipped = longer[~grid.blank(longer, range(expected, grid.width))]
    if not slipped.size and usual == expected:  # the cell pushed out may be empty; then text sits among the numbers
        slipped = longer[(grid.cell_types(longer, layout.columns) == TEXT).any(axis=1)]
    if slipped.size:
        raise DataError(
            f"row {slipped[0] + 1} has {grid.widths[slipped[0]]} cells, but the header has {expected}: "
            "a name may hold the separator without quotes, or a number a decimal comma"
        )
    short = rows[widths <= max(layout.columns)]
    if short.size == 1 and short[0] == grid.height - 1 and not _ends_whole(grid):
        raise DataError(f"the file is cut short: its last row has {widths[-1]} cells of {expected}")
    if short.size:
        layout.notes.append(
            f"{counted(short.size, 'row')} with fewer cells than the header, first row {short[0] + 1}: "
            "assumed that the cells at the end are the missing ones"
        )
