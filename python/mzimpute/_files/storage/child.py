"""A short-lived Python process for decoders that a damaged file can crash or send into an endless loop."""

import json
import os
import subprocess
import sys

from mzimpute._files.cells.source import Source

# Processor time is limited, and not the clock's, so that a busy machine does not make a sound file look damaged.
_PREAMBLE = """
import contextlib, io, json, sys
sys.path[:], max_bytes, seconds = json.loads(sys.argv[1])
with contextlib.suppress(ImportError, ValueError, OSError):
    import resource
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
data = sys.stdin.buffer.read()
"""
_LEAST_SECONDS = 10
_BYTES_PER_SECOND = 100_000


def run_on(source: Source, script: str) -> bytes | None:
    """The output of a script that is given `data` and `max_bytes`; None if Python is embedded and cannot be started.

    Raises `subprocess.CalledProcessError` if the script fails in any way.
    """
    if not os.path.basename(sys.executable or "").lower().startswith("python"):
        return None
    seconds = _LEAST_SECONDS + len(source.data) // _BYTES_PER_SECOND
    settings = json.dumps([list(map(os.fspath, sys.path)), source.limits.max_bytes, seconds])
    command = [sys.executable, "-I", "-c", _PREAMBLE + script, settings]
    # NumPy's idle threads spin as they start, which on many cores would use up the time.
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.run(command, input=source.data, capture_output=True, check=True, env=environment).stdout
