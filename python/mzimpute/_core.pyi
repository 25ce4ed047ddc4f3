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
