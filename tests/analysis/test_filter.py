import numpy as np
import pandas as pd
import polars as pl
import pytest

import mzimpute as mz

N = np.nan
TABLE = np.array(
    [
        [1, 2, 3, 4, 5, 6, 7, 8, 9, 10],
        [N, N, 3, 4, 5, 6, 7, 8, 9, 10],
        [N, N, 3, 4, 5, N, 7, 8, 9, 10],
        [1, 2, 3, 4, 5, N, N, N, N, N],
        [N, N, 3, 4, 5, N, N, 8, 9, 10],
    ]
)
GROUPS = list("aaaaabbbbb")


def dropped(data=TABLE, **arguments):
    return mz.filter_features(data, return_dropped=True, **arguments)[1]


def test_exactly_80_percent_is_enough():
    np.testing.assert_array_equal(mz.filter_features(TABLE), TABLE[:2])
    assert dropped(min_present=1 - 0.3) == [3, 4]
    assert dropped(min_present=0) == []


def test_one_full_enough_group_keeps_a_feature():
    assert dropped(groups=GROUPS) == [4]
    assert dropped(groups=False) == [2, 3, 4]


def test_samples_without_a_label_are_no_group():
    assert dropped(groups=["a"] * 5 + [None] * 5) == [1, 2, 4]
    assert dropped(groups=[None] * 10) == [2, 3, 4]


def test_zeros_count_as_gaps_when_asked_and_stay_zeros():
    zeros = np.nan_to_num(TABLE)
    assert dropped(zeros) == []
    np.testing.assert_array_equal(mz.filter_features(zeros, zero_is_missing=True), zeros[:2])


def test_frames_keep_their_labels_in_either_orientation():
    ids = list("vwxyz")
    frame = pl.DataFrame({"id": ids, **{f"s{i}": column for i, column in enumerate(TABLE.T)}})
    kept, gone = mz.filter_features(frame, return_dropped=True)
    assert (kept["id"].to_list(), gone) == (["v", "w"], ["x", "y", "z"])
    assert list(mz.filter_features(pd.DataFrame(TABLE.T, columns=ids), features="columns")) == ["v", "w"]


def test_it_says_what_it_dropped_only_when_watched_or_asked(capsys):
    frame = pd.DataFrame(TABLE, index=list("vwxyz"))
    mz.filter_features(frame)
    assert capsys.readouterr() == ("", "")
    mz.filter_features(frame, groups=GROUPS, verbose=True)
    assert (
        capsys.readouterr().err == "Dropped 1 of 5 features, present in under 80% of the samples of every group: 'z'\n"
    )


def test_mistakes_are_named():
    with pytest.raises(mz.OptionError, match=r"min_present must be .* from 0 to 1, got 80"):
        mz.filter_features(TABLE, 80)
    with pytest.raises(mz.DataError, match="the fullest reaches 70%"):
        mz.filter_features(TABLE[2:])
