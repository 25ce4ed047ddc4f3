"""`impute` and `impute_detailed`: container -> matrix -> log -> method -> back."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np

from mzimpute import _core
from mzimpute._base.arrays import Floats, Mask
from mzimpute._base.errors import DataError, LineError, counted, warn
from mzimpute._base.runtime import Progress, Runtime, reporting
from mzimpute._data.containers import Features, Unwrapped, unwrap
from mzimpute._data.labels import in_feature_order
from mzimpute._imputation import remarks
from mzimpute._imputation.interface import Fill, Method, Options
from mzimpute._imputation.prepare import Log, Prepared, prepare
from mzimpute._imputation.registry import DEFAULT_METHOD, MethodLike, resolve
from mzimpute._imputation.solve import solve
from mzimpute._imputation.user_method import own_keywords

Data = TypeVar("Data")


@dataclass(frozen=True, eq=False)
class Imputation(Generic[Data]):
    """A filled table and how it was made. Its arrays have the orientation of the input's numbers.

    Attributes:
        data: The filled table, of the same kind as the input.
        imputed: True at each filled cell.
        below_limit: The probability that a filled cell lay below the detection limit; NaN elsewhere.
            None if the method does not estimate it.
        sd: The uncertainty of each filled cell, on the scale the method worked on; NaN elsewhere.
            None if the method does not estimate it.
        method: The method's name.
        options: Every option as resolved, with `seed`, `log` (whether log2 was taken) and `version`.
        notes: Every fallback and warning, with counts.
        details: Fitted parameters, on the scale the method worked on.
    """

    data: Data = field(repr=False)
    imputed: Mask = field(repr=False)
    below_limit: Floats | None = field(repr=False)
    sd: Floats | None = field(repr=False)
    method: str
    options: dict[str, Any]
    notes: tuple[str, ...]
    details: dict[str, Any] = field(repr=False)


def impute(
    data: Data,
    method: MethodLike = DEFAULT_METHOD,
    *,
    features: Features = "rows",
    layer: str | None = None,
    log: Log = "auto",
    zero_is_missing: bool = False,
    groups: Any = None,
    batches: Any = None,
    blanks: Any = None,
    parents: Any = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress = None,
    **options: Any,
) -> Data:
    """Fill the gaps of a table. Observed values come back bit for bit, and the input is left untouched.

    Args:
        data: A NumPy array, a Polars or pandas frame, a `Table`, an AnnData or an h5py dataset. NaN, null and
            masked cells are missing. Columns of a frame that are not numeric pass through.
        method: A name from `methods()`, or a function as `register` describes it.
        features: "rows" or "columns". A `Table` and an AnnData know their own.
        layer: The layer of an AnnData to fill, instead of `X`.
        log: True takes log2, imputes and transforms back. False uses the values as given. "auto" takes the log
            if the method assumes log data and the values look like raw intensities or concentrations.
        zero_is_missing: Whether a zero is a gap.
        groups: A label for each sample, or a mapping or pandas Series from sample id to label. None takes the
            groups that a `Table` carries, and False ignores them.
        batches: The plex, plate, run day or site of each sample, given as `groups` are.
        blanks: The samples that hold no material: their ids, or True or False for each sample. None takes those
            that a `Table` carries, or whose group says "blank"; False takes none.
        parents: A label for each feature, shared by those of one molecule, such as a peptide's protein. Given as
            `groups` are, by feature id.
        seed: The same seed gives the same result at any thread count.
        threads: The number of threads; by default one per core, or OMP_NUM_THREADS if that is less.
        progress: None shows a bar for long runs on a terminal or in a notebook; True and False force it on or off.
            A function is called with the share done, and cancels the run by raising.
        **options: The method's own; see `methods()[name].options`.

    Returns:
        The same kind of object, with its labels, and its numbers as float64.

    Raises:
        DataError: The table cannot be used; the message names the cause and the place.
        OptionError: A method, option or argument is unknown or out of range.
        CapacityError: The run cannot fit in memory.

    >>> import numpy as np, mzimpute as mz
    >>> mz.impute(np.array([[1.0, 2.0, np.nan], [1.0, 2.0, 3.0], [8.0, 8.0, 9.0]]), "knn", k=1)[0]
    array([1., 2., 3.])
    """
    return impute_detailed(
        data,
        method,
        features=features,
        layer=layer,
        log=log,
        zero_is_missing=zero_is_missing,
        groups=groups,
        batches=batches,
        blanks=blanks,
        parents=parents,
        seed=seed,
        threads=threads,
        progress=progress,
        **options,
    ).data


def impute_detailed(
    data: Data,
    method: MethodLike = DEFAULT_METHOD,
    *,
    features: Features = "rows",
    layer: str | None = None,
    log: Log = "auto",
    zero_is_missing: bool = False,
    groups: Any = None,
    batches: Any = None,
    blanks: Any = None,
    parents: Any = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress = None,
    **options: Any,
) -> Imputation[Data]:
    """As `impute`, but return an `Imputation`: the table with its mask, uncertainties, notes and parameters."""
    table = unwrap(data, features, layer)
    labels = {"batches": batches, "blanks": blanks, "parents": parents}
    own = own_keywords(resolve(method, {})[0], labels)
    labels = {"groups": groups, **labels, **dict.fromkeys(own, False)}
    entry, options = resolve(method, in_feature_order(options | own, table))
    with reporting(progress, entry.name) as report:
        runtime = Runtime(seed, threads, report)
        prepared = prepare(
            table, runtime, log=log, assumes_log=entry.assumes_log, zero_is_missing=zero_is_missing, **labels
        )
        fill = solved(entry, table, prepared, options)
        result = finished(entry, table, prepared, options, fill, zero_is_missing=zero_is_missing)
    for message in fill.warnings:
        warn(message)
    return result


def solved(method: Method, table: Unwrapped, prepared: Prepared, options: Options) -> Fill:
    """The fills on the method's scale, with everything that must be said of them."""
    with _naming_lines(method, table):
        fill = solve(method, prepared.problem, options, prepared.survey)
    remarks.on_values(table, prepared, fill)
    remarks.on_samples(prepared, fill)
    remarks.on_design(method, prepared.problem.design, fill)
    return fill


def finished(
    method: Method, table: Unwrapped, prepared: Prepared, options: Options, fill: Fill, *, zero_is_missing: bool
) -> Imputation[Any]:
    """Take `fill` back to the user's scale, in place, and into the user's container."""
    runtime = replace(prepared.problem.runtime, report=None)
    with _naming_lines(method, table):
        imputed = _core.restore(runtime.runner, prepared.original, fill.values, prepared.problem.logged)
    _require_complete(method, table, prepared, fill, imputed)
    _put_back_held(table, prepared, fill, imputed)
    return Imputation(
        data=table.rebuild(table.oriented(fill.values)),
        imputed=table.oriented(imputed),
        below_limit=None if fill.below_limit is None else table.oriented(fill.below_limit),
        sd=None if fill.sd is None else table.oriented(fill.sd),
        method=method.name,
        options={
            **options,
            "log": prepared.problem.logged,
            **fill.options,
            "seed": int(runtime.seed),
            "zero_is_missing": bool(zero_is_missing),
            "version": _core.__version__,
        },
        notes=(*fill.warnings, *fill.notes),
        details={
            name: table.oriented(value) if tuple(fill.detail_axes.get(name, ())) == (0, 1) else value
            for name, value in fill.details.items()
        },
    )


@contextmanager
def _naming_lines(method: Method, table: Unwrapped) -> Iterator[None]:
    try:
        yield
    except LineError as error:
        raise DataError(f"{method.name}: {table.name(error.axis, error.index)} {error.problem}") from None


def _put_back_held(table: Unwrapped, prepared: Prepared, fill: Fill, imputed: Mask) -> None:
    """Undo the fills of cells that were gaps only to the method."""
    for held in (table.held, prepared.hidden):
        if held is not None:
            fill.values[held], imputed[held] = table.values[held], False
            for extra in (fill.sd, fill.below_limit):
                if extra is not None:
                    extra[held] = np.nan


def _require_complete(method: Method, table: Unwrapped, prepared: Prepared, fill: Fill, imputed: Mask) -> None:
    """The last guard against a silent NaN: only empty lines may stay missing."""
    survey = prepared.survey
    if method._may_leave_gaps or np.count_nonzero(imputed) + int(survey.per_sample.sum()) == imputed.size:
        return
    left = np.isnan(fill.values) & (survey.per_feature > 0)[:, None] & (survey.per_sample > 0)
    if left.any():
        raise DataError(
            f"{method.name} found no finite value for {counted(int(left.sum()), 'cell')}, first at "
            f"{table.name_first(left)}: the table is numerically too extreme for it"
        )
