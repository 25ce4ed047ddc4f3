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

# A column that names a feature or sample, or several that do so together.
Key: TypeAlias = str | tuple[str, ...]


@dataclass(frozen=True)
class Wide:
    """An export with a column for each sample, or for each feature.

    Attributes:
        name: What `Table.format` says.
        marks: Each must match a cell of the header.
        ids: The first that matches names the rows.
        quantities: For each quantity, the preferred first, the pattern of its columns. The group `id` is the sample's
            name, `group` its group and `plex` its plex. Without any, the numeric columns that are left over are taken.
        after: Intensities stand to the right of this column.
        annotations: Columns that hold no intensities, beyond those that any table may have.
        section: The first cell of the row before the header, and that of the row after the table.
        tags: The first cell of the header, and that of each row of the table.
        labels: The first cell of the rows below the header that describe the columns.
        group: The label that gives the groups.
        flags: For each kind of flagged row, its column and the cells that flag it.
        amend: Settles what a declaration cannot say, once the columns are chosen.
    """

    name: str
    marks: tuple[str, ...]
    ids: tuple[Key, ...]
    quantities: Mapping[str, str] = field(default_factory=dict)
    features: Features = "rows"
    after: str | None = None
    annotations: str | None = None
    section: tuple[str, str] | None = None
    tags: tuple[str, str] | None = None
    labels: str | None = None
    group: str | None = None
    flags: tuple[tuple[str, str, str], ...] = ()
    amend: Callable[[Grid, Layout], None] | None = None


@dataclass(frozen=True)
class Long:
    """A report with a row for each feature and sample, in which a value may repeat.

    Its columns are given by name, not by pattern. Case and punctuation do not count.

    Attributes:
        samples: The columns that may name the sample, the preferred first.
        quantities: For each quantity's column, the preferred first, the columns that may name its feature.
        annotations: Columns to carry over, if they have one value for each feature.
    """

    name: str
    samples: tuple[Key, ...]
    quantities: Mapping[str, tuple[Key, ...]]
    annotations: tuple[str, ...] = ()
    group: str | None = None
    flags: tuple[tuple[str, str, str], ...] = ()


def prefixed(column: str) -> tuple[tuple[str, str, str], ...]:
    """Flags for ids that carry the prefixes of decoy and contaminant databases."""
    return ("decoy", column, r"(rev_|decoy_).*"), ("contaminant", column, r"(sp\|)?(con__|cont_|contam_|crap-).*")
