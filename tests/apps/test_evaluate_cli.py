import io
import shutil

import polars as pl
import pytest
from click.testing import CliRunner
from polars.testing import assert_frame_equal

import mzimpute as mz
from mzimpute._apps.cli import commands
from support import ROOT


@pytest.fixture(autouse=True)
def example(tmp_path, monkeypatch):
    shutil.copy(ROOT / "python" / "mzimpute" / "data" / "example.csv", tmp_path)
    monkeypatch.chdir(tmp_path)


def run(arguments):
    return CliRunner().invoke(commands, ["evaluate", "example.csv", *arguments.split()], catch_exceptions=False)


def test_the_command_gives_what_the_function_gives():
    done = run(
        "-m mean,min_det -m knn_tn:k=3 --scenarios own,random --levels 0.1,0.2 --repeats 2 --seed 5 "
        "--min-present 0.7 --measure nrmse -o out.csv"
    )
    expected = mz.evaluate(
        mz.filter_features(mz.read("example.csv"), 0.7),
        ["mean", "min_det", ("knn_tn", {"k": 3})],
        scenarios=["own", "random"],
        levels=[0.1, 0.2],
        repeats=2,
        seed=5,
        measure="nrmse",
    )
    assert done.exit_code == 0
    assert_frame_equal(pl.read_csv("out.csv", schema=expected.results.schema), expected.results)
    assert expected.recommendation in done.stdout
    assert "dropped" in done.stderr.lower()


def test_the_report_holds_the_ranking(tmp_path):
    pytest.importorskip("matplotlib")
    assert run("-m mean,knn_tn:k=3 --repeats 2 --report report.html").exit_code == 0
    assert "knn_tn(k=3)" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_results_on_standard_output_stand_alone():
    done = run("-m mean,knn --repeats 1 -o -")
    assert pl.read_csv(io.StringIO(done.stdout))["method"].to_list() == ["mean", "knn"]
    assert "Rank" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("-m knn_tm", 2, "Did you mean 'knn_tn'"),
        ("-m knn:5", 2, "NAME:OPTION=VALUE"),
        ("-m knn --levels ten", 2, "a level must be"),
        ("-m knn -o example.csv", 2, "is the input"),
        ("-m knn -o out.xlsx", 2, "must end in .csv or .tsv"),
        ("-m none --repeats 1", 1, "no method could be scored"),
    ],
)
def test_mistakes_get_one_line_and_a_status(arguments, status, message):
    done = run(arguments)
    assert done.exit_code == status
    assert message in done.stderr.splitlines()[-1]


def test_a_report_is_not_written_under_the_name_of_another_kind_of_file():
    result = run("-m mean --report report.pdf")
    assert (result.exit_code, "must end in .html" in result.stderr) == (2, True)
