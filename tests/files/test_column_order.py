"""Columns that were moved: the same table, or a warning or an error that says what is unsure."""

import csv
import warnings

import numpy as np
import pytest
from lookalikes import EXPORTS, GROUPS, VALUES, as_text

import mzimpute as mz
from support import ROOT

ORDERS = {
    "reversed": lambda row: row[::-1],
    "first last": lambda row: row[1:] + row[:1],
    "last first": lambda row: row[-1:] + row[:-1],
}
# Their first column is part of the format's syntax.
_FIXED = ("gct", "mztab", "mwtab", "openms", "targetlynx", "somascan")


def case(name, separator=","):
    return list(csv.reader((ROOT / "tests" / "data" / "exports" / name).read_text().splitlines(), delimiter=separator))


def moved(rows, order):
    width = max(map(len, rows))
    return as_text((ORDERS[order]([*row, *[""] * (width - len(row))]) for row in rows), "\t")


def by_sample(table):
    """Without the order of samples or features."""
    groups = table.groups or [None] * len(table.sample_ids)
    values = np.sort(np.nan_to_num(table.values), axis=0).T.tolist()
    return sorted(zip(table.sample_ids, groups, values, strict=True))


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("name", [name for name, export in EXPORTS.items() if export.format not in _FIXED])
def test_no_order_of_an_export_changes_its_values_in_silence(name, order):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", mz.ImputationWarning)
            values = mz.read(moved(EXPORTS[name].rows, order)).values
    except (mz.ImputationWarning, mz.DataError):
        return
    assert sorted(np.sort(np.nan_to_num(values), 0).T.tolist()) == sorted(np.sort(np.nan_to_num(VALUES), 0).T.tolist())


@pytest.mark.parametrize(
    ("rows", "order"),
    [
        *((case("perseus_groups.txt", "\t"), order) for order in ORDERS),
        (case("progenesis_groups.csv"), "reversed"),
        (case("progenesis_groups.csv"), "first last"),
        (case("masshunter.csv"), "reversed"),
        (case("masshunter.csv"), "first last"),
        *((EXPORTS[name].rows, "reversed") for name in ("masshunter", "masshunter by compound", "progenesis")),
    ],
)
def test_titles_and_groups_follow_their_columns(rows, order):
    assert by_sample(mz.read(moved(rows, order))) == by_sample(mz.read(as_text(rows, "\t")))


@pytest.mark.parametrize("name", ["metaboanalyst columns", "metaboanalyst rows"])
def test_groups_are_found_where_the_ids_stand_last(name):
    table = mz.read(moved(EXPORTS[name].rows, "reversed"))
    assert dict(zip(table.sample_ids, table.groups, strict=True)) == dict(
        zip(EXPORTS[name].samples, GROUPS, strict=True)
    )


def test_a_sample_among_the_annotations_is_named():
    text = moved(EXPORTS["fragpipe TMT proteins"].rows, "last first")
    with pytest.warns(mz.ImputationWarning) as caught:
        mz.read(text)
    assert "may be intensities: 'B1'; columns=PATTERN" in str(caught[0].message)
    assert mz.read(text, columns="^[AB][12]$").sample_ids == ["B1", "A1", "A2"]


def test_results_that_left_their_title_are_refused():
    titles, names, *rows = EXPORTS["masshunter"].rows
    with pytest.raises(mz.DataError, match="do not fit the results below them"):
        mz.read(as_text([[title.replace("Qualifier (408 -> 60) Results", "") for title in titles], names, *rows]))


def test_the_word_sample_above_the_header_makes_no_masshunter_table():
    rows = [
        ["Sample", "", "", ""],
        ["Compound", "Area", "Area", "Area"],
        *([f"M{i}", *own] for i, own in enumerate(VALUES)),
    ]
    table = mz.read(as_text(rows), columns="Area")
    assert (table.format, table.values.shape) == ("plain", VALUES.shape)
