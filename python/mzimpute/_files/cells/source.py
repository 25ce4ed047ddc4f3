"""From a path, bytes or an open file to uncompressed bytes of a known kind, within the limits on size."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import zlib
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import IO, Any, Literal, TypeAlias

from mzimpute._base.errors import CapacityError, DataError, OptionError
from mzimpute._base.runtime import reserve

Readable: TypeAlias = str | os.PathLike[str] | bytes | IO[bytes] | IO[str]
FileType: TypeAlias = Literal["text", "xlsx", "parquet", "arrow", "h5ad", "h5"]

MAX_BYTES = 2**32
MOST_COLUMNS = 500_000
# Real tables shrink 2 to 20 times. Small files may shrink as much as they like.
_MOST_EXPANSION = 200
_SMALL = 2**26
_BLOCK = 2**24

COMPRESSIONS: dict[str, Any] = {".gz": gzip, ".bz2": bz2, ".xz": lzma}
_COMPRESSED = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ\0": lzma}
_FILE_TYPES: dict[bytes, FileType] = {
    b"PK\x03\x04": "xlsx",
    b"PAR1\x15": "parquet",
    b"ARROW1\0": "arrow",
    b"\xff\xff\xff\xff": "arrow",
    b"\x89HDF": "h5",
}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password: save it as .xlsx without one",
    b"\x28\xb5\x2f\xfd": "compressed with zstd: unpack it first",
    b"%PDF": "a PDF document, not a table",
    b"SQLite format": "a database, not a table: export the table from its software",
    b"<?xml": "XML, not a table: export a feature or protein table from your software",
    b"<!DOCTYPE": "a web page, not a table: the download may have failed",
    b"version https://git-lfs": "a Git LFS pointer, not the table: run 'git lfs pull'",
    b"RDX3\n": "an R workspace: save the table with write.csv()",
    b"X\n\0\0\0": "an R object: save the table with write.csv()",
}


@dataclass(frozen=True)
class Limits:
    """How large an input may be. Everything follows from the most bytes, so that one argument raises it all."""

    max_bytes: int = MAX_BYTES

    def check_bytes(self, size: int, packed: int | None = None) -> None:
        if size > self.max_bytes:
            raise CapacityError(
                f"the data take over {self.max_bytes:,} bytes, which is the limit; max_bytes=N raises it"
            )
        if packed is not None and size > max(_SMALL, _MOST_EXPANSION * packed):
            raise CapacityError(f"the file unpacks to over {_MOST_EXPANSION} times its size, which no real table does")
        reserve(3.0 * size, "reading the file")

    def check_cells(self, rows: int, columns: int, cost: int = 8) -> None:
        """`cost` is the bytes that a cell counts for."""
        if columns > MOST_COLUMNS:
            raise CapacityError(f"the table has {columns:,} columns; the limit is {MOST_COLUMNS:,}")
        if rows * columns > self.max_bytes // cost:
            raise CapacityError(
                f"the table spans {rows:,} x {columns:,} cells; the limit is {self.max_bytes // cost:,} cells, "
                "and max_bytes=N raises it"
            )
        reserve(4.0 * cost * rows * columns, f"a table of {rows:,} x {columns:,}")


@dataclass(frozen=True)
class Source:
    """An input, uncompressed. `path` is set if it came from a file that an output could replace."""

    data: bytes
    kind: FileType
    name: str
    path: Path | None
    limits: Limits


def name_of(source: Readable) -> str:
    """What to call an input in messages."""
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return name if isinstance(name, str) else "the input"


def suffixes(name: str) -> tuple[str, str]:
    """The suffix of the format and that of the compression, in lower case; each may be empty."""
    path = PurePath(name.lower())
    return (PurePath(path.stem).suffix, path.suffix) if path.suffix in COMPRESSIONS else (path.suffix, "")


def load(source: Readable, name: str, limits: Limits) -> Source:
    """Read all of an input, and tell its kind by content."""
    if isinstance(source, str | os.PathLike):
        location: Any = os.path.expanduser(source)
        with open(location, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            limits.check_bytes(size)
            data = file.read(size) if size > _BLOCK else _drain(file, limits)  # pipes have no size
    elif isinstance(source, bytes | bytearray | memoryview):
        location, data = None, bytes(source)
        limits.check_bytes(len(data))
    elif hasattr(source, "read"):
        location, data = getattr(source, "name", None), _drain(source, limits)
    else:
        raise OptionError(f"expected a path, bytes or an open file, got a {type(source).__name__}")
    data = _unpacked(data, limits)
    start = data[:32]
    for magic, what in _UNREADABLE.items():
        if start.startswith(magic):
            raise DataError(f"the file is {what}")
    kind: FileType = next((kind for magic, kind in _FILE_TYPES.items() if start.startswith(magic)), "text")
    is_file = isinstance(location, str) and os.path.isfile(location)
    return Source(data, kind, name, Path(location).resolve() if is_file else None, limits)


def _drain(file: IO[Any], limits: Limits, packed: int | None = None) -> bytes:
    blocks, size = [], 0
    while block := file.read(_BLOCK):
        blocks.append(block.encode(errors="surrogateescape") if isinstance(block, str) else block)
        size += len(block)
        limits.check_bytes(size, packed)
    return b"".join(blocks)


def _unpacked(data: bytes, limits: Limits) -> bytes:
    for magic, module in _COMPRESSED.items():
        if data[:8].startswith(magic):
            try:
                with module.open(io.BytesIO(data)) as file:
                    return _drain(file, limits, len(data))
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise DataError(f"the compressed file is damaged or cut short ({error})") from None
    return data
