"""xlsx workbooks, through openpyxl. Formulas are read and written back as their values."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import IO, Any

import numpy as np
import polars as pl

from mzimpute._base.errors import CapacityError, DataError, MzimputeError, counted, import_extra
from mzimpute._files.cells.grid import NUMBER, Grid, as_text, spread
from mzimpute._files.cells.layout import choose, listed
from mzimpute._files.cells.origin import Edit, Origin, annotation
from mzimpute._files.cells.source import Source
from mzimpute._files.storage.quiet import quietly
from mzimpute._files.storage.sheet_ranges import close_up

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_576, 16_384, 32_767
# What a cell of a workbook counts for against the limit on size: openpyxl holds an object for each.
_CELL_BYTES = 200


@contextmanager
def _workbook(data: bytes, *, read_only: bool, values: bool = True) -> Iterator[Any]:
    openpyxl = import_extra("openpyxl", "excel")
    with quietly():  # openpyxl warns of styles and extensions
        try:
            yield openpyxl.load_workbook(io.BytesIO(data), read_only=read_only, data_only=values, keep_links=False)
        except (MzimputeError, MemoryError):
            raise
        except Exception as error:  # a damaged workbook fails in zip, XML or any of openpyxl's classes
            raise DataError(f"the workbook is damaged ({type(error).__name__}: {error!s:.120})") from None


def read_sheet(source: Source, wanted: str | None, preferred: str, notes: list[str]) -> tuple[Grid, str]:
    """The cells of the sheet that holds the table, and its name. `preferred` is a pattern of sheets' names."""
    _check_archive(source)
    with _workbook(source.data, read_only=True) as book:
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        if wanted is not None:
            names = [choose("sheet", str(wanted), list(sheets))]
        else:
            names = [name for name in sheets if sheets[name].sheet_state == "visible"] or list(sheets)
            names = [name for name in names if re.fullmatch(preferred, name)][:1] or names
        grids = {name: grid for name in names if (grid := _grid(sheets[name], source)) is not None}
    if not grids:
        raise DataError("the sheet is empty" if len(names) == 1 else "the workbook is empty")
    # The first sheet that is not dwarfed by another: notes and sample lists often come before the data.
    sizes = {name: _count_numbers(grid) for name, grid in grids.items()}
    name = next(name for name in grids if 2 * sizes[name] >= max(sizes.values()))
    if wanted is None and len(sheets) > 1:
        others = listed([other for other in sheets if other != name])
        notes.append(f"read the sheet {name!r}; sheet=NAME takes one of {others}")
    count, drawings = _extras(source.data)
    losses = [f"its {counted(count, 'formula')} will become values"] * bool(count)
    losses += ["its charts and images may be changed or lost"] * drawings
    if losses:
        notes.append(f"if the workbook is written back, {', and '.join(losses)}")
    return replace(grids[name], uncalculated=tuple(_uncalculated(source.data, name) if count else ())), name


def _extras(data: bytes) -> tuple[int, bool]:
    """The number of a workbook's formulas, and whether it has charts or images."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = archive.namelist()
            sheets = (archive.read(name) for name in names if re.search(r"worksheets/[^/]+\.xml$", name))
            count = sum(len(re.findall(rb"<(?:\w+:)?f[ >/]", sheet)) for sheet in sheets)
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError) as error:
        raise DataError(f"the workbook is damaged or cut short ({error})") from None
    return count, any(re.search("/(charts|media)/", name) for name in names)


def _uncalculated(data: bytes, name: str) -> dict[tuple[int, int], Any]:
    """A sheet's formulas that have no value, by row and column. Libraries that write formulas calculate none."""
    with _workbook(data, read_only=True) as book, _workbook(data, read_only=True, values=False) as formulas:
        for sheet in (book[name], formulas[name]):
            sheet.reset_dimensions()
        found = {
            (formula.row - 1, formula.column - 1): (formula.value, cell)
            for rows in zip(formulas[name].iter_rows(), book[name].iter_rows(), strict=True)
            for formula, cell in zip(*rows, strict=True)
            if formula.data_type == "f"
        }
        # XlsxWriter stores 0 for each. One that gave empty text has that type.
        are_zero = book.calculation.fullCalcOnLoad and all(cell.value == 0 for _, cell in found.values())
    return {
        at: text for at, (text, cell) in found.items() if are_zero or (cell.value is None and cell.data_type == "n")
    }


def _check_archive(source: Source) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError) as error:
        raise DataError(f"the workbook is damaged or cut short ({error})") from None
    if not any(re.search(r"workbook\d*\.xml$", member.filename) for member in members):
        raise DataError("the file is a zip archive, but no .xlsx workbook: unpack it, or save it as .xlsx")
    source.limits.check_bytes(sum(member.file_size for member in members), len(source.data))


def _grid(sheet: Any, source: Source) -> Grid | None:
    sheet.reset_dimensions()  # the declared ones are often wrong
    rows: list[list[str | None]] = []
    width = height = 0
    for cells in sheet.iter_rows(values_only=True):
        # The space keeps a number that was typed as text, such as 1.234, from passing for a stored one.
        row = [None if cell in (None, "") else f"{cell} " if isinstance(cell, str) else str(cell) for cell in cells]
        while row and row[-1] is None:
            row.pop()
        rows.append(row)
        if row:
            width, height = max(width, len(row)), len(rows)
            source.limits.check_cells(height, width, _CELL_BYTES)
        if len(rows) > _MOST_ROWS:
            raise DataError("the sheet has more rows than a workbook can")
    if not width:
        return None
    padded = (row + [None] * (width - len(row)) for row in rows[:height])
    return Grid(
        pl.DataFrame([pl.Series(str(i), cells, pl.String) for i, cells in enumerate(zip(*padded, strict=True))])
    )


def _count_numbers(grid: Grid) -> float:
    rows = spread(np.arange(grid.height), 50)
    return float((grid.cell_types(rows, range(grid.width)) == NUMBER).sum() * grid.height / len(rows))


def write(origin: Origin, grid: Grid, edit: Edit, file: IO[bytes]) -> None:
    """Write the workbook that was read with its changes, or a new one."""
    buffer = io.BytesIO()
    if origin.kind == "xlsx" and origin.document is not None:
        with _workbook(origin.document, read_only=False) as book:
            _amend(book, origin, edit)
    else:
        book = _new_workbook(origin, grid, edit)
    with quietly():
        book.save(buffer)
    file.write(buffer.getbuffer())


def _put(cell: Any, value: object) -> Any:
    """Set a cell so that text is never a formula, and a number keeps all its digits."""
    if isinstance(value, float):
        finite = np.isfinite(value)
        cell.value = None if np.isnan(value) else repr(value)  # openpyxl would keep 16 digits of the 17
        cell.data_type = "n" if finite or cell.value is None else "s"
    elif isinstance(value, str):
        if len(value) > _LONGEST_TEXT:
            raise DataError(f"a cell holds {len(value):,} characters, and xlsx takes {_LONGEST_TEXT:,}: write text")
        cell.value = re.sub("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "\ufffd", value)
        cell.data_type = "s"
    else:
        cell.value = value
    return cell


def _amend(book: Any, origin: Origin, edit: Edit) -> None:
    sheet, layout = book[origin.part], origin.layout
    for each in book.worksheets:
        for cell in each._cells.values():  # iter_rows would create every empty cell
            if isinstance(cell.value, float):
                _put(cell, cell.value)
    drops = not (edit.rows.all() and edit.columns.all())
    for merged in list(sheet.merged_cells.ranges):
        if merged.max_row > layout.rows[0] and merged.max_col > layout.columns[0]:
            sheet.unmerge_cells(merged.coord)
    for row, column in np.argwhere(edit.changed).tolist():
        _put(sheet.cell(int(layout.rows[row]) + 1, layout.columns[column] + 1), float(edit.values[row, column]))
    for (row, column), text in edit.cells.items():
        _put(sheet.cell(row + 1, column + 1), int(text) if text.isdigit() else text if text == "null" else float(text))
    if drops:
        close_up(sheet, edit.rows, edit.columns)
    elif origin.document is not None and _extras(origin.document)[0]:  # a formula without a value is all there is
        for each in book.worksheets:
            for (row, column), formula in _uncalculated(origin.document, each.title).items():
                each.cell(row + 1, column + 1).value = formula


def _new_workbook(origin: Origin, grid: Grid, edit: Edit) -> Any:
    if edit.rows.sum() > _MOST_ROWS or edit.columns.sum() > _MOST_COLUMNS:
        raise CapacityError(f"a sheet takes {_MOST_ROWS:,} rows and {_MOST_COLUMNS:,} columns: write text or Parquet")
    openpyxl, layout = import_extra("openpyxl", "excel"), origin.layout
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title = "Table"
    index_of = {column: index for index, column in enumerate(layout.columns)}
    rows, place = layout.rows.tolist(), np.cumsum(edit.rows).tolist()
    for number, column in enumerate(np.flatnonzero(edit.columns).tolist(), 1):
        cells = grid.column(column).to_list()
        if column in index_of:
            values, changed = edit.values[:, index_of[column]].tolist(), edit.changed[:, index_of[column]].tolist()
            for row, value, is_new in zip(rows, values, changed, strict=True):
                cells[row] = value if is_new or value == value else 0 if cells[row] in ("0", "0.0") else cells[row]
        else:
            own = annotation(grid, layout, column)
            for row, value in zip(rows, own if own.dtype in (pl.Int64, pl.Float64) else as_text(own), strict=True):
                cells[row] = str(value) if isinstance(value, int) and abs(value) >= 10**15 else value
        for row in np.flatnonzero(edit.rows).tolist():
            if cells[row] not in ("", None):
                _put(sheet.cell(place[row], number), cells[row])
    return book
