"""Reading and writing inside another program: after a fork, from threads, and without a Python to start."""

import io
import os
import subprocess
import sys
import threading
import warnings

import h5py
import pytest
from lookalikes import VALUES, as_text, wide
from numpy.testing import assert_array_equal

import mzimpute as mz
from mzimpute._files.storage.quiet import quietly

TEXT = as_text(wide({"id": "P{}"}, "{}"))
FORKS = f"""
import io, os, signal, numpy as np, polars as pl, mzimpute as mz
def in_child(*calls):
    if not (child := os.fork()):
        signal.alarm(60)
        for call in calls:
            try:
                call()
                print("works", flush=True)
            except mz.MzimputeError as error:
                print("spawn" * ("'spawn'" in str(error)), flush=True)
        os._exit(0)
    os.waitpid(child, 0)
read, evaluate, impute = lambda: mz.read({TEXT!r}), mz.evaluate, mz.impute
in_child(read)
frame = pl.read_csv(pl.from_numpy(np.ones((60_000, 20))).write_csv().encode())
in_child(read)
table = read()
in_child(read, lambda: table.write(io.BytesIO()), table.to_polars, lambda: table.annotations, lambda: evaluate(table))
in_child(lambda: impute(table, "zero"), lambda: impute(frame, "zero"))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork and /proc")
def test_a_forked_child_works_or_is_told_to_spawn():
    done = subprocess.run([sys.executable, "-c", FORKS], capture_output=True, text=True)
    assert done.stdout.split() == ["works", *["spawn"] * 6, "works", "works"], done.stderr


def test_silence_is_for_one_thread_and_leaves_the_filters_alone():
    inside, leave = threading.Event(), threading.Event()

    def work():
        with quietly():
            warnings.warn("of a library", stacklevel=1)
            inside.set()
            leave.wait()

    before = list(warnings.filters)
    thread = threading.Thread(target=work)
    thread.start()
    try:
        assert inside.wait(60)
        with pytest.raises(UserWarning):  # as the tests' settings ask
            warnings.warn("of the host", stacklevel=1)
        warnings.simplefilter("once", BytesWarning)
    finally:
        leave.set()
        thread.join()
    assert warnings.filters == [("once", None, BytesWarning, None, 0), *before]


@pytest.mark.skipif(os.name != "posix", reason="needs a shell")
@pytest.mark.parametrize("name", ["python-host", "python3"])
def test_a_host_program_does_not_make_a_file_look_damaged(name, tmp_path, monkeypatch):
    host = tmp_path / name
    host.write_text(f"#!/bin/sh\ntouch {tmp_path}/started\nexit 2\n")
    host.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(host))
    monkeypatch.setattr(sys, "base_exec_prefix", str(tmp_path))
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file["values"] = VALUES
    assert_array_equal(mz.read(buffer.getvalue()).values, VALUES)
    assert (tmp_path / "started").exists() == (name == "python3")


@pytest.mark.parametrize("call", ["open", "replace"])
def test_an_output_that_is_open_in_excel(call, tmp_path, monkeypatch):
    def locked(*arguments):
        raise PermissionError(13, "Access is denied")

    table, path = mz.read(TEXT), tmp_path / "out.csv"
    path.write_text("old")
    with monkeypatch.context() as patch:
        patch.setattr(os, call, locked)
        with pytest.raises(PermissionError, match=r"open in Excel.*out\.csv"):
            table.write(path)
    assert ([own.name for own in tmp_path.iterdir()], path.read_text()) == (["out.csv"], "old")
