"""What importing the package and asking for help cost, in fresh processes."""

from __future__ import annotations

import subprocess
import sys
from functools import partial

from harness import best_time, result, section

AFTER_NUMPY = "import time, numpy; start = time.perf_counter(); import mzimpute; print(time.perf_counter() - start)"


def main() -> None:
    section("Start-up")
    extra = 1000 * min(float(subprocess.check_output([sys.executable, "-c", AFTER_NUMPY])) for _ in range(10))
    result("`import mzimpute` after `import numpy`", f"{extra:.0f} ms", "<= 30 ms", extra <= 30)
    seconds = best_time(partial(subprocess.check_output, [sys.executable, "-m", "mzimpute", "--help"]), 10)
    result("`mzimpute --help`", f"{seconds:.2f} s", "< 0.3 s", seconds < 0.3)


if __name__ == "__main__":
    main()
