"""What is said of a run holds for methods inside others, and is not said without cause."""

import numpy as np
import pytest

import mzimpute as mz
from support import log_table

HOLED = log_table()


def test_labels_count_as_used_if_a_method_inside_uses_them():
    arguments = {"randna": np.arange(60) % 2 == 0, "groups": list("ab") * 6}
    assert not any("no use" in note for note in mz.impute_detailed(HOLED, "mixed", mar="adaptive", **arguments).notes)


def test_the_labels_of_a_table_need_no_note():
    table = mz.Table(HOLED, list(map(str, range(60))), list("abcdefghijkl"), list("ab") * 6)
    assert mz.impute_detailed(table, "mean").notes == ()


def test_a_blank_is_expected_to_be_mostly_filled():
    holed = HOLED.copy()
    holed[5:, 11] = np.nan
    assert not any("mostly" in note for note in mz.impute_detailed(holed, "mean", blanks=[11]).notes)


@pytest.mark.parametrize(
    "values", [np.round(HOLED - 20), np.log2(1 + np.floor(2 ** (HOLED - 19))), np.where(HOLED < 19, 0, 2**HOLED)]
)
def test_zeros_that_do_not_stand_apart_from_logs_get_no_warning(values):
    assert (values == 0).any()
    assert mz.impute_detailed(values, "mean").notes == ()


def test_the_imputer_warns_of_zeros_among_logs():
    with pytest.warns(mz.ImputationWarning, match="zero_is_missing=True"):
        mz.Imputer("mean").fit(np.nan_to_num(HOLED).T)


def test_only_declared_logs_and_explicit_wishes_get_fills_of_zero_or_less():
    near_zero = HOLED - np.nanmin(HOLED) + 0.1
    gaps, deep = np.isnan(HOLED), {"shift": 10}
    result = mz.impute_detailed(near_zero, "down_shift", **deep)
    assert result.data[gaps] == pytest.approx(0.05)
    assert result.notes[0].startswith(f"{gaps.sum()} fills of zero or less among positive values became 0.05")
    assert (mz.impute(near_zero, "down_shift", log=False, **deep)[gaps] < 0).all()
    assert (mz.impute(near_zero, "mixed", randna=[False] * 60, mnar="zero")[gaps] == 0).all()
    assert (mz.impute(near_zero, "constant", value=-1)[gaps] == -1).all()
    assert all((table > 0).all() for table in mz.impute_multiple(near_zero, 5))
