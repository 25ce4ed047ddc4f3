"""From the bytes of a file to its numbers and its layout."""

from dataclasses import replace

import numpy as np

from mzimpute._base.errors import DataError, OptionError
from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import Layout, Request, check_row_lengths, listed
from mzimpute._files.cells.numbers import Numbers, read_numbers
from mzimpute._files.cells.origin import Origin
from mzimpute._files.cells.source import Source
from mzimpute._files.exports.formats import PREFERRED_SHEETS, TITLES
from mzimpute._files.exports.long import known_report, pivot
from mzimpute._files.exports.wide import export_layout
from mzimpute._files.plain.long import plain_report
from mzimpute._files.plain.wide import find_header, wide_layout
from mzimpute._files.roles.rows import without_computed_rows, without_other_rows
from mzimpute._files.storage import excel, hdf5
from mzimpute._files.storage.columnar import read_columnar
from mzimpute._files.storage.text import read_text

_UNCALCULATED = "that were never calculated: open the workbook in a spreadsheet program, and save it"
_UNDECLARED = (None, "plain", "long", "metaboanalyst", "w4m")


def grid_of(source: Source, request: Request, notes: list[str]) -> tuple[Grid, str | None]:
    """The cells of any tabular file, and the name of the sheet if it has sheets."""
    if source.kind == "xlsx":
        return excel.read_sheet(source, request.sheet, PREFERRED_SHEETS, notes)
    if request.sheet is not None:
        raise OptionError("sheet=NAME is for xlsx workbooks, and this file is none")
    if source.kind == "text":
        return read_text(source, request.separator, request.encoding, notes), None
    return read_columnar(source), None


def recognise(source: Source, request: Request) -> tuple[Origin, Numbers]:
    """The numbers are features x samples, and their array is the origin's `values`."""
    if source.kind == "h5":
        return hdf5.read(source, request)
    notes: list[str] = []
    grid, sheet = grid_of(source, request, notes)
    grid = replace(grid, missing=request.missing)
    try:
        return _recognise_grid(source, grid, sheet, request, notes)
    except DataError as error:
        if not grid.uncalculated or _UNCALCULATED in str(error):
            raise
        raise DataError(f"{error}. The sheet also has formulas {_UNCALCULATED}") from None


def _check_formulas(grid: Grid, layout: Layout, notes: list[str]) -> None:
    """A formula without a value would pass for a gap."""
    rows, columns = set(layout.rows.tolist()), set(layout.columns)
    inside = [(row, column) for row, column in grid.uncalculated if row in rows]
    for row, column in inside:
        if column in columns:
            raise DataError(f"{grid.place(row, column, layout.header)} is one of the formulas {_UNCALCULATED}")
    if inside:
        names = listed(list(dict.fromkeys(layout.header[column] for _, column in inside)))
        notes.append(f"{names} count as empty, having formulas {_UNCALCULATED}")


def _recognise_grid(
    source: Source, grid: Grid, sheet: str | None, request: Request, notes: list[str]
) -> tuple[Origin, Numbers]:
    declared = request.long is None and request.format not in _UNDECLARED[1:]
    report = known_report(grid, request) if declared else None
    layout = export_layout(grid, request, notes) if declared and report is None else None
    if report is None and layout is None:
        if request.format not in _UNDECLARED:
            raise DataError(f"the file lacks the columns of a {TITLES[request.format or 'plain']}")
        layout = find_header(grid)
        report = plain_report(grid, layout, request)
        if report is None and request.format == "long":
            raise DataError("cannot tell the columns of the long table: pass long=FEATURE,SAMPLE,VALUE")
        if report is None:
            layout = wide_layout(grid, layout, request)
    document = source.data if source.kind == "xlsx" else None
    long = None
    if report is not None:
        file = grid
        grid, layout, numbers, long = pivot(grid, report, request, source.limits)
        _check_formulas(file, report.layout, notes)
        long, document = long and long._replace(document=document), None
    else:
        assert layout is not None
        if layout.gap_code is not None:
            grid = replace(grid, missing=(*grid.missing, layout.gap_code))
        without_other_rows(grid, layout)
        _check_formulas(grid, layout, notes)
        check_row_lengths(grid, layout)
        numbers = read_numbers(grid, layout.rows, layout.columns, layout.header, request.decimal)
        if without_computed_rows(grid, layout, numbers.values):
            numbers = read_numbers(grid, layout.rows, layout.columns, layout.header, request.decimal)
    if layout.features == "columns":
        numbers.values = np.ascontiguousarray(numbers.values.T)
        numbers.above = None if numbers.above is None else np.ascontiguousarray(numbers.above.T)
        layout.sample_labels = {
            name: grid.column(at, layout.rows).to_list() for name, at in layout.label_columns.items()
        }
    else:
        layout.sample_labels = {name: [row[at] for at in layout.columns] for name, row in layout.label_rows.items()}
    layout.notes[:0] = notes
    origin = Origin(
        source.kind, source.name, source.path, numbers.values, layout, grid, numbers.decimal, document, sheet, long=long
    )
    return origin, numbers
