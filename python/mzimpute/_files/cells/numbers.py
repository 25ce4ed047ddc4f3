"""Cells to numbers: gaps in all their spellings, decimal commas and digit groups. Any other text is an error."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from mzimpute._base.arrays import Floats, Mask
from mzimpute._base.errors import DataError
from mzimpute._files.cells.grid import Grid, Indices, Selection, as_text, spread
from mzimpute._files.cells.lines import Lines
from mzimpute._files.cells.parallel import in_parts
from mzimpute._files.cells.vocabulary import ABOVE_RANGE, BELOW_LIMIT, MISSING, NUMBER_LIKE

_STYLE = r"^[+-]?(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}})+)(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]+)?$"
# Enough cells to tell the decimal mark by.
_ROWS_FOR_MARK, _COLUMNS_FOR_MARK = 100, 100
_OTHER = {".": ",", ",": "."}


@dataclass
class Numbers:
    """A block of cells as numbers.

    Attributes:
        values: NaN for gaps and for cells above the range.
        gaps: How often each spelling of a gap occurs.
        above: The cells that are too high to measure, if there are any.
        decimal: The decimal mark.
    """

    values: Floats
    gaps: Counter[str] = field(default_factory=Counter)
    above: Mask | None = None
    decimal: str = "."
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, values: Floats, empty: int = 0) -> Numbers:
        """Settle the values that are not finite, in place. `empty` of the NaN are counted already."""
        numbers = cls(values)
        finite = in_parts(lambda part: int(np.count_nonzero(np.isfinite(values[part]))), len(values), values.size)
        unfinite = values.size - sum(finite) - empty
        if unfinite:
            low, high = values == -np.inf, values == np.inf
            numbers.gaps.update({"-Inf": int(low.sum()), "NaN": unfinite - int(low.sum() + high.sum())})
            numbers.above = high if high.any() else None
            values[low | high] = np.nan
        return numbers


def rough_numbers(grid: Grid, rows: Selection, columns: Selection) -> Floats:
    """Numbers good enough to tell a layout by. Whatever is doubtful is NaN."""
    text = grid.texts(rows, columns)
    if text.str.contains(",", literal=True).any() or text.str.contains(" ", literal=True).any():
        text = _ungrouped(text)
        comma = (_fits(text, ",") & ~_fits(text, ".")).sum() > (_fits(text, ".") & ~_fits(text, ",")).sum()
        text = _converted(text, "," if comma else ".")
    values = text.cast(pl.Float64, strict=False).to_numpy().reshape(len(columns), len(rows)).T
    return np.where(np.abs(values) < 1e150, values, np.nan)


def has_values(grid: Grid, rows: Indices, columns: Selection) -> bool:
    """Whether a sample of the cells holds any number but zero."""
    return bool(np.nan_to_num(rough_numbers(grid, spread(rows, 300), columns[:100])).any())


def read_numbers(grid: Grid, rows: Indices, columns: Selection, header: Sequence[str], decimal: str | None) -> Numbers:
    """Read a block. Plain numbers are read in one pass; only the other cells are looked at as text."""

    def refuse(cell: int, problem: str) -> DataError:
        column, row = divmod(int(cell), len(rows))
        text = grid.column(columns[column], [rows[row]])[0]
        return DataError(f"{grid.place(rows[row], columns[column], header)} holds {text!r:.60}, {problem}")

    is_inferred = decimal is None and _points_group_thousands(grid, rows, columns)
    decimal = "," if is_inferred else decimal
    # Cells are numbered down the columns.
    numbers, cells, text = _numbers_and_gaps(grid, rows, columns), np.empty(0, np.intp), pl.Series(dtype=pl.String)
    if numbers is None:
        numbers, cells, text = _cast(grid, rows, columns)
        if len(cells):
            cells, text = _take_out_words(grid, numbers, cells, text, refuse)
    text = _ungrouped(text)
    if decimal == "," or text.cast(pl.Float64, strict=False).has_nulls():
        if grid.dialect is not None:  # 1.234 was cast as it stood, but may be a group of thousands
            everything = grid.texts(rows, columns)
            is_number = everything.str.contains(NUMBER_LIKE)
            cells, text = np.flatnonzero(is_number.to_numpy()), _ungrouped(everything.filter(is_number))
        numbers.decimal = decimal or _decimal_mark(grid, text, lambda at, why: refuse(cells[at], why), numbers.notes)
    if len(text):
        values = _converted(text, numbers.decimal).to_numpy()
        wrong = ~np.isfinite(values)
        if wrong.any():
            raise refuse(cells[wrong.argmax()], f"which is no number with the decimal mark {numbers.decimal!r}")
        numbers.values[cells % len(rows), cells // len(rows)] = values
    if is_inferred:
        numbers.notes.append("assumed that points mark thousands, as other columns have decimal commas")
    for word in grid.missing:  # a code such as -999
        code = pl.Series([word]).cast(pl.Float64, strict=False)[0]
        if code is not None:
            coded = numbers.values == code
            numbers.gaps[word] += int(coded.sum())
            numbers.values[coded] = np.nan
    return numbers


def _numbers_and_gaps(grid: Grid, rows: Indices, columns: Selection) -> Numbers | None:
    """The quick way, for a text file in which all that is no number is one of a few words for a gap."""
    found = grid.cells.numbers(rows, columns) if isinstance(grid.cells, Lines) else None
    if found is None:
        return None
    values, counts = found
    words = grid.cleaned(pl.Series(list(counts), dtype=pl.String))
    if words.str.contains(NUMBER_LIKE).any() or not _are_gaps(grid, words).all():
        return None
    numbers = Numbers.of(values, counts.total())
    numbers.gaps["empty"] = 0
    for word, count in sorted(zip(words, counts.values(), strict=True)):
        numbers.gaps[word or "empty"] += count
    return numbers


def _cast(grid: Grid, rows: Indices, columns: Selection) -> tuple[Numbers, Indices, pl.Series]:
    """The plain numbers, and the positions and the text of the other cells that are not empty."""
    block = grid.block(rows, columns)
    if grid.names is not None:
        block = pl.DataFrame([column if column.dtype.is_numeric() else as_text(column) for column in block])
    cast = block.select(pl.all().cast(pl.Float64, strict=False))
    empty, failed = block.null_count().row(0), cast.null_count().row(0)
    numbers = Numbers.of(np.require(cast.to_numpy(order="c"), requirements=["C", "W"]), sum(failed))
    numbers.gaps["empty"] = sum(empty)
    cells, texts = [np.empty(0, np.intp)], [pl.Series(dtype=pl.String)]
    for index in np.flatnonzero(np.greater(failed, empty)).tolist():
        at = (cast.to_series(index).is_null() & block.to_series(index).is_not_null()).arg_true()
        cells.append(at.to_numpy().astype(np.intp) + index * len(rows))
        texts.append(block.to_series(index).gather(at))
    return numbers, np.concatenate(cells), pl.concat(texts, rechunk=True)


def _are_gaps(grid: Grid, words: pl.Series) -> pl.Series:
    lower = words.str.to_lowercase()
    return lower.is_in([*MISSING, *grid.missing]) | lower.str.contains(BELOW_LIMIT)


def _take_out_words(
    grid: Grid, numbers: Numbers, cells: Indices, raw: pl.Series, refuse: Callable[[int, str], DataError]
) -> tuple[Indices, pl.Series]:
    """Count the gaps and mark the cells above the range. Return the rest, which look like numbers."""
    text = grid.cleaned(raw)
    is_number = text.str.contains(NUMBER_LIKE)
    words, places = text.filter(~is_number), cells[~is_number.to_numpy()]
    gap = _are_gaps(grid, words)
    above = (words.str.to_lowercase().str.contains(ABOVE_RANGE) & ~gap).to_numpy()
    height = len(numbers.values)
    strange = places[~(gap.to_numpy() | above)]
    if strange.size:
        more = f" ({strange.size - 1:,} more cells hold such text)" if strange.size > 1 else ""
        raise refuse(
            strange[(strange % height).argmin()],
            f"which is no number{more}. If it marks a gap, pass missing=TEXT; "
            "if the column holds no intensities, choose those that do with columns=PATTERN",
        )
    for word, count in words.filter(gap).alias("word").value_counts().sort("word").iter_rows():
        numbers.gaps[word or "empty"] += count
    if above.any():
        numbers.above = np.zeros(numbers.values.shape, bool) if numbers.above is None else numbers.above
        numbers.above[places[above] % height, places[above] // height] = True
    return cells[is_number.to_numpy()], text.filter(is_number)


def _points_group_thousands(grid: Grid, rows: Indices, columns: Selection) -> bool:
    """Whether 4.333 is a whole number: no intensity says otherwise, and the other columns have decimal commas."""
    if grid.dialect is None or grid.dialect.separator != ";":  # elsewhere "2,3" may be a list of charges
        return False
    rows, taken = spread(rows, _ROWS_FOR_MARK), set(columns)
    own = grid.texts(rows, columns[:_COLUMNS_FOR_MARK])
    own = own.filter(own.str.contains(NUMBER_LIKE) & own.str.contains(".", literal=True))
    if own.is_empty() or not _fits(own, ",").all():
        return False
    others = grid.texts(rows, [column for column in range(grid.width) if column not in taken][:_COLUMNS_FOR_MARK])
    point, comma = _fits(others, "."), _fits(others, ",")
    return bool((comma & ~point).any() and not (point & ~comma).any())


def _decimal_mark(grid: Grid, text: pl.Series, refuse: Callable[[int, str], DataError], notes: list[str]) -> str:
    point, comma = _fits(text, ".").to_numpy(), _fits(text, ",").to_numpy()
    only_point, only_comma = point & ~comma, comma & ~point
    if not (point | comma).all():
        raise refuse(int((point | comma).argmin()), "which is no number")
    if only_comma.any() and text.str.contains(r"^[+-]?[0-9]{4}").any():  # digits are not grouped here
        only_point |= text.str.contains(r"^[^,.]*\.[^,.]*$").to_numpy()
    if only_point.any() and only_comma.any():
        rare, usual = (only_comma, "point") if only_comma.sum() <= only_point.sum() else (only_point, "comma")
        raise refuse(int(rare.argmax()), f"but other cells have a decimal {usual}")
    if only_point.any():
        if text.str.contains(r"^[+-]?[0-9]{4}").any():
            notes.append("commas in numbers are read as thousands separators, though not every number has them")
        return "."
    if not only_comma.any():
        if grid.dialect is None or grid.dialect.separator != ";":
            raise refuse(
                int(text.str.contains(",", literal=True).to_numpy().argmax()),
                "where the comma may mark decimals or thousands: pass decimal=',' or decimal='.'",
            )
        notes.append("assumed that commas mark decimals; if they mark thousands, pass decimal='.'")
    return ","


def _ungrouped(text: pl.Series) -> pl.Series:
    return text.str.replace_all(r"[\s'\x{2019}]", "").str.replace_all("\u2212", "-", literal=True)


def _fits(text: pl.Series, mark: str) -> pl.Series:
    return text.str.contains(_STYLE.format(mark=mark, group=_OTHER[mark]))


def _converted(text: pl.Series, mark: str) -> pl.Series:
    plain = text.str.replace_all(_OTHER[mark], "", literal=True).str.replace(",", ".", literal=True)
    return plain.cast(pl.Float64, strict=False).set(~_fits(text, mark), None)
