"""Values as reticulate hands them over. `make test-r` checks the same in R itself."""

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
