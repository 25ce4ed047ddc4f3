"""Each software's export is recognised, and comes back filled in its own layout."""

import io
import json

import numpy as np
import polars as pl
import pytest
from lookalikes import EXPORTS, SAMPLES, VALUES, as_text, wide, workbook
from numpy.testing import assert_array_equal

import mzimpute as mz
from support import ROOT, real_data

each_export = pytest.mark.parametrize("export", EXPORTS.values(), ids=EXPORTS)
CASE_FOLDER = ROOT / "tests" / "data" / "exports"
CASES = json.loads((CASE_FOLDER / "expected.json").read_text())
FILLED = np.nan_to_num(VALUES, nan=777.5)


def written(table, name):
    buffer = io.BytesIO()
    table.write(buffer, name=name)
    return buffer.getvalue()


@each_export
@pytest.mark.parametrize("kind", ["text", "xlsx"])
def test_an_export_is_recognised_and_filled(export, kind):
    table = mz.read(export.text if kind == "text" else workbook(Data=export.rows))
    assert (table.format, table.sample_ids, table.groups) == (export.format, export.samples, export.groups)
    assert_array_equal(table.values, VALUES)
    again = mz.read(written(mz.impute(table, "constant", value=777.5), f"out.{kind}"))
    assert_array_equal(again.values, FILLED)
    assert (again.feature_ids, again.sample_ids) == (table.feature_ids, table.sample_ids)


@pytest.mark.parametrize("name", [name for name in EXPORTS if name != "msstats"])
def test_only_the_gaps_change(name):
    export = EXPORTS[name]
    if "report" in name:
        assert written(mz.read(export.text), "out").count(b"\n") == 5
        return
    table = mz.read(export.text)
    assert written(table, "out") == export.text
    before, after = (
        text.replace(b"\n", export.separator.encode()).split(export.separator.encode())
        for text in (export.text, written(mz.impute(table, "constant", value=777.5), "out"))
    )
    assert [new for old, new in zip(before, after, strict=True) if old != new] == [b"777.5"] * 2


@each_export
@pytest.mark.parametrize("name", ["out", "out.xlsx", "out.parquet"])
def test_dropped_features_leave_the_file(export, name):
    source = workbook(Data=export.rows) if name == "out.xlsx" else export.text
    table = mz.filter_features(mz.read(source), 1.0, groups=False)
    assert table.annotations.height == 2
    data = written(table, name)
    if name == "out.parquet":
        numbers = pl.read_parquet(data).select(pl.col(pl.Float64)).to_numpy()
        assert 61000.25 in numbers
        assert 910000 not in numbers
    else:
        assert_array_equal(mz.read(data).values, VALUES[[1, 3]])


@pytest.mark.parametrize("name", CASES)
def test_exports_that_were_misread(name):
    case = CASES[name]
    path = CASE_FOLDER / case.get("table", name)
    table = mz.read(path, groups=CASE_FOLDER / name if "table" in case else None)
    assert (*table.values.shape, np.isnan(table.values).sum()) == (case["features"], case["samples"], case["missing"])
    assert table.groups == case.get("groups", table.groups)
    filled = mz.impute(table, "constant", value=777.5)
    assert_array_equal(mz.read(written(filled, path.name)).values, filled.values)


def test_an_msstats_table_stays_long_and_gains_rows():
    text = EXPORTS["msstats"].text
    table = mz.impute(mz.read(text), "constant", value=777.5)
    assert written(table, "out") == text + b"X,P1,2,b,1,B1,777.5\nX,P3,2,a,1,A1,777.5\n"
    assert pl.read_parquet(written(table, "out.parquet")).row(-1) == ("X", "P3", 2, "a", 1, "A1", 777.5)


def test_dropped_compounds_take_their_blocks_with_them():
    text = written(mz.filter_features(mz.read(EXPORTS["targetlynx"].text), 1.0, verbose=False), "out")
    assert (text.count(b"Compound "), text.count(b"Name")) == (3, 2)
    assert b"Printed" in text


def test_mztab_summaries_follow_the_fills_without_exponents():
    rows = [list(row) for row in EXPORTS["mztab"].rows]
    for row, own in zip([row for row in rows if row[:1] == ["SML"]], VALUES[:, :2], strict=True):
        row[-2:] = np.nanmean(own), "null" if np.isnan(own).any() else 100 * own.std(ddof=1) / own.mean()
    before, after = as_text(rows, "\t"), written(mz.impute(mz.read(as_text(rows, "\t")), "constant", value=1e-7), "out")
    (cells,) = (line.split(b"\t") for line in after.splitlines() if line.startswith(b"SML\t3"))
    assert cells[3] == b"0.0000001"
    assert [float(cell) for cell in cells[-2:]] == pytest.approx([455000, 100 * 2**0.5])
    assert len(set(after.splitlines()) - set(before.splitlines())) == 2
    assert any("will not follow the fills" in note for note in mz.read(EXPORTS["mztab"].text).notes)


def test_exports_that_were_edited_by_hand():
    titles, header, *rows = EXPORTS["masshunter"].rows
    dashes = [""] * 4 + ["-"] * 12
    assert_array_equal(mz.read(as_text([titles, header, dashes, *rows]).lower()).values, VALUES)
    for name in ("elmaven", "sage"):
        assert_array_equal(mz.read(as_text(row[::-1] for row in EXPORTS[name].rows)).values, VALUES[:, ::-1])


def test_decoy_rows_of_a_diann_report():
    header, *rows = EXPORTS["diann report without MaxLFQ"].rows
    rows = [*([*row, 0] for row in rows), ["B1", "P1", 0, 55, 1], ["A1", "P9", 0, 66, 1]]
    text = as_text([[*header, "Decoy"], *rows], "\t")
    assert mz.read(text).feature_ids[-1] == "P9"
    assert_array_equal(mz.read(text, drop_flagged=True).values, VALUES)


def test_another_quantity_can_be_chosen():
    text = EXPORTS["maxquant"].text
    table = mz.read(text, quantity="ibaq")
    assert (table.quantity, table.quantities) == ("iBAQ", ("LFQ intensity", "Intensity", "iBAQ"))
    assert table.values[:, 0].tolist() == [7, 8, 9, 10]
    assert mz.read(text, columns="^Intensity A").values.shape == (4, 2)
    assert mz.read(text, columns="LFQ*1").sample_ids == ["A1", "B1"]
    assert mz.read(EXPORTS["mztab"].text, quantity="SMF").values.tolist() == [[500, 600, 700]]
    assert mz.read(EXPORTS["diann report"].text, quantity="Precursor.Quantity").values.shape == (8, 3)
    with pytest.raises(mz.OptionError, match="Valid: LFQ intensity, Intensity, iBAQ"):
        mz.read(text, quantity="area")


def test_a_quantity_without_values_is_passed_over():
    rows = wide({"Protein IDs": "P{}"}, "Intensity {}", after={f"LFQ intensity {name}": 0 for name in SAMPLES})
    table = mz.read(as_text(rows))
    assert table.quantity == "Intensity"
    assert "the 'LFQ intensity' columns hold no value" in table.notes


def test_averages_of_groups_are_taken_with_a_warning():
    table = mz.read(as_text(wide({"Accession": "P{}"}, "Abundances (Grouped): {}")))
    assert "may average samples" in table.notes[0]


def test_a_metabolite_named_like_a_sum_is_kept():
    header, *rows = (row for row in EXPORTS["biocrates"].rows[1:] if row[0])
    table = mz.read(as_text([[name.replace("C4", "Total DMA") for name in header], *rows]))
    assert table.feature_ids == ["C0", "C2", "C3", "Total DMA"]


def test_flagged_rows_are_counted_and_dropped_on_request():
    rows = [list(row) for row in EXPORTS["maxquant"].rows]
    rows[2][-1] = "+"
    assert "1 decoy" in mz.read(as_text(rows)).notes[-1]
    assert mz.read(as_text(rows)).values.shape == (4, 3)
    assert written(mz.read(as_text(rows), drop_flagged=True), "out") == as_text(rows[:2] + rows[3:])


def test_cells_above_the_range_and_negative_values_stay():
    text = b"id,A,B,C\nx,1200,> ULOQ,<0.5\ny,-40,9000,8000\nz,50000,60000,70000\nw,700,800,900\n"
    with pytest.warns(mz.ImputationWarning, match="kept unchanged"):
        result = mz.impute_detailed(mz.read(text), "knn_eu")
    assert np.argwhere(result.imputed).tolist() == [[0, 2]]
    lines = written(result.data, "out").splitlines()
    assert lines[1].startswith(b"x,1200,> ULOQ,")
    assert lines[2:] == text.splitlines()[2:]


def test_a_long_report_may_be_parquet():
    frame = pl.read_csv(EXPORTS["diann report"].text, separator="\t").with_columns(Channel=pl.lit(""))
    buffer = io.BytesIO()
    frame.with_columns(pl.col("PG.MaxLFQ").cast(pl.Float32)).write_parquet(buffer)
    table = mz.read(buffer.getvalue())
    assert_array_equal(table.values, VALUES)
    assert pl.read_parquet(written(table, "out.parquet")).columns == ["Protein.Group", "Genes", *SAMPLES]


def test_the_measured_sheet_is_preferred_to_the_imputed_one():
    rows = EXPORTS["metabolon data tables"].rows
    imputed = [[1 if cell == "" else cell for cell in row] for row in rows]
    book = workbook(**{"Batch-norm Imputed Data": imputed, "Peak Area Data": rows})
    assert_array_equal(mz.read(book).values, VALUES)
    assert not np.isnan(mz.read(book, sheet="batch-norm imputed data").values).any()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (EXPORTS["mwtab"].text.partition(b"M3")[0], "cut short"),
        (b"#METABOLOMICS WORKBENCH\nVERSION\t1\nCREATED_ON\t2016\n", "no table of abundances"),
        (b"Raw file\tIntensity\tScore\tProtein group IDs\na\t100\t5\t1\n", "use proteinGroups.txt"),
        (
            b"Leading proteins\tRaw file\tIntensity correlation\tProtein group IDs\nP\ta\t0.6\t1\n",
            "use proteinGroups.txt",
        ),
        (EXPORTS["gct 1.2"].text.rpartition(b"P4")[0], "announces 4 rows"),
        (EXPORTS["somascan"].text.partition(b"PlateId")[0], "cut short"),
        (EXPORTS["targetlynx"].text.replace(b"RT\tArea", b"Area\tRT", 1), "other columns than the first"),
        (EXPORTS["msdial"].text.replace(b"3900.0", b"oops"), r"row 7, column 7 \('A2'\) holds 'oops'"),
    ],
)
def test_a_broken_export_is_refused(text, message):
    with pytest.raises(mz.DataError, match=message):
        mz.read(text)


@pytest.mark.filterwarnings("ignore::mzimpute.ImputationWarning")
def test_real_exports(tmp_path):
    expected = json.loads(real_data("files/expected.json").read_text())
    for name, facts in expected.items():
        path = real_data(f"files/{name}")
        table = mz.read(path)
        assert (*table.values.shape, np.isnan(table.values).sum()) == tuple(facts.values()), name
        filled = mz.impute(table, "half_min")
        filled.write(tmp_path / path.name)
        assert_array_equal(mz.read(tmp_path / path.name).values, filled.values, name)
