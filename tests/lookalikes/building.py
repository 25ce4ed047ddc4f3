"""What the imitations of exports are made of. All hold VALUES for the samples A1, A2, B1, with two gaps."""

import io
from typing import NamedTuple

import numpy as np
import openpyxl

VALUES = np.array(
    [[1200.5, 1300, np.nan], [56000, 61000.25, 58000], [np.nan, 910000, 870000], [4100, 3900, 4300.75]], float
)
SAMPLES = ["A1", "A2", "B1"]
GROUPS = ["a", "a", "b"]


class Export(NamedTuple):
    format: str
    rows: list
    separator: str = "\t"
    samples: list = SAMPLES
    groups: list | None = None

    @property
    def text(self):
        return as_text(self.rows, self.separator)


def as_text(rows, separator=","):
    def cell(value):
        text = str(value)
        return f'"{text}"' if separator in text else text

    return "".join(separator.join(map(cell, row)) + "\n" for row in rows).encode()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def cells(values, gap=""):
    return [gap if np.isnan(value) else float(value) for value in values]


def wide(before, *patterns, gap="", after=None):
    """The first pattern's block holds VALUES, and stands last. The other blocks hold other numbers."""
    after = after or {}
    names = [pattern.format(sample, number) for pattern in patterns[::-1] for number, sample in enumerate(SAMPLES, 1)]
    rows = [[*before, *names, *after]]
    for index, values in enumerate(VALUES):
        left, right = ([str(cell).format(index + 1) for cell in side.values()] for side in (before, after))
        rows.append([*left, *[index + 7] * (3 * len(patterns) - 3), *cells(values, gap), *right])
    return rows


def long(header, row):
    """Each value twice, as for two precursors of a protein. Gaps have no row."""
    present = [(f"P{i + 1}", j, VALUES[i, j]) for i in range(4) for j in range(3) if not np.isnan(VALUES[i, j])]
    return [header] + [row(name, SAMPLES[j], GROUPS[j], value, n) for name, j, value in present for n in (1, 2)]


def labelled(rows, corner, labels):
    return [[""] * corner + [name, *values] for name, values in labels.items()] + rows
