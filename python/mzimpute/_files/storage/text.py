"""Delimited text, to a grid and back.

Lines are split without regard to quotes, so each cell keeps its own bytes and an unchanged cell is written back
as it came. Separators and line breaks inside quotes are swapped for stand-ins first.
"""

from __future__ import annotations

import codecs
import re
import statistics
from collections import Counter
from dataclasses import replace
from typing import IO, Any

import numpy as np
import polars as pl

from mzimpute._base.errors import DataError, OptionError
from mzimpute._files.cells.grid import STAND_INS, Dialect, Grid, Indices
from mzimpute._files.cells.lines import Lines
from mzimpute._files.cells.parallel import in_parts
from mzimpute._files.cells.source import Limits, Source
from mzimpute._files.cells.vocabulary import MISSING, NUMBER_LIKE

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_NUMBER = re.compile(rb""" *"? *[+-]?[0-9.,][0-9.,' \x1c\xc2\xa0]*([eE][+-]?[0-9]+)? *"? *""")
_SAMPLE_BYTES = 2**18


def read_text(source: Source, separator: str | None, encoding: str | None, notes: list[str]) -> Grid:
    """Split a text file into cells. What has to be assumed goes to `notes`."""
    data, encoding, bom = _as_utf8(source.data, encoding, notes)
    data = data[:-1] if data[-1:] == b"\x1a" else data
    if not re.search(rb"\S", data):
        raise DataError("the file is empty")
    sample = data[:_SAMPLE_BYTES] if b"\n" in data[:_SAMPLE_BYTES] else data[: 2**23]
    # A few control characters are padding. Many are binary data, and a run of zeros is a block that was lost.
    controls = len(re.findall(rb"[\0-\x08\x0e-\x1f]", sample[:4096]))
    if controls > len(sample[:4096]) / 20 or (b"\0" in data and bytes(64) in data):
        raise DataError("the file holds binary data: it is no table of a kind that mzimpute reads, or it is damaged")
    if re.match(rb'\s*\[?\s*\{\s*"', sample):
        raise DataError("the file is JSON, not a table: use the text form of the export")
    newline = "\r\n" if b"\r\n" in sample else "\r" if sample.count(b"\r") > sample.count(b"\n") else "\n"
    separator = separator or _separator(sample)
    masked = _masked(data, separator)
    stand_ins = masked is not data
    if stand_ins and any(stand_in.encode() in data for stand_in in STAND_INS):
        raise DataError("the file holds control characters: it is damaged, or no text table")
    if b"\r" in masked and (newline != "\r\n" or _count(masked, "\r") != _count(masked, "\n")):
        masked = re.sub(rb"\r*\n|\r", b"\n", masked)
    dialect = Dialect(separator, newline, encoding, bom, None, stand_ins, masked[-1:] == b"\n")
    return _split(masked if dialect.ends_in_newline else masked + b"\n", dialect, source.limits)


def _as_utf8(data: bytes, encoding: str | None, notes: list[str]) -> tuple[bytes, str, bool]:
    bom = next((bom for bom in _BOMS if data[:4].startswith(bom)), b"")
    data, encoding = data[len(bom) :] if bom else data, _BOMS.get(bom, encoding)
    if encoding is None:
        even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
        if max(even, odd) > len(data[:400]) / 4 > 10 * min(even, odd):
            encoding = "utf-16-le" if odd > even else "utf-16-be"
        elif np.frombuffer(data, np.uint8).max(initial=0) < 128:
            return data, "utf-8", False
        elif (mended := _mended(data)) is not None:
            notes.append("the text is UTF-8 with a few stray bytes, which were taken for cp1252")
            return mended, "utf-8", False
    for attempt in [encoding] if encoding else ["utf-8", "cp1252", "latin-1"]:
        try:
            converted = str(data, attempt).encode()
        except LookupError:
            raise OptionError(f"unknown encoding {attempt!r}") from None
        except UnicodeError as error:
            problem = error
            continue
        if encoding is None and attempt != "utf-8":
            notes.append(f"the text is not UTF-8: assumed {attempt}; if names look wrong, pass encoding=NAME")
        return converted, attempt.replace("-sig", ""), bool(bom)
    raise DataError(f"the text is not valid {encoding}: {problem}")


def _mended(data: bytes) -> bytes | None:
    """UTF-8 into which some Windows text was pasted, as clean UTF-8. None for any other text."""
    text = data.decode(errors="surrogateescape")
    strays = len(data) - len(text.encode(errors="ignore"))
    if not 0 < strays <= len(data) - len(text):
        return None
    table = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return text.translate(table).encode()


def _separator(sample: bytes) -> str:
    if declared := re.match(rb'"?sep=([\t,;|])', sample):
        return declared[1].decode()
    lines = [line for line in sample.splitlines() if line.strip()]
    if 2 * sum(b"\t" in line.strip(b" ") for line in lines) > len(lines):
        return "\t"

    def evidence(separator: str) -> tuple[float, int]:
        """The numbers in a typical line times the lines of the commonest width, and those lines."""
        rows = [line.split(separator.encode()) for line in _masked(sample, separator).splitlines()[:150]]
        rows = [row for row in rows if len(row) > 1]
        if not rows:
            return 0, 0
        alike = max(Counter(map(len, rows)).values())
        numbers = [sum(_NUMBER.fullmatch(cell) is not None for cell in row[:40]) for row in rows]
        return alike * statistics.median_high(numbers), alike

    scores = {separator: evidence(separator) for separator in "\t;,|"}
    best = max(scores, key=scores.__getitem__)
    if not scores[best][0]:
        # Spaces separate only if there is no doubt about which cell is empty.
        numbers, alike = evidence(" ")
        if numbers and alike >= min(len(lines), 150) - 2 and b"  " not in sample:
            return " "
    return best if scores[best][1] else ","


def _masked(data: bytes, separator: str) -> bytes:
    """Swap the separators and line breaks inside quoted cells for stand-ins; `data` itself if there are none."""
    if b'"' not in data:
        return data
    mark = separator.encode()
    ends = re.escape(mark) + rb"\n\r"
    opening = rb'"(?:(?<![^%s]")|(?<=[%s] "))' % (ends, ends)
    pattern = opening + rb'[^"%s]*(?:""[^"%s]*)*[%s][^"]*(?:""[^"]*)*"(?= *(?:[%s]|\Z))' % ((ends,) * 4)
    table = bytes.maketrans(mark + b"\n\r", STAND_INS.encode())
    width = max(line.count(mark) for line in data[:_SAMPLE_BYTES].splitlines()[:20])

    def swap(match: re.Match[bytes]) -> bytes:
        cell = match[0]
        swallows_rows = b"\n" in cell and cell.count(mark) >= max(width, 2)  # two stray quotes, rows apart
        return cell if swallows_rows else cell.translate(table)

    return re.sub(pattern, swap, data) if re.search(pattern, data) else data


def _count(data: bytes, character: str) -> int:
    """As `bytes.count`, several times faster."""
    array = np.frombuffer(data, np.uint8)
    return sum(in_parts(lambda part: int(np.count_nonzero(array[part] == ord(character))), len(array), len(array)))


def _split(data: bytes, dialect: Dialect, limits: Limits) -> Grid:
    mark = dialect.separator.encode()
    # First by the first line's width, because the index of very many lines may itself not fit in memory.
    limits.check_cells(_count(data, "\n"), data.count(mark, 0, data.index(b"\n")) + 1)
    cells = Lines(data, dialect.separator)
    widths, width = cells.widths, max(cells.width, 2)
    limits.check_cells(cells.height, width)
    if (widths == width).all():
        return Grid(cells, dialect)
    lines = data.split(b"\n")[:-1]
    short = _short_header(lines, widths, mark)
    if short is not None:
        lines[short], widths[short] = mark + lines[short], width
        dialect = replace(dialect, short_header=short)
    lines[0] = lines[0].removesuffix(b"\r") + mark * (width - widths[0])
    cells = Lines(b"\n".join([*lines, b""]), dialect.separator)
    return Grid(cells, dialect, widths=None if (widths == width).all() else widths)


def _short_header(lines: list[bytes], widths: Indices, mark: bytes) -> int | None:
    """The row of R's header, which has no cell above the row names."""
    width = widths.max()
    row = int(np.argmax(widths >= width - 1))
    below = widths[row + 1 :]
    if widths[row] == width or not np.isin(below, (1, width)).all() or lines[row].startswith((mark, b"#")):
        return None
    full = (lines[index] for index in np.flatnonzero(widths == width))
    return None if all(line.rstrip(b" \r").endswith(mark) for line in full) else row


def quoted(cells: pl.Series, separator: str) -> pl.Series:
    """Put quotes around the cells that need them."""
    needs = cells.str.contains_any([separator, '"', "\n", "\r"]).fill_null(False)
    if not needs.any():
        return cells
    return cells.zip_with(~needs, '"' + cells.str.replace_all('"', '""', literal=True) + '"')


def never_formulas(cells: pl.Series) -> pl.Series:
    """Text for CSV or TSV: what a spreadsheet would take for a formula gets an apostrophe, which `read` drops."""
    starts = cells.str.contains(r"^\s*[=+\-@].").fill_null(False)
    if not starts.any():
        return cells
    bare = cells.str.strip_chars()
    is_value = bare.str.contains(NUMBER_LIKE) | bare.str.to_lowercase().is_in([*MISSING, "+inf"])
    return cells.zip_with(~starts | is_value.fill_null(False), "'" + cells)


def write_text(cells: pl.DataFrame, sink: Sink) -> None:
    """Write cells that are quoted already."""
    target: Any = sink
    try:
        cells.write_csv(
            target,
            include_header=False,
            separator=sink.dialect.separator,
            line_terminator=sink.dialect.newline,
            quote_style="never",
        )
    except (OSError, pl.exceptions.PolarsError) as error:
        raise sink.failure or error from None
    if sink.failure:
        raise sink.failure


class Sink:
    """Takes text as it comes, and gives it the dialect of a file. Rows end at their `widths` unless they hold more."""

    def __init__(self, file: IO[bytes], dialect: Dialect, widths: Indices | None, height: int) -> None:
        self._file, self.dialect, self._widths, self._height = file, dialect, widths, height
        self._mark, self._newline = dialect.separator.encode(), dialect.newline.encode()
        self._restore = bytes.maketrans(STAND_INS.encode(), self._mark + b"\n\r")
        self._decoder = codecs.getincrementaldecoder("utf-8")()
        self._encoder = codecs.getincrementalencoder(dialect.encoding)()
        self._row, self._rest = 0, b""
        # Polars would pass on only the text of an error, and callers tell a full disk from a closed pipe by its type.
        self.failure: Exception | None = None
        if dialect.bom:
            file.write(self._encoder.encode("\ufeff"))

    def write(self, piece: bytes) -> int:
        dialect, data = self.dialect, piece
        try:
            if self._widths is not None or dialect.short_header is not None or not dialect.ends_in_newline:
                data = self._whole_lines(data)
            if dialect.stand_ins:
                data = data.translate(self._restore)
            if dialect.encoding != "utf-8":
                data = self._encoder.encode(self._decoder.decode(data))
            self._file.write(data)
        except Exception as error:
            self.failure = error
            raise
        return len(piece)

    def flush(self) -> None:
        pass

    def _whole_lines(self, data: bytes) -> bytes:
        *lines, self._rest = (self._rest + data).split(self._newline)
        start, self._row = self._row, self._row + len(lines)
        for index, width in enumerate([] if self._widths is None else self._widths[start : self._row].tolist()):
            line = lines[index].rstrip(self._mark)
            lines[index] = line + self._mark * (width - 1 - line.count(self._mark))
        short = self.dialect.short_header
        if short is not None and start <= short < self._row:
            lines[short - start] = lines[short - start].removeprefix(self._mark)
        is_open = self._row == self._height and not self.dialect.ends_in_newline
        return self._newline.join(lines if is_open else [*lines, b""])
