"""What workbooks, HDF5 and Parquet files hold besides their numbers."""

import io
import zipfile

import anndata
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from lookalikes import SAMPLES, VALUES, cells, workbook
from numpy.testing import assert_array_equal
from openpyxl.chart import BarChart, Reference
from openpyxl.formatting.rule import CellIsRule
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.table import Table

import mzimpute as mz

ROWS = [["id", *SAMPLES], *([f"P{index}", *cells(values)] for index, values in enumerate(VALUES))]
FILLED = np.nan_to_num(VALUES, nan=777.5)


def written(table, name):
    table.write(buffer := io.BytesIO(), name=name)
    return buffer.getvalue()


def filled(source):
    return mz.impute(mz.read(source), "constant", value=777.5)


def opened(data):
    return openpyxl.load_workbook(io.BytesIO(data))


def saved(book):
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def with_formula(stored):
    """A workbook whose cell C2 is a formula, with `stored` as the XML of its type and value."""
    data, out = workbook(Data=[ROWS[0], ["P0", 1200.5, "=B2", ""], *ROWS[2:]]), io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out, "w") as new:
        for name in old.namelist():
            before, found, after = old.read(name).partition(b'<c r="C2">')
            new.writestr(name, before + (b'<c r="C2"' + stored + after[after.index(b"</c>") :] if found else b""))
    return out.getvalue()


@pytest.mark.parametrize("stored", [b"><f>B2</f><v/>", b"><f>B2</f>", b"><f>B2</f><v>0</v>"])
def test_a_formula_that_was_never_calculated_is_no_gap(stored):
    with pytest.raises(mz.DataError, match=r"row 2, column 3 \('A2'\) is one of the formulas that were never calc"):
        mz.read(with_formula(stored))


def test_calculated_formulas_and_charts_are_noted():
    table = mz.read(with_formula(b"><f>B2</f><v>1300</v>"))
    assert_array_equal(table.values, VALUES)
    assert "its 1 formula will become values" in table.notes[0]
    assert np.isnan(mz.read(with_formula(b' t="str"><f>""</f><v></v>')).values[0, 1])
    book, chart = opened(workbook(Data=ROWS, Notes=[["=1+1"]])), BarChart()
    chart.add_data(Reference(book["Data"], 2, 2, 2, 5))
    book["Data"].add_chart(chart)
    assert any("charts and images may be" in note for note in mz.read(saved(book)).notes)
    assert opened(written(filled(saved(book)), "out.xlsx"))["Notes"]["A1"].value == "=1+1"


def test_what_refers_to_rows_moves_with_them():
    book = opened(workbook(Data=ROWS))
    sheet = book.active
    for row in range(2, 6):
        sheet.cell(row, 1).hyperlink = f"https://example.org/P{row - 2}"
    sheet.row_dimensions[2].height = 40
    sheet.row_dimensions[5].hidden = True
    sheet.add_table(Table(displayName="Areas", ref="A1:D5"))
    sheet.conditional_formatting.add("B4:D5", CellIsRule("greaterThan", ["5"]))
    book.defined_names["last"] = DefinedName("last", attr_text="Data!$A$5:$D$5")
    book = opened(written(mz.filter_features(mz.read(saved(book)), 1.0, verbose=False), "out.xlsx"))
    sheet = book.active
    assert [(cell.value, cell.hyperlink.target[-2:]) for cell in sheet["A"][1:]] == [("P1", "P1"), ("P3", "P3")]
    assert {row: (own.hidden, own.height) for row, own in sheet.row_dimensions.items()} == {3: (True, None)}
    assert (sheet.tables["Areas"].ref, sheet.tables["Areas"].autoFilter.ref) == ("A1:D3", "A1:D3")
    assert [str(own.sqref) for own in sheet.conditional_formatting] == ["B3:D3"]
    assert book.defined_names["last"].value == "Data!$A$3:$D$3"


def test_what_refers_to_columns_moves_with_them():
    book = opened(workbook(Data=list(zip(["sample", *SAMPLES], *ROWS[1:], strict=True))))
    book.active.column_dimensions["E"].hidden = True
    book.active.add_table(Table(displayName="Areas", ref="A1:E4"))
    sheet = opened(written(mz.filter_features(mz.read(saved(book)), 1.0, verbose=False), "out.xlsx")).active
    assert [letter for letter, own in sheet.column_dimensions.items() if own.hidden] == ["C"]
    assert (sheet.tables["Areas"].ref, sheet.tables["Areas"].column_names) == ("A1:C4", ["sample", "P1", "P3"])


def test_text_that_is_new_to_a_text_file_is_no_formula():
    ids = ["=1+1", "-H2O", "@SUM(A1)", "+"]
    values = np.where(np.isnan(VALUES), -5, VALUES)
    table = mz.Table(values, ids, ["=A", "B", "C"])
    for source in (table, mz.read(written(table, "out.xlsx"))):
        text = written(source, "out.csv")
        assert [line.split(b",")[0] for line in text.splitlines()[1:]] == [b"'=1+1", b"'-H2O", b"'@SUM(A1)", b"+"]
        assert (text.count(b",'=A,"), text.count(b",-5")) == (1, 2)
        assert (mz.read(text).feature_ids, mz.read(text).sample_ids[0]) == (ids, "=A")


def test_the_integer_na_of_r_is_a_gap():
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file["counts"] = np.nan_to_num(VALUES, nan=-(2**31)).astype(np.int32)
    assert_array_equal(mz.read(buffer.getvalue()).values, np.floor(VALUES))


def test_an_h5ad_file_keeps_its_compression_and_the_text_of_pandas_3(tmp_path):
    obs = pd.DataFrame({"note": pd.array(["u", None, "w"], "string")}, pd.Index(SAMPLES, dtype="string"))
    var = pd.DataFrame({"gene": pd.array(list("wxyz"), "string")}, pd.Index(list("abcd"), dtype="string"))
    anndata.AnnData(VALUES.T).write_h5ad(tmp_path / "in.h5ad", compression="gzip")
    with h5py.File(tmp_path / "in.h5ad", "r+") as file, anndata.settings.override(allow_write_nullable_strings=True):
        for name, element in (("obs", obs), ("var", var), ("raw", None)):
            anndata.io.write_elem(file, name, element)
    table = mz.read(tmp_path / "in.h5ad", batches=[1, 1, 2])
    for kept in (table, mz.filter_features(table, 1.0, verbose=False)):
        mz.impute(kept, "constant", value=777.5).write(tmp_path / "out.h5ad")
        with h5py.File(tmp_path / "out.h5ad") as file:
            assert (file["X"].compression, "raw" in file) == ("gzip", False)
        again = anndata.read_h5ad(tmp_path / "out.h5ad")
        assert again.obs["note"].isna().tolist() == [False, True, False]
        assert_array_equal(again.X.T, FILLED[["wxyz".index(gene) for gene in again.var["gene"]]])


def test_the_index_of_pandas_is_never_a_sample():
    frame = pd.DataFrame(VALUES, pd.Index([1250, 57000, 900000, 4000], name="A0"), SAMPLES)
    table = filled(frame.to_parquet())
    assert (table.feature_ids, table.sample_ids) == (["1250", "57000", "900000", "4000"], SAMPLES)
    assert mz.read(written(table, "out.parquet")).sample_ids == SAMPLES
    frame.assign(id=list("wxyz")).rename_axis(None).to_feather(buffer := io.BytesIO())
    table = mz.read(buffer.getvalue())
    assert (table.feature_ids, table.sample_ids) == (list("wxyz"), SAMPLES)
