"""HDF5 files: any that holds a matrix, and the way to AnnData's."""

from __future__ import annotations

import io
import posixpath
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import IO, Any

import numpy as np

from mzimpute._base.errors import DataError, MzimputeError, OptionError, import_extra
from mzimpute._data.table import LabelledMatrix
from mzimpute._files.cells import vocabulary as known
from mzimpute._files.cells.layout import Layout, Request, choose
from mzimpute._files.cells.numbers import Numbers
from mzimpute._files.cells.origin import Origin
from mzimpute._files.cells.source import FileType, Source
from mzimpute._files.storage import annotated
from mzimpute._files.storage.child import run_on
from mzimpute._files.storage.quiet import quietly

_NA_OF_R = -(2**31)

# Touches all that `read` and `write` will. Ordinary errors are left for them; only a crash or a hang counts.
_TRIAL_READ = """
def touch(name, item):
    global max_bytes
    for key in item.attrs:
        with contextlib.suppress(Exception):
            item.attrs[key]
    with contextlib.suppress(Exception):
        if isinstance(item, h5py.Dataset) and not (item.is_virtual or item.external):
            max_bytes -= item.nbytes
            if max_bytes >= 0:
                cells = item[()]
                if item.ndim == 2:
                    item[...] = cells
with contextlib.suppress(Exception), h5py.File(io.BytesIO(data), "r+") as file:
    touch("/", file)
    file.visititems(touch)
"""


@contextmanager
def _opened(buffer: IO[bytes], mode: str = "r") -> Iterator[Any]:
    h5py = import_extra("h5py", "anndata")
    try:
        with h5py.File(buffer, mode) as file, quietly():  # anndata warns of repeated names and old files
            yield file
    except (MzimputeError, MemoryError):
        raise
    except Exception as error:  # h5py and anndata raise all sorts of errors for a damaged file
        raise DataError(f"the HDF5 file is damaged ({type(error).__name__}: {error!s:.120})") from None


def _datasets(file: Any) -> dict[str, Any]:
    """Every dataset. Those whose data lie in other files are refused: the input is this file alone."""
    h5py = import_extra("h5py", "anndata")
    found: dict[str, Any] = {}
    file.visititems(lambda name, item: found.update({name: item} if isinstance(item, h5py.Dataset) else {}))
    links: list[Any] = []
    file.id.links.visit(lambda name: links.append(file.id.links.get_info(name).type))
    if h5py.h5l.TYPE_EXTERNAL in links or any(item.is_virtual or item.external for item in found.values()):
        raise DataError("the HDF5 file refers to data in other files: save it as one file")
    return found


def read(source: Source, request: Request) -> tuple[Origin, Numbers]:
    """The origin's values are the array of the numbers, which are features x samples."""
    if request.columns is not None or request.long is not None:
        raise OptionError("an HDF5 file has no columns to choose: quantity=NAME takes a layer or dataset")
    import_extra("h5py", "anndata")
    try:
        run_on(source, "h5py", _TRIAL_READ)
    except subprocess.CalledProcessError:
        raise DataError("the HDF5 file is damaged: reading it crashed or did not end") from None
    with _opened(io.BytesIO(source.data)) as file:
        datasets = _datasets(file)
        source.limits.check_bytes(sum(item.nbytes for item in datasets.values() if item.shape is not None))
        is_anndata = "obs" in file and "var" in file
        layout, array, annotations = (
            annotated.read(file, source, request) if is_anndata else _from_matrix(datasets, source, request)
        )
    if array.size == 0 or array.dtype.kind not in "fiu":
        raise DataError(f"{layout.quantity!r} holds no numbers: it is {array.shape} of {array.dtype}")
    values = np.array(array if layout.features == "rows" else array.T, np.float64, order="C")
    if array.dtype.kind == "i" and array.dtype.itemsize == 4:
        values[values == _NA_OF_R] = np.nan
    numbers = Numbers.of(values)
    kind: FileType = "h5ad" if is_anndata else "h5"
    origin = Origin(
        kind, source.name, source.path, numbers.values, layout, None, ".", source.data, layout.quantity, annotations
    )
    return origin, numbers


def _from_matrix(datasets: dict[str, Any], source: Source, request: Request) -> tuple[Layout, Any, None]:
    matrices = [name for name, item in datasets.items() if item.ndim == 2 and item.dtype.kind in "fiu"]
    if not matrices:
        raise DataError("the HDF5 file holds no numeric dataset of 2 dimensions")
    offered = tuple(sorted(matrices, key=lambda name: -datasets[name].size))
    name = offered[0] if request.quantity is None else choose("quantity", request.quantity.lstrip("/"), offered)
    matrix = datasets[name]
    source.limits.check_cells(max(matrix.shape), min(matrix.shape))
    folder, base = posixpath.split(name)
    texts = {
        posixpath.relpath(f"/{other}", f"/{folder}"): item
        for other, item in datasets.items()
        if item.ndim == 1 and item.dtype.kind in "OS"
    }

    def names(pattern: str, size: int) -> list[str] | None:
        found = (item for key, item in texts.items() if len(item) == size and known.is_named(key, pattern))
        return next((item.asstr("utf-8", "replace")[()].tolist() for item in found), None)

    # R stores a matrix transposed, and its HDF5Array package keeps the names in a hidden group.
    from_r = f"{known.words(base)} dimnames"
    features, samples = f"{known.FEATURE}|row ?names|{from_r} 1", f"{known.SAMPLE}|col ?names|{from_r} 2"
    rows, columns = matrix.shape
    layout = Layout("hdf5", [], None, np.empty(0, np.intp), [], quantity=name, quantities=offered)
    turned = (names(features, columns) or names(samples, rows)) is not None
    if rows == columns:
        turned = names(f"{from_r} [12]", rows) is not None
    layout.features = request.features or ("columns" if turned else "rows")
    if request.features is None:
        other = "rows" if turned else "columns"
        layout.notes.append(f"assumed features in {layout.features}; if not, pass features={other!r}")
    patterns = (features, samples) if layout.features == "rows" else (samples, features)
    layout.row_ids, layout.column_ids = (
        names(pattern, size) or [str(index + 1) for index in range(size)]
        for pattern, size in zip(patterns, matrix.shape, strict=True)
    )
    return layout, matrix[()], None


def write(table: LabelledMatrix[Origin], kind: FileType, file: IO[bytes]) -> None:
    """Write the file that was read with its matrix replaced, or a new one."""
    origin = table._origin if table._origin is not None and table._origin.kind == kind else None
    file.write(_anndata_bytes(table, origin) if kind == "h5ad" else _matrix_bytes(table, origin))


def _anndata_bytes(table: LabelledMatrix[Origin], origin: Origin | None) -> bytes:
    h5py, buffer = import_extra("h5py", "anndata"), io.BytesIO()
    document = None if origin is None else origin.document
    source = nullcontext() if document is None else _opened(io.BytesIO(document))
    with source as stored, h5py.File(buffer, "w") as file, quietly():
        annotated.write(table, stored, file)
    return buffer.getvalue()


def _matrix_bytes(table: LabelledMatrix[Origin], origin: Origin | None) -> bytes:
    h5py = import_extra("h5py", "anndata")
    if origin is None or origin.document is None or table._kept is not None:
        buffer = io.BytesIO()
        with h5py.File(buffer, "w") as file:
            file["values"] = table.values
            file.create_dataset("feature_ids", data=table.feature_ids, dtype=h5py.string_dtype())
            file.create_dataset("sample_ids", data=table.sample_ids, dtype=h5py.string_dtype())
        return buffer.getvalue()
    buffer = io.BytesIO(origin.document)
    with _opened(buffer, "r+") as file:
        old = file[origin.part]
        values = annotated.with_gaps_as_stored(
            table.values if origin.layout.features == "rows" else table.values.T, old[()]
        )
        if old.dtype == np.float64:
            old[...] = values
        else:  # a narrower type would round the fills
            attributes, chunks, compression = dict(old.attrs), old.chunks, annotated.compression_of(old)
            del file[origin.part]
            file.create_dataset(origin.part, data=values, chunks=chunks, **compression).attrs.update(attributes)
    return buffer.getvalue()
