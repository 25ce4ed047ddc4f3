"""The quantification software of instrument makers: Agilent's MassHunter and Waters' TargetLynx."""

import re
from collections import Counter
from dataclasses import replace
from itertools import accumulate, compress

import numpy as np
import polars as pl

from mzimpute._base.errors import DataError
from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import Layout
from mzimpute._files.cells.vocabulary import PLACEHOLDER
from mzimpute._files.exports.declaration import Header, Long, Wide
from mzimpute._files.roles.label_rows import spanned

_RESULTS = ("Area", "Resp.", "Height", "Final Conc.", "Calc. Conc.")
_TARGETLYNX = ("Area", "Response", "Height", "Conc.")
_BLOCK_TITLE = r"^(?:Compound \d+|Sample Name):\s*(.*?)\s*(?:Sample ID:.*)?$"


def _is_result(name: str) -> bool:
    return name.lower() in map(str.lower, _RESULTS)


def _titled_header(grid: Grid, corner: str) -> Header | None:
    """MassHunter has a title over each compound's or sample's columns. One, `corner`, is over the rows' own."""
    for row, (titles, names) in enumerate(zip(grid.head[:5], grid.head[1:], strict=False), 1):
        at = next((at for at, title in enumerate(titles) if title.lower() == corner.lower()), None)
        results = [at for at, name in enumerate(names) if _is_result(name)]
        if at is None or not results or (at and all(titles)):
            continue
        for step in (1, -1) if at > results[-1] else (1,):  # the columns may have been reversed
            if header := _under_titles(titles[::step], names[::step], corner):
                return row, header[::step]
        if corner == "Sample" and not any(title.lower().endswith(" results") for title in titles):
            continue  # any table may have "Sample" above its header
        raise DataError(
            f"the MassHunter titles in row {row} do not fit the results below them: put the columns back in their "
            "order, or pass format='plain' and columns=PATTERN"
        )
    return None


def _under_titles(titles: list[str], names: list[str], corner: str) -> list[str] | None:
    """Each result's name after its title, if the titles fit. The rows' own columns keep theirs, wherever they stand."""
    counts = Counter(names)
    is_result = [_is_result(name) for name in names]
    spans = ["" if title.lower() == corner.lower() else title for title in spanned(titles, [])]
    blocks = accumulate(not PLACEHOLDER.fullmatch(title) for title in titles)
    results = list(compress(zip(blocks, spans, names, strict=True), is_result))
    if len(set(results)) < len(results) or any(counts[name] > 1 and not title for _, title, name in results):
        return None
    named = zip(spans, names, is_result, strict=True)
    return [f"{title} {name}".strip() if own or (name and counts[name] > 1) else name for title, name, own in named]


def _standards(grid: Grid, layout: Layout) -> None:
    """An internal standard stands beside every compound that it serves."""
    first = dict(zip(layout.column_ids[::-1], layout.columns[::-1], strict=True))
    repeats = (c for c, name in zip(layout.columns, layout.column_ids, strict=True) if first[name] != c)
    layout.set_aside((c for c in repeats if "(ISTD)" in layout.header[c]), "repeated internal standards")


def _blocks(grid: Grid) -> tuple[Grid, Layout] | None:
    """TargetLynx has a table for each compound or sample. They become one, with a further column for their titles."""
    if not any(re.match("Quantify (Compound|Sample) Summary Report", cells[0]) for cells in grid.head[:5]):
        return None
    titles = grid.column(0).str.extract(_BLOCK_TITLE)
    is_title = titles.is_not_null().to_numpy()
    rows = np.arange(is_title.argmax(), grid.height)
    rows = rows[~is_title[rows] & ~grid.blank(rows, range(1, grid.width))]
    if not is_title.any() or not rows.size:
        raise DataError("the TargetLynx report has no table under a title such as 'Compound 1:'")
    is_header = np.diff(np.cumsum(is_title)[rows], prepend=0) > 0
    header = grid.row(rows[0])
    for row in rows[is_header].tolist():
        if any(own != name and name in (*_TARGETLYNX, "Name") for own, name in zip(grid.row(row), header, strict=True)):
            raise DataError(f"the table in row {row + 1} has other columns than the first: export all with one layout")
    if is_header.all():
        raise DataError("the file has a header but no rows of data")
    by_sample = grid.row(int(is_title.argmax()))[0].startswith("Sample")
    header = [
        *("Compound" if by_sample and name == "Name" else name for name in header),
        "Name" if by_sample else "Compound",
    ]
    cells = pl.DataFrame([*grid.series, titles.forward_fill().alias("title")])
    return replace(grid, cells=cells), Layout("targetlynx", header, int(rows[0]), rows[~is_header], [])


WIDE = (
    Wide(
        "masshunter",
        lambda grid: _titled_header(grid, "Sample"),
        ("Data File", "Name"),
        {name: rf"(?!Qualifier )(?P<id>.+) Results {name}" for name in _RESULTS},
        features="columns",
        group="Sample Group",
        amend=_standards,
    ),
    Wide(
        "masshunter",
        lambda grid: _titled_header(grid, "Compound Method"),
        ("Name",),
        {name: rf"(?!Qualifier )(?P<id>.+?)(?<! ISTD) {name}" for name in _RESULTS},
    ),
)

LONG = (
    Long(
        "targetlynx",
        ("Name", "Sample Text", "ID"),
        dict.fromkeys(_TARGETLYNX, ("Compound",)),
        labels=("Type", "Sample Text"),
        blocks=_blocks,
        stays_long=True,
    ),
)
