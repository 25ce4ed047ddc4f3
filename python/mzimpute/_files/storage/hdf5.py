"""HDF5 files: AnnData's .h5ad with its layers, and any file that holds a matrix."""

from __future__ import annotations

import io
import posixpath
import subprocess
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
import polars as pl

from mzimpute._base.errors import DataError, MzimputeError, OptionError, import_extra
from mzimpute._data.table import LabelledMatrix
from mzimpute._files.cells import vocabulary as known
from mzimpute._files.cells.grid import frame_of, unique_names
from mzimpute._files.cells.layout import Layout, Request, choose
from mzimpute._files.cells.numbers import Numbers
from mzimpute._files.cells.origin import Origin
from mzimpute._files.cells.source import FileType, Source
from mzimpute._files.storage.child import run_on

# The entry of `uns` that says which columns hold the design, where their names would not.
_DESIGN_KEY = "mzimpute_design"

# Touches all that `read` and `write` will. Ordinary errors are left for them; only a crash or a hang counts.
_TRIAL_READ = """
import h5py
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
        with h5py.File(buffer, mode) as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # anndata's, about repeated names and old files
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
        run_on(source, _TRIAL_READ)
    except subprocess.CalledProcessError:
        raise DataError("the HDF5 file is damaged: reading it crashed or did not end") from None
    with _opened(io.BytesIO(source.data)) as file:
        datasets = _datasets(file)
        source.limits.check_bytes(sum(item.nbytes for item in datasets.values() if item.shape is not None))
        is_anndata = "obs" in file and "var" in file
        layout, array, annotations = (
            _from_anndata(file, source, request) if is_anndata else _from_matrix(datasets, source, request)
        )
    if array.size == 0 or array.dtype.kind not in "fiu":
        raise DataError(f"{layout.quantity!r} holds no numbers: it is {array.shape} of {array.dtype}")
    numbers = Numbers.of(np.array(array if layout.features == "rows" else array.T, np.float64, order="C"))
    kind: FileType = "h5ad" if is_anndata else "h5"
    origin = Origin(
        kind, source.name, source.path, numbers.values, layout, None, ".", source.data, layout.quantity, annotations
    )
    return origin, numbers


def _from_anndata(file: Any, source: Source, request: Request) -> tuple[Layout, Any, pl.DataFrame]:
    if request.features == "rows":
        raise OptionError("an AnnData file has its features in columns")
    data = _read_anndata(file)
    source.limits.check_cells(max(data.shape), min(data.shape))
    offered = (*(["X"] if data.X is not None else []), *(name for name in data.layers if name))
    if not offered:
        raise DataError("the AnnData file has neither X nor a layer")
    layout = Layout("anndata", [], None, np.empty(0, np.intp), [], "columns", quantities=offered)
    layout.quantity = offered[0] if request.quantity is None else choose("quantity", request.quantity, offered)
    array = data.X if layout.quantity == "X" else data.layers[layout.quantity]
    if hasattr(array, "toarray"):
        array, layout.zeros_are_gaps = array.toarray(), True
    layout.row_ids, layout.column_ids = (list(map(str, names)) for names in (data.obs_names, data.var_names))
    layout.sample_labels = {str(name): _words(data.obs[name]) for name in data.obs}
    layout.group = next((name for name in layout.sample_labels if known.is_named(name, known.GROUP)), None)
    named = data.uns.get(_DESIGN_KEY)
    named = {key: name for key, name in named.items() if isinstance(name, str)} if isinstance(named, dict) else {}
    layout.group, layout.batch, layout.blank = named.get("group", layout.group), named.get("batch"), named.get("blank")
    layout.parent = next((name for name in (named.get("parent"), "parent") if name in data.var), None)
    columns = [pl.Series(layout.column_ids, dtype=pl.String)]
    for _, column in data.var.items():
        is_plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub"
        columns.append(pl.Series(column.to_numpy()) if is_plain else pl.Series(_words(column), dtype=pl.String))
    return layout, np.asarray(array), frame_of(["feature", *map(str, data.var.columns)], columns)


def _read_anndata(file: Any) -> Any:
    data = import_extra("anndata", "anndata").io.read_elem(file)
    return import_extra("anndata", "anndata").AnnData(**data) if isinstance(data, dict) else data


def _words(column: Any) -> list[str]:
    return ["" if absent else str(cell) for cell, absent in zip(column, column.isna(), strict=True)]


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
    values = table.values
    if origin is not None:
        values = values if origin.layout.features == "rows" else values.T
    file.write(_anndata_bytes(table, origin, values) if kind == "h5ad" else _matrix_bytes(table, origin, values))


def _with_gaps_as_stored(values: Any, stored: Any) -> Any:
    """Cells that stay without a value keep what the file had."""
    stored = stored.toarray() if hasattr(stored, "toarray") else np.asarray(stored)
    return np.where(np.isnan(values) & ((stored == 0) | np.isinf(stored)), stored, values)


def _anndata_bytes(table: LabelledMatrix[Origin], origin: Origin | None, values: Any) -> bytes:
    anndata, pandas = import_extra("anndata", "anndata"), import_extra("pandas", "anndata")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if origin is None or origin.document is None:
            var = pandas.DataFrame(index=pandas.Index(table.feature_ids, dtype=object))
            for column in table.annotations:
                cells = (
                    column.to_numpy() if column.dtype.is_numeric() else column.cast(pl.String).fill_null("").to_numpy()
                )
                var[column.name.replace("/", "_")] = cells
            obs = pandas.DataFrame(index=pandas.Index(table.sample_ids, dtype=object))
            data = anndata.AnnData(np.ascontiguousarray(values.T), obs, var)
        else:
            with _opened(io.BytesIO(origin.document)) as stored:
                data = _read_anndata(stored)
            data = data if table._kept is None else data[:, table._kept].copy()
            if origin.part == "X":
                values, data.X = _with_gaps_as_stored(values, data.X), None
                data.X = values
            else:
                data.layers[origin.part] = _with_gaps_as_stored(values, data.layers[origin.part])
        _add_design(data, table, pandas)
        buffer = io.BytesIO()
        with import_extra("h5py", "anndata").File(buffer, "w") as file:
            anndata.io.write_elem(file, "/", data)
        return buffer.getvalue()


def _add_design(data: Any, table: LabelledMatrix[Origin], pandas: Any) -> None:
    """Each label goes into a column of its own name, unless a column holds it already. No column is overwritten."""
    design = {"group": table.groups, "batch": table.batches, "blank": table.blanks, "parent": table.parents}
    usual = {"group": known.GROUP, "batch": known.BATCH, "blank": known.BLANK, "parent": "parent"}
    named = {}
    for key, labels in design.items():
        if labels is None:
            continue
        frame = data.var if key == "parent" else data.obs
        words = ["" if cell is None else str(cell) for cell in labels]
        name = next((name for name in frame if key != "parent" or name == key if _words(frame[name]) == words), None)
        if name is None:
            name = unique_names([*map(str, frame.columns), key])[-1]
            frame[name] = np.array(labels) if key == "blank" else pandas.Categorical(labels)
        if name != next((other for other in frame if known.is_named(str(other), usual[key])), None) or (
            key == "blank" and not any(labels)
        ):
            named[key] = name
    data.uns.pop(_DESIGN_KEY, None)
    data.uns.update({_DESIGN_KEY: named} if named else {})


def _matrix_bytes(table: LabelledMatrix[Origin], origin: Origin | None, values: Any) -> bytes:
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
        values = _with_gaps_as_stored(values, old[()])
        if old.dtype == np.float64:
            old[...] = values
        else:  # a narrower type would round the fills
            attributes, chunks, compression = dict(old.attrs), old.chunks, old.compression
            del file[origin.part]
            file.create_dataset(origin.part, data=values, chunks=chunks, compression=compression).attrs.update(
                attributes
            )
    return buffer.getvalue()
