"""`differential`: what changed between two groups, with the uncertainty of the fills carried into the test."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import polars as pl

from mzimpute import _core
from mzimpute._analysis.differential.covariates import covariate_terms
from mzimpute._analysis.differential.model import Model, contrast_model
from mzimpute._analysis.differential.scale import scale_doubts
from mzimpute._base.errors import warn
from mzimpute._base.forks import require_polars
from mzimpute._base.runtime import Progress, Runtime, reporting
from mzimpute._data.containers import Features, Unwrapped, unwrap
from mzimpute._data.containers.polars_frame import for_caller
from mzimpute._data.labels import in_feature_order
from mzimpute._imputation.impute import Imputation, finished, solved
from mzimpute._imputation.interface import Fill
from mzimpute._imputation.prepare import Log, Prepared, prepare
from mzimpute._imputation.registry import resolve
from mzimpute._imputation.solve import EMPTY_LINES

__all__ = ["Comparison", "compare", "differential"]

# One value in both groups together cannot be told from a false identification.
_LEAST_OBSERVED = 2
# The share of the fills' variance that counts. They lean towards no difference, which already makes the test
# cautious: at 1, the 95% intervals of features with gaps cover over 97% in simulations.
_COUNTED_VARIANCE = 0.7
# Where the fills end and the tests begin, as a share of the progress.
_FILLED = 0.9


def differential(
    data: Any,
    contrast: Sequence[Any],
    *,
    groups: Any = None,
    batches: Any = None,
    blanks: Any = None,
    parents: Any = None,
    covariates: Any = None,
    features: Features = "rows",
    layer: str | None = None,
    log: Log = "auto",
    zero_is_missing: bool = False,
    lod: Any = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress = None,
) -> pl.DataFrame:
    """Test each feature for a difference between two groups. Pass the table with its gaps, not a filled one.

    It is a linear model with moderated variances (Smyth 2004) and a trend on intensity. `adaptive` fills the gaps,
    and each fill counts only as far as it is certain. The samples must be normalised already.

    Args:
        data: Any input of `impute`. Values that are not logged here are taken for log2.
        contrast: Two of the groups. The ratio is the first over the second. Other groups inform the variance.
        groups, batches, blanks, parents: As for `impute`. Batches are blocks of the model, and blanks stay out of it.
        covariates: A frame or mapping of further columns by sample. Text is a factor, such as the subject of paired
            samples. Numbers are a quantity, such as age, unless the column is named like "subject" or "pair".
        lod: The known detection limit, as for `adaptive`.
        seed: Accepted as in `impute`. The result does not depend on it.
        features, layer, log, zero_is_missing, threads, progress: As for `impute`.

    Returns:
        A row for each feature, in the table's order: `feature` (its id, or its place), `log2_ratio`, `se`, `df`,
        `p`, `q` (Benjamini-Hochberg), and the counts `observed_a` and `observed_b`. A feature with under two values
        in both groups together has nulls.

    Raises:
        OptionError: A group is unknown, or a label or covariate does not fit the table.
        DataError: There are no replicates, or the contrast is confounded with the batches or a covariate.

    >>> import numpy as np, mzimpute as mz
    >>> table = np.random.default_rng(0).normal(20, 0.3, (200, 8))
    >>> table[7, :4] += 2
    >>> frame = mz.differential(table, ("b", "a"), groups=list("bbbbaaaa"))
    >>> frame.sort("p")["feature"][0]
    7
    """
    comparison = compare(
        data,
        contrast,
        groups=groups,
        batches=batches,
        blanks=blanks,
        parents=parents,
        covariates=covariates,
        features=features,
        layer=layer,
        log=log,
        zero_is_missing=zero_is_missing,
        lod=lod,
        seed=seed,
        threads=threads,
        progress=progress,
    )
    frame: pl.DataFrame = for_caller(comparison.frame)
    return frame


@dataclass(frozen=True)
class Comparison:
    """The result of `differential`, with what lies behind it.

    Attributes:
        frame: What `differential` returns.
        model: Its `samples` are those in the test, and its `sides` those of the two groups.
        notes: Every warning and note, those of the fills included.
    """

    frame: pl.DataFrame
    model: Model
    notes: tuple[str, ...]
    _finish: Callable[[], Imputation[Any]]

    @cached_property
    def imputation(self) -> Imputation[Any]:
        """The filled table and its mask from the same fit, as `impute_detailed` gives them."""
        return self._finish()


def compare(
    data: Any,
    contrast: Sequence[Any],
    *,
    covariates: Any = None,
    features: Features = "rows",
    layer: str | None = None,
    log: Log = "auto",
    zero_is_missing: bool = False,
    lod: Any = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress = None,
    **labels: Any,
) -> Comparison:
    """As `differential`, for the fronts that also show the fills."""
    require_polars("differential")
    table = unwrap(data, features, layer)
    method, options = resolve("adaptive", in_feature_order({"lod": lod}, table))
    with reporting(progress, "differential") as report:
        runtime = Runtime(seed, threads, report)
        prepared = prepare(
            table, runtime.part(0, _FILLED), log=log, assumes_log=True, zero_is_missing=zero_is_missing, **labels
        )
        terms, measured = covariate_terms(covariates, table), prepared.survey.per_sample > 0
        model, notes, warnings = contrast_model(prepared.problem.design, contrast, terms, measured, runtime.part(0, 0))
        warnings += scale_doubts(prepared, model)
        fill = solved(method, table, prepared, options)
        frame = _tested(table, prepared, fill, model, runtime.part(_FILLED, 1))
    # A feature without a value has its row of nulls, which says as much as the warning of `impute`.
    warnings += [text for text in fill.warnings if not (measured.all() and EMPTY_LINES in text)]
    for message in warnings:
        warn(message)
    finish = partial(finished, method, table, prepared, options, fill, zero_is_missing=zero_is_missing)
    return Comparison(frame, model, (*warnings, *notes, *fill.notes), finish)


def _tested(table: Unwrapped, prepared: Prepared, fill: Fill, model: Model, runtime: Runtime) -> pl.DataFrame:
    def in_model(matrix: Any) -> Any:
        matrix = np.full(fill.values.shape, np.nan) if matrix is None else matrix
        return matrix if model.samples.all() else matrix.compress(model.samples, axis=1)

    values, means, sds, below_limit = map(in_model, (prepared.problem.values, fill.values, fill.sd, fill.below_limit))
    seen, sides = ~np.isnan(values), [side[model.samples] for side in model.sides]
    ignored = model.lost_blocks(seen)
    if table.held is not None:  # above the range of measurement, so a fill below the limit would mislead
        ignored |= in_model(table.held)
    sds = sds * np.sqrt(_COUNTED_VARIANCE)
    sds[ignored] = np.nan
    matrices = [values, means, sds, below_limit]
    counts = [np.count_nonzero(seen[:, side], axis=1) for side in sides]
    signs, wanted = (sides[0].astype(int) - sides[1]).tolist(), counts[0] + counts[1] >= _LEAST_OBSERVED
    found = _core.differential(runtime.runner, matrices, model.blocks, model.columns, signs, wanted)
    names = ("log2_ratio", "se", "df", "p", "q")
    return pl.DataFrame(
        [
            _feature_column(table),
            *(pl.Series(name, column, nan_to_null=True) for name, column in zip(names, found, strict=True)),
            *(pl.Series(f"observed_{side}", count, pl.Int64) for side, count in zip("ab", counts, strict=True)),
        ]
    )


def _feature_column(table: Unwrapped) -> pl.Series:
    ids = np.arange(len(table.values)) if table.feature_ids is None else list(table.feature_ids)
    if table.feature_ids is None or all(isinstance(name, int | np.integer) for name in ids):
        return pl.Series("feature", ids, pl.Int64)
    return pl.Series("feature", [None if name is None else str(name) for name in ids], pl.String)
