"""Every method end to end, at four shapes and three shares of gaps."""

from __future__ import annotations

import sys
import warnings

import mzimpute as mz
from harness import block_table, required_options, seconds_and_share

SHAPES = [(400, 50), (4000, 12), (5000, 200), (1200, 1100)]
MISSING = [0.05, 0.15, 0.5]
PATIENCE = 20.0


def main(methods: list[str]) -> None:
    warnings.simplefilter("ignore", mz.ImputationWarning)
    tables = {shape: [block_table(*shape, missing)[1] for missing in MISSING] for shape in SHAPES}
    print("\n## Every method, in ms, with 5% / 15% / 50% missing\n")
    print("| Method | " + " | ".join(f"{features:,} x {samples:,}" for features, samples in SHAPES) + " |")
    print("|---" * (len(SHAPES) + 1) + "|")
    for method in methods:
        cells = []
        for shape in SHAPES:
            options = required_options(method, shape[0])
            times = [seconds_and_share(table, method, gives_up, **options) for table in tables[shape]]
            cells.append(" / ".join(milliseconds(*time) for time in times))
        print(f"| `{method}` | " + " | ".join(cells) + " |", flush=True)


def gives_up(seconds: float, share: float) -> bool:
    return seconds > PATIENCE


def milliseconds(seconds: float, share: float) -> str:
    if share < 1:
        return f"over {PATIENCE:.0f} s"
    return f"{1000 * seconds:,.{1 if seconds < 0.01 else 0}f}"


if __name__ == "__main__":
    main(sys.argv[1:] or list(mz.methods()))
