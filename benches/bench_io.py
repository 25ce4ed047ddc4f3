"""Reading and writing a large CSV file, against plain Polars."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

import mzimpute as mz
from harness import best_time, block_table, result, section

FEATURES, SAMPLES = 50_000, 200


def compare(case: str, folder: Path, truth: np.ndarray, gapped: np.ndarray, **style: str) -> None:
    """Both sides read the table with gaps, and write it as it is or with every gap filled."""
    source, ours, theirs = folder / "in.csv", folder / "ours.csv", folder / "theirs.csv"
    names = [f"sample_{index}" for index in range(SAMPLES)]
    ids = pl.Series("feature", [f"F{index}" for index in range(FEATURES)])
    pl.from_numpy(gapped, names).fill_nan(None).insert_column(0, ids).write_csv(source, **style)
    complete = pl.from_numpy(truth, names).insert_column(0, ids)

    def plain() -> None:
        pl.read_csv(source, null_values=style.get("null_value"))
        complete.write_csv(theirs)

    def round_trip() -> None:
        replace(mz.read(source), values=truth).write(ours)

    def plain_copy() -> None:
        pl.read_csv(source, null_values=style.get("null_value")).write_csv(theirs)

    for what, pair in {
        "read and written": (plain_copy, lambda: mz.read(source).write(ours)),
        "read and written filled": (plain, round_trip),
    }.items():
        polars, own = np.min([[best_time(work, 1) for work in pair] for _ in range(3)], axis=0)
        measured = f"{own:.2f} s, {own / polars:.2f} x Polars ({polars:.2f} s)"
        result(f"{case}: {what}", measured, "at most 2 x", own <= 2 * polars)
        assert pl.read_csv(ours, null_values="NA").equals(pl.read_csv(theirs)), "the two outputs differ"


def main() -> None:
    truth, gapped = (2.0**table for table in block_table(FEATURES, SAMPLES))
    section(f"Files: {FEATURES:,} x {SAMPLES} CSV, 15% missing (Polars {pl.__version__})")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        compare("17 digits, empty gaps", folder, truth, gapped)
        truth, gapped = truth.round(1), gapped.round(1)
        compare("1 decimal, empty gaps", folder, truth, gapped)
        compare("as R writes it: quotes and NA", folder, truth, gapped, null_value="NA", quote_style="non_numeric")


if __name__ == "__main__":
    main()
