"""What a user must know of a run, whichever method made it."""

from __future__ import annotations

import numpy as np

from mzimpute._base.errors import counted, listed
from mzimpute._data.containers import Unwrapped
from mzimpute._data.design import Design
from mzimpute._imputation.interface import Fill, Method
from mzimpute._imputation.prepare import Prepared

# A share of fewer fills than this is chance.
_LEAST_FILLS = 20
# Zeros stand apart from logs if nearly all other values lie this many sds, and this many units, above them.
_APART = 2.0


def on_values(table: Unwrapped, prepared: Prepared, fill: Fill) -> None:
    """Warn of values that had no log, and of zeros among logs, which stand for gaps."""
    if prepared.hidden is not None:
        fill.warnings.append(
            f"{counted(int(prepared.hidden.sum()), 'value')} of zero or less, first at "
            f"{table.name_first(prepared.hidden)}, had no log: kept unchanged, and not used for any fill"
        )
    fill.warnings += zeros_among_logs(table, prepared)


def zeros_among_logs(table: Unwrapped, prepared: Prepared) -> list[str]:
    """A warning, if there are such."""
    survey, values = prepared.survey, prepared.original
    if survey.looks_raw or not survey.min <= 0 < survey.max or not (zeros := values == 0).any():
        return []
    others = values[~zeros & ~np.isnan(values)]
    low = np.quantile(others, 0.01)
    if low <= _APART * max(float(others.std()), 1.0):
        return []
    return [
        f"the values look logged and lie above about {low:.3g}, but for {counted(int(zeros.sum()), 'zero')}, first at "
        f"{table.name_first(zeros)}. Zeros count as measured: pass zero_is_missing=True if they mean 'not detected'"
    ]


def on_samples(prepared: Prepared, fill: Fill) -> None:
    """Name the samples, blanks aside, that are more filled than measured. The most filled come first."""
    observed, design = prepared.survey.per_sample.astype(np.intp), prepared.problem.design
    sparse = np.flatnonzero((2 * observed < len(fill.values)) & design.material(len(observed)))
    fills = (~np.isnan(fill.values)[:, sparse]).sum(axis=0) - observed[sparse] if sparse.size else sparse
    mostly = (fills > observed[sparse]) & (fills >= _LEAST_FILLS)
    if mostly.any():
        shares = fills[mostly] / (fills + observed[sparse])[mostly]
        named = design.name_samples(sparse[mostly][np.argsort(-shares, kind="stable")])
        fill.notes.append(
            f"{named} {'is mostly filled (' if len(shares) == 1 else 'are mostly filled (up to '}{shares.max():.0%}). "
            "Fills are no measurements, and can make a failed run look sound"
        )


def on_design(method: Method, design: Design, fill: Fill) -> None:
    """Say which labels went unused, which samples were taken for blanks, and where groups coincide with batches."""
    if unused := [name for name in design.explicit if name not in fill.labels]:
        fill.notes.append(f"{method.name} has no use for {listed(unused)}: its fills are the same without them")
    if design.blanks is not None and "blanks" in fill.labels and "blanks" not in design.explicit:
        named = design.name_samples(np.flatnonzero(design.blanks))
        fill.notes.append(f"taken for blanks, as labelled: {named}. Pass blanks=False if there is material in them")
    if ("batches" in fill.labels or "batches" in design.explicit) and (confounding := design.confounding()):
        fill.warnings.append(f"{confounding}, so what it lacks may be absent from the group or lost with the batch")
