"""Groups, batches and blanks as the samples' names suggest them. They are guesses: a user confirms them before use."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from mzimpute._files.cells.vocabulary import run_name

Labels = list[str | None]
Parts = list[str]

# A point between digits belongs to a name or a dose, as in Hepa1.6.
_SEPARATORS = re.compile(r"(?:[\s_\-/\\:;,|()\[\]#]|(?<!\d)\.|\.(?!\d))+")
_BLANK = re.compile(r"blank(?!et)|(?<![a-z])(blk|solvent|empty(?![\W_]?vec))(?![a-z])", re.IGNORECASE)
_POOL = re.compile(r"(?<![a-z])(?:[pst]?(qc)|(pool)(?:ed)?|(ref)(?:erence)?|(bridge))(?![a-z])", re.IGNORECASE)
_POOL_GROUPS = ("QC", "pool", "reference", "bridge")
# From the plainest sign of a batch to the most doubtful: B1 may as well be a replicate of the group B.
_NAMED_BATCH = r"(?i:batch|plex|plate|set|tmt|mixture|block)[\s_.-]?(?:\d+|[A-Z])"
_DATE = r"(?:20)?[0-3]\d-?(?:0[1-9]|1[0-2])-?(?:0[1-9]|[12]\d|3[01])"
_BATCHES = (_NAMED_BATCH, _DATE, r"[Bb]\d{1,2}")
_REPLICATE = re.compile(r"(?i)(?:(?:bio|tech)?rep(?:licate)?|[bt]r|inj|run)[\s_.-]?\d+")
_CHANNEL = re.compile(r"1[23]\d[NC]D?")
_TIME = re.compile(r"(?i)(t|tp|d|day|w|wk|week|time|visit)\d+")
_WELL = re.compile(r"[A-P](0?[1-9]|1\d|2[0-4])")
# Names hold a pattern if this share of the samples follows it. The rest may be standards or reruns.
_LEAST_SHARE = 0.75


class Proposal(NamedTuple):
    """An entry for each sample. What the names do not suggest is None."""

    groups: Labels | None
    batches: Labels | None
    blanks: list[bool] | None


def propose(sample_ids: Sequence[str]) -> Proposal:
    """Read a design from names.

    >>> propose(["WT_1", "WT_2", "KO_1", "KO_2", "Blank"])
    Proposal(groups=['WT', 'WT', 'KO', 'KO', None], batches=None, blanks=[False, False, False, False, True])
    """
    names = [run_name(str(name)) for name in sample_ids]
    blanks, pools = _apart([_BLANK.search(name) for name in names]), _apart([_POOL.search(name) for name in names])
    study = [index for index in range(len(names)) if not (blanks[index] or pools[index])]
    found, batches = _groups_and_batches(names, study)
    groups: Labels | None = None
    if found is not None:
        of_study = dict(zip(study, found, strict=True))
        groups = [
            _POOL_GROUPS[(pool.lastindex or 1) - 1] if pool and not blank else of_study.get(index)
            for index, (pool, blank) in enumerate(zip(pools, blanks, strict=True))
        ]
    return Proposal(groups, batches, list(map(bool, blanks)) if any(blanks) else None)


def _apart(matches: list[re.Match[str] | None]) -> list[re.Match[str] | None]:
    """A word that every name has sets no sample apart."""
    return [None] * len(matches) if all(matches) else matches


def _groups_and_batches(names: list[str], study: list[int]) -> tuple[Labels | None, Labels | None]:
    """The groups of the study's samples, and the batches of all."""
    for sign in _BATCHES:
        pattern = re.compile(rf"(?<![A-Za-z\d]){sign}(?![A-Za-z\d])")
        batches: Labels = [match[0] if (match := pattern.search(name)) else None for name in names]
        if not _repeat([batches[index] for index in study]):
            continue
        groups = _groups([pattern.sub("", names[index], count=1) for index in study])
        if groups and all(group.isdigit() for group in groups if group):  # the places within a batch
            groups = None
        pairs = {(batches[index], group) for index, group in zip(study, groups or (), strict=False) if group}
        holds_several_groups = len(pairs) > len({batch for batch, _ in pairs})
        if sign == _NAMED_BATCH or holds_several_groups or (sign == _DATE and groups is None):
            return groups, batches
        if sign == _DATE:  # each group was run on its own day
            return groups, None
    return _groups([names[index] for index in study]), None


def _repeat(labels: Labels) -> bool:
    """Whether there are several labels, and most samples share theirs with another."""
    sizes = [size for label, size in Counter(labels).items() if label and size > 1]
    return len(sizes) > 1 and sum(sizes) >= _LEAST_SHARE * len(labels)


def _groups(names: list[str]) -> Labels | None:
    """The names without what tells replicates apart, by the first way that leaves groups."""
    if not names:
        return None
    split = [[part for part in _SEPARATORS.split(_REPLICATE.sub("", name)) if part] for name in names]
    stem, split = _without_shared([[part for part in parts if not _CHANNEL.fullmatch(part)] for parts in split])
    for shorten in _ways_to_shorten(split, any(map(_REPLICATE.search, names))):
        shared, kept = _without_shared([[part for part in shorten(parts) if part] for parts in split])
        spellings: dict[str, str] = {}
        labels: Labels = [spellings.setdefault(name.casefold(), name) for name in map("_".join, kept)]
        if _repeat(labels):
            sizes = Counter(labels)
            prefix = "".join(f"{part}_" for part in (stem + shared)[-1:] if all(map(str.isdigit, spellings)))
            return [prefix + label if label and sizes[label] > 1 else None for label in labels]
    return None


def _without_shared(split: list[Parts]) -> tuple[Parts, list[Parts]]:
    """The parts with which all names begin, and the names without those and without their common end."""
    start = _common_start(split)
    end = len(_common_start([parts[len(start) :][::-1] for parts in split]))
    return start, [parts[len(start) : len(parts) - end] for parts in split]


def _common_start(split: list[Parts]) -> Parts:
    return [column[0] for column in takewhile(lambda column: len(set(column)) == 1, zip(*split, strict=False))]


def _ways_to_shorten(split: list[Parts], had_replicates: bool) -> Iterator[Callable[[Parts], Parts]]:
    """From the way that takes least to the one that takes most."""
    counts = Counter(part for parts in split for part in set(parts))
    last = [parts[-1] for parts in split if parts]

    def unnumbered(parts: Parts) -> Parts:
        return [re.sub(r"(?i)(?:(?<![a-z])r(?=\d))?\d+$", "", part) for part in parts]

    def without_ids(parts: Parts) -> Parts:
        """Such as the number of the injection or of the animal."""
        return [part for part in parts[:-1] if counts[part] > 1] + parts[-1:]

    if had_replicates:  # so a number that is left is a dose or a strain
        yield list
    if all(map(_WELL.fullmatch, last)) and len({part[0] for part in last}) > 2:
        yield lambda parts: parts[:-1]
    if not all(map(_TIME.fullmatch, last)):
        yield lambda parts: parts[:-1] + unnumbered(parts[-1:])
        yield lambda parts: without_ids(parts)[:-1] + unnumbered(parts[-1:])
    yield without_ids
    yield lambda parts: unnumbered(parts[:-1]) + parts[-1:]
    yield unnumbered
    yield lambda parts: without_ids(parts)[:-1]
