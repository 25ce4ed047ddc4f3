"""The samples among the numeric columns of a table with features in rows, by their names and their behaviour."""

import numpy as np

from mzimpute._base.errors import DataError
from mzimpute._files.cells import vocabulary as known
from mzimpute._files.cells.grid import TEXT, Grid
from mzimpute._files.cells.layout import Layout, listed
from mzimpute._files.cells.numbers import rough_numbers
from mzimpute._files.cells.vocabulary import is_named
from mzimpute._files.roles.blocks import one_quantity
from mzimpute._files.roles.columns import annotation_columns, annotations_note, is_sure, named_annotations, some_rows
from mzimpute._files.roles.computed import computed_columns
from mzimpute._files.roles.outsiders import outsiders
from mzimpute._files.roles.resemblance import Verdict, compare

# In a wider table the samples outnumber all else, and looking for text costs more than it tells.
_NARROW = 100


def sample_columns(grid: Grid, layout: Layout, numeric: list[int], quantity: str | None) -> list[int]:
    """What is left out or doubtful goes to the layout's notes and doubts."""
    header, has_blocks = layout.header, bool(layout.quantities)
    is_one_name = len({header[column] for column in numeric}) == 1
    if is_one_name and (layout.quantities or (len(numeric) == 1 and is_named(header[numeric[0]], known.VALUE))):
        return numeric
    judged, verdict, kept = _unless_annotations(grid, layout, numeric)
    if computed := computed_among(grid, layout, kept):  # they would vouch for the annotations beside them
        judged, verdict, kept = _unless_annotations(grid, layout, [c for c in numeric if c not in computed])
    aside = set(numeric).difference(kept)
    if not kept:
        names = listed([header[column] for column in numeric], 12)
        raise DataError(f"found no intensities: {names} look like annotations. Choose columns with columns=PATTERN")
    kept = one_quantity(grid, layout, kept, quantity, by_values=True)
    if aside:
        layout.notes.append(annotations_note(header, aside))

    def named(columns: list[int]) -> str:
        return listed([header[column] or f"column {column + 1}" for column in columns])

    def names_of(indices: list[int], among: set[int]) -> str:
        return named([judged[index] for index in indices if judged[index] in among])

    if names := names_of(verdict.weak, set(kept)):
        layout.notes.append(f"taken for blanks or failed runs, as they are unlike the other samples: {names}")
    doubtful = {judged[index] for index in verdict.doubtful}.intersection(kept).union(outsiders(grid, layout, kept))
    if names := named(sorted(doubtful)):
        layout.doubt(f"taken for samples, though unlike the others: {names}")
    # A name that stands in every block of quantities is likely to be a sample's, whatever its values.
    unsure = sorted({*verdict.doubtful, *verdict.unlike * has_blocks})
    if names := names_of(unsure, aside - set(named_annotations(header, numeric))):
        layout.doubt(f"taken for annotations, though they may be samples: {names}")
    if len(verdict.alike) < 2 < len(kept) and len(layout.rows) >= 6:
        layout.doubt(f"taken for samples, though no two are alike: {listed([header[c] for c in kept])}")
    return kept


def _unless_annotations(grid: Grid, layout: Layout, numeric: list[int]) -> tuple[list[int], Verdict, list[int]]:
    judged, verdict = behaviour(grid, layout, numeric)
    unlike = {judged[index] for index in verdict.unlike}
    rest = [column for column in numeric if column not in unlike]
    named = annotation_columns(grid, layout.header, layout.rows, rest)
    return judged, verdict, [column for column in rest if column not in named]


def behaviour(grid: Grid, layout: Layout, numeric: list[int]) -> tuple[list[int], Verdict]:
    """The columns whose names leave any doubt, and what their values say."""
    header = layout.header
    named = named_annotations(header, numeric)
    judged = [column for column in numeric if column not in named or not is_sure(header[column], named[column])]
    rows = some_rows(layout.rows, len(judged) // 2)
    values, suspect = rough_numbers(grid, rows, judged), np.array([column in named for column in judged], bool)
    if 0 < len(judged) <= _NARROW:
        suspect |= (grid.cell_types(rows, judged) == TEXT).any(axis=0)
    return judged, compare(values, [header[column] for column in judged], judged, suspect)


def computed_among(grid: Grid, layout: Layout, columns: list[int], names: list[str] | None = None) -> set[int]:
    """The columns that are statistics of the others. `names` are theirs, if not those of the header."""
    values = rough_numbers(grid, some_rows(layout.rows, len(columns)), columns)
    return {columns[index] for index in computed_columns(values, names or [layout.header[c] for c in columns])}
