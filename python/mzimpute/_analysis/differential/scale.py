"""Signs that a table is not ready for a test: it is not logged, or not normalised."""

from __future__ import annotations

import numpy as np

from mzimpute._analysis.differential.model import Model
from mzimpute._base.arrays import Floats
from mzimpute._imputation.prepare import Prepared

# Two samples further apart than this, in log2, were hardly normalised. Between the groups far less does harm,
# since it enters every ratio.
_WIDEST, _WIDEST_GROUPS = 1.0, 0.5
# So many features give a median precisely enough; under the fewest, most may truly have changed.
_MOST_FEATURES, _FEWEST_FEATURES = 400, 20
# Logs that centre below this would have negatives among them. Plain ratios centre on 1.
_LOWEST_MEDIAN_LOG = 2.0


def scale_doubts(prepared: Prepared, model: Model) -> list[str]:
    """The warnings on the scale of the table, and on the medians of the model's samples."""
    problem, design = prepared.problem, prepared.problem.design
    if problem.looks_raw and not problem.logged:
        return ["the values look like raw intensities, but log=False takes them for log2: log2_ratio is no ratio"]
    # The fullest features, since a low sample loses its lowest values, which hides how low it is.
    counts = prepared.survey.per_feature
    rows = np.flatnonzero(counts >= max(np.median(counts), 2))
    values = problem.values[rows[:: max(len(rows) // _MOST_FEATURES, 1)]]
    seen = values[~np.isnan(values)]
    may_be_plain = problem.auto_log and not problem.logged and prepared.survey.min > 0 and len(seen) > 0
    if may_be_plain and np.median(seen) < _LOWEST_MEDIAN_LOG:
        return [
            "the values are taken for log2, but are all positive and small, like plain ratios or concentrations. "
            "If they are no logs, pass log=True; if they are, log=False"
        ]
    places = np.flatnonzero(model.samples & ((~np.isnan(values)).sum(axis=0) >= _FEWEST_FEATURES))
    if len(places) < 2:
        return []
    medians, errors = _medians(values[:, places])
    # The model takes up what a whole batch shares.
    batches = np.zeros(len(places), int) if design.batches is None else design.batches[places]
    for batch in np.unique(batches):
        medians[batches == batch] -= medians[batches == batch].mean()
    high, low = (medians - 2 * errors).argmax(), (medians + 2 * errors).argmin()
    first, second = (side[places] for side in model.sides)
    shift = float(medians[first].mean() - medians[second].mean()) if first.any() and second.any() else 0.0
    if medians[high] - medians[low] - 2 * (errors[high] + errors[low]) > _WIDEST:
        highest, lowest = (design.name_samples([places[end]]) for end in (high, low))
        found = f"that of {highest} lies {medians[high] - medians[low]:.1f} log2 above that of {lowest}"
    elif abs(shift) - 2 * errors.mean() > _WIDEST_GROUPS:
        found = f"those of the first group lie {abs(shift):.1f} log2 {'above' if shift > 0 else 'below'} the second's"
    else:
        return []
    advice = "differential does not normalise: do so first, unless the difference is real"
    return [f"the samples' medians differ widely: {found}. {advice}"]


def _medians(values: Floats) -> tuple[Floats, Floats]:
    """Each sample's median distance from the features' means, and its standard error."""
    seen = ~np.isnan(values)
    means = np.nansum(values, axis=1) / np.maximum(seen.sum(axis=1), 1)
    ordered, counts = np.sort(values.T - means, axis=1), seen.sum(axis=0)
    low, middle, high = (ordered[np.arange(len(counts)), counts * quarter // 4] for quarter in (1, 2, 3))
    return middle, 0.93 * (high - low) / np.sqrt(counts)  # that of a normal's median, from its quartiles
