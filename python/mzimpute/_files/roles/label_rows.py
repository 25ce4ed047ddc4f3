"""Rows around the header that label the samples in a notation of their own."""

import re

from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import Layout

_PERSEUS = re.compile(r"#!\{(?:([CN]):)?(.*?)\}(.*)")


def perseus_rows(grid: Grid, layout: Layout) -> None:
    """Perseus puts a row's name into its first cell: "#!{C:Grouping}control". C marks categories."""
    for cells in grid.head[(layout.header_row or 0) + 1 :]:
        if not (found := _PERSEUS.fullmatch(cells[0])):
            break
        layout.label_rows.pop(cells[0], None)
        layout.label_rows[found[2]] = [found[3], *cells[1:]]
        if found[1] == "C" and layout.group is None:
            layout.group = found[2]


def spanning_titles(grid: Grid, layout: Layout) -> None:
    """A title over the first sample of each group stands for those to its right, as in Progenesis or merged cells."""
    for row in reversed(range(min(layout.header_row or 0, len(grid.head)))):
        cells = list(grid.head[row])
        titles = [cells[column] for column in layout.columns]
        if titles[0] and 1 < sum(map(bool, titles)) <= 0.7 * len(titles):
            for previous, column in zip(layout.columns, layout.columns[1:], strict=False):
                cells[column] = cells[column] or cells[previous]
            name = next((name for name, own in layout.label_rows.items() if own == grid.head[row]), f"row {row + 1}")
            layout.label_rows[name] = cells
