"""`differential` agrees with limma on complete tables, is honest with gaps, and names what it cannot answer."""

from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from polars.testing import assert_frame_equal
from scipy import stats
from studies import DESIGNS, honesty, study

import mzimpute as mz
from mzimpute._analysis.differential import compare
from support import REFERENCE, reference

STATISTICS = ["log2_ratio", "se", "df", "p", "q"]
SHEET = pl.read_csv(REFERENCE / "limma" / "samples.csv")
COMPLETE = reference("limma", "input")
VALUES, _, LABELS = study(4, 0, features=300)
GROUPS = LABELS["groups"]
TABLE = mz.Table(VALUES, [f"F{row}" for row in range(300)], [f"S{column}" for column in range(8)], GROUPS)
AB = ("a", "b")


@pytest.mark.parametrize(
    ("name", "values", "samples", "batches", "covariates"),
    [
        ("two_groups", COMPLETE, [0, 1, 2, 4, 5, 6], False, []),
        ("three_groups", COMPLETE, range(12), False, []),
        ("batch_and_age", COMPLETE, range(12), True, ["age"]),
        ("paired", COMPLETE, range(8), False, ["subject"]),
        ("few_features", COMPLETE[:20], range(12), False, []),
        ("equal_variances", reference("limma", "even"), range(12), False, []),
    ],
)
def test_a_complete_table_gets_limmas_answer(name, values, samples, batches, covariates):
    sheet = SHEET[list(samples)]
    labels = {"groups": sheet["group"], "batches": batches and sheet["batch"], "covariates": sheet.select(covariates)}
    frame = mz.differential(values[:, samples], contrast=("b", "a"), **labels)
    assert_allclose(frame.select(STATISTICS).to_numpy(), reference("limma", name), rtol=1e-8, atol=1e-13)


def test_every_feature_keeps_its_row():
    values = VALUES.copy()
    values[:3] = np.nan
    values[1, 0], values[2, :4] = 25, [25.1, 25.3, 24.9, 25.0]
    frame = mz.differential(replace(TABLE, values=values), AB)
    assert frame.columns == ["feature", *STATISTICS, "observed_a", "observed_b"]
    assert frame["feature"].to_list() == TABLE.feature_ids
    assert frame.rows()[:2] == [("F0", *[None] * 5, 0, 0), ("F1", *[None] * 5, 1, 0)]
    one_sided = frame.row(2, named=True)
    assert one_sided["log2_ratio"] > 2
    assert one_sided["p"] < 0.05
    assert one_sided["se"] > frame.filter(observed_a=4, observed_b=4)["se"].quantile(0.9)
    tested = frame.drop_nulls()
    assert_allclose(tested["p"], 2 * stats.t.sf((tested["log2_ratio"] / tested["se"]).abs(), tested["df"]), rtol=1e-8)
    assert_allclose(tested["q"], stats.false_discovery_control(tested["p"]))
    assert_array_equal(frame["observed_b"], np.isfinite(values[:, 4:]).sum(axis=1))


def test_the_answer_is_the_same_however_it_is_asked_for():
    expected = mz.differential(VALUES, AB, groups=GROUPS, threads=1)
    assert expected["feature"].to_list() == list(range(300))
    assert_frame_equal(mz.differential(VALUES, AB, groups=GROUPS, threads=3, seed=5), expected, check_exact=True)
    assert_frame_equal(mz.differential(VALUES.T, (1, "2"), groups=[1] * 4 + [2] * 4, features="columns"), expected)
    assert_frame_equal(mz.differential(np.nan_to_num(2**VALUES), AB, groups=GROUPS, zero_is_missing=True), expected)
    reverse = mz.differential(VALUES, ("b", "a"), groups=GROUPS)
    assert_frame_equal(reverse.select(-pl.col("log2_ratio"), "se", "p"), expected.select("log2_ratio", "se", "p"))


def test_the_fills_behind_it_are_those_of_impute():
    raw = 2 ** VALUES[np.isfinite(VALUES).any(axis=1)]
    behind, alone = compare(raw, AB, groups=GROUPS).imputation, mz.impute_detailed(raw, groups=GROUPS)
    assert_array_equal(behind.data, alone.data)
    assert_array_equal(behind.imputed, alone.imputed)
    assert behind.options == alone.options


@pytest.mark.parametrize(
    "labels",
    [
        {"groups": [*SHEET["group"], "Blank", "Blank"]},
        {"groups": [*SHEET["group"], "a", "b"], "blanks": [12, 13]},
        {"groups": [*SHEET["group"], "QC", "QC"]},
        {"groups": [*SHEET["group"], None, ""]},
    ],
)
def test_blanks_pools_and_samples_without_a_group_stay_out(labels):
    values = np.column_stack([COMPLETE, COMPLETE[:, :2] - 5])
    frame = mz.differential(values, ("b", "a"), **labels)
    assert_allclose(frame.select(STATISTICS).to_numpy(), reference("limma", "three_groups"), rtol=1e-8, atol=1e-13)
    assert set(frame["observed_a"]) == {4}


def test_pools_stay_in_where_they_link_the_batches():
    labels = {"groups": [*"aaa", "pool", *"bbb", "pool"], "batches": list("xxxxyyyy")}
    ratio = mz.differential(COMPLETE[:, :8], AB, **labels)["log2_ratio"]
    over_pool = [COMPLETE[:, start : start + 3].mean(axis=1) - COMPLETE[:, start + 3] for start in (0, 4)]
    assert_allclose(ratio, over_pool[0] - over_pool[1], atol=1e-12)


def test_covariates_in_every_form():
    subjects, ages = list("pqrssrqp"), [30, 41, 52, 63, 35, 61, 47, 29]
    sheet = pd.DataFrame({"who": subjects, "age": ages}, TABLE.sample_ids)
    expected = mz.differential(TABLE, AB, covariates={"who": subjects, "age": ages})
    numbers = [1, 2, 3, 4, 4, 3, 2, 1]
    for covariates in (
        sheet[::-1],
        sheet[::-1].reset_index(),
        pl.DataFrame({"run": TABLE.sample_ids, "who": subjects, "age": ages}).reverse(),
        sheet.to_dict(),
        {"Patient ID": numbers, "age": np.array(ages) * 1e-9 + 1},
        {"who": pd.Series(numbers, dtype="category"), "age": ages, "same": [1] * 8, "again": subjects},
    ):
        found = mz.differential(TABLE, AB, covariates=covariates)
        assert_allclose(found[STATISTICS].to_numpy(), expected[STATISTICS].to_numpy(), rtol=1e-5, atol=1e-5)
    with pytest.warns(mz.ImputationWarning, match="'who' has the same whole numbers .* pass them as text"):
        mz.differential(TABLE, AB, covariates={"who": numbers})
    with pytest.warns(mz.ImputationWarning, match="no value of the covariate 'age': sample 'S7'"):
        assert mz.differential(TABLE, AB, covariates={"age": [*ages[:7], None]})["observed_b"].max() == 3


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"contrast": ("a", "B")}, mz.OptionError, "unknown group 'B'. Did you mean 'b'"),
        ({"contrast": "ab"}, mz.OptionError, "must name two groups"),
        ({"contrast": ("a", "a")}, mz.OptionError, "two different groups"),
        ({"groups": False}, mz.OptionError, "needs groups"),
        ({"groups": list("abcdefgh")}, mz.DataError, "no replicates .* each group has one sample"),
        ({"covariates": {"who": list("pqrsptuv")}}, mz.DataError, "no replicates .* 'who' use up every sample"),
        ({"batches": list("xxyyzzzz")}, mz.DataError, "confounded with the batches: the group 'a' coincides with"),
        ({"covariates": {"age": range(8), "sex": list("ffffmmmm")}}, mz.DataError, "with the covariate 'sex'\\."),
        ({"covariates": {"dose": [0.1] * 4 + [0.7] * 4}}, mz.DataError, "confounded with the covariate 'dose'"),
        ({"covariates": {"u": [1, 1] + [0] * 6, "v": [0, 0, 1, 1] + [0] * 4}}, mz.DataError, "'v' together"),
        ({"blanks": ["S0", "S1", "S2", "S3"]}, mz.DataError, "the group 'a' holds only blanks"),
        ({"covariates": [1] * 8}, mz.OptionError, "a frame, or a mapping"),
        ({"covariates": {"age": [1, 2]}}, mz.OptionError, "'age' has 2 labels, but the table has 8 samples"),
        ({"covariates": {"age": [*range(7), "n/a"]}}, mz.OptionError, "mixes numbers such as 0 with labels"),
        ({"covariates": {"age": [*range(7), np.inf]}}, mz.OptionError, "infinite for sample 'S7'"),
        ({"data": np.ones((5, 8)), "groups": GROUPS}, mz.DataError, "no feature has measured replicates that differ"),
    ],
)
def test_what_cannot_be_answered_names_the_cause(arguments, error, words):
    with pytest.raises(error, match=words):
        mz.differential(**{"data": TABLE, "contrast": AB, **arguments})


def test_a_table_that_is_not_normalised_or_not_logged_gets_a_warning():
    with pytest.warns(mz.ImputationWarning, match=r"medians differ widely: that of sample 'S2' lies 1.[3-7] log2"):
        mz.differential(replace(TABLE, values=VALUES + 1.5 * (np.arange(8) == 2)), AB)
    with pytest.warns(mz.ImputationWarning, match=r"the first group lie 0.[78] log2 below the second's"):
        mz.differential(replace(TABLE, values=VALUES + 0.75 * (np.arange(8) > 3)), AB)
    mz.differential(VALUES + 2 * (np.arange(8) % 2), AB, groups=GROUPS, batches=[0, 1] * 4)
    with pytest.warns(mz.ImputationWarning, match="look like raw intensities"):
        mz.differential(2**COMPLETE, AB, groups=SHEET["group"], log=False)


def test_plain_ratios_are_not_silently_taken_for_logs():
    seen = VALUES[np.isfinite(VALUES).all(axis=1)]
    logs = seen - seen.mean(axis=1, keepdims=True)
    with pytest.warns(mz.ImputationWarning, match="like plain ratios"):
        mz.differential(2**logs, AB, groups=GROUPS)
    asked, logged = mz.differential(2**logs, AB, groups=GROUPS, log=True), mz.differential(logs, AB, groups=GROUPS)
    assert_allclose(asked["log2_ratio"], logged["log2_ratio"], atol=1e-9)


@pytest.mark.parametrize("features", [1, 2, 3, 7])
def test_a_few_features_are_enough(features):
    frame = mz.differential(COMPLETE[:features, :8], AB, groups=GROUPS)
    assert frame["p"].is_between(0, 1).all(ignore_nulls=False)
    if features == 1:
        assert_allclose(frame["p"], stats.ttest_ind(COMPLETE[0, :4], COMPLETE[0, 4:8]).pvalue)


def test_with_gaps_the_variance_is_that_of_a_complete_feature_plus_that_of_the_fills():
    values = np.vstack([COMPLETE[:, :8], VALUES[np.isfinite(VALUES).sum(axis=1) > 1]])
    found = compare(values, AB, groups=GROUPS)
    fills, gaps = found.imputation, np.isnan(values)
    errors = np.nan_to_num(fills.sd * np.sqrt(0.7 * (1 - 0.8 * fills.below_limit))) / 4
    added, squares, df = 0, 0, 0
    for side in (slice(4), slice(4, 8)):
        measured, own = (~gaps[:, side]).sum(axis=1), errors[:, side]
        correlation = np.eye(4) + (1 - np.eye(4)) / (measured + 1)[:, None, None]
        added += np.einsum("fi,fij,fj->f", own, correlation, own)
        means = np.nansum(values[:, side], axis=1) / np.maximum(measured, 1)
        squares, df = squares + np.nansum((values[:, side].T - means) ** 2, axis=0), df + np.maximum(measured - 1, 0)
    ratio, se, total_df = found.frame.select("log2_ratio", "se", "df").to_numpy().T
    assert_allclose(ratio, fills.data[:, :4].mean(axis=1) - fills.data[:, 4:].mean(axis=1), atol=1e-10)
    assert np.ptp(total_df - df) < 1e-9
    # What is left must be the prior variance, a smooth function of the intensity.
    prior = ((se**2 - added) * 2 * total_df - squares) / (total_df - df)
    steps = np.diff(np.log(prior[np.argsort(fills.data.mean(axis=1))]))
    assert np.quantile(np.abs(steps), 0.95) < 0.02


def test_a_batch_that_lacks_a_feature_has_no_say_in_its_ratio():
    values = COMPLETE[:, :8].copy()
    values[:40, [3, 7]] = np.nan
    frame = mz.differential(values, AB, groups=GROUPS, batches=list("xxxyxxxy"))
    assert_allclose(frame["log2_ratio"][:40], (values[:40, :3] - values[:40, 4:7]).mean(axis=1), atol=1e-10)


@pytest.mark.parametrize("design", DESIGNS)
def test_discoveries_and_intervals_are_honest(design):
    found = honesty([study(seed=seed, **DESIGNS[design]) for seed in (10, 11, 12)])
    assert found["fdr"] <= 0.07
    assert 0.92 <= found["coverage"] <= 0.97
    assert 0.92 <= found["coverage with gaps"] <= 0.97
    assert found["power"] > 0.5
