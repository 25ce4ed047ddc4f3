"""Rows around the header that label the samples in a notation of their own."""

import re
from collections.abc import Sequence

from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import Layout
from mzimpute._files.cells.vocabulary import PLACEHOLDER

_PERSEUS = re.compile(r"#!\{(?:([CN]):)?(.*?)\}(.*)")


def perseus_rows(grid: Grid, layout: Layout) -> None:
    """Perseus puts a row's name into its first cell: "#!{C:Grouping}control". C marks categories."""
    for cells in filter(any, grid.head[(layout.header_row or 0) + 1 :]):
        if not (found := _PERSEUS.fullmatch(cells[0])):
            break
        layout.label_rows.pop(cells[0], None)
        layout.label_rows[found[2]] = [found[3], *cells[1:]]
        if found[1] == "C" and layout.group is None:
            layout.group = found[2]


def spanned(cells: Sequence[str]) -> list[str]:
    """A title stands for the empty cells to its right, as in Progenesis or in merged cells."""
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
        elif len(titles) > 1 and cells[layout.columns[0]] == titles[0]:
            layout.label_rows[known_as or f"row {row + 1}"] = spanned(cells)
