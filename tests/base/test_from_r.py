"""Values as reticulate hands them over. `make test-r` checks the same in R itself."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import mzimpute as mz
from support import log_table


def test_whole_numbers_may_be_floats():
    holed = log_table()
    result = mz.impute_detailed(holed, "qrilc", seed=3.0, threads=1.0, MARGIN=1.0)
    assert_array_equal(result.data, mz.impute(holed, "qrilc", seed=3, along="features"))
    assert repr(result.options["seed"]) == "3"


@pytest.mark.parametrize("name", ["seed", "threads", "MARGIN"])
@pytest.mark.parametrize("value", [1.5, np.nan, np.inf, 1e300])
def test_other_floats_are_refused(name, value):
    with pytest.raises(mz.OptionError, match="must be"):
        mz.impute(log_table(), "qrilc", **{name: value})


@pytest.mark.parametrize("container", [np.asarray, pd.DataFrame])
def test_the_least_integer_is_a_gap_only_inside_r(container, monkeypatch):
    table = container(np.array([[1, -(2**31), 3], [4, 5, 6]], np.int32))
    assert np.asarray(mz.impute(table, "mean"))[0, 1] == -(2**31)
    monkeypatch.setitem(sys.modules, "rpytools", sys)
    assert_array_equal(mz.impute(table, "mean"), [[1, 2, 3], [4, 5, 6]])


def test_only_a_call_from_r_itself_gets_its_tests_in_pandas():
    # A thread that starts in built-in functions has, like a call from R, no Python frame above the package.
    script = """
import _thread, functools, queue, sys, numpy as np, mzimpute as mz
sys.modules["rpytools"] = sys
table, frames = np.random.default_rng(0).normal(20, 1, (30, 7)), queue.SimpleQueue()
expected = mz.differential(table, ("a", "b"), groups=[*"aaabbb", None])["p"].to_numpy()
calls = map(functools.partial(mz.differential, groups=[*"aaabbb", "NA"]), [table], [("a", "b")])
_thread.start_new_thread(list, (map(frames.put, calls),))
assert np.array_equal(frames.get(timeout=60).loc[:, "p"], expected)
assert not hasattr(mz.differential(table, ("a", "b"), groups=[*"aaabbbb"]), "loc")
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("method", ["adaptive", "mai", "half_min"])
def test_the_signalling_nan_of_r_is_a_gap_without_a_warning(monkeypatch, method):
    monkeypatch.setitem(sys.modules, "rpytools", sys)
    quiet = np.random.default_rng(0).lognormal(12, 1, (40, 8))
    quiet[::3, 2] = np.nan
    signalling = quiet.copy()
    signalling.view(np.uint64)[np.isnan(quiet)] = 0x7FF00000000007A2
    np.testing.assert_array_equal(mz.impute(signalling, method), mz.impute(quiet, method))
