"""Time and memory at ten times the usual size, and how soon a run there stops when asked."""

from __future__ import annotations

import json
import signal
import subprocess
import sys
import time
import warnings

import mzimpute as mz
from harness import THREADS, block_table, memory_growth, required_options, seconds_and_share

SHAPES = [(5000, 200), (50_000, 200), (5000, 2000)]


def gives_up(seconds: float, share: float) -> bool:
    """After 20 s, a run is stopped if its progress so far promises over 3 minutes."""
    return seconds > max(20, 180 * share)


def measure(method: str, features: int, samples: int) -> tuple[float, float, float, float]:
    """Seconds, the share done, peak memory over the input, and the seconds from Ctrl-C to the end of the call."""
    warnings.simplefilter("ignore", mz.ImputationWarning)
    table, options = block_table(features, samples)[1], required_options(method, features)
    with memory_growth() as growth:
        seconds, share = seconds_and_share(table, method, gives_up, **options)
    delay = max(interrupt_delay(table, method, part * min(seconds, 10), options) for part in (0.1, 0.5))
    return seconds, share, 1 + growth() / table.nbytes, delay


def interrupt_delay(table: object, method: str, after: float, options: dict[str, object]) -> float:
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    due = time.perf_counter() + after
    try:
        signal.setitimer(signal.ITIMER_REAL, after)
        mz.impute(table, method, threads=THREADS, **options)
        time.sleep(after + 1)
    except KeyboardInterrupt:
        pass
    return time.perf_counter() - due


def main(methods: list[str]) -> None:
    print("\n## Ten times the size: seconds, peak memory over the input, and the delay of Ctrl-C\n")
    print("| Method | " + " | ".join(f"{features:,} x {samples:,}" for features, samples in SHAPES) + " | Ctrl-C |")
    print("|---" * (len(SHAPES) + 2) + "|")
    for method in methods:
        # A fresh process for each, so that no case reuses the memory of another.
        commands = [[sys.executable, __file__, "--case", method, *map(str, shape)] for shape in SHAPES]
        cases = [json.loads(subprocess.check_output(command)) for command in commands]
        cells = [
            f"{'' if share == 1 else f'{share:.1%} in '}{seconds:.3g} s, {memory:.1f} x"
            for seconds, share, memory, _ in cases
        ]
        print(f"| `{method}` | " + " | ".join(cells) + f" | {max(case[3] for case in cases):.2f} s |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--case"]:
        print(json.dumps(measure(sys.argv[2], *map(int, sys.argv[3:]))))
    else:
        main(sys.argv[1:] or list(mz.methods()))
