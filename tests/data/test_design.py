"""The design is checked once, cut with the table, and reaches the methods."""

from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import mzimpute as mz
from mzimpute._data.containers import unwrap
from mzimpute._data.design import Design
from mzimpute._data.labels import says_blank
from support import log_table

VALUES = log_table(12, 6, missing=0.1)
FRAME = pd.DataFrame(VALUES).rename(index="F{}".format, columns="S{}".format)
TABLE = mz.Table(VALUES, list(FRAME.index), list(FRAME.columns))
LABELS = {"groups": list("aabbcc"), "batches": list("xyxyxy"), "blanks": ["S5"], "parents": list("ppqqrrssttuu")}
LAST = [False] * 5 + [True]


def designs_seen(run):
    """The designs that a method gets, when `run` is called with it."""
    seen, mean = [], mz.methods()["mean"]

    def fill(problem, options):
        seen.append(problem.design)
        return mean._fill(problem, options)

    run(replace(mean, _fill=fill, _needs="both"))
    return seen


@pytest.mark.parametrize(
    "blanks",
    [
        *(["S5"], "S5", {"S5"}, pd.Series(["S5"]), pl.Series(["S5"]), np.array(["S5"]), {"S5": True}),
        *(LAST, np.array(LAST), pl.Series(LAST), [0, 0, 0, 0, 0, 1], [None] * 5 + [True]),
        pd.Series(LAST, FRAME.columns)[::-1],
        {**dict(zip(FRAME.columns, LAST, strict=True)), "another run": True},
    ],
)
def test_blanks_in_every_form(blanks):
    assert Design.of(unwrap(FRAME), blanks=blanks).blanks.tolist() == LAST


def test_blanks_of_an_array_go_by_place():
    assert Design.of(unwrap(VALUES), blanks=[5]).blanks.tolist() == LAST
    assert Design.of(unwrap(VALUES), blanks=[]).blanks is None


def test_a_group_that_says_blank_marks_blanks():
    groups = [*"aabbb", "Solvent blank"]
    assert Design.of(unwrap(VALUES), groups=groups).blanks.tolist() == LAST
    assert Design.of(unwrap(replace(TABLE, groups=groups))).blanks.tolist() == LAST
    assert Design.of(unwrap(VALUES), groups=groups, blanks=False).blanks is None
    assert Design.of(unwrap(replace(TABLE, groups=groups, blanks=[False] * 6))).blanks is None
    assert any("sample 'S5'" in note for note in mz.impute_detailed(FRAME, groups=groups).notes)
    assert all(map(says_blank, ["blank", "BLANK_2", "Blanks", "ProcessBlank", "blank01"]))
    assert not any(map(says_blank, ["blanket", "non-blank", "Blank control", "", None, 3]))


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ({"batches": list("xy")}, "batches has 2 labels, but the table has 6 samples"),
        ({"parents": list("xyxyxy")}, "parents has 6 labels, but the table has 12 features"),
        ({"blanks": [True, False]}, "blanks has 2 labels, but the table has 6 samples"),
        ({"blanks": ["S9"]}, "blanks names 'S9', which is no sample"),
        ({"blanks": {"S9": True}}, "it names 'S9', which is no sample"),
        ({"blanks": {"S5": "yes"}}, "True or False for each sample, got 'yes'"),
        ({"blanks": True}, "must hold sample ids"),
        ({"blanks": [True] * 6}, "every sample"),
        ({"batches": {"S0": 1, "s1": 1}}, "no label for 5 samples, such as 'S1'; it names 's1'"),
        ({"parents": {"F0": "p"}}, "no label for 11 features, such as 'F1'"),
        ({"batches": "plex"}, "one label for each sample"),
        ({"batches": [[1]] * 6}, "text or numbers"),
    ],
)
@pytest.mark.parametrize("function", [mz.impute, mz.impute_multiple, mz.evaluate])
def test_labels_that_do_not_fit_are_refused(function, labels, words):
    with pytest.raises(mz.OptionError, match=words):
        function(FRAME, **labels)


def test_a_table_brings_its_labels_unless_told_not_to():
    table = unwrap(replace(TABLE, **{**LABELS, "blanks": LAST}))
    design = Design.of(table)
    assert (design.batches.tolist(), design.batch_names, design.explicit) == ([0, 1] * 3, ("x", "y"), ())
    assert (design.blanks.tolist(), design.parents.max()) == (LAST, 5)
    ignored = Design.of(table, **dict.fromkeys(LABELS, False))
    assert all(getattr(ignored, name) is None for name in LABELS)
    with pytest.raises(mz.DataError, match="2 parent labels for 12 features"):
        replace(TABLE, parents=["p", "q"])


@pytest.mark.filterwarnings("ignore::mzimpute.ImputationWarning")
def test_the_design_is_cut_with_the_table():
    values = VALUES.copy()
    values[:2], values[:, :2] = np.nan, np.nan
    labels = {**LABELS, "blanks": [5], "batches": ["x", "y", None, "y", "x", np.nan]}
    (design,) = designs_seen(lambda method: mz.impute(values, method, **labels))
    assert (design.groups.tolist(), design.group_names) == ([0, 0, 1, 1], ("b", "c"))
    assert (design.batches.tolist(), design.batch_names) == ([-1, 0, 1, -1], ("y", "x"))
    assert (design.parents.tolist(), design.parent_names) == ([0, 0, 1, 1, 2, 2, 3, 3, 4, 4], tuple("qrstu"))
    assert design.blanks.tolist() == LAST[2:]
    assert design.name_samples([0, 1, 3]) == "samples 2, 3 and 5 (from 0)"


def test_evaluate_hands_the_design_on():
    (design,) = designs_seen(lambda method: mz.evaluate(FRAME, [method], scenarios="random", repeats=1, **LABELS))
    assert (design.batch_names, design.blanks.tolist(), len(design.parents)) == (("x", "y"), LAST, 12)


def test_a_group_that_coincides_with_a_batch_is_a_warning():
    with pytest.warns(mz.ImputationWarning, match="the group 'c' coincides with the batch 'z'"):
        mz.impute(FRAME, groups=list("ababcc"), batches=list("xxyyzz"))
    assert Design.of(unwrap(FRAME), groups=list("aaaaaa"), batches=list("xxyyzz")).confounding() is None
    assert Design.of(unwrap(FRAME), groups=[*"ababa", "blank"], batches=list("xxyyyz")).confounding() is None


def test_a_function_keeps_keywords_of_its_own_that_are_named_like_labels():
    def named(values, batches, parents=1):
        return np.nan_to_num(values, nan=(batches or 0) + parents)

    def open_ended(values, **keywords):
        return np.nan_to_num(values, nan=sum(keywords.values()))

    gaps = np.isnan(VALUES)
    assert set(mz.impute(VALUES, named, batches=4, parents=2)[gaps]) == {6}
    assert set(mz.impute(VALUES, named, batches=None)[gaps]) == {1}
    result = mz.impute_detailed(VALUES, open_ended, blanks=40)
    assert (set(result.data[gaps]), result.options["blanks"], result.notes) == ({40}, 40, ())
    assert "no use for batches" in mz.impute_detailed(VALUES, lambda x: np.nan_to_num(x), batches=[1] * 6).notes[0]


@pytest.mark.parametrize("name", LABELS)
def test_the_imputer_takes_no_labels(name):
    with pytest.raises(mz.OptionError, match=f"Imputer takes no {name}"):
        mz.Imputer(**{name: LABELS[name]}).fit(FRAME.T)


def test_the_filter_does_not_count_blanks():
    values = np.array([[1, 1, 1, np.nan], [np.nan, np.nan, np.nan, 1], [1, 1, 1, 1]])
    for labels in ({"blanks": [3]}, {"groups": [*"aaa", "blank"]}):
        assert_array_equal(mz.filter_features(values, 1, verbose=False, **labels), values[[0, 2]])
