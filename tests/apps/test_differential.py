"""`mzimpute differential` and its routes give what `mz.differential` gives."""

import io
import json
import os
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner
from lookalikes import as_text, cells
from polars.testing import assert_frame_equal
from web_support import finished, post, run_command

import mzimpute as mz
from mzimpute._apps.cli import commands
from support import log_table

NAMES, GROUPS = [f"s{index}" for index in range(10)], list("aaaabbbbcc")
AGES, SUBJECTS = [61.5, 47, 52, 70, 58, 49, 66, 55, 60, 51], [f"{index % 4:02}" for index in range(10)]
LOGS = log_table(80, 10)
LOGS[:8, 4:8] += 5
LOGS[8, :8] = np.nan
GENES = ["=1+1", "<b>bold", *(f"G{index}" for index in range(2, 80))]
TEXT = as_text([["id", "Gene", "p", *NAMES], *([f"P{i}", GENES[i], "x", *cells(2 ** LOGS[i])] for i in range(80))])
COLUMNS = {"sample": NAMES, "group": GROUPS, "age": AGES, "who": SUBJECTS, "arm": list("xxxxyyyyzz")}
SHEET = as_text(
    [[*COLUMNS, "bmi"], *zip(*(map(str, each) for each in COLUMNS.values()), [*"345678934", "?"], strict=True)]
)


def expected(**arguments):
    return mz.differential(mz.read(TEXT, groups=GROUPS), ("b", "a"), **arguments)


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("table.csv").write_bytes(TEXT)
    Path("sheet.csv").write_bytes(SHEET)


def run(flags):
    return CliRunner().invoke(commands, ["differential", "table.csv", *flags.split()], catch_exceptions=False)


@pytest.mark.parametrize(
    ("flags", "covariates"), [("", None), ("--covariates Age,who", {"age": AGES, "who": SUBJECTS})]
)
def test_the_statistics_stand_beside_the_annotations(flags, covariates):
    done = run(f"--groups sheet.csv --contrast b a -o out.parquet {flags}")
    written, frame = pl.read_parquet("out.parquet"), expected(covariates=covariates)
    assert_frame_equal(written[:, :8], frame, check_exact=True)
    assert (written.columns[8:], written["Gene"].to_list()) == (["Gene", "p_2"], GENES)
    higher = frame.filter(pl.col("q") < 0.05, pl.col("log2_ratio") > 0).height
    assert f"Tested 79 of 80 features. At q < 0.05, {higher} higher" in done.stderr


def test_text_stays_text_and_numbers_stay_numbers():
    openpyxl = pytest.importorskip("openpyxl")
    written = pl.read_csv(run("--groups sheet.csv --contrast b a -q").stdout_bytes)
    assert_frame_equal(written[:, :8], expected(), check_exact=True)
    assert written["Gene"][0].index("=1+1") == 1
    run("--groups sheet.csv --contrast b a -o out.xlsx --report report.html")
    row = openpyxl.load_workbook("out.xlsx").active[2]
    assert (row[1].value, row[8].value, row[8].data_type) == (expected()["log2_ratio"][0], "=1+1", "s")
    report = Path("report.html").read_text(encoding="utf-8")
    assert all(words in report for words in ("&lt;b&gt;bold (P1)", 'alt="Volcano plot"', "b (n = 4) was", "Smyth"))


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--groups sheet.csv", 2, "--contrast"),
        ("--contrast b a", 2, "pass --groups "),
        ("--groups sheet.csv --contrast b d", 2, "unknown group 'd'"),
        ("--groups sheet.csv --contrast b a --covariates agee", 2, "Did you mean 'age'"),
        ("--contrast b a --covariates age", 2, "pass --groups FILE"),
        ("--groups sheet.csv --contrast b a --covariates arm", 1, "confounded with the covariate 'arm'"),
        ("--groups sheet.csv --contrast b a --covariates bmi", 1, "holds numbers, but also '?'"),
        ("--groups sheet.csv --contrast b a -o out.h5ad", 2, "cannot hold"),
        ("--groups sheet.csv --contrast b a -o table.csv", 2, "give --output another name"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(flags, status, words):
    done = run(f"-q {flags}")
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (status, "", 1)
    assert words in done.stderr
    assert sorted(os.listdir()) == ["sheet.csv", "table.csv"]


def test_one_call_gives_the_statistics(client):
    response = post(client, "differential", TEXT, sheet_file=SHEET, contrast=["b", "a"], output="parquet")
    assert_frame_equal(pl.read_parquet(io.BytesIO(response.content))[:, :8], expected(), check_exact=True)
    for fields, words in (({}, "contrast"), ({"contrast": "b"}, "two groups"), ({"contrast": "b,d"}, "group 'd'")):
        response = post(client, "differential", TEXT, sheet_file=SHEET, **fields)
        assert (response.status_code, words in response.json()["detail"]) == (422, True)


def test_a_job_has_the_values_behind_each_point_and_a_command_that_repeats_it(client, tmp_path):
    fields = {"contrast": ["b", "a"], "covariates": ["age", "who"], "lod": 1e5}
    job = finished(client, post(client, "jobs/differential", TEXT, sheet_file=SHEET, **fields))
    files = {role: client.get(f"jobs/{job['id']}/files/{role}").content for role in job["files"]}
    assert sorted(files) == ["points", "report", "results", "volcano"]
    run_command(job["result"]["command"], tmp_path)
    assert Path("table_changes.csv").read_bytes() == files["results"]

    order = [4, 5, 6, 7, 0, 1, 2, 3]
    assert job["result"]["samples"] == [{"name": NAMES[index], "group": GROUPS[index]} for index in order]
    points, filled = json.loads(files["points"]), mz.impute_detailed(2**LOGS, groups=GROUPS, lod=1e5)
    assert [point["name"] for point in points] == GENES
    for key, matrix in (("values", np.log2(filled.data)), ("sd", filled.sd)):
        np.testing.assert_allclose(np.array([point[key] for point in points], float), matrix[:, order], atol=0.0051)
