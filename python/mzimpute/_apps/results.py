"""What a run gives besides the filled table: its summary, its matrices per cell and its record."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from mzimpute._analysis.filter import filter_features
from mzimpute._analysis.inspect import describe, gaps_by_sample, gaps_of, members
from mzimpute._base.errors import counted
from mzimpute._files.cells.grid import Grid
from mzimpute._files.cells.layout import Layout
from mzimpute._files.cells.origin import Origin
from mzimpute._files.table import Table
from mzimpute._imputation.impute import Imputation
from mzimpute._imputation.registry import resolve

RECORD_VERSION = 1


def reading_lines(table: Table) -> list[str]:
    """What was read, and what was assumed."""
    name = "the table" if table._origin is None else table._origin.name
    return [f"Read {name}: {describe(table)}", *(f"  {note}" for note in table.notes)]


def filtered(table: Table, min_present: float, group_wise: bool = True) -> Table:
    """The table without its rare features. Its last note, which starts with "dropped ", says how many went."""
    kept = filter_features(table, min_present, groups=None if group_wise else False, verbose=False)
    where = "every group" if group_wise and table.groups else "the samples"
    dropped = counted(len(table.values) - len(kept.values), "feature")
    note = f"dropped {dropped} with a value in under {100 * min_present:g}% of {where}"
    return replace(kept, notes=(*kept.notes, note))


def filling_lines(result: Imputation[Table]) -> list[str]:
    """What a method did."""
    scale = "on log2 values, transformed back" if result.options["log"] else "on the values as given (no log taken)"
    left = int(gaps_of(result.data).sum())
    rest = f"; {left:,} still missing" if left else ""
    summary = [result.details["summary"]] if isinstance(result.details.get("summary"), str) else []
    title = f"Filled {counted(int(result.imputed.sum()), 'cell')} with {result.method}, {scale}{rest}"
    return [title, *(f"  {note}" for note in (*summary, *result.notes))]


def estimates(method: str, options: Mapping[str, Any]) -> tuple[str, ...]:
    """The matrices for each cell that a run will give."""
    entry, options = resolve(method, options)
    classifies = entry.name == "mai" or (entry.name == "mixed" and str(options["randna"]) == "auto")
    return ("mask", "probability", "sd") if entry.name == "adaptive" else ("mask", "probability")[: 1 + classifies]


def extra_table(result: Imputation[Table], what: str) -> Table:
    """The mask (1 where filled), the probability of lying below the limit, or the sd, as a table to write.

    It holds the ids and nothing else, and is written in the orientation of the file that was read.
    """
    cells = {"mask": result.imputed, "probability": result.below_limit, "sd": result.sd}[what]
    assert cells is not None
    table, origin = result.data, result.data._origin
    turned = origin is not None and origin.layout.features == "columns"
    rows, columns = (table.sample_ids, table.feature_ids) if turned else (table.feature_ids, table.sample_ids)
    names = ["sample" if turned else origin.id_name if origin else "feature", *columns]
    stored = cells.astype(np.int8) if what == "mask" else cells
    series = [pl.Series(line, nan_to_null=True) for line in (stored if turned else stored.T)]
    grid = Grid.of_columns(names, [pl.Series(rows, dtype=pl.String), *series])
    layout = Layout("plain", names, 0, np.arange(1, grid.height), list(range(1, grid.width)), id_column=0)
    layout.features, layout.column_ids = "columns" if turned else "rows", list(columns)
    values = cells.astype(np.float64)
    own = Origin("parquet", "", origin.path if origin else None, values, layout, grid)
    return Table(values, table.feature_ids, table.sample_ids, table.groups, _origin=own)


def record(table: Table, result: Imputation[Table]) -> dict[str, Any]:
    """The run, in plain values. `table` is what the method was given."""
    missing, filled = gaps_of(table).sum(axis=0), result.imputed.sum(axis=0)
    options = dict(result.options)
    shared = {name: options.pop(name) for name in ("version", "seed", "log")}
    options.pop("zero_is_missing")

    def counts(samples: list[int] | slice) -> dict[str, int]:
        return {"missing": int(missing[samples].sum()), "filled": int(filled[samples].sum())}

    def by_label(labels: list[str | None] | None) -> list[dict[str, Any]]:
        return [{"name": name, "samples": len(at), **counts(at)} for name, at in members(labels).items()]

    return {
        "record_version": RECORD_VERSION,
        **shared,
        "method": result.method,
        "options": _plain(options),
        "input": {
            "name": None if table._origin is None else table._origin.name,
            "format": table.format,
            "quantity": table.quantity,
            "features": len(table.feature_ids),
            "samples": len(table.sample_ids),
            "dropped_features": 0 if table._origin is None else len(table._origin.values) - len(table.values),
            "parents": len(members(table.parents)) or None,
            "notes": list(table.notes),
        },
        **counts(slice(None)),
        "notes": list(result.notes),
        "details": _plain({name: value for name, value in result.details.items() if np.isscalar(value)}),
        "samples": [
            {"name": each.name, "group": each.group, "batch": each.batch, "blank": each.blank, **counts([index])}
            for index, each in enumerate(gaps_by_sample(table))
        ],
        "groups": by_label(table.groups),
        "batches": by_label(table.batches),
    }


def record_json(table: Table, result: Imputation[Table]) -> str:
    return json.dumps(record(table, result), indent=1, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    """As JSON can hold it: null for what is not finite, text for what is unknown."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(getattr(value, "name", value))
