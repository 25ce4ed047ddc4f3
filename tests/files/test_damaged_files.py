"""Seeded fuzzing: a damaged file is read and written back, or refused with one of the package's errors.

MZIMPUTE_FUZZ_ROUNDS makes the run longer.
"""

import io
import os
import random
import re

import numpy as np
import pytest
from lookalikes import EXPORTS, as_text, wide, workbook

import mzimpute as mz

pytestmark = pytest.mark.filterwarnings("ignore::mzimpute.ImputationWarning")  # damage may make a column doubtful

ROUNDS = int(os.environ.get("MZIMPUTE_FUZZ_ROUNDS", 150))
PLAIN = wide({"name": "M, {}", "m/z": 100.5}, "{}", gap="NA")
TEXTS = [export.text for export in EXPORTS.values()] + [as_text(PLAIN, mark) for mark in ",;\t "] * 5
PIECES = [*(bytes([byte]) for byte in b'\t\n\r,;" #\0\x1c\xff.-0'), b"", b"NA", b"1e999", b"1,5", b"> ULOQ", b"\n\n"]
PIECES += [b'""', b"\xef\xbb\xbf", b"Sample", b"Label", b"value", b"Total", "\u0663\u00b2".encode(), b"1e-320"]


def damaged(data, rng):
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        parts = re.split(rng.choice([rb"([\t,;\n])", rb"(\n)"]), data)
        at, other = rng.randrange(len(parts)), rng.randrange(len(parts))
        action = rng.randrange(6)
        if action < 2:
            parts[at] = rng.choice(PIECES)
        elif action == 2:
            parts[at] += rng.choice(PIECES)
        elif action == 3:
            parts[at], parts[other] = parts[other], parts[at]
        else:
            del parts[at : other if action == 4 else None]
        data = b"".join(parts)
    return data


def survives(data, rng):
    """Whether the file was read."""
    try:
        table = mz.read(data, max_bytes=10**7)
    except mz.MzimputeError:
        return False
    assert table.annotations.height == table.to_polars().height == len(table.values)
    filled = mz.impute(table, "constant", value=5)
    if rng.random() < 0.3 and (~np.isnan(table.values)).all(axis=1).any():
        filled = filled._keep_features(~np.isnan(table.values).any(axis=1))
    filled.write(io.BytesIO(), name=rng.choice(["out", "out", "out.tsv", "out.parquet", "out.xlsx"]))
    return True


def test_damaged_text():
    failures, read = [], 0
    for seed in range(ROUNDS):
        rng = random.Random(seed)
        data = damaged(rng.choice(TEXTS), rng)
        try:
            read += survives(data, rng)
        except Exception as error:
            failures.append((seed, repr(error)))
    assert not failures, "\n".join(map(str, failures))
    assert 0 < read < ROUNDS


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "arrow", "csv.gz"])
def test_damaged_binary_files(suffix):
    whole = io.BytesIO()
    mz.read(workbook(Data=PLAIN)).write(whole, name=f"in.{suffix}")
    read = 0
    rounds = ROUNDS // 40
    for seed in range(rounds):
        rng, data = random.Random(seed), bytearray(whole.getvalue())
        for _ in range(rng.randint(1, 20)):
            data[rng.randrange(len(data))] = rng.randrange(256)
        read += survives(bytes(data), rng)
    assert read < rounds


def test_a_decoder_that_aborts_takes_only_its_own_process(monkeypatch):
    monkeypatch.setattr("mzimpute._files.storage.columnar._DECODER", "import os; os.abort()")
    with pytest.raises(mz.DataError, match="Parquet file is damaged"):
        mz.read(b"PAR1\x15" + bytes(50))


@pytest.mark.skipif(os.name != "posix", reason="needs resource limits")
def test_a_decoder_that_never_ends_is_stopped(monkeypatch):
    monkeypatch.setattr("mzimpute._files.storage.hdf5._TRIAL_READ", "while True: pass")
    monkeypatch.setattr("mzimpute._files.storage.child._LEAST_SECONDS", 1)
    with pytest.raises(mz.DataError, match="crashed or did not end"):
        mz.read(b"\x89HDF" + bytes(50))
