"""Run the benchmarks, each in its own process, and print one Markdown report: run.py [TOPIC ...]"""

from __future__ import annotations

import os
import platform
import re
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

from harness import THREADS
from mzimpute import _core

PACKAGES = ["mzimpute", "numpy", "polars", "scikit-learn", "faiss-imputer", "gouda-cheese", "pyimputelcmd"]
R_VERSIONS = """
cat("R", format(getRversion()))
for (p in c("pcaMethods", "ranger")) cat(",", p, tryCatch(format(packageVersion(p)), error = function(e) "absent"))
"""


def version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "absent"


def describe_machine() -> None:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    print(f"{model[1] if model else platform.machine()}, {_core.instruction_sets()[0]}, {THREADS} threads.")
    print(f"Python {platform.python_version()}, " + ", ".join(f"{name} {version(name)}" for name in PACKAGES) + ".")
    print(
        subprocess.check_output(["Rscript", "-e", R_VERSIONS], text=True) if shutil.which("Rscript") else "R absent",
        flush=True,
    )


def main() -> int:
    scripts = {path.stem.removeprefix("bench_"): path for path in sorted(Path(__file__).parent.glob("bench_*.py"))}
    topics = sys.argv[1:] or list(scripts)
    if unknown := set(topics) - set(scripts):
        sys.exit(f"unknown topics {sorted(unknown)}; valid: {', '.join(scripts)}")
    describe_machine()
    # A pinned OpenBLAS kernel would slow the rivals and flatter us.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("OPENBLAS_")}
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "RAYON_NUM_THREADS", "POLARS_MAX_THREADS"):
        environment[name] = str(THREADS)
    return max(abs(subprocess.call([sys.executable, scripts[topic]], env=environment)) for topic in topics)


if __name__ == "__main__":
    sys.exit(main())
