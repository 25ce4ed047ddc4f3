"""Other kinds of file, and writes that fail or are killed."""

import gzip
import os
import pickle
import signal
import subprocess
import sys

import anndata
import h5py
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
from lookalikes import EXPORTS, GROUPS, SAMPLES, VALUES, as_text, wide, workbook
from numpy.testing import assert_array_equal

import mzimpute as mz

TEXT = as_text(wide({"protein": "00{}", "note": "=1+1", "m/z": 100.25}, "{}"))
FILL = 1234.0000000000002  # needs all 17 digits
FILLED = np.nan_to_num(VALUES, nan=FILL)
SUFFIXES = ["csv", "tsv", "tsv.gz", "xlsx", "parquet", "arrow", "h5ad", "h5"]
on_posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


def filled(source, **arguments):
    return mz.impute(mz.read(source, **arguments), "constant", value=FILL)


@pytest.mark.parametrize("first", SUFFIXES)
def test_any_kind_of_file_becomes_any_other(first, tmp_path):
    mz.read(TEXT).write(tmp_path / f"in.{first}")
    table = filled(tmp_path / f"in.{first}")
    for second in SUFFIXES:
        table.write(tmp_path / f"out.{second}")
        again = mz.read(tmp_path / f"out.{second}")
        assert (again.feature_ids, again.sample_ids) == (["001", "002", "003", "004"], SAMPLES), second
        assert_array_equal(again.values, FILLED, second)


def test_the_extension_changes_the_separator_unless_it_is_the_input_s(tmp_path):
    mz.read(TEXT).write(tmp_path / "out.tsv.gz")
    assert gzip.decompress((tmp_path / "out.tsv.gz").read_bytes()) == TEXT.replace(b",", b"\t")
    mz.read(TEXT.replace(b",", b"\t"), name="tabs.csv").write(tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes() == TEXT.replace(b",", b"\t")
    with pytest.raises(mz.OptionError, match=r"cannot write \.xls"):
        mz.read(TEXT).write(tmp_path / "out.xls")


def test_several_columns_may_need_quotes_under_another_separator(tmp_path):
    mz.read(b'id\tnote\tA\tB\nx,1\t5" a,b\t100\t2000\n').write(tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes() == b'id,note,A,B\n"x,1","5"" a,b",100,2000\n'


def test_text_in_a_workbook_stays_text(tmp_path):
    filled(TEXT).write(tmp_path / "new.xlsx")
    filled(tmp_path / "new.xlsx").write(tmp_path / "again.xlsx")
    for name in ("new.xlsx", "again.xlsx"):
        row = openpyxl.load_workbook(tmp_path / name).active[2]
        assert [(cell.value, cell.data_type) for cell in row[:3]] == [("001", "s"), ("=1+1", "s"), (100.25, "n")]


def test_a_workbook_keeps_its_other_sheets(tmp_path):
    filled(workbook(About=[["Notes", 1]], Data=EXPORTS["biocrates"].rows)).write(tmp_path / "out.xlsx")
    assert openpyxl.load_workbook(tmp_path / "out.xlsx")["About"]["A1"].value == "Notes"


def test_typed_annotations_pass_through(tmp_path):
    frame = pl.DataFrame({"id": list("wxyz"), "tags": [[1], [], [2, 3], None], "known": [True, False, None, True]})
    frame.hstack(pl.from_numpy(VALUES, SAMPLES)).write_parquet(tmp_path / "in.parquet")
    filled(tmp_path / "in.parquet").write(tmp_path / "out.parquet")
    assert pl.read_parquet(tmp_path / "out.parquet").equals(frame.hstack(pl.from_numpy(FILLED, SAMPLES)))


def test_a_layer_of_an_anndata_file(tmp_path):
    obs = pd.DataFrame({"condition": GROUPS}, index=SAMPLES)
    sparse = scipy.sparse.csr_matrix(np.nan_to_num(VALUES.T))
    anndata.AnnData(np.ones((3, 4)), obs, layers={"raw": sparse}, uns={"a": 1}).write_h5ad(tmp_path / "in.h5ad")
    table = filled(tmp_path / "in.h5ad", quantity="raw")
    assert (table.quantities, table.groups) == (("X", "raw"), GROUPS)
    table.write(tmp_path / "out.h5ad")
    again = anndata.read_h5ad(tmp_path / "out.h5ad")
    assert_array_equal(again.layers["raw"], FILLED.T)
    assert (again.X.sum(), again.uns["a"]) == (12, 1)


def test_an_hdf5_matrix_from_r(tmp_path):
    with h5py.File(tmp_path / "in.h5", "w") as file:
        file["assay"] = VALUES.T.astype(np.float32)
        file["assay"].attrs["unit"] = "area"
        file[".assay_dimnames/2"] = np.array(SAMPLES, "S")
    table = filled(tmp_path / "in.h5")
    assert table.sample_ids == SAMPLES
    table.write(tmp_path / "out.h5")
    with h5py.File(tmp_path / "out.h5") as file:
        assert_array_equal(file["assay"], FILLED.T)
        assert file["assay"].attrs["unit"] == "area"


def test_an_hdf5_file_may_not_refer_to_others(tmp_path):
    with h5py.File(tmp_path / "in.h5", "w") as file:
        file["values"], file["more"] = VALUES, h5py.ExternalLink(str(tmp_path / "other.h5"), "values")
    with pytest.raises(mz.DataError, match="other files"):
        mz.read(tmp_path / "in.h5")


def test_a_table_in_memory(tmp_path):
    table = pickle.loads(pickle.dumps(mz.read(TEXT)))
    assert table.to_polars().columns == ["protein", *SAMPLES]
    assert table.annotations.row(0) == ("001", "=1+1", 100.25)
    table.values[0, 0] = np.nan
    table.write(tmp_path / "edited.csv")
    assert (tmp_path / "edited.csv").read_bytes() == TEXT.replace(b"1200.5", b"")
    mz.Table(VALUES, list("wxyz"), SAMPLES).write(tmp_path / "made.csv")
    assert_array_equal(mz.read(tmp_path / "made.csv").values, VALUES)
    with pytest.raises(mz.DataError, match="shape"):
        mz.Table(VALUES, ["w"], SAMPLES)


@on_posix
def test_the_input_is_replaced_only_on_request(tmp_path):
    path, link = tmp_path / "in.csv", tmp_path / "link.csv"
    path.write_bytes(TEXT)
    path.chmod(0o640)
    link.symlink_to(path)
    with pytest.raises(mz.OptionError, match="overwrite_input=True"):
        filled(path).write(link)
    assert path.read_bytes() == TEXT
    filled(path).write(link, overwrite_input=True)
    assert_array_equal(mz.read(path).values, FILLED)
    assert (link.is_symlink(), path.stat().st_mode & 0o777) == (True, 0o640)


def run_on_old_output(script, folder):
    (folder / "in.csv").write_bytes(TEXT + TEXT.partition(b"\n")[2] * 300)
    for suffix in SUFFIXES:
        (folder / f"out.{suffix}").write_text("old")
    script = f"import os, resource, mzimpute as mz\ntable = mz.read('in.csv')\n{script}"
    done = subprocess.run([sys.executable, "-c", script], cwd=folder, capture_output=True, text=True)
    assert {(folder / f"out.{suffix}").read_text() for suffix in SUFFIXES} == {"old"}
    return done


@on_posix
def test_a_full_disk_leaves_the_old_output(tmp_path):
    script = f"""
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
for suffix in {SUFFIXES}:
    try:
        table.write("out." + suffix)
    except OSError as error:
        print(error.filename, error.strerror)
"""
    done = run_on_old_output(script, tmp_path)
    assert done.stdout.splitlines() == [f"out.{suffix} File too large" for suffix in SUFFIXES]
    assert not list(tmp_path.glob(".*"))


@on_posix
def test_a_kill_during_writing_leaves_the_old_output(tmp_path):
    script = """
from mzimpute._files import writing
def half_then_die(sink, text):
    sink._file.write(text[: len(text) // 2])
    sink._file.flush()
    os.kill(os.getpid(), 9)
writing.Sink.write = half_then_die
table.write("out.csv")
"""
    assert run_on_old_output(script, tmp_path).returncode == -signal.SIGKILL
    assert [draft.stat().st_size > 0 for draft in tmp_path.glob(".out.csv.*.part")] == [True]
