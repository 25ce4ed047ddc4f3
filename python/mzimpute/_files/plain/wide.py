"""Wide tables of no known software: find the header, the orientation, the ids and the labels."""

import re

import numpy as np

from mzimpute._base.errors import DataError
from mzimpute._files.cells import vocabulary as known
from mzimpute._files.cells.grid import EMPTY, NUMBER, TEXT, Grid
from mzimpute._files.cells.layout import Layout, Request, body_rows, choose, chosen_columns, listed
from mzimpute._files.cells.numbers import rough_numbers
from mzimpute._files.cells.vocabulary import is_named
from mzimpute._files.plain.long import refuse_if_long
from mzimpute._files.plain.orientation import are_codes, group_column, orientation
from mzimpute._files.roles import columns as roles
from mzimpute._files.roles.blocks import one_quantity, sample_names
from mzimpute._files.roles.label_rows import is_perseus_row, perseus_rows, rows_above
from mzimpute._files.roles.sample_metadata import metadata_columns
from mzimpute._files.roles.samples import sample_columns
from mzimpute._files.roles.statistics import summaries

_LABELS = rf"{known.SAMPLE_METADATA}|{known.ONLY_OF_FEATURES}|units?"


def find_header(grid: Grid) -> Layout:
    """Tell title, header and label rows from the data. The columns are still to be chosen."""
    if grid.names is not None:
        return Layout("plain", grid.row(0), 0, body_rows(grid, 1, grid.height, grid.row(0), []), [])
    head = grid.head
    types = grid.cell_types(range(len(head)), range(grid.width))
    filled = (types != EMPTY).sum(axis=1)
    placeholders = sum(cell != "" and known.PLACEHOLDER.fullmatch(cell) is not None for cell in head[0])
    if 2 * placeholders > filled[0] and (types[1:3] == TEXT).any(axis=0).mean() > 0.9:  # a title row that R has named
        filled[0] -= placeholders
    for row, cells in enumerate(head[:-1]):  # a comment, unless it is a header that was marked as one
        if re.match(r"#[ #!]|//|sep=", cells[0]) and (filled[row] < filled.max() or head[row + 1][0].startswith("#")):
            filled[row] = 0
    if filled.max() < 2:
        if not any(map(any, head)):
            raise DataError("the file is empty" if len(head) == grid.height else "the file starts with no table")
        raise DataError("found no table: no row has two cells. If the separator is unusual, pass separator=CHARACTER")
    start = int(np.argmax(filled >= max(2, 0.7 * filled.max() - 1)))
    below = types[start + 1 :]
    numeric = ((below == NUMBER).sum(axis=0) > 0) & (2 * (below == NUMBER).sum(axis=0) >= (below == TEXT).sum(axis=0))
    first_filled = int((types[start:] != EMPTY).any(axis=0).argmax())
    numeric[first_filled] &= numeric.sum() == 1

    def is_label(row: int) -> bool:
        name, cells = head[row][first_filled], [head[row][column] for column in np.flatnonzero(numeric)]
        if is_perseus_row(head[row]):
            return True
        if is_named(head[start][first_filled], known.FEATURE) and (types[row, numeric] == NUMBER).any():
            may_be_gene = name.isupper() and not filled[start + 1 : row].any()  # AGE
            metadata = "batch" if may_be_gene else known.ONLY_OF_SAMPLES
            return is_named(name, rf"{known.GROUP}|(injection |run )?order|{metadata}")
        if not filled[row] or is_named(name, _LABELS) or name.startswith("#!"):
            return True
        if (types[row, numeric] == NUMBER).any():
            return is_named(head[start][first_filled], known.SAMPLE) and are_codes(cells) and row == start + 1
        # One word all along a row with an id is an unknown word for a gap, which must be reported.
        words_in_row = {cell for cell, kind in zip(cells, types[row, numeric], strict=True) if kind == TEXT}
        return len(words_in_row) > 1 or is_named(name, rf"{known.FEATURE}|ids?|names?|")

    end = next((row for row in range(start + 1, len(head)) if not is_label(row)), start + 1)
    above = [row for row in range(start, end) if filled[row]]
    # Sample names differ from each other, where groups and units repeat.
    columns = np.flatnonzero(numeric)
    header_row = max(
        above,
        key=lambda row: (
            not is_perseus_row(head[row]),
            row == start or not is_named(head[row][first_filled], known.ONLY_OF_FEATURES),
            (types[row, numeric] != EMPTY).sum() > 0.7 * len(columns),
            len({head[row][column] for column in columns} - {""}),
            not is_named(head[row][first_filled], known.GROUP),
            (types[row] == TEXT).sum(),
        ),
    )
    layout = Layout("plain", head[header_row], header_row, np.empty(0, np.intp), [])
    if len(above) == 1 and _is_data(grid, start, first_filled, columns.tolist()):
        layout.header, layout.header_row, end, above = [""] * grid.width, None, start, []
        layout.notes.append(f"row {start + 1} holds numbers like the rest: assumed that the table has no header")
    elif (types[header_row, numeric] == NUMBER).all() and not is_named(head[header_row][first_filled], known.ANY_ID):
        layout.notes.append(f"assumed that the numbers in row {header_row + 1} are the names of the columns")
    for row in above:
        if row != header_row:
            name = head[row][first_filled] or f"row {row + 1}"
            layout.label_rows[name] = head[row]
            layout.notes.append(f"row {row + 1} ({name!r:.40}) labels the columns, and is left alone")
    layout.rows = body_rows(grid, end, grid.height, layout.header, layout.notes)
    return layout


def _is_data(grid: Grid, row: int, corner: int, columns: list[int]) -> bool:
    """Whether the first row holds intensities, not names."""
    if not columns or (grid.cell_types([row], columns) == TEXT).any():
        return False
    name = grid.head[row][corner]
    if not re.search(r"\d", name) and (is_named(name, known.ANY_ID) or known.word_in(name, known.ANY_ID[:-1])):
        return False
    values = rough_numbers(grid, range(row, len(grid.head)), columns)
    first, rest = values[0], values[1:][~np.isnan(values[1:])]
    if np.isnan(first).any():
        return True
    # Numbered samples count up, or are whole numbers above values that are not.
    counts_up = (len(first) > 1 and (np.diff(first) == 1).all()) or (len(first) > 5 and (np.diff(first) > 0).all())
    whole = (first == np.round(first)).all() and (rest != np.round(rest)).sum() > rest.size / 2
    return not (counts_up or whole)


def wide_layout(grid: Grid, layout: Layout, request: Request) -> Layout:
    """Choose the columns and the orientation of a table whose header is known."""
    header, rows = layout.header, layout.rows
    numeric = roles.numeric_columns(grid, header, rows, range(grid.width))
    asked = None if request.columns is None else chosen_columns(header, request.columns)
    asked = asked and [column for column in asked if column not in grid.index]
    layout.id_column = _id_column(grid, layout, numeric, asked)
    numeric = [column for column in asked or numeric if column != layout.id_column]
    if not asked and numeric and numeric[0] < (layout.id_column or 0) and is_named(header[numeric[0]], known.ANY_ID):
        numeric = numeric[1:]  # row numbers before the ids
    if not numeric:
        raise DataError(f"found no column of numbers; the header is {listed([name for name in header if name])}")
    perseus_rows(grid, layout)
    _rename_label_rows(layout, numeric)
    if not asked and (main := [c for c, cell in enumerate(layout.label_rows.get("Type", ())) if cell == "E"]):
        asked = numeric = [column for column in main if column != layout.id_column] or numeric  # as Perseus marks them
    numeric = numeric if asked else one_quantity(grid, layout, numeric, request.quantity, by_values=False)
    layout.features = request.features or orientation(grid, layout, numeric)
    layout.columns = numeric if asked else _without_annotations(grid, layout, numeric, request.quantity)
    if not asked and request.format != "plain" and request.features is None:
        refuse_if_long(grid, layout)
    if layout.features == "columns":
        _distinct_sample_ids(grid, layout)
    if request.quantity is not None and not layout.quantities:
        choose("quantity", request.quantity, [])
    _name_lines(grid, layout)
    _find_groups(grid, layout)
    return layout


def _rename_label_rows(layout: Layout, numeric: list[int]) -> None:
    """Where the ids follow the samples, so does a label row's name."""
    if layout.id_column is not None and layout.id_column > numeric[0]:
        at, first = layout.id_column, numeric[0]
        rows = layout.label_rows.items()
        layout.label_rows = {(name == cells[first] and cells[at]) or name: cells for name, cells in rows}


def _id_column(grid: Grid, layout: Layout, numeric: list[int], asked: list[int] | None) -> int | None:
    header, sample = layout.header, roles.some_rows(layout.rows, grid.width)
    for column in grid.index:  # numbers without a name are those of the rows that a filter left
        is_meant = not (header[column].startswith("__") and grid.series[column].dtype.is_numeric())
        if is_meant and (len(grid.index) == 1 or grid.column(column, layout.rows).n_unique() == len(layout.rows)):
            return column
    named = [column for column in numeric if header[column] and is_named(header[column], known.ANY_ID)]
    wordy = [column for column in named[:20] if (grid.cell_types(sample, [column]) == TEXT).any()]  # 007, 1E5, SEPT2
    others = sorted(set(range(grid.width)).difference(numeric).union(wordy))
    texts = [column for column in others if (grid.column(column, sample) != "").any()]
    first = min(numeric[:1] + texts[:1], default=None)
    if first is None:
        return None
    name, cells = header[first], grid.column(first, layout.rows)
    best = _best_ids(grid, layout, texts)
    if first in texts:
        return best
    values = rough_numbers(grid, layout.rows, [first])[:, 0]
    counts = len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())
    if layout.header_row is None:
        is_id = counts
    else:
        written_as_text = grid.names is not None and not grid.series[first].dtype.is_numeric()
        is_id = is_named(name, known.ANY_ID) or first in roles.named_annotations(header, numeric) or written_as_text
        if is_id and texts and is_named(name, r"x|no|nr|row|index|unnamed 0|") and counts:
            return best if grid.column(best or 0, layout.rows).n_unique() == len(cells) else first
    if not is_id and not texts and (asked is None or first not in asked):
        has_words = (grid.cell_types(layout.rows, [first]) == TEXT).any() or cells.str.contains(r"^0[0-9]").any()
        sibling = any(re.sub(r"\d+", "", name) == re.sub(r"\d+", "", header[column]) for column in numeric[1:])
        is_id = not sibling and (has_words or counts or (len(values) > 7 and bool((np.diff(values) > 0).all())))
        if not is_id:
            layout.notes.append("found no column of ids: assumed that the first column holds intensities too")
    is_measure = (
        is_id and not is_named(name, known.ANY_ID) and best is not None and is_named(header[best], known.ANY_ID)
    )
    return first if is_id and not is_measure else best


def _best_ids(grid: Grid, layout: Layout, texts: list[int]) -> int | None:
    """The first column of text, unless it repeats and another makes better ids."""
    sample = roles.some_rows(layout.rows, 20)

    def merit(column: int) -> tuple[bool, bool]:
        name = re.sub(r"^T: ", "", layout.header[column])
        return is_named(name, known.ANY_ID), len(set(grid.column(column, sample)) - {""}) > 0.8 * len(sample)

    return texts[0] if texts and any(merit(texts[0])) else max(texts[:50], key=merit, default=None)


def _without_annotations(grid: Grid, layout: Layout, numeric: list[int], quantity: str | None) -> list[int]:
    header = layout.header
    if layout.features == "rows":
        kept = sample_columns(grid, layout, numeric, quantity)
    else:
        aside = metadata_columns(grid, header, layout.rows, numeric) | {group_column(grid, layout, 2) or -1}
        kept = [column for column in numeric if column not in aside]
        if not kept and not (len(numeric) == 1 and is_named(header[numeric[0]], known.VALUE)):
            names = listed([header[column] for column in numeric], 12)
            raise DataError(f"found no intensities: {names} look like annotations. Choose columns with columns=PATTERN")
        kept = kept or numeric
        if aside := set(numeric).difference(kept) | _total_of_features(grid, layout, kept):
            layout.notes.append(roles.annotations_note(header, aside))
        kept = [column for column in kept if column not in aside]
    unnamed = [column for column in kept if not header[column]]
    if layout.header_row is not None and 0 < len(unnamed) < len(kept):
        layout.notes.append(f"column {unnamed[0] + 1} has numbers but no name: assumed that they are intensities")
    measured = set(numeric)
    between = [header[column] for column in range(kept[0], kept[-1]) if column not in measured and header[column]]
    if between and not layout.quantities:
        layout.notes.append(f"columns of text among the intensities, left alone: {listed(between)}")
    return kept


def _total_of_features(grid: Grid, layout: Layout, columns: list[int]) -> set[int]:
    """A first or last column that is the sum or the mean of the others."""
    values = np.nan_to_num(rough_numbers(grid, roles.some_rows(layout.rows, len(columns)), columns))
    for index in (0, -1) if min(values.shape) > 3 else ():
        statistics = summaries(np.delete(values, index, axis=1))
        if any(np.allclose(values[:, index], statistics[name], 1e-3, 0) for name in ("sum", "mean", "mean with zeros")):
            return {columns[index]} if np.ptp(values, axis=1).any() else set()
    return set()


def _name_lines(grid: Grid, layout: Layout) -> None:
    names = zip(sample_names(grid, layout), layout.columns, strict=True)
    layout.column_ids = [name or f"column {column + 1}" for name, column in names]
    if layout.id_column is None:
        layout.row_ids = [str(row + 1) for row in range(len(layout.rows))]
    else:
        layout.row_ids = grid.column(layout.id_column, layout.rows).to_list()


def _distinct_sample_ids(grid: Grid, layout: Layout) -> None:
    """With samples in rows, a column that repeats holds their groups or subjects, and another may hold their names."""
    if layout.id_column is None or grid.column(layout.id_column, layout.rows).n_unique() > 0.6 * len(layout.rows):
        return
    texts = [c for c in layout.other_columns[:50] if (grid.cell_types(layout.rows[:20], [c]) == TEXT).all()]
    named = [column for column in layout.other_columns[:50] if is_named(layout.header[column], known.SAMPLE)]
    distinct = (c for c in named + texts if grid.column(c, layout.rows).n_unique() == len(layout.rows))
    layout.id_column = next(distinct, layout.id_column)


def _find_groups(grid: Grid, layout: Layout) -> None:
    """Take the groups from a label row or column. With them the table is in MetaboAnalyst's layout."""
    header = layout.header
    if layout.features == "rows":
        rows_above(grid, layout)
        if layout.group is not None:
            return
        names = list(layout.label_rows)
        fallback = [
            name
            for name, cells in layout.label_rows.items()
            if not is_named(name, _LABELS)
            and 1 < len({cells[column] for column in layout.columns}) < len(layout.columns)
            and not all(cells[column].isdigit() and name.startswith("row ") for column in layout.columns)
        ]
    else:
        layout.label_columns = {header[c]: c for c in layout.other_columns if c != layout.id_column and header[c]}
        names = list(layout.label_columns)
        second = group_column(grid, layout, 2)
        fallback = [header[second]] if second is not None and header[second] in names else []
        fallback = [name for name in fallback if not is_named(name, known.BATCH)]
    layout.group = next(iter([name for name in names if is_named(name, known.GROUP)] + fallback), None)
    if layout.group is not None and len(names) == 1 and layout.id_column == 0 and not layout.quantities:
        layout.format = "metaboanalyst"
    elif layout.id_column is not None and header[layout.id_column] == "dataMatrix":
        layout.format = "w4m"
