"""The cores and the memory that a process may use."""

import ctypes
import subprocess
import sys
from types import SimpleNamespace

import pytest

from mzimpute._base import limits

GB = 10**9
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


@pytest.fixture(autouse=True)
def _no_limits_from_outside(monkeypatch):
    for name in limits._THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, 16),
        ({"OMP_NUM_THREADS": "3"}, 3),
        ({"OMP_NUM_THREADS": " 4,2"}, 4),
        ({"OMP_NUM_THREADS": "8", "RAYON_NUM_THREADS": "5"}, 5),
        ({"SLURM_CPUS_PER_TASK": "2", "RAYON_NUM_THREADS": "64"}, 2),
        ({"OMP_NUM_THREADS": "", "RAYON_NUM_THREADS": "0", "SLURM_CPUS_PER_TASK": "-1"}, 16),
    ],
)
def test_the_least_limit_on_threads_counts(variables, expected, monkeypatch):
    monkeypatch.setattr(limits, "_cores", lambda _: 16)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert limits.thread_limit() == expected


@on_linux
@pytest.mark.parametrize(
    ("limit", "threads", "expected"),
    [
        ("os.environ['OMP_NUM_THREADS'] = '1'", None, 1),
        ("os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])", None, 1),
        ("os.environ['OMP_NUM_THREADS'] = '1'", 3, 3),
    ],
)
def test_a_call_starts_as_many_threads_as_it_may(limit, threads, expected):
    script = f"""
import os, numpy, mzimpute as mz
from mzimpute._base.limits import thread_limit
thread_limit()
{limit}
before = len(os.listdir("/proc/self/task"))
mz.impute([[1, None], [2, 3]], "mean", threads={threads})
print(len(os.listdir("/proc/self/task")) - before)
"""
    assert int(subprocess.check_output([sys.executable, "-c", script])) == expected


V1, V2 = "cgroup cgroup rw,memory", "cgroup2 cgroup2 rw"


@on_linux
@pytest.mark.parametrize(
    ("group", "root", "kind", "files", "expected"),
    [
        ("0::/", "/", V2, {"memory.max": 2 * GB}, 2),
        ("0::/job/step/task", "/", V2, {"job/memory.max": 3 * GB, "job/step/task/memory.max": "max"}, 3),
        ("0::/job", "/", V2, {"job/memory.max": "max", "other/memory.max": GB}, 64),
        ("4:memory:/slurm/job/step", "/", V1, {"slurm/job/memory.limit_in_bytes": 4 * GB}, 4),
        ("4:memory:/docker/a", "/docker/a", V1, {"memory.limit_in_bytes": 5 * GB}, 5),
        ("4:memory:/", "/", V1, {"memory.limit_in_bytes": 2**63 - 4096}, 64),
        ("0::/../outside", "/", V2, {"memory.max": 6 * GB, "../outside/memory.max": GB}, 6),
    ],
)
def test_the_least_limit_of_the_control_groups_counts(group, root, kind, files, expected, tmp_path, monkeypatch):
    for name, limit in files.items():
        (tmp_path / "groups" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "groups" / name).write_text(f"{limit}\n")
    (tmp_path / "cgroup").write_text(f"5:cpu,cpuacct:/elsewhere\n{group}\n")
    mounts = f"1 0 8:1 / / rw - ext4 /dev/sda rw\n2 1 0:3 {root} {tmp_path}/groups rw shared:4 - {kind}\n"
    (tmp_path / "mountinfo").write_text(mounts)
    monkeypatch.setattr(limits, "_PROCESS", tmp_path)
    monkeypatch.setattr(limits, "_physical_memory", lambda: 64 * GB)
    assert limits.memory_limit.__wrapped__() == expected * GB


def test_windows_is_asked_for_its_physical_memory(monkeypatch):
    def answer(status):
        assert ctypes.c_uint32.from_buffer(status).value == ctypes.sizeof(status) == 64
        ctypes.c_uint64.from_buffer(status, 8).value = 8 * GB
        return 1

    kernel = SimpleNamespace(GlobalMemoryStatusEx=answer)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    monkeypatch.setattr(limits, "sys", SimpleNamespace(platform="win32"))
    assert limits._physical_memory() == 8 * GB


def test_this_machine_has_a_limit():
    assert GB / 10 < limits.memory_limit() < 2**50
