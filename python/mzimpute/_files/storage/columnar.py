"""Parquet and Arrow files.

A damaged one can make Polars ask for an absurd amount of memory, which aborts the process. So a child process decodes
the file, and hands back an Arrow stream that is known to be sound.
"""

import io
import json
import subprocess
from contextlib import suppress
from dataclasses import replace
from typing import IO

import polars as pl

from mzimpute._base.errors import DataError
from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.source import FileType, Source
from mzimpute._files.storage.child import run_on

_INDEX_KEY = b'"index_columns":'

# Answers with a line that gives the shape, and then the table unless it has too many cells.
_DECODER = """
pl = polars
if data.startswith(b"PAR1"):
    scan = pl.scan_parquet(io.BytesIO(data))
else:
    scan = pl.scan_ipc(io.BytesIO(data)) if data.startswith(b"ARROW1") else pl.read_ipc_stream(data).lazy()
shape = scan.select(pl.len()).collect().item(), len(scan.collect_schema())
answer = io.BytesIO()
answer.write(b"%d %d\\n" % shape)
if shape[0] * shape[1] <= max_bytes // 8:
    scan.collect().write_ipc_stream(answer)
sys.stdout.buffer.write(answer.getbuffer())
"""


def read_columnar(source: Source) -> Grid:
    try:
        frame = _decoded(source)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, subprocess.CalledProcessError):
        raise DataError(f"the {source.kind.title()} file is damaged or cut short, or too large to unpack") from None
    if not frame.width:
        raise DataError("the file is empty")
    index = tuple(frame.columns.index(name) for name in _index_names(source.data) if name in frame.columns)
    return replace(Grid.of_columns(frame.columns, frame.get_columns()), index=index)


def _index_names(data: bytes) -> list[str]:
    """The columns that pandas' metadata call the index. Polars gives no metadata of Arrow files, but they are text."""
    start = data.rfind(_INDEX_KEY)
    with suppress(ValueError, RecursionError):
        text = data[start + len(_INDEX_KEY) :][:10_000].decode(errors="replace").lstrip() if start >= 0 else ""
        names = json.JSONDecoder().raw_decode(text)[0]
        return [name for name in names if isinstance(name, str)] if isinstance(names, list) else []
    return []


def write_columnar(frame: pl.DataFrame, kind: FileType, index: list[str], file: IO[bytes]) -> None:
    """`index` names the columns that were pandas' index, which Parquet's metadata keep from becoming samples."""
    # Polars words a failed write as an error of its own, and the file may be a pipe or compressed.
    buffer = io.BytesIO()
    if kind == "parquet":
        shown = [None if name.startswith("__index_level_") else name for name in index]
        types = {"pandas_type": "object", "numpy_type": "object", "metadata": None}
        columns = [{"name": own, "field_name": name, **types} for own, name in zip(shown, index, strict=True)]
        pandas = json.dumps({"index_columns": index, "column_indexes": [], "columns": columns})
        frame.write_parquet(buffer, metadata={"pandas": pandas}) if index else frame.write_parquet(buffer)
    else:
        frame.write_ipc(buffer, compat_level=pl.CompatLevel.oldest())
    file.write(buffer.getbuffer())


def _decoded(source: Source) -> pl.DataFrame:
    answer = run_on(source, "polars", _DECODER)
    if answer is None:
        readers = {b"PAR1": pl.read_parquet, b"ARRO": pl.read_ipc}
        frame: pl.DataFrame = readers.get(source.data[:4], pl.read_ipc_stream)(io.BytesIO(source.data))
        source.limits.check_cells(*frame.shape)
        return frame
    shape, _, stream = answer.partition(b"\n")
    source.limits.check_cells(*map(int, shape.split()))
    return pl.read_ipc_stream(stream)
