"""`mzimpute impute`, `inspect` and `methods`."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import click
import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner
from lookalikes import EXPORTS, as_text, cells
from numpy.testing import assert_array_equal

import mzimpute as mz
from mzimpute._apps.cli import commands, main
from mzimpute._apps.results import estimates
from mzimpute._apps.spelling import with_flags
from support import BUILT_IN, log_table, quick_options

VALUES = 2 ** log_table(40, 8)
NAMES = [f"s{index}" for index in range(8)]
TEXT = as_text([["protein", *NAMES], *([f"P{index}", *cells(row)] for index, row in enumerate(VALUES))])
COMMAND = [sys.executable, "-m", "mzimpute"]
on_posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.csv").write_bytes(TEXT)
    Path("groups.csv").write_bytes(as_text([["sample", "group"], *zip(NAMES, "aaaabbbb", strict=True)]))


def run(line, **arguments):
    return CliRunner().invoke(commands, line.split(), catch_exceptions=False, **arguments)


def test_a_file_is_filled_as_the_library_fills_it():
    done = run("impute in.csv -o out.csv -m KNN-TN --k 4")
    assert (done.exit_code, done.stdout) == (0, "")
    assert_array_equal(mz.read("out.csv").values, mz.impute(VALUES, "knn_tn", k=4))
    gaps = np.isnan(VALUES).sum()
    for said in ("plain table, 40 features x 8 samples", f"empty x {gaps}", f"Filled {gaps} cells", "log2", "Wrote"):
        assert said in done.stderr


def test_standard_input_and_output():
    done = run("impute - -q -m qrilc --seed 3 --no-log", input=TEXT)
    assert done.stderr == ""
    assert_array_equal(mz.read(done.stdout_bytes).values, mz.impute(VALUES, "qrilc", seed=3, log=False))


def test_further_outputs():
    extras = "--mask mask.csv --probability p.parquet --sd sd.tsv --record run.json --report run.html"
    done = run(f"impute in.csv -o out.csv -m adaptive --groups groups.csv {extras}")
    result = mz.impute_detailed(VALUES, "adaptive", groups=list("aaaabbbb"))
    assert result.details["summary"] in done.stderr
    assert_array_equal(pl.read_csv("mask.csv")[:, 1:].to_numpy(), result.imputed)
    assert_array_equal(pl.read_parquet("p.parquet")[:, 1:].to_numpy(), result.below_limit)
    assert_array_equal(pl.read_csv("sd.tsv", separator="\t")[:, 1:].cast(pl.Float64).to_numpy(), result.sd)
    record = json.loads(Path("run.json").read_text())
    assert [record[key] for key in ("record_version", "method", "seed", "version")] == [
        1,
        "adaptive",
        0,
        mz.__version__,
    ]
    assert "in.csv" in Path("run.html").read_text(encoding="utf-8")
    assert [sample["filled"] for sample in record["samples"]] == result.imputed.sum(axis=0).tolist()
    assert record["groups"][1]["missing"] == np.isnan(VALUES[:, 4:]).sum()


@pytest.mark.filterwarnings("ignore::mzimpute.ImputationWarning")
@pytest.mark.parametrize(
    ("method", "options"), [*((name, quick_options(name, 40)) for name in BUILT_IN), ("mixed", {})]
)
def test_the_matrices_of_a_method_are_known_before_it_runs(method, options):
    result = mz.impute_detailed(VALUES, method, **options)
    matrices = {"mask": result.imputed, "probability": result.below_limit, "sd": result.sd}
    assert list(estimates(method, options)) == [name for name, cells in matrices.items() if cells is not None]


def test_a_star_stays_a_pattern_of_columns_on_windows(monkeypatch, capsys):
    Path("summary.txt").touch()
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**{**vars(os), "name": "nt"}))
    monkeypatch.setattr(sys, "argv", ["mzimpute", "inspect", "in.csv", "--columns", "s*"])
    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    with pytest.raises(SystemExit, match="0"):
        main()
    assert "40 features x 8 samples" in capsys.readouterr().out


def test_the_mask_has_the_orientation_of_the_file():
    Path("rows.csv").write_bytes(EXPORTS["metaboanalyst rows"].text)
    done = run("impute rows.csv -o out.csv -m mean --mask -")
    assert done.stdout == "sample,M1,M2,M3,M4\nA1,0,0,1,0\nA2,0,0,0,0\nB1,1,0,0,0\n"


def test_min_present():
    done = run("impute in.csv -m mean --min-present 1")
    assert_array_equal(mz.read(done.stdout_bytes).values, VALUES[~np.isnan(VALUES).any(axis=1)])
    kept = [
        len(mz.read(run(f"impute in.csv -m mean --min-present 1 --groups groups.csv {flag}").stdout_bytes).values)
        for flag in ("--no-group-wise", "")
    ]
    whole = ~np.isnan(VALUES).reshape(40, 2, 4).any(axis=2)
    assert kept == [whole.all(axis=1).sum(), whole.any(axis=1).sum()]


def test_every_option_of_every_method_has_a_flag_and_help():
    page = run("impute --help").stdout
    assert all(method in run("methods").stdout for method in mz.methods())
    for method in mz.methods().values():
        own = run(f"methods {method.name}").stdout
        for option in method.options:
            flag = f"--{option.name.replace('_', '-')} "
            assert flag in page
            assert flag in own


def test_options_of_any_type():
    limits = np.nanmin(VALUES, axis=1)
    done = run(f"impute in.csv -m knn_tn --lod {','.join(map(str, limits))} --set k=3")
    assert_array_equal(mz.read(done.stdout_bytes).values, mz.impute(VALUES, "knn_tn", lod=limits, k=3))
    done = run("impute in.csv -m ns_knn --no-weighted")
    assert_array_equal(mz.read(done.stdout_bytes).values, mz.impute(VALUES, "ns_knn", weighted=False))


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("impute absent.csv -o out.csv", 1, "absent.csv: No such file"),
        ("impute . -o out.csv", 1, ".: "),
        ("impute groups.csv -o out.csv", 1, "no column of numbers"),
        ("impute in.csv -o nowhere/out.csv", 1, "folder does not exist"),
        ("impute in.csv -o nowhere/", 1, "nowhere/: Is a directory"),
        ("impute in.csv --output=", 2, "--output needs the name of a file"),
        ("impute in.csv out.csv", 2, "(out.csv). See '"),
        ("--verbose", 2, "--verbose"),
        ("impute in.csv -o in.csv", 2, "pass --overwrite-input"),
        ("impute in.csv -o out.csv --mask out.csv", 2, "would both go to"),
        ("impute in.csv -o groups.csv --groups groups.csv", 2, "is the sample sheet"),
        ("impute in.csv -o out.csv -m knn_tm", 2, "Did you mean 'knn_tn'"),
        ("impute in.csv -o out.csv -m knn --k 0", 2, "--k must be"),
        ("impute in.csv -o out.csv -m mean --k 3", 2, "option 'k'"),
        ("impute in.csv -o out.csv -m mean --sd sd.csv", 2, "gives no sd"),
        ("impute absent.csv -m mixed --randna true --probability p.csv", 2, "gives no probability"),
        ("methods nonsense", 2, "unknown method"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(line, status, message):
    done = run(line)
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (status, "", 1)
    assert message in done.stderr
    assert sorted(os.listdir()) == ["groups.csv", "in.csv"]
    assert Path("in.csv").read_bytes() == TEXT


def test_messages_name_flags():
    message = "pass zero_is_missing=True, log=False or features='columns'; 'log=False' is a name"
    assert with_flags(message) == "pass --zero-is-missing, --no-log or --features columns; 'log=False' is a name"
    assert (
        with_flags("the table's limit: pass decimal=',' or log=True")
        == "the table's limit: pass --decimal ',' or --log"
    )
    message = "The groups differ. Pass groups if they share a condition, or batches if not; pass them as batches."
    assert with_flags(message) == (
        "The groups differ. Pass --groups if they share a condition, or --batches if not; pass them as --batches."
    )
    message = "pass groups= or batches=[...], or blanks=False. Lower min_present for knn(k=3) on min_present.csv"
    assert with_flags(message) == (
        "pass --groups or --batches, or --no-blanks. Lower --min-present for knn(k=3) on min_present.csv"
    )


def test_inspect():
    page = run("inspect in.csv --groups groups.csv").stdout
    assert "raw intensities" in page
    assert mz.impute_detailed(VALUES, "adaptive", groups=list("aaaabbbb")).details["summary"] in page
    rows = [line.split() for line in page.splitlines()]
    assert ["b", "4", str(np.isnan(VALUES[:, 4:]).sum())] in [row[:3] for row in rows]
    assert ["s2", str(np.isnan(VALUES[:, 2]).sum())] in [row[:2] for row in rows]


def test_help_loads_no_heavy_library():
    done = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True)
    assert "impute" in done.stdout
    assert not {"numpy", "polars", "sklearn", "scipy"} & set(done.stderr.split())


@on_posix
def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    Path("in.csv").write_bytes(TEXT + TEXT.partition(b"\n")[2] * 30)
    done = subprocess.run([*COMMAND, "impute", "in.csv", "-qm", "mean"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize(
    ("line", "said"),
    [
        ('"$@" --version > /dev/full', "No space left on device"),
        ('"$@" impute in.csv -qm mean >&-', "Bad file descriptor"),
        ('ulimit -f 1; "$@" impute in.csv -qm mean -o out.xlsx', "out.xlsx: File too large"),
    ],
)
def test_a_failed_write_gets_one_line(line, said):
    done = subprocess.run(["sh", "-c", line, "sh", *COMMAND], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, f"Error: {said}\n")
    assert sorted(os.listdir()) == ["groups.csv", "in.csv"]


@on_posix
@pytest.mark.parametrize(("name", "said"), [("SIGINT", "Error: interrupted\n"), ("SIGTERM", ""), ("SIGHUP", "")])
def test_a_signal_during_writing_leaves_no_trace(name, said):
    number = getattr(signal, name)
    script = f"""
import os, signal, time
from mzimpute._apps.cli import main
from mzimpute._files import writing
def stopped(table, kind, suffix, file):
    file.write(b"half")
    os.kill(os.getpid(), {int(number)})
    time.sleep(30)
writing._write_kind = stopped
signal.signal(signal.SIGHUP, signal.SIG_DFL)
main("impute in.csv -q -m mean -o out.csv".split())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (128 + number, said)
    assert sorted(os.listdir()) == ["groups.csv", "in.csv"]
