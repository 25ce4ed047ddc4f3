"""The rules that every method obeys. A method is covered here by being registered."""

import pickle
import random
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mzimpute as mz
from mzimpute import _core
from support import BUILT_IN, LEAVE_GAPS, log_table, quick_options, unstable_fits_allowed

pytestmark = [
    unstable_fits_allowed,
    pytest.mark.parametrize("method", BUILT_IN),
    pytest.mark.filterwarnings("ignore:.*look logged:mzimpute.ImputationWarning"),
]

NAN = np.nan


def run(data, method, **arguments):
    features = np.shape(data)[arguments.get("features") == "columns"]
    return mz.impute_detailed(data, method, **{**quick_options(method, features), **arguments})


def assert_sound(result, holed, method):
    """Observed cells are the same bits, and every gap is filled unless its feature or sample is empty."""
    gaps = np.isnan(holed)
    assert result.data.shape == holed.shape
    assert result.data[~gaps].tobytes() == holed[~gaps].tobytes()
    assert_array_equal(result.imputed, gaps & np.isfinite(result.data))
    assert not np.isinf(result.data).any()
    if method not in LEAVE_GAPS:
        assert result.imputed[gaps & ~gaps.all(axis=0) & ~gaps.all(axis=1, keepdims=True)].all()
    for extra, most in ((result.sd, np.inf), (result.below_limit, 1)):
        if extra is not None:
            assert_array_equal(np.isfinite(extra), result.imputed)
            assert ((extra[result.imputed] >= 0) & (extra[result.imputed] <= most)).all()


def sound_or_refused(holed, method, **arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mz.ImputationWarning)
        try:
            result = run(holed, method, **arguments)
        except (mz.DataError, mz.OptionError) as error:
            # The pipeline's last guard does not count as a method naming the cause.
            refusal = str(error)
        else:
            return assert_sound(result, holed, method)
    assert "no finite value" not in refusal


@pytest.mark.parametrize("raw", [False, True])
def test_observed_cells_come_back_and_the_input_is_untouched(method, raw):
    holed = np.exp2(log_table()) if raw else log_table()
    before = holed.copy()
    holed.flags.writeable = False
    result = run(holed, method)
    assert_sound(result, before, method)
    assert_array_equal(holed, before)
    assert result.method == method
    assert result.options["log"] == (raw and (mz.methods()[method].assumes_log or method in ("mixed", "mai")))
    assert (result.options["seed"], result.options["version"]) == (0, mz.__version__)
    assert {option.name for option in mz.methods()[method].options} <= set(result.options)
    assert_array_equal(pickle.loads(pickle.dumps(result)).data, result.data)


def test_a_seed_gives_one_result_at_any_thread_count_and_no_global_state_moves(method):
    holed = log_table(150, 14)
    state = random.getstate(), pickle.dumps(np.random.get_state())  # noqa: NPY002
    first, *others = (run(holed, method, seed=5, threads=threads).data for threads in (1, 2, 7))
    for other in others:
        assert_array_equal(other, first)
    assert state == (random.getstate(), pickle.dumps(np.random.get_state()))  # noqa: NPY002
    if not mz.methods()[method].random:
        assert_array_equal(run(holed, method, seed=6).data, first)


def test_instruction_sets_agree(method, monkeypatch):
    holed = log_table(70, 20)
    expected = run(holed, method).data
    for name in _core.instruction_sets()[1:]:
        monkeypatch.setenv("MZIMPUTE_SIMD", name)
        assert_allclose(run(holed, method).data, expected, 1e-9)


def test_transposing_the_input_transposes_the_output(method):
    holed = log_table()
    rows, columns = run(holed, method), run(holed.T.copy(), method, features="columns")
    for name in ("data", "imputed", "sd", "below_limit"):
        if getattr(rows, name) is not None:
            assert_array_equal(getattr(columns, name), getattr(rows, name).T)


def test_frames_keep_their_labels_and_get_the_same_numbers(method):
    holed = log_table(30, 8)
    expected, names = run(holed, method).data, [f"s{i}" for i in range(8)]
    frame = pd.DataFrame(holed, index=[f"f{i // 2}" for i in range(30)], columns=names)
    pd.testing.assert_frame_equal(run(frame, method).data, pd.DataFrame(expected, frame.index, names), check_exact=True)
    filled = run(pl.DataFrame(holed, schema=names).insert_column(2, pl.Series("id", frame.index.tolist())), method).data
    assert filled.columns == ["s0", "s1", "id", *names[2:]]
    assert_array_equal(filled.drop("id").to_numpy(), expected)


def test_a_complete_table_comes_back_as_a_copy(method):
    complete = log_table(missing=0)
    result = run(complete, method)
    assert_array_equal(result.data, complete)
    assert not np.shares_memory(result.data, complete)
    assert not result.imputed.any()


def degenerate_tables():
    base = log_table(12, 6)
    yield from ([[20.0]], [[NAN]], [[20, NAN]], [[20, NAN, 21, 22]], [[20], [NAN], [21]], [[20, NAN], [NAN, 21]])
    yield np.full((3, 3), NAN)
    yield np.where(np.isnan(base), NAN, 7.0)
    yield np.where(np.isnan(base), NAN, 0.0)
    yield np.r_[base, [[5, 5, 5, NAN, 5, 5]]]
    yield np.r_[base, base, base]
    yield np.c_[base, base]
    yield np.r_[base, [[NAN, NAN, 19, NAN, NAN, NAN]]]
    yield np.where(np.eye(6), np.arange(15.0, 21), NAN)


@pytest.mark.parametrize("log", [False, True])
def test_degenerate_tables_give_a_finite_result_or_a_reason(method, log):
    for table in degenerate_tables():
        sound_or_refused(np.array(table, float), method, log=log)


def test_every_option_works_at_its_limits_or_is_refused(method):
    holed = log_table(20, 7)
    for option in mz.methods()[method].options:
        values = [*option.choices, option.minimum, option.maximum, *([True, False] if option.type is bool else [])]
        for value in [*values, 1000] if option.name in ("k", "components") else values:
            if value is not None and not (option.type is int and value > 1000):
                sound_or_refused(holed, method, **{option.name: value})


def random_table(rng):
    shape = rng.integers(1, [40, 14])
    values = rng.normal(rng.normal(0, 3, (shape[0], 1)), rng.choice([0.01, 1]), shape)
    match rng.integers(6):
        case 0:
            values = np.round(values)
        case 1:
            values = np.abs(values) * 10.0 ** rng.choice([-300, -150, -90, -30, 30, 90, 150, 300])
        case 2:
            values *= 10.0 ** rng.choice([-300, -90, 0, 90, rng.choice([0, 300])], (shape[0], 1))
        case 3:
            values = 1e9 + 1e-4 * values
        case 4:
            values = np.exp(4 * values)
    match rng.integers(3):
        case 0:
            gaps = rng.random(shape) < rng.random()
        case 1:
            gaps = values < np.quantile(values, rng.random())
        case _:
            gaps = (rng.random((shape[0], 1)) < 0.5) & (rng.random(shape[1]) < 0.5)
    spaced = np.full(2 * shape, 1.0, order=rng.choice(["C", "F"]))
    spaced[::-2, ::2] = np.where(gaps, NAN, values)
    return spaced[::-2, ::2]


def test_hard_tables_give_a_finite_result_or_a_reason(method):
    for seed in range(12 if method == "mai" else 120):
        rng = np.random.default_rng(seed)
        sound_or_refused(random_table(rng), method, log=("auto", False)[seed % 2], seed=seed)


def test_an_empty_feature_or_sample_does_not_disturb_the_others(method):
    holed = log_table()
    expected = run(holed, method).data
    for axis, noun in enumerate(["feature", "sample"]):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = run(np.insert(holed, holed.shape[axis], NAN, axis), method)
        line = result.data.take(-1, axis)
        about_it = [str(warning.message) for warning in caught if "no value at all" in str(warning.message)]
        if method not in LEAVE_GAPS:
            assert about_it == ([] if np.isfinite(line).all() else [f"1 {noun} has no value at all and stays missing"])
            assert np.isfinite(line).all() or np.isnan(line).all()
            assert set(about_it) <= set(result.notes)
            assert_allclose(np.delete(result.data, -1, axis), expected, 1e-12)


def test_infinity_is_refused_with_its_place(method):
    holed = log_table()
    holed[3, 4] = -np.inf
    with pytest.raises(mz.DataError, match=r"row 3 .* column 4 .* log of a zero"):
        run(holed, method)


def test_unknown_options_are_refused_with_the_nearest_name(method):
    for option in mz.methods()[method].options:
        with pytest.raises(mz.OptionError, match=f"Did you mean '{option.name}'"):
            run(log_table(), method, **{option.name + option.name[-1]: 1})
    with pytest.raises(mz.OptionError, match="Did you mean 'seed'"):
        run(log_table(), method, seeed=1)


def test_progress_rises_to_one(method):
    shares = []
    run(log_table(), method, progress=shares.append)
    assert shares[0] >= 0
    assert shares[-1] == 1


def test_nothing_is_printed(method, capfd):
    run(log_table(), method)
    assert capfd.readouterr() == ("", "")


def concentrations():
    """Positive values of so narrow a range that they are taken for logs."""
    rng = np.random.default_rng(0)
    logs = rng.normal(-2, 0.6, (30, 1)) + rng.normal(0, 0.5, (30, 20))
    gaps = logs + rng.normal(0, 0.3, logs.shape) < np.quantile(logs, 0.15)
    return np.where(gaps, NAN, 2**logs)[(~gaps).sum(axis=1) >= 3]


@pytest.mark.filterwarnings("ignore::mzimpute.ImputationWarning")
@pytest.mark.parametrize(("holed", "log"), [(concentrations(), "auto"), (np.exp2(log_table(30)), False)])
def test_positive_raw_values_get_positive_fills(method, holed, log):
    result = run(holed, method, log=log)
    tables = [result.data]
    if mz.methods()[method]._learner:
        tables.append(mz.Imputer(method, log=log, **quick_options(method, len(holed))).fit_transform(holed.T))
    for table in tables:
        assert (table <= 0).any() == (method == "zero")
    if method != "half_min" and (raised := int((result.data == np.nanmin(holed) / 2).sum())) and method != "mixed":
        assert any(f"{raised} fill" in note and "zero or less" in note for note in result.notes)


@pytest.mark.filterwarnings("ignore::mzimpute.ImputationWarning")
def test_a_sample_that_is_mostly_filled_is_named(method):
    holed = log_table(missing=0.05)
    assert not any("mostly filled" in note for note in run(holed, method).notes)
    holed[np.flatnonzero(np.isfinite(holed[:, 7]))[6:], 7] = NAN
    notes = run(pd.DataFrame(holed).add_prefix("S"), method).notes
    assert any(note.startswith("sample 'S7' is mostly filled") for note in notes) == (method != "none")


def test_labels_that_a_method_does_not_use_are_named(method):
    holed = log_table(30)
    labels = {"groups": list("ab") * 6, "batches": list("xxyy") * 3, "blanks": [11], "parents": list(range(15)) * 2}
    result = run(holed, method, **labels)
    if method == "adaptive":
        assert not any("no use" in note for note in result.notes)
    else:
        assert f"{method} has no use for groups, batches, blanks and parents" in result.notes[-1]
        assert_array_equal(result.data, run(holed, method).data)


def test_zeros_among_logs_get_a_warning(method):
    holed = log_table(30)
    holed[[3, 9], [0, 5]] = 0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run(holed, method)
        run(holed, method, zero_is_missing=True)
    (message,) = (str(warning.message) for warning in caught if "zero_is_missing=True" in str(warning.message))
    assert "2 zeros, first at feature in row 3" in message
