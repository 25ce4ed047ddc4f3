"""A short-lived Python process for decoders that a damaged file can crash or send into an endless loop."""

import json
import os
import re
import subprocess
import sys

from mzimpute._files.cells.source import Source

# Processor time is limited, and not the clock's, so that a busy machine does not make a sound file look damaged.
_PREAMBLE = """
import contextlib, io, json, sys
sys.path[:], module, max_bytes, seconds = json.loads(sys.argv[1])
with contextlib.suppress(ImportError, ValueError, OSError):
    import resource
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
globals()[module] = __import__(module)
sys.stdout.buffer.write(b"started\\n")
sys.stdout.buffer.flush()
data = sys.stdin.buffer.read()
"""
_STARTED = b"started\n"
_LEAST_SECONDS = 10
_BYTES_PER_SECOND = 100_000


def run_on(source: Source, module: str, script: str) -> bytes | None:
    """The output of a script that is given `module`, `data` and `max_bytes`; None if no Python can be started for it.

    Raises `subprocess.CalledProcessError` if the script fails in any way.
    """
    seconds = _LEAST_SECONDS + len(source.data) // _BYTES_PER_SECOND
    settings = json.dumps([list(map(os.fspath, sys.path)), module, source.limits.max_bytes, seconds])
    # NumPy's idle threads spin as they start, which on many cores would use up the time.
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    for program in _interpreters():
        command = [program, "-I", "-c", _PREAMBLE + script, settings]
        try:
            done = subprocess.run(command, input=source.data, capture_output=True, env=environment)
        except OSError:
            continue
        # Until it has said so, a failure is the program's and not the file's.
        if (start := done.stdout.find(_STARTED, 0, 10_000)) >= 0:
            done.check_returncode()
            return done.stdout[start + len(_STARTED) :]
    return None


def _interpreters() -> list[str]:
    """Where Python is embedded, `sys.executable` is the host, which must not be started a second time."""
    if getattr(sys, "frozen", False):
        return []
    own = "python.exe" if os.name == "nt" else "bin/python{}.{}".format(*sys.version_info)
    programs = dict.fromkeys([sys.executable or "", os.path.join(sys.base_exec_prefix, own)])
    return [path for path in programs if re.fullmatch(r"(?i)python[\d.]*[dtw]?(\.exe)?", os.path.basename(path))]
