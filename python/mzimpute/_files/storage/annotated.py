"""AnnData's .h5ad: its layers, annotations and design, read from an open HDF5 file and written into a new one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from mzimpute._base.errors import DataError, OptionError, import_extra
from mzimpute._data.table import LabelledMatrix
from mzimpute._files.cells import vocabulary as known
from mzimpute._files.cells.grid import as_text, frame_of, unique_names
from mzimpute._files.cells.layout import Layout, Request, choose
from mzimpute._files.cells.origin import Origin
from mzimpute._files.cells.source import Source

# The entry of `uns` that says which columns hold the design, where their names would not.
_DESIGN_KEY = "mzimpute_design"
_ELEMENTS = ("X", "obs", "var", "obsm", "varm", "obsp", "varp", "layers", "uns", "raw")


def read(file: Any, source: Source, request: Request) -> tuple[Layout, Any, pl.DataFrame]:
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


def with_gaps_as_stored(values: Any, stored: Any) -> Any:
    """Cells that stay without a value keep what the file had."""
    stored = stored.toarray() if hasattr(stored, "toarray") else np.asarray(stored)
    return np.where(np.isnan(values) & ((stored == 0) | np.isinf(stored)), stored, values)


def compression_of(dataset: Any) -> dict[str, Any]:
    """The arguments that compress a new dataset like this one."""
    if dataset.compression not in ("gzip", "lzf"):
        return {}
    return {
        "compression": dataset.compression,
        "compression_opts": dataset.compression_opts,
        "shuffle": dataset.shuffle,
    }


def write(table: LabelledMatrix[Origin], stored: Any, file: Any) -> None:
    """`stored` is the open file that was read, or None. What has not changed is copied from it as it is."""
    anndata, pandas = import_extra("anndata", "anndata"), import_extra("pandas", "anndata")
    values, options = np.ascontiguousarray(table.values.T), {}
    changed = set(_ELEMENTS)
    if stored is None:
        data = anndata.AnnData(values, *_frames(table, pandas))
    else:
        assert table._origin is not None
        data, part = _read_anndata(stored), table._origin.part
        data = data if table._kept is None else data[:, table._kept].copy()
        if part == "X":
            values, data.X = with_gaps_as_stored(values, data.X), None
            data.X = values
        else:
            data.layers[part] = with_gaps_as_stored(values, data.layers[part])
        matrix = stored["X"] if part == "X" else stored["layers"][part]
        options = compression_of(matrix if hasattr(matrix, "compression") else matrix["data"])
        if "encoding-type" in stored.attrs:  # the elements of an older file would not go with new ones
            changed = (
                {"X" if part == "X" else "layers"} if table._kept is None else {"X", "layers", "var", "varm", "varp"}
            )
    changed |= _add_design(data, table, pandas)
    file.attrs.update({"encoding-type": "anndata", "encoding-version": "0.1.0"})
    for name in [] if stored is None else stored:
        # An absent raw is left out, since older readers fail on a null one.
        if name not in changed and not (name == "raw" and data.raw is None):
            stored.copy(name, file)
    for name in sorted(changed):
        if (element := getattr(data, name)) is not None:
            element = _portable(element, pandas) if name != "raw" else element
            anndata.io.write_elem(file, name, element, dataset_kwargs=options if name != "uns" else {})


def _frames(table: LabelledMatrix[Origin], pandas: Any) -> tuple[Any, Any]:
    """obs and var."""
    var = pandas.DataFrame(index=pandas.Index(table.feature_ids, dtype=object))
    for column in table.annotations:
        cells = column.to_numpy() if column.dtype.is_numeric() else as_text(column).fill_null("").to_numpy()
        var[column.name.replace("/", "_")] = cells
    return pandas.DataFrame(index=pandas.Index(table.sample_ids, dtype=object)), var


def _portable(element: Any, pandas: Any) -> Any:
    """Without pandas' own type of text, which anndata writes only after a change to its global settings."""
    if isinstance(element, Mapping):
        return {key: _portable(item, pandas) for key, item in element.items() if key is not None}
    if not isinstance(element, pandas.DataFrame):
        return element
    frame = element.copy()
    frame.index = frame.index.astype(object)
    for name, column in element.items():
        if isinstance(column.dtype, pandas.StringDtype):
            column = column.astype("category" if column.isna().any() else object)
        if isinstance(column.dtype, pandas.CategoricalDtype) and isinstance(
            column.cat.categories.dtype, pandas.StringDtype
        ):
            column = column.cat.rename_categories(column.cat.categories.astype(object))
        frame[name] = pandas.Series(column.array, frame.index, column.dtype)
    return frame


def _add_design(data: Any, table: LabelledMatrix[Origin], pandas: Any) -> set[str]:
    """Give each label a new column, unless one holds it already. Returns the elements that changed."""
    design = {"group": table.groups, "batch": table.batches, "blank": table.blanks, "parent": table.parents}
    usual = {"group": known.GROUP, "batch": known.BATCH, "blank": known.BLANK, "parent": "parent"}
    named, changed = {}, set()
    for key, labels in design.items():
        if labels is None:
            continue
        frame = data.var if key == "parent" else data.obs
        words = ["" if cell is None else str(cell) for cell in labels]
        name = next((name for name in frame if key != "parent" or name == key if _words(frame[name]) == words), None)
        if name is None:
            name = unique_names([*map(str, frame.columns), key])[-1]
            frame[name] = np.array(labels) if key == "blank" else pandas.Categorical(labels)
            changed.add("var" if key == "parent" else "obs")
        if name != next((other for other in frame if known.is_named(str(other), usual[key])), None) or (
            key == "blank" and not any(labels)
        ):
            named[key] = name
    if data.uns.pop(_DESIGN_KEY, {}) != named:
        changed.add("uns")
    data.uns.update({_DESIGN_KEY: named} if named else {})
    return changed
