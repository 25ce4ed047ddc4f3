"""Groups, batches and blanks: from the arguments, the sample sheet and the file, in that order."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from mzimpute._base.errors import DataError, OptionError, counted
from mzimpute._data.containers import unwrap
from mzimpute._data.labels import blank_flags, is_sequence, says_blank
from mzimpute._files.cells import vocabulary as known
from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import choose, find, listed
from mzimpute._files.cells.origin import Origin
from mzimpute._files.cells.vocabulary import is_named
from mzimpute._files.design import sample_sheets
from mzimpute._files.design.sample_sheets import Labels, Sheet, label
from mzimpute._files.table import Table

_YES, _NO = ("true", "t", "yes", "y", "1", "1.0", "x", "+"), ("false", "f", "no", "n", "0", "0.0", "-")
# Sample types that hold no material without saying "blank". As a group, each may be a treatment.
_EMPTY_TYPES = r"zero( sample)?|buffer|solvent|empty|blk"
# Buffer, in Olink's spelling. Elsewhere a negative control often holds material.
_OLINK_BUFFER = "NEGATIVE_CONTROL"
_USUAL_TYPES = rf"{_EMPTY_TYPES}|(study )?samples?|unknown|analyte|(pool(ed)? ?)?(qc)?|standard|std|cal(ibrator)?"
# Columns of a sheet that tell how a sample was run, and are never taken for groups unasked.
_TECHNICAL = (
    rf"{known.BATCH}|{known.BLANK}|(injection |run |acquisition )?order|fraction|channel|ptm|isotope label type"
    r"|(bio|tech)? ?rep(licate)?( mixture)?|comment .*|(raw |data )?file( ?name)?"
)


class Wanted(NamedTuple):
    """The arguments of `read` for the samples."""

    groups: Any
    group_column: str | None
    batches: Any
    blanks: Any


class _Column(NamedTuple):
    """A column of the sample sheet, or a label in the file."""

    sheet: Sheet
    name: str
    place: str

    def __str__(self) -> str:
        return f"{self.place} {self.name!r}"

    def labels(self, noun: str = "labels") -> Labels:
        return self.sheet.labels(self.name, noun)

    def fits(self, pattern: str) -> bool:
        return is_named(self.name, f"(attribute |characteristics |comment )?({pattern})")


def with_sample_labels(table: Table, origin: Origin, wanted: Wanted, open_sheet: Callable[[Any], Grid]) -> Table:
    """The table with its groups, batches and blanks, and the notes on them."""
    layout = origin.layout
    headers = [layout.header[at] for at in layout.columns] if layout.features == "rows" else []
    samples = list(zip(table.sample_ids, headers or table.sample_ids, strict=True))
    labels = {name: [[label(cell)] for cell in cells] for name, cells in layout.sample_labels.items()}
    own = Sheet(samples, labels, layout.group)
    reader = _Reader(table, own, [_Column(own, name, "the file's") for name in labels], [], open_sheet)
    sheet = reader.columns_of(wanted.groups) if _is_file(wanted.groups, str) else []
    reader.columns[:0] = sheet
    unmatched, reader.notes = reader.notes, []
    groups = reader.groups(wanted, sheet)
    batches = reader.batches(wanted.batches, layout.batch)
    blanks = reader.blanks(wanted.blanks, groups, layout.blank)
    notes = (*table.notes, *reader.notes, *unmatched)
    return replace(table, groups=groups, batches=batches, blanks=blanks, notes=notes)


def _is_file(given: Any, *also: type) -> bool:
    """Text is a path only for `groups`. For the others it names a column, and may come from a web form."""
    return isinstance(given, (bytes, os.PathLike, *also)) or hasattr(given, "read")


def _repeats(labels: Labels) -> bool:
    given = [name for name in labels if name is not None]
    return len(set(given)) < len(given)


@dataclass
class _Reader:
    """`columns` are the sample sheet's and then the file's."""

    table: Table
    own: Sheet
    columns: list[_Column]
    notes: list[str]
    open_sheet: Callable[[Any], Grid]

    def columns_of(self, source: Any) -> list[_Column]:
        sheet = sample_sheets.from_grid(self.open_sheet(source), self.own.samples, self.notes)
        if not sheet.columns:
            raise DataError("the sample sheet needs a column of sample names and one of groups, batches or types")
        return [_Column(sheet, name, "the sample sheet's column") for name in sheet.columns]

    def named(self, kind: str, name: str) -> _Column:
        names = [column.name for column in self.columns]
        return self.columns[names.index(choose(kind, name, names))]

    def given(self, argument: str, noun: str, labels: Any) -> Labels:
        if isinstance(labels, Mapping) or sample_sheets.is_named_series(labels, self.own.samples):
            return sample_sheets.from_pairs(labels.items(), self.own.samples, noun, self.notes)
        count = len(self.own.samples)
        if not is_sequence(labels) or len(labels) != count:
            raise OptionError(f"{argument} must hold a label for each of the {count:,} samples, got {labels!r:.80}")
        return list(map(label, labels))

    def groups(self, wanted: Wanted, sheet: list[_Column]) -> Labels | None:
        if wanted.groups is False:
            return None
        if wanted.groups is not None and not sheet:
            return self.given("groups", "group", wanted.groups)
        if wanted.group_column is not None:
            column = self.named("group column", wanted.group_column)
        else:
            own = next((c for c in self.columns if c.sheet is self.own and c.name == self.own.group), None)
            taken = [name for name in (wanted.batches, wanted.blanks) if isinstance(name, str)]
            rest = [column for column in sheet if not any(find(name, [column.name]) for name in taken)]
            if (found := self._group_column(rest, bool(taken)) or own) is None:
                return None
            column = found
        labels = column.labels("groups")
        if not any(labels):
            return None
        if wanted.group_column is None and len(set(labels) - {None}) == len(labels) > 1:
            others = [c.name for c in self.columns if c.sheet.has_one_each(c.name) and _repeats(c.labels())]
            hint = f"; group_column=NAME takes one of {listed(others)}" if others else ""
            self.notes.append(f"no groups: {column} puts every sample in a group of its own{hint}")
            return None
        if column not in sheet:
            self.notes.append(f"groups from {column}")
        elif len(sheet) > 1:
            self.notes.append(f"groups from {column}; group_column=NAME takes another")
        return labels

    def _group_column(self, sheet: list[_Column], has_use: bool) -> _Column | None:
        """The column of the sheet that its standard or its header says, or else the only one that could be."""
        named = [column for column in sheet if column.name == column.sheet.group]
        named += [column for column in sheet if column.fits(known.GROUP) and not column.fits("comment label")]
        if named:
            return next((c for c in named if not c.sheet.has_one_each(c.name) or _repeats(c.labels())), named[0])
        others = [column for column in sheet if not column.fits(_TECHNICAL)]
        if len(sheet) > 1:
            others = [c for c in others if c.sheet.has_one_each(c.name) and _repeats(c.labels())]
            others = [column for column in others if len(set(column.labels())) > 1] or others
        others = [column for column in others if not _holds_usual_types(column)]
        if len(others) == 1:
            return others[0]
        names = listed([column.name for column in others], 12)
        if others and not (has_use or any(c.fits(f"{known.BATCH}|{known.BLANK}") or _blanks_in(c) for c in sheet)):
            raise DataError(f"cannot tell which of {names} holds the groups: pass group_column=NAME")
        if others:
            self.notes.append(f"no groups taken from the sample sheet; group_column=NAME takes one of {names}")
        elif sheet:
            self.notes.append("the sample sheet has no column of groups")
        return None

    def batches(self, given: Any, declared: str | None) -> Labels | None:
        if given is False:
            return None
        if isinstance(given, str):
            column = self.named("batch column", given)
        elif _is_file(given):
            sheet = self.columns_of(given)
            found = [column for column in sheet if column.fits(known.BATCH)] or sheet * (len(sheet) == 1)
            if not found:
                raise DataError("the sample sheet has no column 'batch', 'plex' or 'plate'")
            column = found[0]
        elif given is not None:
            return self.given("batches", "batch", given)
        else:
            found = [c for c in self.columns if c.name == declared or c.fits(known.BATCH)]
            found = [c for c in found if c.sheet.has_one_each(c.name) and _repeats(c.labels())]
            found = [column for column in found if len(set(column.labels()) - {None}) > 1]
            if not found:
                return None
            column = min(found, key=lambda c: (c.sheet is self.own, c.name != declared, c.fits("plate.*")))
        labels = column.labels("batches")
        count = len(set(labels) - {None})
        self.notes.append(f"{count:,} batch{'' if count == 1 else 'es'} from {column}")
        return labels if count else None

    def blanks(self, given: Any, groups: Labels | None, declared: str | None) -> list[bool] | None:
        ids = self.table.sample_ids
        by_group = [says_blank(name) for name in groups or [None] * len(ids)]
        # Listed as none, so that `impute` does not find them in the groups again.
        none = [False] * len(ids) if any(by_group) else None
        if given is False:
            return none
        if isinstance(given, list | tuple) and len(given) == 1 and isinstance(given[0], str):
            given = given[0]
        columns = self.columns_of(given) if _is_file(given) else self.columns
        if given is None or _is_file(given):
            typed = f"{known.SAMPLE_TYPE}|{known.BLANK}|{known.GROUP}"
            columns = [c for c in columns if c.name == declared] or [c for c in columns if c.fits(typed)]
            found = [(str(c), flags) for c in columns if (flags := _blanks_in(c, c.name == declared))]
            found += [("the groups", by_group)] * (any(by_group) and declared is None)
            found = [(place, flags) for place, flags in found + _empty_channels(self.columns) if not all(flags)]
            if not found:
                return none if declared else None
            place, flags = found[0][0], [any(own) for own in zip(*(flags for _, flags in found), strict=True)]
        elif isinstance(given, str) and given not in ids and find(given, [column.name for column in columns]):
            column = self.named("column of blanks", given)
            place, flags = str(column), _blanks_in(column, asked=True) or []
            if not flags:
                self.notes.append(f"no blanks: {column} says neither 'blank' nor 'true' for any sample")
                return none
        else:
            place, flags = "the argument", self._listed_blanks(given)
        if all(flags):
            raise OptionError("blanks names every sample, but some must hold material")
        names = [name for name, flag in zip(ids, flags, strict=True) if flag]
        if names:
            self.notes.append(f"{counted(len(names), 'blank')} from {place}: {listed(names, 3)}")
        return flags if names else none

    def _listed_blanks(self, given: Any) -> list[bool]:
        ids = self.table.sample_ids
        if isinstance(given, str) and given not in ids:
            given = [name.strip() for name in given.split(",")]
            if len(given) == 1 and known.run_name(given[0]) not in ids:
                names = listed([column.name for column in self.columns], 12) or "none"
                raise OptionError(f"blanks={given[0]!r} is neither a sample, such as {ids[0]!r}, nor a column: {names}")
        if isinstance(given, list | tuple):
            short = {name: sample[0] for sample in self.own.samples for name in sample}
            given = [short.get(name, known.run_name(name)) if isinstance(name, str) else name for name in given]
        flags: list[bool] = blank_flags(given, unwrap(self.table, "rows")).tolist()
        return flags


def _holds_usual_types(column: _Column) -> bool:
    """Whether it only tells samples from blanks, pools and standards."""
    names = {name for labels in column.sheet.columns[column.name] for name in labels if name}
    return column.fits(known.SAMPLE_TYPE) and all(says_blank(n) or is_named(n, _USUAL_TYPES) for n in names)


def _blanks_in(column: _Column, asked: bool = False) -> list[bool] | None:
    """Which samples a column calls blanks, if any."""
    if not (asked or column.sheet.has_one_each(column.name)):
        return None
    names = [name or "" for name in column.labels("types")]
    if (asked or column.fits(known.BLANK)) and all(name.lower() in ("", *_YES, *_NO) for name in names):
        flags = [name.lower() in _YES for name in names]
    else:
        is_type = asked or column.fits(known.SAMPLE_TYPE)
        flags = [says_blank(n) or (is_type and (n == _OLINK_BUFFER or is_named(n, _EMPTY_TYPES))) for n in names]
    return flags if any(flags) else None


def _empty_channels(columns: list[_Column]) -> list[tuple[str, list[bool]]]:
    """MSstatsTMT has "Empty" as both the condition and the replicate of an unused channel."""
    both = [c for c in columns if c.fits("condition|bio ?replicate") and c.sheet.has_one_each(c.name)]
    flags = [set(own) == {"Empty"} for own in zip(*(column.labels() for column in both), strict=True)]
    return [(str(both[0]), flags)] if len(both) > 1 and any(flags) else []
