"""The passes over a text file's bytes, each against Python's own splitting or Polars' own cast."""

import io
import pickle
from collections import Counter
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import mzimpute as mz
from mzimpute._files.cells import parallel
from mzimpute._files.cells.lines import Lines
from support import log_table

NUMBERS = ["1", "-0", "+2.5", ".5", "5.", "1e5", "1E-320", "1e999", "nan", "-Inf", "infinity", "0.1234567890123456789"]
OTHERS = ["", "NA", " 1", "1 ", "1e", "0x10", "1_0", "1.2.3", '"7"', "é", "-", "infx", "nanny", "x" * 300]


def random_text(seed):
    """The cells, with short rows padded, and their `Lines`."""
    rng = np.random.default_rng(seed)
    height, width = rng.integers(1, 40), rng.integers(2, 9) if seed % 10 else 700
    choices = [*NUMBERS, *map(repr, rng.lognormal(0, 30, 5).tolist()), "", *rng.choice(OTHERS, 5)]
    rows = [rng.choice(choices, width if row == 0 else rng.integers(1, width + 1)).tolist() for row in range(height)]
    separator, newline = rng.choice(list(",\t;")), rng.choice(["\n", "\r\n"])
    lines = Lines("".join(separator.join(row) + newline for row in rows).encode(), separator)
    assert lines.widths.tolist() == list(map(len, rows))
    return rng, np.array([row + [""] * (width - len(row)) for row in rows], object), lines, separator


@pytest.mark.parametrize("seed", range(60))
def test_the_passes_agree_with_plain_splitting(seed, monkeypatch):
    monkeypatch.setattr(parallel, "_CELLS_PER_PART", 16)
    rng, cells, lines, separator = random_text(seed)
    rows = np.flatnonzero(rng.random(len(cells)) < 0.7)
    columns = rng.permutation(lines.width)[: rng.integers(1, lines.width + 1)]
    flat = pl.Series(cells[np.ix_(rows, columns)].T.ravel().tolist(), dtype=pl.String)

    lines._allowance = np.inf
    assert lines.pick(rows, columns).to_list() == [cell or None for cell in flat]
    assert [column.fill_null("").to_list() for column in lines.get_columns()] == cells.T.tolist()

    values, words = lines.numbers(rows, columns)
    cast = flat.cast(pl.Float64, strict=False)
    assert_array_equal(values.T.ravel(), cast.to_numpy())
    assert words == Counter(flat.filter(cast.is_null()))

    changed, expected = rng.random((len(rows), lines.width)) < 0.3, cells[rows]
    expected[changed] = new = rng.choice(["", "3.5", "1e-7"], changed.sum()).tolist()
    written = lines.replaced(rows, changed, pl.Series([cell or None for cell in new], dtype=pl.String), "\r\n")
    assert written.decode() == "".join(separator.join(row) + "\r\n" for row in expected)


def test_many_kinds_of_words_are_left_to_the_general_reader():
    assert Lines(",".join(OTHERS).encode() + b"\n", ",").numbers(np.arange(1), range(len(OTHERS))) is None


@pytest.mark.parametrize("features", ["rows", "columns"])
def test_a_table_is_read_and_written_without_splitting_all_cells(features, monkeypatch):
    values = 2 ** log_table(12_000, 100)
    frame = pl.from_numpy(values).fill_nan(None).insert_column(0, pl.Series("id", [f"F{i}" for i in range(12_000)]))
    monkeypatch.setattr(Lines, "get_columns", lambda _: pytest.fail("all cells were split"))
    table = mz.read(frame.write_csv().encode(), features=features, columns=frame.columns[:0:-1])
    table, file = pickle.loads(pickle.dumps(table)), io.BytesIO()
    replace(table, values=np.nan_to_num(table.values, nan=3)).write(file)
    assert file.getvalue() == frame.fill_null(3).write_csv().encode()


def test_too_many_lines_are_refused_before_they_are_indexed(monkeypatch):
    monkeypatch.setattr(Lines, "__init__", lambda *_: pytest.fail("the lines were indexed"))
    with pytest.raises(mz.CapacityError, match="spans 5,002 x 3 cells"):
        mz.read(b"id,a,b\nP1,1,2\n" + 5000 * b"\n", max_bytes=10_000)
