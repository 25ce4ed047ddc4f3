"""Signs that a table is not ready for a test: it is not logged, or not normalised."""

from __future__ import annotations

import numpy as np

from mzimpute._base.arrays import Floats, Mask
from mzimpute._imputation.prepare import Prepared

# Samples further apart than this, in log2, were hardly normalised.
_WIDEST = np.log2(1.5)
# So many features give a median precisely enough; under the fewest, most may truly have changed.
_MOST_FEATURES, _FEWEST_FEATURES = 400, 20


def scale_doubts(prepared: Prepared, samples: Mask) -> list[str]:
    """The warnings on the scale of the table, and on the medians of those samples."""
    problem, design = prepared.problem, prepared.problem.design
    if problem.looks_raw and not problem.logged:
        return ["the values look like raw intensities, but log=False takes them for log2: log2_ratio is no ratio"]
    # The fullest features, since a low sample loses its lowest values, which hides how low it is.
    counts = prepared.survey.per_feature
    rows = np.flatnonzero(counts >= max(np.median(counts), 2))
    values = problem.values[rows[:: max(len(rows) // _MOST_FEATURES, 1)]]
    places = np.flatnonzero(samples & ((~np.isnan(values)).sum(axis=0) >= _FEWEST_FEATURES))
    if len(places) < 2:
        return []
    medians, errors = _medians(values[:, places])
    # The model takes up what a whole batch shares.
    batches = np.zeros(len(places), int) if design.batches is None else design.batches[places]
    widest, ends = _WIDEST, None
    for batch in np.unique(batches):
        members = np.flatnonzero(batches == batch)
        high = members[(medians - 2 * errors)[members].argmax()]
        low = members[(medians + 2 * errors)[members].argmin()]
        if (apart := medians[high] - medians[low] - 2 * (errors[high] + errors[low])) > widest:
            widest, ends = apart, (high, low)
    if ends is None:
        return []
    highest, lowest = (design.name_samples([places[end]]) for end in ends)
    return [
        f"the samples' medians differ widely: that of {highest} lies {medians[ends[0]] - medians[ends[1]]:.1f} log2 "
        f"above that of {lowest}. differential does not normalise: do so first, unless the difference is real"
    ]


def _medians(values: Floats) -> tuple[Floats, Floats]:
    """Each sample's median distance from the features' means, and its standard error."""
    seen = ~np.isnan(values)
    means = np.nansum(values, axis=1) / np.maximum(seen.sum(axis=1), 1)
    ordered, counts = np.sort(values.T - means, axis=1), seen.sum(axis=0)
    low, middle, high = (ordered[np.arange(len(counts)), counts * quarter // 4] for quarter in (1, 2, 3))
    return middle, 0.93 * (high - low) / np.sqrt(counts)  # that of a normal's median, from its quartiles
