"""How an export is declared.

Patterns are regular expressions for a whole cell, in any case. A space in them also matches a dot or an underscore,
so that a file which has been through R is still known.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from mzimpute._data.containers.base import Features
from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import Layout
from mzimpute._files.cells.origin import Edit

# A column that names a feature or sample, or several that do so together.
Key: TypeAlias = str | tuple[str, ...]
# The row of a header, and the name of each column.
Header: TypeAlias = tuple[int, list[str]]
# Text by row and column.
Cells: TypeAlias = dict[tuple[int, int], str]


@dataclass(frozen=True)
class Wide:
    """An export with a column for each sample, or for each feature.

    Attributes:
        name: What `Table.format` says.
        marks: Each must match a cell of the header. Or a function that finds a header which is no single row.
        ids: The first that matches names the rows.
        quantities: For each quantity, the preferred first, the pattern of its columns. The group `id` is the sample's
            name, `group` its group and `plex` its plex. Without any, the numeric columns that are left over are taken.
        above: Must match a cell above the header.
        after: Intensities stand to the right of this column.
        annotations: Columns that hold no intensities, beyond those that any table may have.
        section: The first cell of the row before the header, and that of the row after the table.
        tags: The first cell of the header, and that of each row of the table.
        labels: The first cell of the rows below the header that describe the columns.
        ends: The first cell of a row at which the table ends, if there is one.
        group: The label that gives the groups.
        flags: For each kind of flagged row, its column and the cells that flag it.
        zeros_are_gaps: Whether the software writes 0 for a gap.
        gap_code: A number that stands for a gap.
        exponents: Whether numbers may be written as 1e-7.
        place: Sets the rows, columns and labels, for a file that says itself where they are.
        amend: Settles what a declaration cannot say, once the columns are chosen.
        refresh: Gives the other cells that must change with the values.
    """

    name: str
    marks: tuple[str, ...] | Callable[[Grid], Header | None]
    ids: tuple[Key, ...]
    quantities: Mapping[str, str] = field(default_factory=dict)
    features: Features = "rows"
    above: str | None = None
    after: str | None = None
    annotations: str | None = None
    section: tuple[str, str] | None = None
    tags: tuple[str, str] | None = None
    labels: str | None = None
    ends: str | None = None
    group: str | None = None
    flags: tuple[tuple[str, str, str], ...] = ()
    zeros_are_gaps: bool = True
    gap_code: str | None = None
    exponents: bool = True
    place: Callable[[Grid, Layout], None] | None = None
    amend: Callable[[Grid, Layout], None] | None = None
    refresh: Callable[[Grid, Layout, Edit], Cells] | None = None


@dataclass(frozen=True)
class Long:
    """A report with a row for each feature and sample, in which a value may repeat.

    Its columns are given by name, not by pattern. Case and punctuation do not count.

    Attributes:
        samples: The columns that may name the sample, the preferred first.
        quantities: For each quantity's column, the preferred first, the columns that may name its feature.
        annotations: Columns to carry over, if they have one value for each feature.
        labels: Likewise for each sample.
        marks: Further columns that it must have.
        feature_parts: Columns that join a feature's name if they tell features apart.
        sample_parts: Columns that join a sample's name.
        repeated_on: A column that joins the names of the samples that were measured under several of its labels.
        decoy: A column that marks single rows as decoys.
        blocks: Finds the rows of a report that comes in titled blocks, and gives a grid with their titles as a column.
        stays_long: Whether it is written back as it came, and not as a matrix.
    """

    name: str
    samples: tuple[Key, ...]
    quantities: Mapping[str, tuple[Key, ...]]
    annotations: tuple[str, ...] = ()
    group: str | None = None
    flags: tuple[tuple[str, str, str], ...] = ()
    labels: tuple[str, ...] = ()
    marks: tuple[str, ...] = ()
    feature_parts: tuple[str, ...] = ()
    sample_parts: tuple[str, ...] = ()
    repeated_on: str | None = None
    decoy: str | None = None
    zeros_are_gaps: bool = True
    blocks: Callable[[Grid], tuple[Grid, Layout] | None] | None = None
    stays_long: bool = False


def prefixed(column: str) -> tuple[tuple[str, str, str], ...]:
    """Flags for ids that carry the prefixes of decoy and contaminant databases."""
    return ("decoy", column, r"(rev_|decoy_).*"), ("contaminant", column, r"(sp\|)?(con__|cont_|contam_|crap-).*")
