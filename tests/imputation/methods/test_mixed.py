"""mixed: each side must behave as it would alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mzimpute as mz
from support import log_table, reference

TABLE = log_table(60, 12, missing=0.25)
GAPS = np.isnan(TABLE)
RANDNA = np.arange(60) % 3 > 0


def test_matches_the_example_of_the_r_manual_but_for_the_stray_cells_of_its_knn():
    """The subset has 7 neighbours for k = 10. R reads the other three from the last cell of the column before."""
    table, theirs = reference("doc", "input"), reference("doc", "mixed")
    randna = np.array([index not in (2, 8) for index in range(10)])
    filled = mz.impute(table, "mixed", randna=randna, mar="knn", mnar="min", log=False)
    assert_allclose(filled[~randna], theirs[~randna], rtol=0, atol=1e-10)
    for row, column in np.argwhere(np.isnan(table) & randna[:, None]):
        lent = np.count_nonzero(~np.isnan(table[randna, column]))
        with_strays = (lent * filled[row, column] + 3 * table[-1, column - 1]) / (lent + 3)
        assert with_strays == pytest.approx(theirs[row, column], abs=1e-10)


@pytest.mark.parametrize(
    "directions",
    [
        {"along": ("samples", "features")},
        {"MARGIN": [2, 1]},
        {"along": "features", "mar_options": {"k": 3, "along": "samples"}},
    ],
)
def test_each_subset_is_filled_alone_with_its_own_direction_and_options(directions):
    options = {"mar_options": {"k": 3}, "mnar_options": {"q": 0.1}, **directions}
    result = mz.impute_detailed(TABLE, "mixed", randna=RANDNA, mar="knn_eu", mnar="min_prob", seed=4, **options)
    assert_array_equal(result.data[RANDNA], mz.impute(TABLE[RANDNA], "knn_eu", k=3, along="samples"))
    assert_array_equal(result.data[~RANDNA], mz.impute(TABLE[~RANDNA], "min_prob", q=0.1, along="features", seed=4))
    assert result.options["mnar_options"] == {"q": 0.1, "sigma": 1, "along": "features"}
    assert result.details["mar_cells"] == GAPS[RANDNA].sum()


def test_whole_table_and_masks_merge_two_full_imputations():
    sides = {"mar": "bpca", "mnar": "min_det"}
    random, censored = (mz.impute(TABLE, method) for method in sides.values())
    filled = mz.impute(TABLE, "mixed", randna=RANDNA, whole_table=True, **sides)
    assert_array_equal(filled, np.where(RANDNA[:, None], random, censored))
    mask = np.random.default_rng(0).random(TABLE.shape) < 0.5
    expected = np.where(mask, random, censored)
    assert_array_equal(mz.impute(TABLE, "mixed", randna=mask, **sides), expected)
    assert_array_equal(mz.impute(TABLE.T, "mixed", features="columns", randna=mask.T, **sides), expected.T)


def test_a_square_mask_follows_the_orientation_of_the_input():
    table, mask = TABLE[:12], np.tri(12, dtype=bool)
    filled = mz.impute(table.T, "mixed", features="columns", randna=mask, mar="zero", mnar="none")
    assert_array_equal(filled, np.where(mask & np.isnan(table.T), 0, table.T))


@pytest.mark.parametrize(
    ("mnar", "options"), [("zero", {}), ("half_min", {}), ("mean", {}), ("with", {"val": -3}), ("min_det", {})]
)
def test_only_the_side_that_needs_the_log_gets_it(mnar, options):
    raw = 2**TABLE
    result = mz.impute_detailed(raw, "mixed", randna=RANDNA, mar="knn", mnar=mnar, mnar_options=options)
    assert result.options["log"] is True
    assert_allclose(result.data[RANDNA], mz.impute(raw[RANDNA], "knn", log=True), rtol=1e-14)
    assert_allclose(result.data[~RANDNA], mz.impute(raw[~RANDNA], mnar, **options), rtol=1e-14)


def test_a_zero_is_refused_only_where_its_log_is_needed():
    raw = 2**TABLE
    raw[4, 4] = 0
    with pytest.raises(mz.DataError, match=r"feature in row 4 .* zero_is_missing=True"):
        mz.impute(raw, "mixed", randna=RANDNA, mar="knn", mnar="min")
    assert np.isfinite(mz.impute(raw, "mixed", randna=RANDNA, mar="median", mnar="min")).all()
    assert np.isfinite(mz.impute(raw, "mixed", randna=RANDNA, mar="knn", mnar="min", log=False)).all()


@pytest.mark.parametrize("method", ["knn", "knn_tn", "bpca", "mle", "svd", "qrilc", "min_prob", "min_det"])
def test_a_subset_of_one_feature_borrows_from_the_whole_table(method):
    feature = GAPS.sum(axis=1).argmax()
    result = mz.impute_detailed(TABLE, "mixed", randna=np.arange(60) == feature, mar=method, mnar="min")
    assert_array_equal(result.data[feature], mz.impute(TABLE, method)[feature])
    assert result.notes[-1].startswith(f"mar ({method}): {GAPS[feature].sum()} cells lay in samples that the subset")


def test_a_subset_without_a_half_observed_feature_is_filled_or_refused():
    table, randna = TABLE.copy(), np.arange(60) >= 6
    table[:6] = np.where(np.eye(6).repeat(2, axis=1), np.arange(12) + 15, np.nan)
    result = mz.impute_detailed(table, "mixed", randna=randna, mar="mean", mnar="min_prob")
    assert np.isfinite(result.data).all()
    assert "none is more than half observed" in result.notes[0]
    table[:6, ::2] = np.nan
    with pytest.raises(mz.DataError, match=r"mnar \(min_prob\) on its 6 features: .* two values.*whole_table=True"):
        mz.impute(table, "mixed", randna=randna, mar="mean", mnar="min_prob")


def test_empty_lines_get_one_warning_unless_their_side_fills_them():
    table = TABLE.copy()
    table[[0, 1, 2]] = table[:, 5] = np.nan
    with pytest.warns(mz.ImputationWarning) as caught:
        filled = mz.impute(table, "mixed", randna=RANDNA, mar="svd", mnar="min")
    assert [str(w.message) for w in caught] == ["2 features and 1 sample have no value at all and stay missing"]
    assert np.isfinite(filled[0]).all()


def test_per_feature_options_and_functions_serve_a_side():
    lod = np.linspace(12, 14, 60)
    filled = mz.impute(TABLE, "mixed", randna=RANDNA, mar="knn_tn", mar_options={"lod": lod}, mnar=np.nan_to_num)
    assert_array_equal(filled[RANDNA], mz.impute(TABLE[RANDNA], "knn_tn", lod=lod[RANDNA]))
    assert_array_equal(filled[~RANDNA], np.nan_to_num(TABLE[~RANDNA]))


def test_auto_sends_each_gap_where_the_classifier_puts_it():
    table = log_table(200, 20, missing=0.25)
    result = mz.impute_detailed(table, "mixed", mar="with", mar_options={"value": 1}, mnar="zero")
    assert_array_equal(np.isnan(result.below_limit), ~np.isnan(table))
    assert_array_equal(result.data == 0, result.below_limit > 0.5)
    assert min(result.details["mar_cells"], result.details["mnar_cells"]) > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"randna": RANDNA[1:]}, r"each of the 60 features.*got shape \(59,\)"),
        ({"randna": GAPS.T}, r"mask of shape \(60, 12\), got shape \(12, 60\)"),
        ({"randna": [2, 8]}, "True or False"),
        ({"randna": "yes"}, "'auto'"),
        ({"randna": [None] * 60}, "True or False"),
        ({"mnar": "qrlic"}, "mnar: unknown method 'qrlic'. Did you mean 'qrilc'"),
        ({"mar_options": {"kk": 1}}, "mar: unknown knn option"),
        ({"mar_options": "k=1"}, "mar_options must be a dict"),
        ({"mar": "knn_tn", "mar_options": {"lod": [1, 2]}}, "mar: lod has 2 values"),
        ({"along": [1, 2, 1]}, "one for mar and one for mnar"),
        ({"along": "rows"}, "along must be"),
        ({"along": [[1], 2]}, "mar: along must be"),
    ],
)
def test_bad_options_name_their_cause(options, message):
    with pytest.raises(mz.OptionError, match=message):
        mz.impute(TABLE, "mixed", **{"randna": RANDNA, **options})


WITH_EMPTY = np.insert(TABLE, 7, np.nan, axis=0)
LIMITS = np.nanmin(TABLE) - np.linspace(0, 2, 60)


def per_feature_calls(limits, randna):
    knn_tn = {"mnar": "knn_tn", "mnar_options": {"lod": limits.tolist()}}
    mixed = {"randna": randna, "mar": "mean", **knn_tn}
    return [
        ("mixed", mixed),
        ("mai", {"mcar": "mean", "trees": 10, **knn_tn}),
        ("mixed", {"randna": limits < limits[0] - 0.5, "mar": "mixed", "mar_options": mixed, "mnar": "min"}),
    ]


CALLS = list(
    zip(
        per_feature_calls(LIMITS, RANDNA),
        per_feature_calls(np.insert(LIMITS, 7, LIMITS[0]), np.insert(RANDNA, 7, True)),
        strict=True,
    )
)


@pytest.mark.filterwarnings("ignore::mzimpute.ImputationWarning")
@pytest.mark.parametrize(("without", "given"), CALLS, ids=["mixed", "mai", "nested"])
def test_inner_options_per_feature_skip_an_empty_feature(without, given):
    result = mz.impute_detailed(WITH_EMPTY, given[0], **given[1])
    assert_array_equal(np.delete(result.data, 7, axis=0), mz.impute(TABLE, without[0], **without[1]))
    recorded = {name: result.options[name] for name in given[1]}
    assert_array_equal(mz.impute(WITH_EMPTY, given[0], **recorded), result.data)

    grid = {"scenarios": ["random", "detection_limit"], "levels": 0.4, "repeats": 1}
    scores = [mz.evaluate(table, {"it": call}, **grid) for table, call in ((TABLE, without), (WITH_EMPTY, given))]
    assert scores[0].best == "it"
    assert scores[0].results.equals(scores[1].results)


def test_an_imputer_cuts_inner_options_and_a_wrong_length_is_refused():
    (_, without), (_, given) = CALLS[1]
    filled = mz.Imputer("mai", empty_features="drop", **given).fit_transform(WITH_EMPTY.T)
    assert_array_equal(filled, mz.Imputer("mai", **without).fit_transform(TABLE.T))
    with pytest.raises(mz.OptionError, match="lod has 60 values, but the table has 61 features"):
        mz.impute(WITH_EMPTY, "mai", **without)


def test_evaluate_takes_a_mask_in_the_orientation_of_the_table():
    mask, grid = np.random.default_rng(0).random(TABLE.shape) < 0.5, {"scenarios": "random", "repeats": 1}
    rows = mz.evaluate(TABLE, ("mixed", {"randna": mask}), **grid)
    columns = mz.evaluate(TABLE.T, ("mixed", {"randna": mask.T}), features="columns", **grid)
    assert rows.best is not None
    assert rows.results.equals(columns.results)


def test_an_argument_of_the_run_is_not_offered_as_its_own_correction():
    with pytest.raises(mz.OptionError, match="mar: log is an argument of the whole run, and no option of knn"):
        mz.impute(TABLE, "mixed", mar_options={"log": True})
