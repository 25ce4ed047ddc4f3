"""Parquet and Arrow files.

A damaged one can make Polars ask for an absurd amount of memory, which aborts the process. So a child process decodes
the file, and hands back an Arrow stream that is known to be sound.
"""

from __future__ import annotations

import io
import json
import os
import subprocess
import sys

import polars as pl

from mzimpute._errors import DataError
from mzimpute._io.grid import Grid
from mzimpute._io.source import Source

# Answers with a line that gives the shape, and then the table unless it has too many cells.
_DECODER = """
import io, json, sys
sys.path[:] = json.loads(sys.argv[1])
import polars as pl
data = sys.stdin.buffer.read()
if data.startswith(b"PAR1"):
    scan = pl.scan_parquet(io.BytesIO(data))
else:
    scan = pl.scan_ipc(io.BytesIO(data)) if data.startswith(b"ARROW1") else pl.read_ipc_stream(data).lazy()
shape = scan.select(pl.len()).collect().item(), len(scan.collect_schema())
answer = io.BytesIO()
answer.write(b"%d %d\\n" % shape)
if shape[0] * shape[1] <= int(sys.argv[2]):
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
    return Grid.of_columns(frame.columns, frame.get_columns())


def _decoded(source: Source) -> pl.DataFrame:
    data = source.data
    if not os.path.basename(sys.executable or "").lower().startswith("python"):  # embedded: there is none to start
        readers = {b"PAR1": pl.read_parquet, b"ARRO": pl.read_ipc}
        frame: pl.DataFrame = readers.get(data[:4], pl.read_ipc_stream)(io.BytesIO(data))
        source.limits.check_cells(*frame.shape)
        return frame
    path = json.dumps([os.fspath(entry) for entry in sys.path])
    command = [sys.executable, "-I", "-c", _DECODER, path, str(source.limits.max_bytes // 8)]
    shape, _, stream = subprocess.run(command, input=data, capture_output=True, check=True).stdout.partition(b"\n")
    source.limits.check_cells(*map(int, shape.split()))
    return pl.read_ipc_stream(stream)
