"""Groups and per-feature options that carry names are matched by them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import mzimpute as mz
from support import log_table

FRAME = pd.DataFrame(log_table(40, 8, missing=0.25)).rename(index="F{}".format, columns="S{}".format)
GROUPS = pd.Series(list("aaaabbbb"), FRAME.columns)
LIMITS = FRAME.min(axis=1) - 0.1


def shuffled(series):
    return series.sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    "run",
    [
        lambda order: mz.impute(FRAME, groups=order(GROUPS)),
        lambda order: mz.filter_features(FRAME, 1, groups=order(GROUPS)),
        lambda order: mz.impute(FRAME, lod=order(LIMITS)),
        lambda order: mz.impute(FRAME, "mixed", randna=order(LIMITS.median() < LIMITS)),
        lambda order: mz.impute(FRAME, "mixed", randna=[True] * 40, mar="adaptive", mar_options={"lod": order(LIMITS)}),
        lambda order: mz.Imputer(lod=order(LIMITS)).fit_transform(FRAME.T),
        lambda order: mz.evaluate(FRAME, ("adaptive", {"lod": order(LIMITS)}), repeats=1).ranking["mean"].to_list(),
    ],
    ids=["groups", "filter", "lod", "randna", "inner", "Imputer", "evaluate"],
)
def test_a_series_is_matched_by_name(run):
    assert_array_equal(run(shuffled), run(list))
    assert not np.array_equal(run(lambda series: list(shuffled(series))), run(list))


def test_a_series_without_the_ids_is_taken_in_order():
    groups = GROUPS.set_axis(range(8, 0, -1))
    assert_array_equal(mz.impute(FRAME, groups=groups), mz.impute(FRAME, groups=list(groups)))


@pytest.mark.parametrize(
    ("groups", "words"),
    [
        (GROUPS.rename({"S3": "s3"}), "nothing for 1 sample, such as 'S3'"),
        (pd.concat([GROUPS, GROUPS]), "repeats names"),
        (GROUPS.to_frame(), r"got a DataFrame of shape \(8, 1\)"),
        (set(range(8)), "one label for each sample"),
    ],
)
def test_groups_that_cannot_be_matched_are_refused(groups, words):
    with pytest.raises(mz.OptionError, match=words):
        mz.impute(FRAME, groups=groups)


def test_false_ignores_the_groups_of_a_table():
    table = mz.Table(FRAME.to_numpy(), list(FRAME.index), list(FRAME.columns), list(GROUPS))
    assert_array_equal(mz.impute(table, groups=False).values, mz.impute(FRAME))
    assert not np.array_equal(mz.impute(table).values, mz.impute(FRAME))


def test_read_matches_a_series_by_name():
    text = FRAME.to_csv().encode()
    assert mz.read(text, groups=shuffled(GROUPS)).groups == list(GROUPS)
    assert mz.read(text, groups=GROUPS.set_axis(range(8, 0, -1))).groups == list(GROUPS)
    with pytest.raises(mz.DataError, match="no group is given for 1 sample: 'S3'"):
        mz.read(text, groups=GROUPS.rename({"S3": "S33"}))
    for unordered in (set(range(8)), GROUPS.to_frame()):
        with pytest.raises(mz.OptionError, match="a label for each of the 8 samples"):
            mz.read(text, groups=unordered)
