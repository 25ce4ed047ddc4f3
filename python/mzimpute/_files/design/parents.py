"""The molecule that each feature belongs to."""

from dataclasses import replace
from typing import Any

from mzimpute._base.errors import counted
from mzimpute._data.containers import unwrap
from mzimpute._data.labels import in_table_order
from mzimpute._files.cells import vocabulary as known
from mzimpute._files.cells.grid import as_text
from mzimpute._files.cells.layout import choose
from mzimpute._files.cells.origin import Origin
from mzimpute._files.cells.vocabulary import is_named, word_in
from mzimpute._files.design.sample_sheets import label
from mzimpute._files.table import Table

# Labels of features repeat at least this much if they group them.
_MOST_DISTINCT = 0.8


def with_parents(table: Table, origin: Origin, given: Any) -> Table:
    """The table with the parent of each feature, and the note on them. It may have lost flagged rows."""
    if given is False:
        return table
    if given is not None and not isinstance(given, str):
        if table._kept is not None and isinstance(given, list | tuple) and len(given) == len(origin.values):
            given = [given[index] for index in table._kept]
        return replace(table, parents=list(map(label, in_table_order("parents", given, unwrap(table, "rows"), 0))))
    if (name := given or origin.layout.parent) is not None:
        name = choose("parent column", name, table.annotations.columns)
        cells = as_text(table.annotations[name])
    elif (column := _protein_column(origin)) is not None and origin.grid is not None:
        rows = origin.layout.rows if table._kept is None else origin.layout.rows[table._kept]
        name, cells = origin.layout.header[column], origin.grid.column(column, rows)
    else:
        return table
    labels = {cell: label(cell) for cell in cells.unique()}
    if not (count := len(set(labels.values()) - {None})):
        return table
    note = f"{counted(count, 'parent')} of the features from the file's {name!r}"
    return replace(table, parents=[labels[cell] for cell in cells.to_list()], notes=(*table.notes, note))


def _protein_column(origin: Origin) -> int | None:
    """The column of proteins, in a table of their peptides, precursors or sites."""
    grid, layout = origin.grid, origin.layout
    if grid is None or layout.features == "columns":
        return None
    names = {column: layout.header[column] for column in layout.other_columns[:2000] if layout.header[column]}
    found = [column for pattern in known.PARENTS for column, name in names.items() if is_named(name, pattern)]
    if not found:
        return None
    id_name = "" if layout.id_column is None else layout.header[layout.id_column]
    column = layout.id_column if layout.id_column in found else found[0]
    has_peptides = any(is_named(name, known.PEPTIDE) for name in names.values()) or word_in(id_name, known.PEPTIDE)
    repeats = grid.column(column, layout.rows).n_unique() < _MOST_DISTINCT * len(layout.rows)
    is_parent = (has_peptides and repeats) if column == layout.id_column else (has_peptides or repeats)
    return column if is_parent else None
