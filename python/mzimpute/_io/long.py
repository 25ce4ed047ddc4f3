"""Long tables, with a row for each feature and sample, turned into a matrix."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from mzimpute._errors import DataError, OptionError
from mzimpute._io import vocabulary as known
from mzimpute._io.columns import numeric_columns
from mzimpute._io.exports import flagged, short_names
from mzimpute._io.formats import LONG, Long
from mzimpute._io.grid import Grid, Indices
from mzimpute._io.layout import Layout, Request, body_rows, check_row_lengths, choose
from mzimpute._io.numbers import Numbers, read_numbers
from mzimpute._io.source import Limits
from mzimpute._io.vocabulary import is_named


class Report(NamedTuple):
    """A long table: its declaration, and a layout that has its header and rows."""

    format: Long
    layout: Layout


def known_report(grid: Grid, request: Request) -> Report | None:
    """The long report of a known software, or None."""
    for format in LONG:
        for row, header in enumerate(grid.head[:20] if request.format in (None, format.name) else []):
            if _first(format.samples, header) is not None and _offered(format, header):
                layout = Layout(format.name, header, row, np.empty(0, np.intp), [], zeros_are_gaps=True)
                layout.rows = body_rows(grid, row + 1, grid.height, header, layout.notes)
                return Report(format, layout)
    return None


def plain_report(grid: Grid, layout: Layout, request: Request) -> Report | None:
    """A plain table as a long one, if the user says so or its ids repeat as only those of a long table do."""
    header = layout.header
    if request.long is not None:
        feature, sample, value = (choose("column", name, header) for name in request.long)
        values = [value]
    else:
        if request.columns is not None or grid.width > 40 or len(set(header)) < len(header) - 1:
            return None
        found = _guess(grid, layout)
        if found is None:
            return None
        feature, sample, values = found
        layout.notes.append(
            f"assumed a long table with features in {feature!r} and samples in {sample!r}; "
            "long=FEATURE,SAMPLE,VALUE names other columns, and columns=PATTERN reads it as a wide one"
        )
    layout.format = "long"
    others = tuple(name for name in header if name and name not in (sample, *values))
    group = next((name for name in others if name != feature and is_named(name, known.GROUP)), None)
    return Report(Long("long", (sample,), dict.fromkeys(values, (feature,)), others, group), layout)


def _guess(grid: Grid, layout: Layout) -> tuple[str, str, list[str]] | None:
    header, rows = layout.header, layout.rows
    numeric = numeric_columns(grid, header, rows, range(grid.width))
    values = [header[column] for column in numeric if is_named(header[column], known.VALUE)]
    texts = [name for column, name in enumerate(header) if name and column not in numeric]
    if not values and len(numeric) == 1 and len(texts) == 2:
        values = [header[numeric[0]]]
    if not values:
        return None
    keys = [name for name in header if name in texts or (name and is_named(name, known.ANY_ID))]
    cells = {name: grid.column(header.index(name), rows) for name in keys}
    levels = {name: column.n_unique() for name, column in cells.items()}
    keys = [name for name in keys if levels[name] < len(rows)]
    samples = [name for name in keys if is_named(name, known.SAMPLE)]
    features = [name for name in keys if is_named(name, known.FEATURE) and name not in samples]
    rest = sorted((name for name in keys if name not in samples + features), key=lambda name: -levels[name])
    if not samples and len(keys) != 2:
        return None
    # Reshaping calls its column of former headers "variable" or "name", whatever they were.
    if not samples and len(features) == 2:
        samples = [features.pop(int(features[1].lower() == "variable"))]
    features = features or rest[:1]
    pairs = [(feature, sample) for feature in features for sample in samples or rest if feature != sample]
    if not pairs:
        return None
    feature, sample = max(pairs, key=lambda pair: pl.DataFrame({name: cells[name] for name in pair}).n_unique())
    return feature, sample, values


def _first(names: Sequence[str], header: list[str]) -> int | None:
    return next((header.index(name) for name in names if name in header), None)


def _offered(format: Long, header: list[str]) -> tuple[str, ...]:
    return tuple(name for name, ids in format.quantities.items() if name in header and _first(ids, header) is not None)


def pivot(grid: Grid, report: Report, request: Request, limits: Limits) -> tuple[Grid, Layout, Numbers]:
    """The matrix of a long table. A value that repeats is taken once; two different ones are an error."""
    format, long = report
    header, rows = long.header, long.rows
    if request.columns is not None:
        raise OptionError("a long report has no sample columns to choose: use quantity=NAME")
    offered = _offered(format, header)
    quantity = offered[0] if request.quantity is None else choose("quantity", request.quantity, offered)
    feature_column = _first(format.quantities[quantity], header) or 0
    sample_column = _first(format.samples, header) or 0
    long.columns = [header.index(quantity)]
    check_row_lengths(grid, long)
    unnamed = grid.blank(rows, [feature_column]) | grid.blank(rows, [sample_column])
    if unnamed.all():
        raise DataError(f"no row names both its {header[feature_column]!r} and its {header[sample_column]!r}")
    if unnamed.any():
        long.notes.append(f"rows without a {header[feature_column]!r} or a sample, left out: {int(unnamed.sum()):,}")
        rows = rows[~unnamed]
    sample_names = grid.column(sample_column, rows)
    if format.name == "diann_report" and "Channel" in header:  # labelled samples share a run
        sample_names = (sample_names + " " + grid.column(header.index("Channel"), rows)).str.strip_chars_end()
    features, feature_ids, feature_rows = _numbered(grid.column(feature_column, rows))
    samples, sample_ids, sample_rows = _numbered(sample_names)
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

    annotations = {header[feature_column]: pl.Series(feature_ids)}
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
        zeros_are_gaps=long.zeros_are_gaps,
        notes=[*long.notes, f"{len(rows):,} rows became a matrix of {header[feature_column]!r} by sample"],
    )
    for name in format.annotations if format.name == "long" else [format.group or ""]:
        if name in header and name not in annotations and (own := per_line(name, samples, sample_rows)) is not None:
            layout.label_rows[name] = [""] * len(annotations) + own.to_list()
    layout.group = format.group if format.group in layout.label_rows else None
    layout.flags = flagged(wide, layout.header, layout.rows, format.flags)
    return wide, layout, numbers


def _numbered(names: pl.Series) -> tuple[Indices, list[str], Indices]:
    """A code for each row in order of appearance, the name of each code, and its first row."""
    names = names.str.replace_all("\xa0", " ", literal=True)
    firsts = names.arg_unique().sort()
    distinct = names.gather(firsts)
    codes = names.replace_strict(distinct, pl.Series(np.arange(len(distinct))))
    return codes.to_numpy().astype(np.intp), distinct.to_list(), firsts.to_numpy().astype(np.intp)
