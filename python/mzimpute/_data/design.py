"""The study's design as one value: checked once against the table, and cut with it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mzimpute._base.arrays import Mask
from mzimpute._base.errors import OptionError, listed
from mzimpute._data.containers import Unwrapped
from mzimpute._data.labels import blank_flags, in_table_order, is_missing, says_blank

Codes: TypeAlias = NDArray[np.int64]
Names: TypeAlias = tuple[Any, ...]

LABELS = ("groups", "batches", "blanks", "parents")


@dataclass(frozen=True, eq=False)
class Design:
    """What is known of the samples and features besides their values. What is not known is None.

    Codes run from 0 without holes, in order of appearance, and are -1 where there is no label.

    Attributes:
        groups, batches: A code for each sample. Blanks keep theirs.
        blanks: True for each sample that holds no material. Some samples are blanks, and some are not.
        parents: A code for each feature.
        group_names, batch_names, parent_names: The label of each code.
        sample_ids: For messages. Those of a table without ids are the samples' places in the user's table.
        has_ids: Whether `sample_ids` are the user's own.
        explicit: Which of `LABELS` came as arguments, rather than with the table.
    """

    groups: Codes | None = None
    batches: Codes | None = None
    blanks: Mask | None = None
    parents: Codes | None = None
    group_names: Names = ()
    batch_names: Names = ()
    parent_names: Names = ()
    sample_ids: Names = ()
    has_ids: bool = False
    explicit: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, table: Unwrapped, *, groups: Any = None, batches: Any = None, blanks: Any = None, parents: Any = None
    ) -> Design:
        """From a user's arguments. None stands for what the table carries, and False for nothing."""
        given = dict(zip(LABELS, (groups, batches, blanks, parents), strict=True))
        (group_codes, group_names), (batch_codes, batch_names), (parent_codes, parent_names) = (
            coded(name, in_table_order(name, getattr(table, name) if given[name] is None else given[name], table, axis))
            for name, axis in (("groups", 1), ("batches", 1), ("parents", 0))
        )
        flags = blank_flags(table.blanks if blanks is None else blanks, table)
        if blanks is not None and flags.all():
            raise OptionError("blanks names every sample, but some must hold material")
        # A table that lists its blanks has already been through its own groups.
        if blanks is None and group_codes is not None and (groups is not None or table.blanks is None):
            flags |= np.isin(group_codes, [code for code, name in enumerate(group_names) if says_blank(name)])
        return cls(
            group_codes,
            batch_codes,
            _some(flags),
            parent_codes,
            group_names,
            batch_names,
            parent_names,
            tuple(range(len(flags)) if table.sample_ids is None else table.sample_ids),
            table.sample_ids is not None,
            tuple(name for name, value in given.items() if value is not None and value is not False),
        )

    def cut(self, features: Mask | None = None, samples: Mask | None = None) -> Design:
        """The design of some of the features and samples. None keeps all."""
        design = self
        if features is not None and not features.all():
            parents, names = _kept(self.parents, self.parent_names, features)
            design = replace(design, parents=parents, parent_names=names)
        if samples is not None and not samples.all():
            groups, group_names = _kept(self.groups, self.group_names, samples)
            batches, batch_names = _kept(self.batches, self.batch_names, samples)
            design = replace(
                design,
                groups=groups,
                group_names=group_names,
                batches=batches,
                batch_names=batch_names,
                blanks=None if self.blanks is None else _some(self.blanks[samples]),
                sample_ids=tuple(name for name, kept in zip(self.sample_ids, samples, strict=False) if kept),
            )
        return design

    def material(self, samples: int) -> Mask:
        """True for each of so many samples that is no blank."""
        return np.ones(samples, bool) if self.blanks is None else ~self.blanks

    def name_samples(self, indices: Iterable[int]) -> str:
        """Name samples for a message, noun included: "sample 'A'", or "samples 0, 1 and 5 (from 0)"."""
        ids = [self.sample_ids[index] if self.sample_ids else int(index) for index in indices]
        names = listed([repr(str(name)) if self.has_ids else str(name) for name in ids])
        return f"sample{'' if len(ids) == 1 else 's'} {names}{'' if self.has_ids else ' (from 0)'}"

    def confounding(self) -> str | None:
        """Word which groups share no batch with any other group, if there are such."""
        if self.groups is None or self.batches is None:
            return None
        known = (self.groups >= 0) & (self.batches >= 0) & self.material(len(self.groups))
        groups, batches = np.unique([self.groups[known], self.batches[known]], axis=1)
        apart = np.setdiff1d(groups, groups[np.bincount(batches)[batches] > 1])
        if not apart.size or len(set(groups)) < 2:
            return None
        own = [repr(str(self.batch_names[code])) for code in batches[groups == apart[0]]]
        others = listed([repr(str(self.group_names[code])) for code in apart[1:]])
        return (
            f"the group {str(self.group_names[apart[0]])!r} coincides with the batch{'es' * (len(own) > 1)} "
            f"{listed(own)}{f' (likewise {others})' if others else ''}"
        )


def coded(name: str, labels: Sequence[Any] | None) -> tuple[Codes | None, Names]:
    """Number the labels from 0 in order of appearance. None, NaN and "" are no label, and get -1."""
    if labels is None:
        return None, ()
    labels = labels.tolist() if isinstance(labels, np.ndarray) else list(labels)
    try:
        codes = dict.fromkeys(labels, -1)
        names = tuple(label for label in codes if not is_missing(label))
    except (TypeError, ValueError):
        raise OptionError(f"{name} must hold text or numbers, got {labels!r:.80}") from None
    codes.update(zip(names, range(len(names)), strict=True))
    return (np.fromiter(map(codes.__getitem__, labels), np.int64, len(labels)), names) if names else (None, ())


def _kept(codes: Codes | None, names: Names, keep: Mask) -> tuple[Codes | None, Names]:
    if codes is None:
        return None, ()
    renumbered, old = coded("codes", [None if code < 0 else code for code in codes[keep].tolist()])
    return renumbered, tuple(names[code] for code in old)


def _some(flags: Mask) -> Mask | None:
    return flags if flags.any() and not flags.all() else None
