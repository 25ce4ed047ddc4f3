"""Parquet and Arrow files.

A damaged one can make Polars ask for an absurd amount of memory, which aborts the process. So a child process decodes
the file, and hands back an Arrow stream that is known to be sound.
"""

import io
import subprocess

import polars as pl

from mzimpute._base.errors import DataError
from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.source import Source
from mzimpute._files.storage.child import run_on

# Answers with a line that gives the shape, and then the table unless it has too many cells.
_DECODER = """
import polars as pl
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
    return Grid.of_columns(frame.columns, frame.get_columns())


def _decoded(source: Source) -> pl.DataFrame:
    answer = run_on(source, _DECODER)
    if answer is None:
        readers = {b"PAR1": pl.read_parquet, b"ARRO": pl.read_ipc}
        frame: pl.DataFrame = readers.get(source.data[:4], pl.read_ipc_stream)(io.BytesIO(source.data))
        source.limits.check_cells(*frame.shape)
        return frame
    shape, _, stream = answer.partition(b"\n")
    source.limits.check_cells(*map(int, shape.split()))
    return pl.read_ipc_stream(stream)
