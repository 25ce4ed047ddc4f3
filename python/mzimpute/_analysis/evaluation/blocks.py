"""Gaps that span a whole block of samples, such as a plex: finding them, and hiding more of their kind."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mzimpute._analysis.scoring import moments
from mzimpute._base.arrays import Floats, Mask
from mzimpute._data.design import Codes, Design
from mzimpute._imputation.masking import CENSORED, KEPT, RANDOM, Fates, Generator

# Two samples lose features together if their gaps correlate so far beyond each feature's own share of gaps,
_LEAST_CORRELATION = 0.5
# and in so many features. Two shallow samples may do so through the limit alone, so a block needs three.
_LEAST_SHARED, _LEAST_SAMPLES = 10, 3
# So many features with gaps show the blocks.
_MOST_FEATURES = 2000
# The samples whose correlations are held at once.
_BAND = 256


@dataclass(frozen=True)
class Blocks:
    """How a table's features are lost from whole blocks.

    Attributes:
        members: Blocks x samples, True where the sample belongs.
        lost: Features x blocks, True where the feature has no value in the block.
        share: The share of the table's gaps that lie in those.
        censored: The share of these that seem to lie below a limit, as when a feature is absent from a group.
        rates: Features x blocks: how readily a feature of that intensity is lost from that block.
    """

    members: Mask
    lost: Mask
    share: float
    censored: float
    rates: Floats

    @classmethod
    def of(cls, values: Floats, below_limit: Floats, design: Design) -> Blocks | None:
        """The blocks are the batches, or else what the gaps show. None if no feature is lost from one."""
        from scipy.optimize import isotonic_regression

        gaps = np.isnan(values)
        members, lost = _losses(gaps, design.batches)
        if not (labelled := lost.any()):
            members, lost = _losses(gaps, _together(gaps))
        if not lost.any():
            return None
        cells = lost @ members
        censored = float(np.nan_to_num(below_limit[cells]).mean())
        # One or two unnamed blocks may be the controls of a pull-down, from which features are truly absent.
        if (labelled or len(members) > 2) and not _follow_groups(members, design.groups):
            censored = min(censored, _nearly_lost(gaps, members) / int(lost.sum()))
        order, by_feature = np.argsort(moments(values)[1], kind="stable"), np.empty(len(values))
        by_feature[order] = isotonic_regression(lost.mean(axis=1)[order], increasing=False).x
        # One loss's worth of prior, so that no feature or block is exempt.
        rates = np.outer(by_feature + 1 / lost.size, lost.sum(axis=0) + 1)
        return cls(members, lost, float(cells.sum() / gaps.sum()), censored, rates)

    @property
    def gaps(self) -> Mask:
        """The cells of the lost blocks."""
        return self.lost @ self.members

    def hide(self, values: Floats, cells: int, rng: Generator) -> Fates:
        """Hide whole blocks, of about so many cells. Each feature keeps a block, or its values outside them."""
        seen, fates = ~np.isnan(values), np.full(values.shape, KEPT, np.uint8)
        sizes = np.column_stack([seen[:, block].sum(axis=1) for block in self.members])
        waits = np.where(sizes > 0, rng.exponential(size=sizes.shape) / self.rates, np.inf)
        # Where a limit is the cause, a feature loses its lowest blocks first.
        censored = rng.random(len(values)) < self.censored
        sums = np.column_stack([np.nansum(values[:, block], axis=1) for block in self.members])
        means = np.where(sizes > 0, sums / np.maximum(sizes, 1), np.inf)
        order = np.argsort(np.where(censored[:, None], means, waits), axis=1, kind="stable")
        sizes, waits = np.take_along_axis(sizes, order, axis=1), np.sort(waits, axis=1)
        left = seen.sum(axis=1, keepdims=True) - sizes.cumsum(axis=1)
        features, places = np.nonzero((sizes > 0) & (left >= 2))
        turns = np.argsort(waits[features, places], kind="stable")
        features, places = features[turns], places[turns]
        taken = sizes[features, places].cumsum() - sizes[features, places] / 2 < cells
        chosen = np.zeros(sizes.shape, bool)
        chosen[features[taken], order[features, places][taken]] = True
        hidden = (chosen @ self.members) & seen
        fates[hidden] = RANDOM
        fates[hidden & censored[:, None]] = CENSORED
        return fates


def _losses(gaps: Mask, codes: Codes | None) -> tuple[Mask, Mask]:
    """The members of each block of several samples, and the features that it lacks."""
    codes = np.full(gaps.shape[1], -1) if codes is None else codes
    members = np.flatnonzero(np.bincount(codes[codes >= 0]) > 1)[:, None] == codes
    return members, np.array([gaps[:, block].all(axis=1) for block in members], bool).reshape(-1, len(gaps)).T


def _follow_groups(members: Mask, groups: Codes | None) -> bool:
    """Whether there are several groups, and each block lies within one."""
    return groups is not None and groups.max() > 0 and all(np.ptp(groups[block]) == 0 for block in members)


def _nearly_lost(gaps: Mask, members: Mask) -> int:
    """How often a feature lacks most of a block, but not all. A limit does that about as often as it takes all."""
    shares = np.column_stack([gaps[:, block].mean(axis=1) for block in members])
    return int(((shares >= 0.5) & (shares < 1)).sum())


def _together(gaps: Mask) -> Codes:
    """A code for each set of samples that lose features together, and -1 for the other samples."""
    from scipy.sparse import csr_array, vstack
    from scipy.sparse.csgraph import connected_components

    rows = np.flatnonzero(gaps.any(axis=1))
    lost = gaps[rows[:: len(rows) // _MOST_FEATURES + 1]].T.astype(np.float32)
    excess = lost - lost.mean(axis=0)
    excess /= np.maximum(np.linalg.norm(excess, axis=1, keepdims=True), 1e-9)
    links = [
        csr_array((excess[band] @ excess.T > _LEAST_CORRELATION) & (lost[band] @ lost.T >= _LEAST_SHARED))
        for band in (slice(start, start + _BAND) for start in range(0, len(lost), _BAND))
    ]
    codes = connected_components(vstack(links), directed=False)[1]
    return np.where(np.bincount(codes)[codes] >= _LEAST_SAMPLES, codes, -1).astype(np.int64)
