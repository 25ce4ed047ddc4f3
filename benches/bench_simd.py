"""Each instruction set, forced. A wide one that is slower shows that the compiler has vectorised a kernel badly."""

from __future__ import annotations

import os
from functools import partial

import mzimpute as mz
from harness import THREADS, best_time, block_table, result, section
from mzimpute import _core

CASES = (
    ("knn_tn", (5000, 200), {}),
    ("adaptive", (1000, 100), {}),
    ("rf", (300, 100), {"along": "features", "max_rounds": 1}),
    ("mle", (1000, 300), {"shrinkage": 0.2}),
)


def main() -> None:
    names = _core.instruction_sets()
    section(f"Instruction sets: {' / '.join(names)}")
    for method, shape, options in CASES:
        work = partial(mz.impute, block_table(*shape)[1], method, threads=THREADS, **options)
        times = dict.fromkeys(names, float("inf"))
        for name in 3 * names:
            os.environ["MZIMPUTE_SIMD"] = name
            times[name] = min(times[name], best_time(work, 1))
        measured = " / ".join(f"{seconds:.2f}" for seconds in times.values())
        met = times[names[0]] <= 1.2 * min(times.values())
        result(f"`{method}`, {shape[0]:,} x {shape[1]}", f"{measured} s", "the first within 20% of the best", met)


if __name__ == "__main__":
    main()
