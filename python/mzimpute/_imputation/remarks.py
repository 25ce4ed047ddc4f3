"""What a user must know of a run, whichever method made it."""

from __future__ import annotations

import numpy as np

from mzimpute._base.errors import listed
from mzimpute._data.design import Design
from mzimpute._imputation.interface import Fill, Method


def on_design(method: Method, design: Design, fill: Fill) -> None:
    """Say which labels went unused, which samples were taken for blanks, and where groups coincide with batches."""
    if unused := [name for name in design.explicit if name not in fill.labels]:
        fill.notes.append(f"{method.name} has no use for {listed(unused)}: its fills are the same without them")
    if design.blanks is not None and "blanks" in fill.labels and "blanks" not in design.explicit:
        named = design.name_samples(np.flatnonzero(design.blanks))
        fill.notes.append(f"taken for blanks, as labelled: {named}. Pass blanks=False if there is material in them")
    if ("batches" in fill.labels or "batches" in design.explicit) and (confounding := design.confounding()):
        fill.warnings.append(f"{confounding}, so what it lacks may be absent from the group or lost with the batch")
