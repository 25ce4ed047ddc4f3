from collections.abc import Callable
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from mzimpute._stub_adaptive import *  # noqa: F403
from mzimpute._stub_evaluate import *  # noqa: F403
from mzimpute._stub_forest import *  # noqa: F403
from mzimpute._stub_methods import *  # noqa: F403

_Floats: TypeAlias = NDArray[np.float64]
_Counts: TypeAlias = NDArray[np.uintp]
_Fill: TypeAlias = dict[str, Any]

__version__: str

@final
class Runner:
    def __new__(
        cls, seed: int, threads: int, memory_limit: int, simd: str | None, progress: Callable[[float], object] | None
    ) -> Runner: ...

def instruction_sets() -> list[str]: ...
def survey(runner: Runner, values: _Floats) -> tuple[_Counts, _Counts, float, float, bool]: ...
def restore(runner: Runner, original: _Floats, filled: _Floats, from_log2: bool) -> NDArray[np.bool_]: ...
def knn(runner: Runner, values: _Floats, training: _Floats | None, k: int, along: str, rowmax: float) -> _Fill: ...
def knn_weighted(
    runner: Runner, values: _Floats, training: _Floats | None, k: int, along: str, correlation: bool
) -> _Fill: ...
def knn_tn(
    runner: Runner, values: _Floats, training: _Floats | None, k: int, along: str, lod: _Floats, bound: float
) -> _Fill: ...
def ns_knn(
    runner: Runner, values: _Floats, training: _Floats | None, k: int | None, weighted: bool, scale: bool
) -> _Fill: ...
def iterative_ns_knn(
    runner: Runner, values: _Floats, training: _Floats | None, k: int | None, rounds: int
) -> _Fill: ...
def masked_correlation(runner: Runner, a: _Floats, b: _Floats) -> _Floats: ...
def nearest(runner: Runner, values: _Floats, k: int, correlation: bool) -> tuple[NDArray[np.int64], _Floats]: ...
def fit_truncated_normal(values: _Floats, lod: float, bound: float) -> tuple[float, float]: ...
