"""Summaries of rough numbers with gaps, and of names. An empty line gives NaN, and no warning."""

import re

import numpy as np

from mzimpute._base.arrays import Floats
from mzimpute._base.runtime import Runtime
from mzimpute._base.survey import Survey


def stem(name: str) -> str:
    """What the names of a numbered series share."""
    return re.sub(r"\d+", "", name)


def on_log_scale(values: Floats, like: Floats | None = None) -> Floats:
    """Rough numbers made comparable: zeros are gaps, and the rest is logged if it, or `like`, looks raw."""
    values = np.where(values == 0, np.nan, values)
    return np.log(np.where(values > 0, values, np.nan)) if looks_raw(values if like is None else like) else values


def looks_raw(values: Floats) -> bool:
    return Survey.of(np.ascontiguousarray(np.where(values == 0, np.nan, values)), Runtime(threads=1)).looks_raw


def line_means(values: Floats, axis: int) -> Floats:
    count = (~np.isnan(values)).sum(axis=axis)
    means: Floats = np.nansum(values, axis=axis) / np.where(count > 0, count, np.nan)
    return means


def line_spreads(values: Floats, axis: int) -> Floats:
    """Standard deviations, by the number of values."""
    return np.sqrt(line_means((values - np.expand_dims(line_means(values, axis), axis)) ** 2, axis))


def line_medians(values: Floats, axis: int) -> Floats:
    ordered = np.sort(values, axis=axis)
    count = (~np.isnan(values)).sum(axis=axis, keepdims=True)
    middle = [np.take_along_axis(ordered, at, axis) for at in (np.maximum(count - 1, 0) // 2, count // 2)]
    medians: Floats = ((middle[0] + middle[1]) / 2).squeeze(axis)
    return medians


def summaries(values: Floats) -> dict[str, Floats]:
    """What people and programs compute from each row, with its gaps left out or counted as zero."""
    given = np.where(values == 0, np.nan, values)
    zeroed, width = np.nan_to_num(values), values.shape[1]
    count = (~np.isnan(given)).sum(axis=1)
    deviation = line_spreads(given, 1) * np.sqrt(count / np.maximum(count - 1, 1))
    return {
        "sum": zeroed.sum(axis=1),
        "mean": line_means(given, 1),
        "mean with zeros": zeroed.mean(axis=1),
        "geometric mean": np.exp(line_means(np.log(np.where(given > 0, given, np.nan)), 1)),
        "median": line_medians(given, 1),
        "median with zeros": line_medians(zeroed, 1),
        "maximum": np.fmax.reduce(given, axis=1),
        "minimum": np.fmin.reduce(given, axis=1),
        "standard deviation": deviation,
        "standard deviation with zeros": zeroed.std(axis=1) * np.sqrt(width / max(width - 1, 1)),
        "standard deviation of the whole": zeroed.std(axis=1),
        "standard error": deviation / np.sqrt(np.maximum(count, 1)),
    }
