"""The cores and the memory that this process may use."""

from __future__ import annotations

import functools
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from mzimpute import _core

# joblib and Dask set the first in their workers, and Slurm sets the last.
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "RAYON_NUM_THREADS", "SLURM_CPUS_PER_TASK")
_PROCESS = Path("/proc/self")


def thread_limit() -> int:
    """The cores that this process may run on, or fewer if its environment says so."""
    limits = [_cores(frozenset(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None)]
    for name in _THREAD_VARIABLES:
        # OpenMP takes a list, whose first entry is the outermost level.
        text = os.environ.get(name, "").partition(",")[0].strip()
        if text.isdecimal():
            limits.append(int(text))
    return min(limit for limit in limits if limit > 0)


@functools.lru_cache(maxsize=1)
def _cores(affinity: frozenset[int] | None) -> int:
    """Finding a container's quota reads several files, so it is done again only for a new affinity."""
    return _core.cores()


@functools.cache
def memory_limit() -> int:
    """The bytes of this machine, or of its container or batch job if that is less."""
    limits = [2**63]
    with suppress(OSError, ValueError):
        limits.append(_physical_memory())
    with suppress(OSError, ValueError):  # only Linux has control groups
        for file in _limit_files(_PROCESS):
            with suppress(OSError, ValueError):  # a group without a limit has no file, or says "max"
                limits.append(int(file.read_text()))
    return min(limit for limit in limits if limit > 0)


def _physical_memory() -> int:
    if sys.platform == "win32":
        import ctypes

        # MEMORYSTATUSEX: its own size and the load, in 32 bits each, then seven counts of bytes, the total first.
        status = (ctypes.c_uint64 * 8)(64)
        return int(status[1]) if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else 0
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _limit_files(process: Path) -> Iterator[Path]:
    """Where the limits of a process's control groups would be, and of all groups above them."""
    groups = {}
    for line in os.fsdecode((process / "cgroup").read_bytes()).splitlines():
        _, controllers, path = line.split(":", 2)
        groups.update(dict.fromkeys(controllers.split(","), PurePosixPath(path)))
    for line in os.fsdecode((process / "mountinfo").read_bytes()).splitlines():
        fields = line.split(" ")
        root, mount, kind, options = fields[3], fields[4].replace(r"\040", " "), fields[-3], fields[-1]
        if kind == "cgroup2":
            group, name = groups.get(""), "memory.max"
        elif kind == "cgroup" and "memory" in options.split(","):
            group, name = groups.get("memory"), "memory.limit_in_bytes"
        else:
            continue
        # A container has only its own part of the tree mounted.
        inside = group.relative_to(root) if group and group.is_relative_to(root) else PurePosixPath()
        yield from (Path(mount, level, name) for level in (inside, *inside.parents) if ".." not in level.parts)
