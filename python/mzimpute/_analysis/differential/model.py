"""The linear model of a contrast: its samples and columns, and why a design cannot answer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from mzimpute import _core
from mzimpute._analysis.differential.covariates import Term
from mzimpute._base.arrays import Floats, Mask
from mzimpute._base.errors import DataError, OptionError, listed, unknown
from mzimpute._base.runtime import Runtime
from mzimpute._data.design import Codes, Design
from mzimpute._data.labels import is_sequence, words

# Repeated runs of one mixture vary less than real samples, and would make every test too bold.
_POOL_WORDS = ("qc", "qcs", "pool", "pools", "pooled")


@dataclass(frozen=True)
class Model:
    """What the core fits to each feature.

    Attributes:
        samples: True for each sample of the table that takes part.
        sides: True for those of the first group of the contrast, and for those of the second.
        blocks: For each sample that takes part, its level of the largest factor, which the core absorbs.
        columns: Those samples x the other columns. The last is the contrast.
        factors: Their codes in the batches, and in each covariate that is a factor.
    """

    samples: Mask
    sides: tuple[Mask, Mask]
    blocks: list[int]
    columns: Floats
    factors: list[Codes]

    @classmethod
    def of(cls, terms: list[Term], samples: Mask, sides: tuple[Mask, Mask]) -> Model:
        """The first term is the factor of the groups."""
        factors = [np.unique(term.values[samples], return_inverse=True)[1] for term in terms if term.is_factor]
        blocks, *others = sorted(factors, key=lambda codes: -codes.max())
        columns: list[Any] = [codes[:, None] == np.arange(1, codes.max() + 1) for codes in others]
        columns += [_standardised(term.values[samples]) for term in terms if not term.is_factor]
        matrix = np.ascontiguousarray(np.column_stack([*columns, sides[0][samples]]), np.float64)
        return cls(samples, (sides[0] & samples, sides[1] & samples), blocks.tolist(), matrix, factors[1:])

    def lost_blocks(self, seen: Mask) -> Mask:
        """The cells of each batch or subject in which a feature has no value. Their fills say nothing of a ratio."""
        lost = np.zeros_like(seen)
        for codes in self.factors:
            order, sizes = np.argsort(codes, kind="stable"), np.bincount(codes)
            lost |= ~np.logical_or.reduceat(seen[:, order], sizes.cumsum() - sizes, axis=1)[:, codes]
        return lost

    def capacity(self, runtime: Runtime) -> tuple[bool, int]:
        """Whether a complete feature determines the contrast, and its residual degrees of freedom."""
        return _core.model_capacity(runtime.runner, self.blocks, self.columns)


def contrast_model(
    design: Design, contrast: Any, covariates: list[Term], measured: Mask, runtime: Runtime
) -> tuple[Model, list[str], list[str]]:
    """The model, with its notes and its warnings. `measured` is True for each sample that has a value."""
    first, second = _contrast_codes(design, contrast)
    assert design.groups is not None
    groups, names = design.groups, [repr(str(design.group_names[code])) for code in (first, second)]
    sides, title = (groups == first, groups == second), f"the contrast of {names[0]} with {names[1]}"
    # Both groups share a level, so the column of the first is their difference.
    means = Term("the groups", np.where(sides[0], second, groups))
    terms = [*([] if design.batches is None else [Term("the batches", design.batches)]), *covariates]

    samples, notes, warnings = (groups >= 0) & design.material(len(groups)), [], []
    _require_both(sides, names, samples, "holds only blanks. Pass blanks=False if there is material in them")
    samples &= measured
    _require_both(sides, names, samples, "has no value")
    pooled = [code for code, name in enumerate(design.group_names) if words(str(name)).intersection(_POOL_WORDS)]
    pools = np.isin(groups, pooled) & ~sides[0] & ~sides[1]
    for term in terms:
        lacking = np.flatnonzero(samples & ~term.known & ~pools)
        if lacking.size:
            warnings.append(f"left out of the test for having no value of {term.title}: {design.name_samples(lacking)}")
        samples &= term.known
        _require_both(sides, names, samples, f"has no value of {term.title}")

    model = Model.of([means, *terms], samples & ~pools, sides)
    determined, df = model.capacity(runtime)
    if (samples & pools).any() and determined:
        notes.append(f"left out of the test as pooled controls: {design.name_samples(np.flatnonzero(samples & pools))}")
    elif not determined:  # the pools may be what links the batches
        model = Model.of([means, *terms], samples, sides)
        determined, df = model.capacity(runtime)
    if not determined:
        alone = [term for term in terms if not Model.of([means, term], samples, sides).capacity(runtime)[0]]
        causes = listed([term.title for term in alone or terms]) + ("" if alone else " together")
        detail = design.confounding() if design.batches is not None and alone and alone[0] is terms[0] else None
        raise DataError(
            f"{title} is confounded with {causes}{f': {detail}' if detail else ''}. No test can tell their effects "
            "apart; without that label, the ratio is the sum of both"
        )
    if not df:
        replicated = np.bincount(groups[model.samples]).max() > 1
        cause = f"the groups and {listed([term.title for term in terms])} use up every sample"
        raise DataError(
            f"{title} has no replicates to give a variance: {cause if replicated else 'each group has one sample'}"
        )
    warnings += [
        f"{term.title} has the same whole numbers once in each group, and was taken for a quantity. If they number "
        "subjects, pass them as text"
        for term in covariates
        if _numbers_pairs(term, model.sides)
    ]
    return model, notes, warnings


def _contrast_codes(design: Design, contrast: Any) -> list[int]:
    if not is_sequence(contrast) or isinstance(contrast, dict) or len(contrast) != 2:
        raise OptionError(f"contrast must name two groups, such as ('treated', 'control'), got {contrast!r:.80}")
    if design.groups is None:
        raise OptionError("a contrast needs groups: pass groups= with a label for each sample")
    codes, spelled = [], list(map(str, design.group_names))
    for name in contrast:
        if str(name) in spelled:
            codes.append(spelled.index(str(name)))
        elif np.isscalar(name) and name in design.group_names:
            codes.append(design.group_names.index(name))
        else:
            raise unknown("group", name, spelled)
    if codes[0] == codes[1]:
        raise OptionError(f"contrast must name two different groups, got {spelled[codes[0]]!r} twice")
    return codes


def _require_both(sides: tuple[Mask, Mask], names: list[str], samples: Mask, problem: str) -> None:
    for side, name in zip(sides, names, strict=True):
        if not (side & samples).any():
            raise DataError(f"the group {name} {problem}")


def _standardised(values: Any) -> Any:
    """From -1 to 1, so that dates and tiny doses lose no digits in the cross-products."""
    centred = values - np.median(values)
    return centred / (np.abs(centred).max() or 1.0)


def _numbers_pairs(term: Term, sides: tuple[Mask, Mask]) -> bool:
    first, second = (np.sort(term.values[side]) for side in sides)
    counts = len(first) > 2 and np.array_equal(first, first[0] // 1 + np.arange(len(first)))
    return not term.is_factor and counts and np.array_equal(first, second)
