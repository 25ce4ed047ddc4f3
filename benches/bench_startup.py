"""What importing the package and asking for help cost, in fresh processes."""

from __future__ import annotations

import subprocess
import sys
from functools import partial

from harness import best_time, result, section

AFTER_NUMPY = "import time, numpy; start = time.perf_counter(); {}; print(time.perf_counter() - start)"


def milliseconds(statement: str) -> float:
    command = [sys.executable, "-c", AFTER_NUMPY.format(statement)]
    return 1000 * min(float(subprocess.check_output(command)) for _ in range(10))


def main() -> None:
    section("Start-up")
    extra = milliseconds("import mzimpute")
    result("`import mzimpute` after `import numpy`", f"{extra:.0f} ms", "<= 30 ms", extra <= 30)
    result("with the registry, which the first call loads", f"{milliseconds('from mzimpute import impute'):.0f} ms")
    seconds = best_time(partial(subprocess.check_output, [sys.executable, "-m", "mzimpute", "--help"]), 10)
    result("`mzimpute --help`", f"{seconds:.2f} s", "< 0.3 s", seconds < 0.3)


if __name__ == "__main__":
    main()
