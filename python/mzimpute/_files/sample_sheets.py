"""The samples' groups, from a sample sheet or a mapping, matched by name."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any
from unicodedata import normalize

from mzimpute._base.errors import DataError, counted
from mzimpute._data.labels import is_series
from mzimpute._files.cells import vocabulary as known
from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import choose, listed
from mzimpute._files.cells.vocabulary import is_named, run_name

# From the strictest to the loosest way for two names to be the same. The last undoes what R does to a header.
_SPELLINGS: tuple[Callable[[str], str], ...] = (
    str,
    run_name,
    lambda name: re.sub(r"^x(?=\d)", "", re.sub(r"[\W_]+", ".", normalize("NFKC", run_name(name)).lower())),
)


def label(cell: Any) -> str | None:
    """A group's name, or None for no group."""
    text = "" if cell is None else str(cell).strip()
    return None if text.lower() in ("", "na", "n/a", "nan", "<na>", "null", "#n/a", "not defined") else text


def _matches(names: Sequence[str], samples: Sequence[Sequence[str]]) -> list[list[int]]:
    """For each sample, which has several names, the entries of `names` that mean it."""
    found: list[list[int]] = [[] for _ in samples]
    for spell in _SPELLINGS:
        taken = {entry for entries in found for entry in entries}
        index = defaultdict(list)
        for entry, name in enumerate(names):
            if entry not in taken and name:
                index[spell(name)].append(entry)
        for sample, aliases in enumerate(samples):
            found[sample] = found[sample] or next((index[key] for key in map(spell, aliases) if key in index), [])
    return found


def is_named_series(groups: Any, samples: Sequence[Sequence[str]]) -> bool:
    """Whether this is a pandas Series with a sample's name in its index. Numbers there may be mere row numbers."""
    return is_series(groups) and any(_matches([name for name in groups.index if isinstance(name, str)], samples))


def from_pairs(
    pairs: Iterable[tuple[Any, Any]], samples: Sequence[Sequence[str]], notes: list[str]
) -> list[str | None]:
    pairs = list(pairs)
    return _assign([str(name) for name, _ in pairs], [group for _, group in pairs], samples, notes)


def from_sheet(grid: Grid, column: str | None, samples: Sequence[Sequence[str]], notes: list[str]) -> list[str | None]:
    """The column of names is the one that matches most samples; that of groups is found by its header."""
    rows = [cells for cells in map(grid.row, range(min(grid.height, 100_000))) if any(cells)]
    if not rows:
        raise DataError("the sample sheet needs a column of sample names and one of groups")
    candidates = list(zip(*rows, strict=True))
    matches = [_matches(names, samples) for names in candidates]
    key = max(range(grid.width), key=lambda index: sum(map(bool, matches[index])))
    first = min((entry for entries in matches[key] for entry in entries), default=1)
    # The header is the first full row before the names.
    header_row = max(range(first), key=lambda row: sum(map(bool, rows[row])), default=None)
    header = [""] * grid.width if header_row is None else rows[header_row]
    body = rows[0 if header_row is None else header_row + 1 :]
    others = [index for index in range(grid.width) if index != key and any(cells[index] for cells in body)]
    named = [index for index in others if is_named(header[index], rf"(attribute |factor value )?({known.GROUP})")]
    if column is not None:
        taken = header.index(choose("group column", column, [name for name in header if name]))
    elif named or len(others) == 1:
        taken = (named or others)[0]
        if len(others) > 1:
            notes.append(f"groups from the sample sheet's column {header[taken]!r}; group_column=NAME takes another")
    elif not others:
        raise DataError("the sample sheet needs a column of sample names and one of groups")
    else:
        names = listed([header[index] for index in others], 12)
        raise DataError(f"cannot tell which of {names} holds the groups: pass group_column=NAME")
    return _assign([cells[key] for cells in body], [cells[taken] for cells in body], samples, notes)


def _assign(
    names: list[str], labels: list[Any], samples: Sequence[Sequence[str]], notes: list[str]
) -> list[str | None]:
    matches = _matches(names, samples)
    used = {entry for entries in matches for entry in entries}
    spare = [name for entry, name in enumerate(names) if entry not in used and name]
    absent = [aliases[0] for aliases, entries in zip(samples, matches, strict=True) if not entries]
    if absent:
        unused = f"; names that match no sample: {listed(spare)}" if spare else ""
        raise DataError(f"no group is given for {counted(len(absent), 'sample')}: {listed(absent)}{unused}")
    if spare:
        notes.append(f"groups are given for {counted(len(spare), 'sample')} that the table lacks: {listed(spare)}")
    groups = []
    for aliases, entries in zip(samples, matches, strict=True):
        given = list(dict.fromkeys(label(labels[entry]) for entry in entries))
        if len(given) > 1:
            raise DataError(f"the sample {aliases[0]!r} is given several groups: {listed(list(map(str, given)))}")
        groups.append(given[0])
    return groups
