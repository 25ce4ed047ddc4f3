"""The one reader behind every declared wide format."""

import functools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mzimpute._base.arrays import Mask
from mzimpute._base.errors import DataError, OptionError
from mzimpute._files.cells.grid import NUMBER, Grid, Indices
from mzimpute._files.cells.layout import Layout, Request, body_rows, choose, chosen_columns
from mzimpute._files.cells.numbers import has_values
from mzimpute._files.cells.vocabulary import run_name
from mzimpute._files.exports.declaration import Wide
from mzimpute._files.exports.formats import GROUP_AVERAGES, NOT_TABLES, TITLES, WIDE
from mzimpute._files.roles.blocks import one_quantity
from mzimpute._files.roles.columns import annotations_note, numeric_columns
from mzimpute._files.roles.label_rows import is_perseus_row, perseus_rows
from mzimpute._files.roles.order import doubt_order, doubt_strays
from mzimpute._files.roles.sample_metadata import metadata_columns
from mzimpute._files.roles.samples import computed_among, sample_columns


class _Found(NamedTuple):
    """A quantity of a format, with the match of each of its columns."""

    format: Wide
    header_row: int
    header: list[str]
    quantity: str | None
    matches: dict[int, re.Match[str]]


@functools.cache
def _compiled(pattern: str) -> re.Pattern[str]:
    spaces = pattern.replace(" ?", "[\0._]?").replace(" ", "[\0._]").replace("\0", " ")
    return re.compile(f"^(?:{spaces})$", re.IGNORECASE | re.MULTILINE)


def _matching(cells: Sequence[str], pattern: str) -> dict[int, re.Match[str]]:
    match = _compiled(pattern).fullmatch
    return {index: found for index, cell in enumerate(cells) if len(cell) < 1000 and (found := match(cell))}


def export_layout(grid: Grid, request: Request, notes: list[str]) -> Layout | None:
    """The layout of a known export, or None if the grid is none."""
    for columns, what in NOT_TABLES.items() if request.columns is None else ():
        if all(_matching(grid.row(0)[:500], column) for column in columns):
            raise DataError(f"the file is {what}")
    found = list(_recognised(grid, request, notes))
    if not found:
        return None
    offered = tuple(item.quantity for item in found if item.quantity)
    if request.quantity is not None and offered:
        wanted = choose("quantity", request.quantity, offered)
        taken = next(item for item in found if item.quantity == wanted)
    else:
        taken = next((item for item in found if len(found) == 1 or _has_values(grid, item)), found[0])
        if taken is not found[0]:
            notes.append(f"the {found[0].quantity!r} columns hold no value")
        if taken.quantity in GROUP_AVERAGES and request.columns is None:
            notes.append(f"found only {taken.quantity!r}, which may average samples; columns=PATTERN chooses otherwise")
    layout = _layout(grid, taken, request)
    if offered:
        layout.quantity, layout.quantities = taken.quantity if request.columns is None else None, offered
    elif request.quantity is not None and not layout.quantities:
        choose("quantity", request.quantity, [])
    return layout


def _recognised(grid: Grid, request: Request, notes: list[str]) -> Iterator[_Found]:
    lines = ["\n".join(cell for cell in cells if len(cell) < 1000) for cells in grid.head]
    types = grid.cell_types(range(len(lines)), range(min(grid.width, 30)))
    # Below the first rows that are mostly numbers there is no header, except one of numbered columns.
    numeric = np.flatnonzero((types == NUMBER).mean(axis=1) > 0.6)
    lines = lines[: numeric[8] if numeric.size > 8 and grid.head[numeric[8]][0] else len(lines)]
    first = grid.column(0)
    marked = first.str.contains(r"^(?:[A-Z]{2}H|[A-Z_]+_START|(?i:#CONSENSUS))$").arg_true().to_list()[:100]
    name = None
    for format in WIDE:
        if request.format not in (None, format.name) or (name and not (format.tags and format.name == name)):
            continue
        header = None
        if callable(format.marks):
            row, header = format.marks(grid) or (None, None)
        elif format.section or format.tags:
            opening = _compiled((format.section or format.tags or ("",))[0])
            starts = [at for at in marked if opening.fullmatch(first[at])]
            row = starts[0] if starts else None
            if row is not None and format.section:
                row += 1 + ((first[row + 1 :] != "").arg_max() or 0)
                if len(starts) > 1:
                    notes.append(f"the file holds {len(starts)} tables of data: only the first was read")
        else:
            marks = [_compiled(mark) for mark in format.marks]
            row = next((at for at, line in enumerate(lines) if all(mark.search(line) for mark in marks)), None)
            if format.above and not any(map(_compiled(format.above).search, lines[: row or 0])):
                continue
        if row is None or row >= grid.height:
            continue
        header = header or grid.row(row)
        ids = (0,) if format.ids == (".*",) else ()
        blocks = {quantity: _matching(header, pattern) for quantity, pattern in format.quantities.items()}
        blocks = {quantity: {c: own[c] for c in own if c not in ids} for quantity, own in blocks.items()}
        if any(blocks.values()):
            name = format.name
            yield from (_Found(format, row, header, quantity, block) for quantity, block in blocks.items() if block)
        elif not blocks or request.columns is not None:
            name = format.name
            yield _Found(format, row, header, None, {})
        elif format.tags and (first == "MTD").any():
            notes.append(f"the mzTab section {format.tags[1]} has no abundances for assays")
    if name is None and first[:200].str.contains(r"^(?:#METABOLOMICS WORKBENCH|MTD$)").any():
        raise DataError("the mwTab or mzTab file holds no table of abundances for its samples")


def _has_values(grid: Grid, found: _Found) -> bool:
    rows = np.arange(found.header_row + 1, grid.height)
    return bool(found.format.tags) or has_values(grid, rows, list(found.matches))


def _layout(grid: Grid, found: _Found, request: Request) -> Layout:
    format, header = found.format, found.header
    if request.features not in (None, format.features):
        raise OptionError(
            f"a {TITLES[format.name]} has its features in {format.features}; "
            "to read the file another way, pass format='plain' too"
        )
    layout = Layout(format.name, header, found.header_row, np.empty(0, np.intp), [], format.features)
    layout.zeros_are_gaps, layout.gap_code = format.zeros_are_gaps, format.gap_code
    labels = [] if format.place else _find_rows(grid, layout, format)
    if format.place:
        format.place(grid, layout)
    _name_rows(grid, layout, format)
    if request.columns is not None:
        layout.columns = [column for column in chosen_columns(header, request.columns) if column != layout.id_column]
    elif found.matches:
        layout.columns = list(found.matches)
    elif not format.place:
        start = _start(header, format, labels)
        layout.columns = _left_over(grid, layout, format, start, labels, request.quantity)
        _check_places(grid, layout, format, start, labels)
    layout.columns = [column for column in layout.columns if column not in grid.index]
    matches = found.matches if found.matches.keys() >= set(layout.columns) else {}
    layout.column_ids = [matches[column]["id"] if matches else header[column] for column in layout.columns]
    for number, cells in enumerate(labels, 1):
        name = next((cell for cell in reversed(cells[: min(layout.columns, default=0)]) if cell), "")
        if any(cells[column] for column in layout.columns):
            layout.label_rows.setdefault(name or f"label {number}", cells)
    if format.features == "columns":
        layout.label_columns = {header[column]: column for column in layout.other_columns if header[column]}
    names = list(layout.label_rows if format.features == "rows" else layout.label_columns)
    layout.group = next((names[index] for index in _matching(names, format.group or "(?!)")), layout.group)
    for part, name in (("group", "header"), ("plex", "plex")):
        if matches and all(match.groupdict().get(part) for match in matches.values()):
            layout.label_rows[name] = [matches[c][part] if c in matches else "" for c in range(grid.width)]
    layout.group = "header" if "header" in layout.label_rows else layout.group
    perseus_rows(grid, layout)
    if format.amend and layout.columns and (request.columns is None or format.tags):
        format.amend(grid, layout)
    if not layout.columns:
        raise DataError(f"this is a {TITLES[format.name]}, but it has no column of intensities")
    if format.features == "rows":
        if request.columns is None and not format.place and not format.tags:
            computed = computed_among(grid, layout, layout.columns, layout.column_ids)
            layout.set_aside(computed, "sums, averages or deviations of others")
        layout.column_ids = short_names(layout.column_ids)
    else:
        layout.row_ids = short_names(layout.row_ids)
    layout.flags = flagged(grid, header, layout.rows, format.flags)
    return layout


def _find_rows(grid: Grid, layout: Layout, format: Wide) -> list[list[str]]:
    """Set the rows of the table, and return those around the header that label its columns."""
    header_row = layout.header_row or 0
    start, stop = header_row + 1, grid.height
    if format.tags:
        layout.rows = np.flatnonzero((grid.column(0) == format.tags[1]).to_numpy())
        if not layout.rows.size:
            raise DataError(f"the file has a header but no {format.tags[1]} rows")
        return []
    if format.section:
        ends = grid.column(0).str.contains(f"^{format.section[1]}$").arg_true()
        stop = next((row for row in ends if row >= start), -1)
        if stop < 0:
            raise DataError("the file is cut short: its table of data has no end mark")
    if format.ends:
        stop = _end(grid, layout, format, format.ends, start)
    above = [] if format.section else [grid.row(row) for row in range(max(header_row - 120, 0), header_row)]
    labels = [cells for cells in above if not cells[0].startswith(("!", "^"))]  # ADAT's own header
    # Label rows of a table of samples are empty where a sample has its own metadata.
    lead = 4 if format.features == "columns" and not format.above else 1
    while format.labels is not None and start < min(stop, header_row + 500):
        cells = grid.row(start)
        if any(cells) and not _compiled(format.labels).fullmatch("".join(cells[:lead])):
            break
        labels, start = [*labels, cells], start + 1
    while start < stop and is_perseus_row(grid.row(start)):  # Perseus adds rows of column types
        start += 1
    layout.rows = body_rows(grid, start, stop, layout.header, layout.notes)
    return labels


def _end(grid: Grid, layout: Layout, format: Wide, ending: str, start: int) -> int:
    """The row that ends the table. Its mark is in the first column, or in the one that was first until it was moved."""
    moved = [] if callable(format.marks) else list(_matching(layout.header, format.marks[0]))[:1]
    for column in dict.fromkeys((0, *moved)):
        cells = grid.column(column)
        ends = cells.str.contains(f"(?i){_compiled(ending).pattern}").arg_true()
        if (stop := next((int(row) for row in ends if row > start + 1), None)) is not None:
            layout.notes.append(f"the table ends at row {stop + 1} ({cells[stop]!r:.70}): the rest is left alone")
            return stop
    return grid.height


def _name_rows(grid: Grid, layout: Layout, format: Wide) -> None:
    """Name each row by the first of the format's ids that it has."""
    ids = [""] * len(layout.rows)
    for choice in format.ids:
        patterns = (choice,) if isinstance(choice, str) else choice
        columns = [min(matches) for pattern in patterns if (matches := _matching(layout.header, pattern))]
        if len(columns) == len(patterns) and not all(ids) and (choice or columns == [0]):
            if len(columns) == 1 and not any(ids):
                layout.id_column = columns[0]
            parts = zip(*(grid.column(column, layout.rows).to_list() for column in columns), strict=True)
            ids = [name or "@".join(filter(None, part)) for name, part in zip(ids, parts, strict=True)]
    layout.row_ids = [name or f"row {row + 1}" for name, row in zip(ids, layout.rows.tolist(), strict=True)]


def _across_columns(labels: list[list[str]]) -> list[list[str]]:
    """The rows that hold more than a name and one value."""
    return [cells for cells in labels if sum(map(bool, cells)) > 2]


def _corner(labels: list[list[str]]) -> int:
    """Label rows have their name in the last column before the intensities."""
    corners = [next(i for i, cell in enumerate(cells) if cell) for cells in _across_columns(labels)]
    return max(corners, key=corners.count, default=0)


def _start(header: list[str], format: Wide, labels: list[list[str]]) -> int:
    """The first column that may hold intensities."""
    start, corner = max(_matching(header, format.after or "(?!)"), default=-1) + 1, _corner(labels)
    # If that column was removed, they start with the first sample's label.
    is_nameless = any(cells[corner].isdigit() or cells[corner] in filter(None, cells[corner + 1 :]) for cells in labels)
    return max(start, corner + bool(corner and not is_nameless))


def _check_places(grid: Grid, layout: Layout, format: Wide, start: int, labels: list[list[str]]) -> None:
    """Where places tell the intensities, columns that were moved must not pass in silence."""
    header, labels = layout.header, _across_columns(labels)
    if not (start or labels):
        return
    marks = [] if callable(format.marks) else [at for mark in format.marks for at in _matching(header, mark)]
    doubt_order(layout, [layout.id_column, *marks * (format.features == "columns")])
    accounted = "|".join(filter(None, (format.annotations, format.after)))
    known = {layout.id_column, *marks, _corner(labels) or None, *_matching(header, accounted)}
    if before := [column for column in range(start) if column not in known and header[column]]:
        doubt_strays(grid, layout, numeric_columns(grid, header, layout.rows, before), labels)


def _left_over(
    grid: Grid, layout: Layout, format: Wide, start: int, labels: list[list[str]], quantity: str | None
) -> list[int]:
    """The numeric columns from `start` on that the format does not account for."""
    header = layout.header
    known = _matching(header, format.annotations or "(?!)")
    among = [column for column in range(start, grid.width) if column not in known and column != layout.id_column]
    # Each of these is a sample, so text in one must be reported, not passed over.
    if format.section:
        return [column for column in among if header[column]]
    if _corner(labels) or format.above:
        labelled = {column for column in among if any(cells[column] for cells in labels)}
        rest = [column for column in among if header[column] and column not in labelled]
        columns = sorted(labelled.union(numeric_columns(grid, header, layout.rows, rest) if rest else ()))
        if format.features == "columns":
            return columns
        columns = one_quantity(grid, layout, columns, quantity, by_values=True)
        if labelled.issuperset(columns):
            return columns
        return sorted(labelled.intersection(columns).union(sample_columns(grid, layout, columns, quantity)))
    columns = numeric_columns(grid, header, layout.rows, among)
    if format.features == "rows" and columns:
        return sample_columns(grid, layout, one_quantity(grid, layout, columns, quantity, by_values=False), quantity)
    if aside := metadata_columns(grid, header, layout.rows, columns):
        layout.notes.append(annotations_note(header, aside))
    return [column for column in columns if column not in aside]


def short_names(names: list[str]) -> list[str]:
    """Sample names without the folders and extensions of raw files, if they stay distinct."""
    short = [run_name(name) for name in names]
    return short if len(set(short)) == len(set(names)) else names


def flagged(grid: Grid, header: list[str], rows: Indices, flags: Sequence[tuple[str, str, str]]) -> dict[str, Mask]:
    """The rows of each kind that a format flags."""
    found: dict[str, Mask] = {}
    for kind, column_pattern, cell_pattern in flags:
        for column in list(_matching(header, column_pattern))[:1]:
            own = grid.column(column, rows).str.contains(f"(?i)^(?:{cell_pattern})$").to_numpy()
            found[kind] = own | found.get(kind, False)
    return {kind: mask for kind, mask in found.items() if mask.any()}
