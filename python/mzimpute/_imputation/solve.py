"""Run one method on one matrix, keeping empty features and samples out of its way."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from mzimpute._base.arrays import Floats, Mask
from mzimpute._base.errors import NOUNS, LineError, OptionError, counted
from mzimpute._base.survey import Survey
from mzimpute._imputation.interface import Fill, Method, Options, Problem

EMPTY_LINES = "no value at all"


def solve(method: Method, problem: Problem, options: Options, survey: Survey | None = None) -> Fill:
    """Fill `problem` with resolved `options`. Methods that combine others call this for each of them.

    `survey` saves a pass if the caller has one with the same gaps.
    """
    options = working_options(method, problem, options)
    survey = survey or Survey.of(problem.values, problem.runtime)
    keep = lines_to_keep(method, options, survey)
    doubts = limit_doubts(method, problem, options)
    if keep[0].all() and keep[1].all():
        fill = method._fill(problem, options)
    elif keep[0].any() and keep[1].any():
        try:
            fill = _expanded(method._fill(*subset(method, problem, options, keep)), keep)
        except LineError as error:
            raise LineError(error.axis, int(np.flatnonzero(keep[error.axis])[error.index]), error.problem) from None
        record_whole(fill, options)
    else:
        fill = Fill(problem.values.copy())
    if not (keep[0].all() and keep[1].all()):
        fill.warnings.insert(0, stay_missing([int((~kept).sum()) for kept in keep]))
    fill.warnings += doubts
    keep_positive(method, problem, fill)
    fill.labels.update(method._labels)
    return fill


def keep_positive(method: Method, problem: Problem, fill: Fill) -> None:
    """Raise fills of zero or less among positive values, and count them."""
    if problem.floor is None or problem.logged or method._may_fill_zero:
        return
    low = fill.values <= 0
    if low.any() and (low := low & np.isnan(problem.values)).any():
        fill.values[low] = problem.floor
        advice = "log=True suits raw values better" + (
            "" if problem.looks_raw else ", and log=False lets logs be negative"
        )
        fill.notes.append(
            f"{counted(int(low.sum()), 'fill')} of zero or less among positive values became {problem.floor:.3g}, "
            f"half the smallest value: {advice}"
        )


def limit_doubts(method: Method, problem: Problem, options: Options) -> list[str]:
    """A warning if `lod`, among the working options, seems to be on another scale than the table."""
    if method._takes_any_option or options.get("lod") is None:
        return []
    heights = problem.values - np.reshape(options["lod"], (-1, 1))
    heights = heights[~np.isnan(heights)]
    advice = "is it in the table's units?"
    if 2 * np.count_nonzero(heights < 0) > heights.size:
        return [f"lod lies above {np.mean(heights < 0):.0%} of the observed values: {advice}"]
    if problem.logged and heights.size and heights.min() > np.log2(100):
        return [f"lod lies over 100 times below every observed value, so it explains no gap: {advice}"]
    return []


def record_whole(fill: Fill, given: Options) -> None:
    """The record must repeat the run on the whole table, so it gets an inner method's lists back uncut."""
    for name, inner in fill.options.items():
        if isinstance(inner, dict) and given[name]:
            inner |= {key: value for key, value in given[name].items() if value is not None and not np.isscalar(value)}


def stay_missing(counts: list[int]) -> str:
    """Word the warning for so many empty features and samples."""
    subject = " and ".join(counted(count, noun) for count, noun in zip(counts, NOUNS, strict=True) if count)
    has, stays = ("has", "stays") if sum(counts) == 1 else ("have", "stay")
    return f"{subject} {has} {EMPTY_LINES} and {stays} missing"


def working_options(method: Method, problem: Problem, options: Options) -> dict[str, Any]:
    """Check per-feature options against the table, and take the log of those in its units."""
    options, features = dict(options), len(problem.values)
    for option in method.options:
        value = options[option.name]
        if option.per_feature and isinstance(value, np.ndarray) and len(value) != features:
            raise OptionError(f"{option.name} has {len(value)} values, but the table has {features} features")
        if option.on_data_scale and problem.logged and value is not None:
            if np.any(value <= 0):
                raise OptionError(
                    f"{option.name} is in the table's units and must be positive, because the log is taken; "
                    f"got {np.nanmin(value):g}"
                )
            options[option.name] = np.log2(value)
    return options


def subset(method: Method, problem: Problem, options: Options, keep: tuple[Mask, Mask]) -> tuple[Problem, Options]:
    """The problem and the options for some of the features and samples."""
    options = {**options, **narrowed(method, problem, options, keep)}
    values = problem.values[keep[0]]
    values = values if keep[1].all() else values.compress(keep[1], axis=1)
    return replace(problem, values=np.ascontiguousarray(values), design=problem.design.cut(*keep)), options


def narrowed(method: Method, problem: Problem, options: Options, keep: tuple[Mask, Mask]) -> dict[str, Any]:
    """Those options that change when only some features and samples are kept."""
    changed = dict(method._narrow(problem, options, keep)) if method._narrow else {}
    for option in method.options:
        if option.per_feature and isinstance(options[option.name], np.ndarray):
            changed[option.name] = options[option.name][keep[0]]
    return changed


def lines_to_keep(method: Method, options: Options, survey: Survey) -> tuple[Mask, Mask]:
    """The features and the samples that the method gets to see."""
    needs = options.get("along") if method._needs == "along" else method._needs
    return (
        (survey.per_feature > 0) | (needs not in ("both", "features")),
        (survey.per_sample > 0) | (needs not in ("both", "samples")),
    )


def _expanded(fill: Fill, keep: tuple[Mask, Mask]) -> Fill:
    """Put NaN where the withheld lines were."""

    def widen(array: Floats, axes: Any = (0, 1)) -> Floats:
        masks = [
            np.ones(size, bool) if axis is None else keep[axis] for size, axis in zip(array.shape, axes, strict=True)
        ]
        wide = np.full([len(mask) for mask in masks], False if array.dtype == np.bool_ else np.nan)
        wide[masks[0] if all(mask.all() for mask in masks[1:]) else np.ix_(*masks)] = array
        return wide

    return replace(
        fill,
        values=widen(fill.values),
        sd=None if fill.sd is None else widen(fill.sd),
        below_limit=None if fill.below_limit is None else widen(fill.below_limit),
        details={**fill.details, **{name: widen(fill.details[name], axes) for name, axes in fill.detail_axes.items()}},
    )
