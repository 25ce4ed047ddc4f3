"""Checks of the arguments that simulation, measures and pictures share."""

from __future__ import annotations

from typing import Any

from mzimpute._base.errors import DataError
from mzimpute._base.options import Option, checked
from mzimpute._base.runtime import Runtime
from mzimpute._data.containers import Features, Unwrapped, unwrap
from mzimpute._imputation.interface import Problem
from mzimpute._imputation.prepare import Log, prepare


def number(name: str, value: Any, minimum: float | None = 0, maximum: float | None = None) -> float:
    """A finite number in a range."""
    return float(checked(Option(name, float, 0.0, "", minimum=minimum, maximum=maximum), value))


def integer(name: str, value: Any, minimum: int = 1) -> int:
    """A whole number of at least `minimum`."""
    return int(checked(Option(name, int, 0, "", minimum=minimum), value))


def opened(
    data: Any,
    features: Features,
    *,
    layer: str | None = None,
    log: Log = False,
    zero_is_missing: bool = False,
    **labels: Any,
) -> tuple[Unwrapped, Problem]:
    """A container, and its checked matrix."""
    table = unwrap(data, features, layer)
    prepared = prepare(table, Runtime(threads=1), log=log, assumes_log=True, zero_is_missing=zero_is_missing, **labels)
    return table, prepared.problem


def require_same_shape(name: str, shape: tuple[int, ...], other_name: str, other: tuple[int, ...]) -> None:
    """Refuse two tables that cannot be compared cell by cell."""
    if shape != other:
        raise DataError(f"{name} has the shape {shape}, but {other_name} has {other}")
