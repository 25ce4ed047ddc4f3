"""Long tables, with a row for each feature and sample, turned into a matrix."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from mzimpute._base.errors import DataError, OptionError
from mzimpute._files.cells.grid import Grid, Indices
from mzimpute._files.cells.layout import Layout, Request, body_rows, check_row_lengths, choose, listed
from mzimpute._files.cells.numbers import Numbers, has_values, read_numbers
from mzimpute._files.cells.origin import LongTable
from mzimpute._files.cells.source import Limits
from mzimpute._files.exports.declaration import Key, Long
from mzimpute._files.exports.formats import LONG, TITLES
from mzimpute._files.exports.wide import flagged, short_names


class Report(NamedTuple):
    """A long table: its declaration, and a layout that has its header and rows. `grid` may have a further column."""

    format: Long
    layout: Layout
    grid: Grid


def known_report(grid: Grid, request: Request) -> Report | None:
    """The long report of a known software, or None."""
    for format in LONG:
        if request.format not in (None, format.name):
            continue
        if format.blocks:
            if (found := format.blocks(grid)) is None:
                continue
            if not (_first(format.samples, found[1].header) and _offered(format, found[1].header)):
                raise DataError(
                    f"the {TITLES[format.name]} needs a column 'Name' and one of {listed([*format.quantities])}"
                )
            return Report(format, found[1], found[0])
        keys = [*format.samples, *(key for keys in format.quantities.values() for key in keys)]
        names = [*format.quantities, *format.annotations, *format.labels, *format.marks, *format.feature_parts]
        names += [*format.sample_parts, format.group or "", format.decoy or "", *(n for k in keys for n in _parts(k))]
        names.append(format.repeated_on or "")
        declared = {_letters(name): name for name in names if name}
        for row, cells in enumerate(grid.head[:20]):
            header = [cell if cell[:1].isdigit() else declared.get(_letters(cell), cell) for cell in cells[:1000]]
            if _first(format.samples, header) and _offered(format, header) and set(format.marks) <= set(header):
                layout = Layout(format.name, header, row, np.empty(0, np.intp), [])
                layout.rows = body_rows(grid, row + 1, grid.height, header, layout.notes)
                return Report(format, layout, grid)
    return None


def _letters(name: str) -> str:
    """What R and Parquet leave of a column's name."""
    return re.sub(r"[\W_]+", "", name).lower()


def _parts(key: Key) -> tuple[str, ...]:
    return (key,) if isinstance(key, str) else key


def _first(keys: Sequence[Key], header: list[str]) -> list[int]:
    """The columns of the first key that the header has."""
    found = next((parts for parts in map(_parts, keys) if set(parts) <= set(header)), ())
    return list(map(header.index, found))


def _offered(format: Long, header: list[str]) -> tuple[str, ...]:
    return tuple(name for name, keys in format.quantities.items() if name in header and _first(keys, header))


def _joined(grid: Grid, rows: Indices, columns: list[int]) -> pl.Series:
    names = grid.column(columns[0], rows)
    for column in columns[1:]:
        names = (names + " " + grid.column(column, rows)).str.strip_chars_end()
    return names


def _quantity(grid: Grid, long: Layout, offered: tuple[str, ...], wanted: str | None) -> str:
    if wanted is not None:
        return choose("quantity", wanted, offered)
    taken = next((name for name in offered if has_values(grid, long.rows, [long.header.index(name)])), offered[0])
    if taken != offered[0]:
        long.notes.append(f"the column {offered[0]!r} holds no value")
    return taken


def pivot(
    file: Grid, report: Report, request: Request, limits: Limits
) -> tuple[Grid, Layout, Numbers, LongTable | None]:
    """The matrix of a long table. A value that repeats is taken once; two different ones are an error."""
    format, long, grid = report
    header, rows = long.header, long.rows
    if request.columns is not None:
        raise OptionError("a long report has no sample columns to choose: use quantity=NAME")
    offered = _offered(format, header)
    quantity = _quantity(grid, long, offered, request.quantity)
    feature_columns, sample_columns = _first(format.quantities[quantity], header), _first(format.samples, header)
    id_name = " ".join(header[column] for column in feature_columns)
    long.columns = [header.index(quantity)]
    check_row_lengths(grid, long)
    unnamed = grid.blank(rows, feature_columns) | grid.blank(rows, sample_columns)
    if unnamed.all():
        raise DataError(f"no row names both its {id_name!r} and its {header[sample_columns[0]]!r}")
    if unnamed.any():
        long.notes.append(f"rows without a {id_name!r} or a sample, left out: {int(unnamed.sum()):,}")
        rows = rows[~unnamed]
    sample_columns += [header.index(name) for name in format.sample_parts if name in header]
    for part in (header.index(name) for name in format.feature_parts if name in header):
        if _joined(grid, rows, [*feature_columns, part]).n_unique() > _joined(grid, rows, feature_columns).n_unique():
            feature_columns.append(part)
    id_name = " ".join(header[column] for column in feature_columns)
    is_decoy = np.zeros(len(rows), bool)
    if format.decoy in header:
        is_decoy = grid.column(header.index(format.decoy), rows).str.contains(r"(?i)^(1(\.0)?|true)$").to_numpy()
        names = _joined(grid, rows, feature_columns)
        # A decoy may carry the name of a target, whose values it must not give.
        if (shadows := is_decoy & names.is_in(names.filter(~is_decoy).implode()).to_numpy()).any():
            long.notes.append(f"decoy rows under the name of a target, left out: {int(shadows.sum()):,}")
            rows, is_decoy = rows[~shadows], is_decoy[~shadows]
    features, feature_ids, feature_rows = _numbered(_joined(grid, rows, feature_columns))
    names = _joined(grid, rows, sample_columns)
    if format.repeated_on in header:
        names = _told_apart(names, features, grid.column(header.index(format.repeated_on), rows))
    samples, sample_ids, sample_rows = _numbered(names)
    limits.check_cells(len(feature_ids), len(sample_ids))

    cells = read_numbers(grid, rows, long.columns, header, request.decimal)
    value = cells.values[:, 0]
    matrix = np.full((len(feature_ids), len(sample_ids)), np.nan)
    matrix[features[value == 0], samples[value == 0]] = 0
    seen = ~np.isnan(value) & (value != 0)
    matrix[features[seen], samples[seen]] = value[seen]
    clash = np.flatnonzero(seen & (matrix[features, samples] != value))
    if clash.size:
        at = clash[0]
        raise DataError(
            f"{grid.place(rows[at], long.columns[0], header)}: {feature_ids[features[at]]!r} has two values in "
            f"{sample_ids[samples[at]]!r}, {value[at]:g} and {matrix[features[at], samples[at]]:g}. Summarise the "
            "table first, or name a finer column of features with long=FEATURE,SAMPLE,VALUE"
        )
    numbers = Numbers(matrix, decimal=cells.decimal, notes=cells.notes)
    columns = [pl.Series(values, nan_to_null=True) for values in matrix.T]
    if cells.above is not None:
        high = np.flatnonzero(cells.above[:, 0] & np.isnan(matrix[features, samples]))
        numbers.above = np.zeros(matrix.shape, bool)
        numbers.above[features[high], samples[high]] = True
        for sample in np.unique(samples[high]):
            own = high[samples[high] == sample]
            columns[sample] = (
                columns[sample].cast(pl.String).scatter(features[own], grid.texts(rows[own], long.columns))
            )
    above = 0 if numbers.above is None else int(numbers.above.sum())
    numbers.gaps["absent or empty"] = int(np.isnan(matrix).sum()) - above

    def per_line(name: str, codes: Indices, firsts: Indices) -> pl.Series | None:
        """A column's value for each feature or sample, if it has only one."""
        column = grid.column(header.index(name), rows)
        return column.gather(firsts) if (column.gather(firsts[codes]) == column).all() else None

    annotations = {id_name: pl.Series(feature_ids)}
    for name in format.annotations:
        if name in header and name not in annotations and (own := per_line(name, features, feature_rows)) is not None:
            annotations[name] = own
    sample_ids = sample_ids if format.name == "long" else short_names(sample_ids)
    wide = Grid.of_columns([*annotations, *sample_ids], [*annotations.values(), *columns])
    layout = Layout(
        format.name,
        [*annotations, *sample_ids],
        0,
        np.arange(1, wide.height),
        list(range(len(annotations), wide.width)),
        row_ids=feature_ids,
        column_ids=sample_ids,
        id_column=0,
        quantity=quantity,
        quantities=offered,
        zeros_are_gaps=format.zeros_are_gaps,
        notes=[*long.notes, f"{len(rows):,} rows became a matrix of {id_name!r} by sample"],
    )
    for name in format.annotations if format.name == "long" else [format.group or "", *format.labels]:
        if name in header and name not in annotations and (own := per_line(name, samples, sample_rows)) is not None:
            layout.label_rows[name] = [""] * len(annotations) + own.to_list()
    layout.group = format.group if format.group in layout.label_rows else None
    layout.flags = flagged(wide, layout.header, layout.rows, format.flags)
    if is_decoy.any():
        layout.flags["decoy"] = is_decoy[feature_rows] | layout.flags.get("decoy", False)
    if not format.stays_long:
        return wide, layout, numbers, None
    if format.blocks and len(np.unique(features * len(sample_ids) + samples)) < matrix.size:
        layout.notes.append("the blocks do not list the same names: a fill that has no row in the file is not written")
    long = replace(long, rows=rows, header=file.row(long.header_row or 0))
    kept = LongTable(file, long, features, samples, feature_columns, sample_columns, format.blocks is None)
    return wide, layout, numbers, kept


def _told_apart(samples: pl.Series, features: Indices, plates: pl.Series) -> pl.Series:
    """A control has one name on every plate. A sample whose panels lie on different plates stays one."""
    frame = pl.DataFrame({"sample": samples, "feature": features, "plate": plates})
    frame = frame.with_columns(moved=pl.col("plate") != pl.col("plate").first().over("sample", "feature"))
    is_repeated = pl.col("moved").any().over("sample")
    return frame.select(
        pl.when(is_repeated).then(pl.format("{} {}", "sample", "plate")).otherwise("sample")
    ).to_series()


def _numbered(names: pl.Series) -> tuple[Indices, list[str], Indices]:
    """A code for each row in order of appearance, the name of each code, and its first row."""
    names = names.str.replace_all("\xa0", " ", literal=True)
    firsts = names.arg_unique().sort()
    distinct = names.gather(firsts)
    codes = names.replace_strict(distinct, pl.Series(np.arange(len(distinct))))
    return codes.to_numpy().astype(np.intp), distinct.to_list(), firsts.to_numpy().astype(np.intp)
