"""A Table to a file: in the layout that it came in, and in the kind of file that the name asks for."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import IO, TypeAlias

import numpy as np
import polars as pl

from mzimpute._base.arrays import Floats, Mask
from mzimpute._base.errors import DataError, OptionError, import_extra
from mzimpute._base.forks import require_polars
from mzimpute._data.table import LabelledMatrix
from mzimpute._files.cells.grid import Dialect, Grid, as_text, frame_of
from mzimpute._files.cells.layout import Layout
from mzimpute._files.cells.lines import Lines
from mzimpute._files.cells.origin import Edit, Origin, annotation
from mzimpute._files.cells.parallel import in_parts, in_turn
from mzimpute._files.cells.source import COMPRESSIONS, FileType, name_of, suffixes
from mzimpute._files.exports.formats import WIDE
from mzimpute._files.long_writing import long_edit
from mzimpute._files.storage import excel, hdf5
from mzimpute._files.storage.atomic import atomic, same_file
from mzimpute._files.storage.columnar import write_columnar
from mzimpute._files.storage.text import Sink, never_formulas, quoted, write_text

AsCells: TypeAlias = Callable[[Floats], pl.Series]

_FILE_TYPES: dict[str, FileType] = {
    **dict.fromkeys((".csv", ".tsv", ".tab", ".tabular", ".txt"), "text"),
    **dict.fromkeys((".parquet", ".pq"), "parquet"),
    **dict.fromkeys((".arrow", ".feather", ".ipc"), "arrow"),
    **dict.fromkeys((".h5", ".hdf5"), "h5"),
    ".h5ad": "h5ad",
    ".xlsx": "xlsx",
}
_NOT_WRITTEN = (".xls", ".xlsm", ".xlsb", ".ods", ".json", ".html", ".pdf", ".zip", ".zst", ".rds", ".rdata", ".npy")
_EXTRAS = {"xlsx": ("openpyxl", "excel"), "h5ad": ("anndata", "anndata"), "h5": ("h5py", "anndata")}


def kind_for(name: str, origin: Origin | None) -> FileType:
    """The kind of file that a name asks for. Raises now if it cannot be written."""
    suffix = suffixes(name)[0]
    own = origin is not None and suffix == suffixes(origin.name)[0]
    if suffix in _NOT_WRITTEN and not (own and origin and origin.kind == "text"):
        raise OptionError(f"cannot write {suffix} files; use one of {', '.join(_FILE_TYPES)}")
    kind = _FILE_TYPES.get(suffix, origin.kind if origin and own and suffix else "text")
    if kind in _EXTRAS:
        import_extra(*_EXTRAS[kind])
    return kind


def write(
    table: LabelledMatrix[Origin],
    target: str | os.PathLike[str] | IO[bytes] | IO[str],
    name: str | None,
    overwrite: bool,
) -> None:
    require_polars("write")
    origin = table._origin
    name = name or name_of(target)
    kind = kind_for(name, origin)
    with ExitStack() as stack:
        file: IO[bytes]
        if isinstance(target, str | os.PathLike):
            is_input = origin is not None and origin.path is not None and same_file(origin.path, target)
            if is_input and not overwrite:
                raise OptionError(f"{os.fspath(target)} is the input; to replace it, pass overwrite_input=True")
            file = stack.enter_context(atomic(target, durable=is_input))
        elif isinstance(target, io.TextIOBase):
            raise OptionError("write needs a path, or a file opened in binary mode")
        else:
            file = target  # type: ignore[assignment]
        if compression := suffixes(name)[1]:
            module = COMPRESSIONS[compression]
            packed = module.GzipFile("", "wb", 4, file, mtime=0) if compression == ".gz" else module.open(file, "wb")
            file = stack.enter_context(packed)
        _write_kind(table, kind, suffixes(name)[0], file)


def _write_kind(table: LabelledMatrix[Origin], kind: FileType, suffix: str, file: IO[bytes]) -> None:
    origin = table._origin
    if kind in ("h5", "h5ad"):
        return hdf5.write(table, kind, file)
    if origin is None or origin.grid is None:
        table = _as_plain(table)
        origin = table._origin
    assert origin is not None
    values, changed, dropped = _changes(table, origin)
    # Titled blocks are no table that Parquet could hold.
    if origin.long is not None and (origin.long.can_grow or kind in ("text", "xlsx")):
        origin, edit = long_edit(origin, origin.long, values, changed, dropped)
    else:
        assert origin.grid is not None
        edit = _edit(origin.grid, origin.layout, values, changed, dropped)
    assert origin.grid is not None
    grid, format = origin.grid, next((format for format in WIDE if format.name == origin.layout.format), None)
    if format is not None and format.refresh is not None:
        edit = edit._replace(cells=format.refresh(grid, origin.layout, edit))
        grid = _with_cells(grid, edit.cells)
    if kind == "text":
        return _write_delimited(origin, grid, edit, suffix, file, exponents=format is None or format.exponents)
    if kind == "xlsx":
        return excel.write(origin, grid, edit, file)
    frame = _typed_frame(grid, origin.layout, edit)
    index = [name for column in grid.index if (name := origin.layout.header[column]) in frame.columns]
    return write_columnar(frame, kind, index, file)


def _as_plain(table: LabelledMatrix[Origin]) -> LabelledMatrix[Origin]:
    """The table as if read from a frame of ids, annotations and samples."""
    frame = table.annotations
    names = [*frame.columns, *table.sample_ids]
    grid = Grid.of_columns(names, [*frame.get_columns(), *_columns(table.values)])
    layout = Layout("plain", names, 0, np.arange(1, grid.height), list(range(frame.width, grid.width)), id_column=0)
    return replace(table, _origin=Origin("parquet", "", None, table.values, layout, grid), _kept=None)


def _columns(values: Floats) -> list[pl.Series]:
    """Each column of a matrix, with null for NaN."""
    by_column = np.empty(values.shape[::-1])
    for start in range(0, len(values), 256):  # in blocks, so that both sides stay in the cache
        by_column[:, start : start + 256] = values[start : start + 256].T
    return [pl.Series(column, nan_to_null=True) for column in by_column]


def _changes(table: LabelledMatrix[Origin], origin: Origin) -> tuple[Floats, Mask, Mask]:
    """The values of all the file's features, which of these differ from the file's, and which features are gone."""
    values, dropped = table.values, np.zeros(len(origin.values), bool)
    if table._kept is not None:
        values, dropped = origin.values.copy(), ~dropped
        values[table._kept], dropped[table._kept] = table.values, False
    if values.shape != origin.values.shape:
        raise DataError(f"the table's shape {values.shape} is no longer that of its file, {origin.values.shape}")
    changed = np.empty(values.shape, bool)

    def compare(part: slice) -> None:
        new, old = values[part], origin.values[part]
        changed[part] = (new != old) & ~(np.isnan(new) & np.isnan(old))

    in_parts(compare, len(values), values.size)
    return values, changed, dropped


def _edit(grid: Grid, layout: Layout, values: Floats, changed: Mask, dropped: Mask) -> Edit:
    rows, columns = np.ones(grid.height, bool), np.ones(grid.width, bool)
    if layout.features == "rows":
        rows[layout.rows[dropped]] = False
        return Edit(values, changed, rows, columns)
    columns[np.array(layout.columns)[dropped]] = False
    return Edit(values.T, changed.T, rows, columns)


def _with_cells(grid: Grid, cells: Mapping[tuple[int, int], str]) -> Grid:
    if not cells:
        return grid
    series = grid.series.copy()
    for column in {column for _, column in cells}:
        rows = sorted(row for row, own in cells if own == column)
        series[column] = as_text(series[column]).clone().scatter(rows, [cells[row, column] for row in rows])
    return replace(grid, cells=pl.DataFrame(series))


def _dialect_for(origin: Origin, grid: Grid, suffix: str) -> Dialect:
    """The file's own, unless the name asks for another separator."""
    own = grid.dialect
    if own is None:
        return Dialect("," if suffix in (".csv", "") else "\t")
    if suffix != suffixes(origin.name)[0]:
        if suffix == ".csv" and own.separator not in ",;":
            return replace(own, separator=",")
        if suffix in (".tsv", ".tab", ".tabular"):
            return replace(own, separator="\t")
    return own


def _write_delimited(origin: Origin, grid: Grid, edit: Edit, suffix: str, file: IO[bytes], *, exponents: bool) -> None:
    dialect = _dialect_for(origin, grid, suffix)
    is_own = dialect == grid.dialect
    widths = None if grid.widths is None else np.cumsum(edit.columns.astype(np.intp))[grid.widths[edit.rows] - 1]
    sink = Sink(file, dialect if is_own else replace(dialect, stand_ins=False), widths, int(edit.rows.sum()))

    def as_cells(values: Floats) -> pl.Series:
        cells = pl.Series(values, nan_to_null=True).cast(pl.String)
        if not exponents and len(at := cells.str.contains("e", literal=True).arg_true()):
            cells = cells.scatter(at, [np.format_float_positional(value, trim="0") for value in values[at.to_numpy()]])
        if origin.decimal == "," and grid.dialect is not None:
            cells = quoted(cells.str.replace(".", ",", literal=True), dialect.separator)
        return cells.fill_null("NA") if dialect.separator == " " else cells

    if is_own and isinstance(grid.cells, Lines) and edit.columns.all():
        for text in _amended_lines(grid.cells, origin.layout, edit, as_cells, dialect.newline):
            sink.write(text)
    else:
        cells = grid.series if is_own else _requoted(grid, dialect.separator)
        write_text(_amended_frame(cells, origin.layout, edit, as_cells), sink)


def _requoted(grid: Grid, separator: str) -> list[pl.Series]:
    cells = []
    for index, column in enumerate(grid.series):
        text = grid.unquoted(as_text(column))
        if grid.dialect is None and grid.names is None:
            text = text.str.strip_suffix(" ")  # which marks the text cells of a workbook
        text = text if grid.names is None else text.scatter(0, grid.names[index])
        if grid.dialect is None and not column.dtype.is_numeric():
            text = never_formulas(text)
        elif grid.names is not None:
            text = text.scatter(0, never_formulas(text[:1]))
        cells.append(quoted(text, separator))
    return cells


def _amended_lines(lines: Lines, layout: Layout, edit: Edit, as_cells: AsCells, newline: str) -> Iterator[bytes]:
    """The quick way: the file's own bytes, with the new numbers put in."""
    rows, order = np.flatnonzero(edit.rows), np.argsort(layout.columns)
    columns, row_of_numbers = np.array(layout.columns)[order], np.full(lines.height, -1)
    row_of_numbers[layout.rows] = np.arange(len(layout.rows))

    def amend(part: slice) -> bytes:
        here = row_of_numbers[rows[part]]
        inside = np.flatnonzero(here >= 0)
        down, across = np.divmod(np.flatnonzero(edit.changed[here[inside]].take(order, axis=1)), len(order))
        changed = np.zeros((len(here), lines.width), bool)
        changed[inside[down], columns[across]] = True
        return lines.replaced(rows[part], changed, as_cells(edit.values[here[inside][down], order[across]]), newline)

    return in_turn(amend, len(rows), len(rows) * lines.width)


def _amended_frame(cells: list[pl.Series], layout: Layout, edit: Edit, as_cells: AsCells) -> pl.DataFrame:
    cells = cells.copy()

    def amend(part: slice) -> None:
        """The new numbers of some columns are turned into text in one pass."""
        columns, rows = np.divmod(np.flatnonzero(np.ascontiguousarray(edit.changed[:, part].T)), len(edit.changed))
        new = as_cells(edit.values[rows, columns + part.start])
        starts = np.searchsorted(columns, np.arange(part.stop - part.start + 1)).tolist()
        for index, start, end in zip(layout.columns[part], starts, starts[1:], strict=False):
            if end > start:
                cells[index] = cells[index].clone().scatter(layout.rows[rows[start:end]], new[start:end])

    if edit.changed.any():
        in_parts(amend, len(layout.columns), edit.changed.size)
    frame = pl.DataFrame([column for column, kept in zip(cells, edit.columns, strict=True) if kept])
    return frame if edit.rows.all() else frame.filter(pl.Series(edit.rows))


def _typed_frame(grid: Grid, layout: Layout, edit: Edit) -> pl.DataFrame:
    """The header and the table's rows. Typed columns that did not change stay as they are."""
    numbers = dict(
        zip(layout.columns, zip(_columns(edit.values), map(np.any, edit.changed.T), strict=True), strict=True)
    )
    columns, names = [], []
    for column in np.flatnonzero(edit.columns).tolist():
        stored = grid.block(layout.rows, [column]).to_series()
        if column in numbers:
            values, changed = numbers[column]
            columns.append(values if changed or not stored.dtype.is_numeric() else stored)
        elif layout.header[column] or stored.null_count() < len(stored):
            columns.append(stored if grid.names is not None else annotation(grid, layout, column))
        else:
            continue
        names.append(layout.header[column] or ("id" if column == layout.id_column else f"column {column + 1}"))
    return frame_of(names, columns).filter(pl.Series(edit.rows[layout.rows]))


def matrix_frame(id_name: str, ids: Sequence[str], names: Sequence[str], values: Floats) -> pl.DataFrame:
    """A frame of ids and numbers. The ids give way if their name is taken."""
    require_polars("to_polars")
    frame = frame_of([*names, id_name], [*_columns(values), pl.Series(list(ids), dtype=pl.String)])
    return pl.DataFrame([frame.to_series(-1), *frame.get_columns()[:-1]])
