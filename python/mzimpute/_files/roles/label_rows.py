"""Rows around the header that label the samples in a notation of their own."""

import re
from collections.abc import Sequence

from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import Layout
from mzimpute._files.cells.vocabulary import PLACEHOLDER

_PERSEUS = re.compile(r"#!\{(?:([CN]):)?(.*?)\}(.*)")


def is_perseus_row(cells: Sequence[str]) -> bool:
    return any(cell.startswith("#!{") for cell in cells)


def perseus_rows(grid: Grid, layout: Layout) -> None:
    """Perseus puts a row's name into its first cell: "#!{C:Grouping}control". C marks categories.

    The name moves with its column, so it is looked for in every cell.
    """
    for cells in filter(any, grid.head[(layout.header_row or 0) + 1 :]):
        if not (found := next(filter(None, map(_PERSEUS.fullmatch, cells)), None)):
            break
        layout.label_rows = {name: own for name, own in layout.label_rows.items() if own != cells}
        layout.label_rows[found[2]] = [found[3] if cell == found[0] else cell for cell in cells]
        if found[1] == "C" and layout.group is None:
            layout.group = found[2]


def spanned(cells: Sequence[str], columns: Sequence[int]) -> list[str]:
    """A title stands for the empty cells to its right, as in Progenesis or in merged cells.

    If the last of the `columns` has one and the first has none, their order was reversed.
    """
    if columns and PLACEHOLDER.fullmatch(cells[columns[0]]) and not PLACEHOLDER.fullmatch(cells[columns[-1]]):
        return spanned(cells[::-1], [])[::-1]
    titles = [""]
    for cell in cells:
        titles.append(titles[-1] if PLACEHOLDER.fullmatch(cell) else cell)
    return titles[1:]


def rows_above(grid: Grid, layout: Layout) -> None:
    """Take the rows above the header that have a name before the first sample, or a title over each group."""
    for row in reversed(range(min(layout.header_row or 0, len(grid.head)))[-30:]):
        cells = grid.head[row]
        titles = [cells[column] for column in layout.columns if not PLACEHOLDER.fullmatch(cells[column])]
        known_as = next((name for name, own in layout.label_rows.items() if own == cells), None)
        before = [cell for cell in cells[: layout.columns[0]] if not PLACEHOLDER.fullmatch(cell)]
        if len(titles) > 0.7 * len(layout.columns):
            if known_as is None and len(before) == 1:
                layout.label_rows.setdefault(before[0], cells)
        elif len(titles) > 1 and (cells[layout.columns[0]] == titles[0] or cells[layout.columns[-1]] == titles[-1]):
            layout.label_rows[known_as or f"row {row + 1}"] = spanned(cells, layout.columns)
