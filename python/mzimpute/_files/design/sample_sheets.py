"""Sample sheets and mappings, matched to a table's samples by name."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias
from unicodedata import normalize

from mzimpute._base.errors import DataError, counted
from mzimpute._data.labels import is_series
from mzimpute._files.cells import vocabulary as known
from mzimpute._files.cells.grid import Grid, unique_names
from mzimpute._files.cells.layout import listed
from mzimpute._files.cells.vocabulary import is_named, run_name

# For each sample, the names that it goes by.
Samples: TypeAlias = Sequence[Sequence[str]]
Labels: TypeAlias = list[str | None]

# From the strictest to the loosest way for two names to be the same. The last undoes what R does to a header.
_SPELLINGS: tuple[Callable[[str], str], ...] = (
    str,
    run_name,
    lambda name: re.sub(r"^x(?=\d)", "", re.sub(r"[\W_]+", ".", normalize("NFKC", run_name(name)).lower())),
)
_NO_LABEL = ("", "na", "n/a", "nan", "<na>", "null", "#n/a", "not defined", "not available", "not applicable")
_REPORTER = re.compile(r"(?i)(?:TMT(?:pro)?(?:\d\d?[_-])?|iTRAQ)?(1[123]\d)([NC]?D?)")
_CHANNEL = r"channel|comment label"
_PLEX = rf"{known.BATCH}|run|raw file|experiment|comment data file|assay name"


def label(cell: Any) -> str | None:
    """A label as text, or None for no label."""
    text = "" if cell is None else str(cell).strip()
    return None if text.lower() in _NO_LABEL else text


@dataclass(frozen=True)
class Sheet:
    """A sample sheet's columns but that of the names. A sample has several rows if it was run in fractions.

    Attributes:
        columns: For each sample, the different labels in its rows.
        group: The column that holds the groups by the sheet's own standard.
    """

    samples: Samples
    columns: dict[str, list[Labels]]
    group: str | None = None

    def has_one_each(self, column: str) -> bool:
        return all(len(labels) == 1 for labels in self.columns[column])

    def labels(self, column: str, noun: str = "labels") -> Labels:
        for aliases, given in zip(self.samples, self.columns[column], strict=True):
            if len(given) > 1:
                raise DataError(f"the sample {aliases[0]!r} is given several {noun}: {listed(list(map(str, given)))}")
        return [given[0] for given in self.columns[column]]


def is_named_series(labels: Any, samples: Samples) -> bool:
    """Whether this is a pandas Series with a sample's name in its index. Numbers there may be mere row numbers."""
    return is_series(labels) and any(_matches([name for name in labels.index if isinstance(name, str)], samples))


def from_pairs(pairs: Iterable[tuple[Any, Any]], samples: Samples, noun: str, notes: list[str]) -> Labels:
    """`noun` is "group" or "batch"."""
    pairs = list(pairs)
    rows = _rows_of([str(name) for name, _ in pairs], samples, noun, notes)
    return Sheet(samples, {noun: _by_sample([cell for _, cell in pairs], rows)}).labels(noun, _plural(noun))


def from_grid(grid: Grid, samples: Samples, notes: list[str]) -> Sheet:
    """The column of names is the one that matches most samples. The header is the first full row before them."""
    rows = [cells for cells in map(grid.row, range(min(grid.height, 100_000))) if any(cells)]
    rows = _with_fragpipe_header([cells for cells in rows if not cells[0].startswith("#q2:")])
    if not rows:
        raise DataError("the sample sheet needs a column of sample names and one of groups, batches or sample types")
    columns = list(zip(*rows, strict=True))
    keys = [*enumerate(columns), *((-1, names) for names in _joined_names(rows[0], columns))]
    matches = [_matches(names, samples) for _, names in keys]
    best = max(range(len(keys)), key=lambda index: sum(map(bool, matches[index])))
    key, names = keys[best]
    first = min((entry for entries in matches[best] for entry in entries), default=1)
    header_row = max(range(first), key=lambda row: sum(map(bool, rows[row])), default=-1)
    header = [""] * len(columns) if header_row < 0 else rows[header_row]
    header = unique_names([name or f"column {index + 1}" for index, name in enumerate(header)])
    own = _rows_of(names[header_row + 1 :], samples, "group", notes)
    found = {
        name: _by_sample(cells[header_row + 1 :], own)
        for index, (name, cells) in enumerate(zip(header, columns, strict=True))
        if index != key and any(cells[header_row + 1 :])
    }
    return _with_sdrf_terms(samples, found)


def _with_fragpipe_header(rows: list[list[str]]) -> list[list[str]]:
    """FragPipe's manifest and its annotation of a TMT plex have no header."""
    if rows and all(len(cells) > 3 and re.fullmatch(r"(GPF-)?D[DI]A\S*", cells[3]) for cells in rows):
        named = ([path, f"{name}_{replicate}".strip("_"), name] for path, name, replicate, *_ in rows)
        return [["file", "sample", "condition"], *named]
    pairs = [" ".join(cells).strip().split(None, 1) for cells in rows]
    if rows and all(len(pair) == 2 and _REPORTER.fullmatch(pair[0]) for pair in pairs):
        return [["channel", "name"], *pairs] if max(sum(map(bool, cells)) for cells in rows) < 3 else rows
    return rows


def _joined_names(header: Sequence[str], columns: Sequence[Sequence[str]]) -> Iterator[list[str]]:
    """A labelled sample is named by its channel and its plex, in one of the ways that programs do."""
    channels = next((cells for cells in columns if is_named(cells[0], _CHANNEL)), None)
    if channels is None:
        return
    reporters = {name: (found[1], found[2].upper()) for name in channels if (found := _REPORTER.fullmatch(name))}
    by_mass = sorted(reporters, key=lambda name: (reporters[name][0], reporters[name][1].startswith("C")))
    masses = ["".join(reporters.get(name, name)) for name in channels]
    numbers = [str(by_mass.index(n) + 1) if n in reporters else re.sub(r"(?i)^channel\W?", "", n) for n in channels]
    yield from (masses, numbers)
    for name, cells in zip(header, columns, strict=True):
        for spelt in (channels, masses, numbers) if is_named(name, _PLEX) else ():
            yield [f"{channel} {run_name(plex)}" for channel, plex in zip(spelt, cells, strict=True)]
            yield [f"{run_name(plex)} {channel}" for channel, plex in zip(spelt, cells, strict=True)]


def _with_sdrf_terms(samples: Samples, columns: dict[str, list[Labels]]) -> Sheet:
    """In SDRF the factor values make the group together, and labelled samples that share their files are a plex."""
    sheet = Sheet(samples, columns)
    factors = [name for name in columns if is_named(name, "factor value .+")]
    channels, files = (
        next((labels for name, labels in columns.items() if is_named(name, term)), [])
        for term in ("comment label", "comment data file")
    )
    if files and any(_REPORTER.fullmatch(labels[0] or "") for labels in channels):
        columns.setdefault("plex", [[run_name(min(map(str, labels)))] for labels in files])
    if len(factors) > 1:
        levels = zip(*(sheet.labels(name, "groups") for name in factors), strict=True)
        columns[" | ".join(factors)] = [[" | ".join(filter(None, own)) or None] for own in levels]
    return Sheet(samples, columns, " | ".join(factors) or None)


def _matches(names: Sequence[str], samples: Samples) -> list[list[int]]:
    """For each sample, the entries of `names` that mean it."""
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


def _rows_of(names: Sequence[str], samples: Samples, noun: str, notes: list[str]) -> list[list[int]]:
    """As `_matches`, but every sample must be there."""
    matches = _matches(names, samples)
    used = {entry for entries in matches for entry in entries}
    spare = list(dict.fromkeys(name for entry, name in enumerate(names) if entry not in used and name))
    absent = [aliases[0] for aliases, entries in zip(samples, matches, strict=True) if not entries]
    if absent:
        unused = f"; names that match no sample: {listed(spare)}" if spare else ""
        raise DataError(f"no {noun} is given for {counted(len(absent), 'sample')}: {listed(absent)}{unused}")
    if spare:
        count = counted(len(spare), "sample")
        notes.append(f"{_plural(noun)} are given for {count} that the table lacks: {listed(spare)}")
    return matches


def _by_sample(cells: Sequence[Any], rows: list[list[int]]) -> list[Labels]:
    return [list(dict.fromkeys(label(cells[row]) for row in own)) for own in rows]


def _plural(noun: str) -> str:
    return "batches" if noun == "batch" else f"{noun}s"
