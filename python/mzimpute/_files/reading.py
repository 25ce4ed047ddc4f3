"""`read`: check the arguments, recognise the file, and settle zeros, flags and the design."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from typing import Any, Literal, TypeAlias

import numpy as np

from mzimpute._base.errors import CapacityError, DataError, OptionError, counted, unknown, warn
from mzimpute._base.forks import require_polars
from mzimpute._base.runtime import Runtime
from mzimpute._base.survey import Survey
from mzimpute._data.containers.base import Features
from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import Layout, Request, listed
from mzimpute._files.cells.numbers import Numbers
from mzimpute._files.cells.parallel import copied, in_parts
from mzimpute._files.cells.source import MAX_BYTES, Limits, Readable, load, name_of
from mzimpute._files.design.parents import with_parents
from mzimpute._files.design.samples import Wanted, with_sample_labels
from mzimpute._files.exports.formats import TITLES
from mzimpute._files.recognise import grid_of, recognise
from mzimpute._files.table import Table

Labels: TypeAlias = str | Mapping[Any, Any] | Sequence[Any] | Literal[False] | None


def read(
    source: Readable,
    *,
    name: str | None = None,
    format: str | None = None,
    features: Features | None = None,
    quantity: str | None = None,
    columns: str | Sequence[str] | None = None,
    long: Sequence[str] | None = None,
    sheet: str | None = None,
    groups: Readable | Mapping[Any, Any] | Sequence[Any] | Literal[False] | None = None,
    group_column: str | None = None,
    batches: Labels = None,
    blanks: Labels | Set[str] = None,
    parents: Labels = None,
    zero_is_missing: bool | None = None,
    missing: str | Sequence[str] = (),
    drop_flagged: bool = False,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    max_bytes: int = MAX_BYTES,
) -> Table:
    """Read an intensity table. The format is told by content, and `Table.notes` says what had to be assumed.

    Args:
        source: A path, the bytes of a file, or an open file: delimited text (also .gz, .bz2, .xz), xlsx, Parquet,
            Arrow, .h5ad or HDF5.
        name: What to call the file, if `source` is no path.
        format: A value of `Table.format` to insist on. "plain" ignores what software wrote the file.
        features: "rows" or "columns", where the file has them. By default the names and values decide.
        quantity: One of `Table.quantities`: a block of columns, a layer or a dataset.
        columns: The columns of intensities: their names, a regular expression, or a pattern with `*`.
        long: For a long table, the names of its columns of features, samples and values.
        sheet: The sheet of a workbook.
        groups: A sample sheet (as `source`), a mapping or pandas Series from sample to group, or a group for each
            sample. By default the file's own, if it has any; False ignores those.
        group_column: The column of the sample sheet, or the label in the file, that holds the groups.
        batches: Each sample's plex, plate or run day: a sequence, a mapping or Series by sample, or the name of a
            column of the sample sheet or a label in the file. By default one named batch, plex or plate, unless False.
        blanks: The samples that hold no material: their ids, True or False for each sample, or the name of a column or
            label. By default those whose sample type or group says "blank"; False takes none.
        parents: Each feature's molecule, such as a peptide's protein: a sequence, a mapping or Series by feature, or
            the name of an annotation. By default the proteins of a table of peptides or sites; False ignores them.
        zero_is_missing: By default zeros are gaps, unless the table is on a log scale on which 0 is an ordinary value.
        missing: Further words or codes that mark a gap.
        drop_flagged: Leave out the rows that the software flags as decoys or contaminants.
        separator, decimal, encoding: For text, if they are not found by themselves.
        max_bytes: The largest input, once unpacked. The limits on cells follow from it.

    Raises:
        DataError: The file cannot be read without doubt; the message names the place and the way out.
        OptionError: An argument is wrong for this file.
        CapacityError: The file passes a limit on size.
        OSError: It cannot be opened.

    >>> import mzimpute as mz
    >>> table = mz.read(b"protein,A,B,C\\nP1,1200,0,1500\\nP2,NA,830,790\\n")
    >>> table.sample_ids, table.values[0]
    (['A', 'B', 'C'], array([1200.,   nan, 1500.]))
    """
    words = (missing,) if isinstance(missing, str) else missing
    separator = "\t" if separator in ("tab", "\\t") else separator
    gaps = tuple(str(word).strip().lower() for word in words)
    request = Request(format, features, quantity, columns, long, decimal, sheet, separator, encoding, gaps)
    _check(request, zero_is_missing, max_bytes)
    require_polars("read")
    name, limits = name or name_of(source), Limits(max_bytes)
    with _naming(name):
        origin, numbers = recognise(load(source, name, limits), request)
        layout = origin.layout
        if all(np.isnan(row).all() for row in numbers.values):
            raise DataError(f"the columns {listed(layout.column_ids, 3)} hold no number")
    notes = [*layout.notes, *layout.doubts, *numbers.notes]
    if len(layout.quantities) > 1 and layout.quantity is not None:
        others = listed([other for other in layout.quantities if other != layout.quantity], 12)
        notes.insert(0, f"took {layout.quantity!r}; quantity=NAME takes one of {others}")
    _settle_zeros(numbers, layout, zero_is_missing, notes)
    feature_ids, sample_ids = layout.row_ids.copy(), layout.column_ids.copy()
    if layout.features == "columns":
        feature_ids, sample_ids = sample_ids, feature_ids
    _report_cells(numbers, feature_ids, sample_ids, notes)
    if layout.flags:
        counts = ", ".join(f"{int(rows.sum()):,} {kind}" for kind, rows in layout.flags.items())
        notes.append(f"flagged rows {'dropped' if drop_flagged else 'kept (drop_flagged=True drops them)'}: {counts}")
    table = Table(
        copied(numbers.values),
        feature_ids,
        sample_ids,
        format=layout.format,
        quantity=layout.quantity,
        quantities=layout.quantities,
        notes=tuple(notes),
        _origin=origin,
        _held=numbers.above,
    )
    if drop_flagged and layout.flags:
        flagged = np.logical_or.reduce(list(layout.flags.values()))
        if flagged.all():
            raise DataError(f"{name}: every row is flagged, so none would stay")
        table = table._keep_features(~flagged)
    wanted = Wanted(groups, group_column, batches, blanks)
    table = with_sample_labels(table, origin, wanted, lambda sheet: _sheet_grid(sheet, limits))
    table = with_parents(table, origin, parents)
    for doubt in layout.doubts:
        warn(f"{name}: {doubt}")
    return table


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Put the file's name before what is wrong with it."""
    try:
        yield
    except (DataError, CapacityError) as error:
        raise type(error)(f"{name}: {error}") from None


def _check(request: Request, zero_is_missing: object, max_bytes: object) -> None:
    if request.format is not None and request.format not in TITLES:
        raise unknown("format", request.format, TITLES)
    separator, long = request.separator, request.long
    one_character = isinstance(separator, str) and len(separator) == 1 and separator in "\t ,;|:~^!@&$/"
    for argument, value, is_right, allowed in (
        ("features", request.features, request.features in ("rows", "columns"), "'rows' or 'columns'"),
        ("decimal", request.decimal, request.decimal in (".", ","), "'.' or ','"),
        ("separator", separator, one_character, "one character, such as ';' or 'tab'"),
        ("long", long, isinstance(long, list | tuple) and len(set(long)) == 3, "three different column names"),
        ("quantity", request.quantity, isinstance(request.quantity, str), "a name"),
        ("zero_is_missing", zero_is_missing, isinstance(zero_is_missing, bool | np.bool_), "True, False or None"),
    ):
        if value is not None and not is_right:
            raise OptionError(f"{argument} must be {allowed}, got {value!r}")
    if not isinstance(max_bytes, int) or max_bytes < 1:
        raise OptionError(f"max_bytes must be a positive integer, got {max_bytes!r}")


def _settle_zeros(numbers: Numbers, layout: Layout, asked: bool | None, notes: list[str]) -> None:
    values = numbers.values
    count = sum(in_parts(lambda part: int(np.count_nonzero(values[part] == 0)), len(values), values.size))
    if not count:
        return
    zeros = values == 0
    are_gaps = asked
    if asked is None:
        survey = Survey.of(np.where(zeros, np.nan, values), Runtime())
        # A zero is a value on a log scale, unless all else is so far above it that it can only stand for a gap.
        far_below = survey.min > 0 and (layout.zeros_are_gaps or 8 * survey.min > survey.max)
        are_gaps = survey.looks_raw or far_below
        if not are_gaps:
            notes.append(
                f"{counted(count, 'zero')} kept as values, because the table does not look like raw intensities; "
                "if they are gaps, pass zero_is_missing=True"
            )
    if are_gaps:
        values[zeros] = np.nan
        numbers.gaps["0"] += count


def _report_cells(numbers: Numbers, feature_ids: list[str], sample_ids: list[str], notes: list[str]) -> None:
    gaps = [(word, count) for word, count in numbers.gaps.most_common() if count]
    if gaps:
        spelt = [f"{word if 'empty' in word else repr(word)} x {count:,}" for word, count in gaps[:8]]
        rest = f", others x {sum(count for _, count in gaps[8:]):,}" if len(gaps) > 8 else ""
        zeros = " (zero_is_missing=False keeps zeros as values)" if numbers.gaps["0"] else ""
        notes.append(f"counted as missing: {', '.join(spelt)}{rest}{zeros}")
    if numbers.above is not None and numbers.above.any():
        feature, sample = np.argwhere(numbers.above)[0]
        notes.append(
            f"{counted(int(numbers.above.sum()), 'cell')} above the range of measurement will not be filled, "
            f"first at feature {feature_ids[feature]!r}, sample {sample_ids[sample]!r}"
        )
    for noun, ids in (("feature", feature_ids), ("sample", sample_ids)):
        if len(set(ids)) < len(ids):
            repeated = [name for name, count in Counter(ids).items() if count > 1]
            notes.append(f"{counted(len(repeated), f'repeated {noun} id')}, all kept: {listed(repeated, 3)}")


def _sheet_grid(source: Readable, limits: Limits) -> Grid:
    name = name_of(source).replace("the input", "the sample sheet")
    with _naming(name):
        loaded = load(source, name, limits)
        if loaded.kind == "h5":
            raise DataError("a sample sheet is a text, xlsx, Parquet or Arrow table")
        return grid_of(loaded, Request(), [])[0]
