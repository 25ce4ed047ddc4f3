"""From the bytes of a file to its numbers and its layout."""

from dataclasses import replace

import numpy as np

from mzimpute._base.errors import DataError, OptionError
from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import Request, check_row_lengths
from mzimpute._files.cells.numbers import Numbers, read_numbers
from mzimpute._files.cells.origin import Origin
from mzimpute._files.cells.source import Source
from mzimpute._files.exports.formats import PREFERRED_SHEETS, TITLES
from mzimpute._files.exports.long import known_report, pivot
from mzimpute._files.exports.wide import export_layout
from mzimpute._files.plain.long import plain_report
from mzimpute._files.plain.wide import find_header, wide_layout
from mzimpute._files.storage import excel, hdf5
from mzimpute._files.storage.columnar import read_columnar
from mzimpute._files.storage.text import read_text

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
    if report is not None:
        (grid, layout, numbers), document = pivot(grid, report, request, source.limits), None
    else:
        assert layout is not None
        check_row_lengths(grid, layout)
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
        source.kind, source.name, source.path, numbers.values, layout, grid, numbers.decimal, document, sheet
    )
    return origin, numbers
