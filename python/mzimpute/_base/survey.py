"""One pass over a matrix."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mzimpute import _core
from mzimpute._base.arrays import Floats
from mzimpute._base.runtime import Runtime


class Survey(NamedTuple):
    """The gaps and the range of a matrix."""

    per_feature: NDArray[np.uintp]
    per_sample: NDArray[np.uintp]
    min: float
    max: float
    looks_raw: bool

    @classmethod
    def of(cls, values: Floats, runtime: Runtime) -> Survey:
        return cls(*_core.survey(runtime.part(0, 0).runner, values))
