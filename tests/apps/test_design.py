"""Batches, blanks and parents on the command line and in the API, and what the samples' names propose."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner
from lookalikes import as_text, cells
from web_support import finished, post, run_command

import mzimpute as mz
from mzimpute._apps.cli import commands
from support import log_table

pytestmark = pytest.mark.filterwarnings("ignore::mzimpute.ImputationWarning")

NAMES = [*(f"Plex{plex}_{group}_{n}" for plex in (1, 2) for group in ("WT", "KO") for n in (1, 2)), "Blank_1"]
GROUPS, BATCHES = [*["WT", "WT", "KO", "KO"] * 2, None], [*["Plex1"] * 4, *["Plex2"] * 4, None]
VALUES = 2 ** log_table(60, 9)
VALUES[:5, 4:8] = VALUES[3:, 8] = np.nan
TEXT = as_text([["id", "family", *NAMES], *([f"F{i}", f"M{i // 3}", *cells(row)] for i, row in enumerate(VALUES))])
ROWS = zip(NAMES, GROUPS, BATCHES, ["no"] * 8 + ["yes"], strict=True)
SHEET = as_text([["sample", "group", "session", "void"], *([cell or "" for cell in row] for row in ROWS)])
LABELS = {"batches": "session", "blanks": "void", "parents": "family"}


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("table.csv").write_bytes(TEXT)
    Path("sheet.csv").write_bytes(SHEET)


def run(line):
    return CliRunner().invoke(commands, line.split(), catch_exceptions=False)


def recorded(flags):
    return json.loads(run(f"impute table.csv -o out.csv -m min --record - {flags}").stdout)


def test_the_flags_reach_the_fills_the_record_and_the_report():
    flags = "--groups sheet.csv --batches session --blanks void --parents family"
    done = run(f"impute table.csv -o out.csv {flags} --record - --report report.html")
    assert "60 features of 20 parents x 9 samples in 2 groups and 2 batches with 1 blank" in done.stderr
    expected = mz.impute(VALUES, groups=GROUPS, batches=BATCHES, blanks=np.arange(9) == 8, parents=np.arange(60) // 3)
    np.testing.assert_array_equal(mz.read("out.csv").values, expected)
    record, missing = json.loads(done.stdout), int(np.isnan(VALUES[:, 4:8]).sum())
    assert [(each["batch"], each["blank"]) for each in record["samples"]] == [(name, not name) for name in BATCHES]
    assert record["batches"][1] == {"name": "Plex2", "samples": 4, "missing": missing, "filled": missing}
    assert (record["record_version"], record["input"]["parents"]) == (1, 20)
    report = Path("report.html").read_text(encoding="utf-8").replace("\n", "")
    assert f"<td>Plex2</td><td>4</td><td>{missing}</td><td>{missing / 240:.1%}</td><td>5</td>" in report
    assert "--group-column NAME" in report


@pytest.mark.parametrize("flags", ["--blanks Blank_1,Plex1_WT_1", "--blanks Blank_1 --blanks Plex1_WT_1"])
def test_blanks_by_id(flags):
    assert [each["blank"] for each in recorded(flags)["samples"]] == [True, *[False] * 7, True]


def test_a_method_says_that_it_has_no_use_for_a_flag():
    assert any("min has no use for parents" in note for note in recorded("--parents family")["notes"])


def test_a_proposal_is_shown_and_used_only_through_its_sheet():
    done = run("inspect table.csv --save-sheet samples.csv")
    rows = [line.split()[:3] for line in done.stdout.splitlines()]
    assert all(row in rows for row in (["group", "KO", "4"], ["batch", "Plex2", "4"], ["blanks", "1", "Blank_1"]))
    record = recorded("")
    assert (record["groups"], record["batches"], record["samples"][8]["blank"]) == ([], [], False)
    table = mz.read("table.csv", groups="samples.csv")
    assert (table.groups, table.batches, table.blanks) == (GROUPS, BATCHES, [False] * 8 + [True])

    page = run("inspect table.csv --groups samples.csv").stdout
    assert "Proposed" not in page
    missing = np.isnan(VALUES[:, 4:8]).sum()
    assert ["Plex2", "4", str(missing), f"{missing / 240:.1%}", "5"] in map(str.split, page.splitlines())
    assert len(recorded("--batches samples.csv")["batches"]) == 2
    ignored = recorded("--groups samples.csv --no-batches --no-blanks")
    assert (ignored["batches"], ignored["samples"][8]["blank"]) == ([], False)


def test_a_saved_sheet_holds_no_formula_and_still_names_its_samples():
    Path("table.csv").write_bytes(TEXT.replace(b"Plex", b"=Plex"))
    run("inspect table.csv --save-sheet samples.csv")
    assert not any(name.startswith("=") for name in pl.read_csv("samples.csv")["sample"])
    assert mz.read("table.csv", groups="samples.csv").batches == BATCHES


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--batches session --no-batches", "--batches and --no-batches contradict each other"),
        ("--groups sheet.csv --batches sesion", "Did you mean 'session'"),
        ("--blanks Blank_1,Blank_2", "Blank_2"),
        ("--parents protein", "unknown parent column"),
        ("--save-sheet sheet.csv --batches sheet.csv", "is the sample sheet"),
        ("--save-sheet table.csv", "is the input"),
        ("--save-sheet sheet.pdf", "must end in .csv or .tsv"),
    ],
)
def test_a_mistake_is_named(flags, words):
    done = run(f"inspect table.csv {flags}")
    assert (done.exit_code, done.stderr.count("\n")) == (2, 1)
    assert words in done.stderr


def test_the_fields_are_the_flags(client, tmp_path):
    job = finished(client, post(client, "jobs/impute", TEXT, sheet_file=SHEET, **LABELS))
    table = client.get(f"jobs/{job['id']}/files/table").content
    np.testing.assert_array_equal(mz.read(table).values, mz.impute(mz.read(TEXT, groups=SHEET, **LABELS)).values)
    run_command(job["result"]["command"], tmp_path)
    assert Path("table_filled.csv").read_bytes() == table
    assert "unknown batch column" in post(client, "impute", TEXT, batches="sheet.csv").text  # never a path


def test_an_inspection_proposes_what_is_lacking_and_leaves_blanks_out_of_the_filter(client):
    found = finished(client, post(client, "jobs/inspect", TEXT))["result"]
    assert found["proposal"] == {"groups": GROUPS, "batches": BATCHES, "blanks": [False] * 8 + [True]}
    assert (found["groups"], found["batches"], found["parent_columns"]) == ([], [], ["family"])

    found = finished(client, post(client, "jobs/inspect", TEXT, sheet_file=SHEET, **LABELS))["result"]
    assert found["proposal"] == {"groups": None, "batches": None, "blanks": None}
    absent = np.isnan(VALUES[:, :8]).reshape(60, 2, 4).all(axis=2).sum(axis=0).tolist()
    assert [each["absent"] for each in found["batches"]] == absent
    assert (found["sample_columns"]["session"], found["covariate_columns"]) == (BATCHES, [])
    table = mz.read(TEXT, groups=SHEET, **LABELS)
    for key, groups in (("overall", False), ("group_wise", None)):
        for percent in (50, 80, 100):
            kept = mz.filter_features(table, percent / 100, groups=groups, verbose=False)
            assert found["dropped"][key][percent] == 60 - len(kept.values)
