"""The methods by name, the user's own among them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import Any, TypeAlias, get_args

from mzimpute._base.errors import OptionError, unknown
from mzimpute._base.options import checked
from mzimpute._data.design import LABELS
from mzimpute._imputation.interface import Mechanism, Method, Options
from mzimpute._imputation.user_method import from_function

MethodLike: TypeAlias = str | Method | Callable[..., Any]

DEFAULT_METHOD = "adaptive"

_built_in: list[Method] = []
_registry: dict[str, Method] = {}


def add_built_in(entries: Iterable[Method]) -> None:
    _built_in.extend(entries)
    _registry.update({method.name: method for method in _built_in})


def methods() -> Mapping[str, Method]:
    """Return the registry: a read-only mapping from each name to its `Method`.

    >>> import mzimpute as mz
    >>> mz.methods()["knn_tn"].mechanism
    'both'
    """
    return MappingProxyType(dict(_registry))


def register(
    name: str,
    function: Callable[..., Any],
    *,
    mechanism: Mechanism = "none",
    random: bool = False,
    assumes_log: bool = False,
) -> None:
    """Add a method under `name`. Registering a name again replaces it; built-in names are refused.

    Args:
        name: What to pass to `impute` and `evaluate`.
        function: Gets a float64 copy of the table with NaN for gaps, with features in rows (samples under
            `along="samples"`), and any further keywords of the call. It also gets `seed` if it has a parameter
            of that name. It returns the same shape. Only the cells that were gaps are taken from its answer.
        mechanism: The gaps it is made for: "random", "censored", "both" or "none".
        random: Whether its result depends on the seed.
        assumes_log: Whether `log="auto"` should hand it the log2 of raw intensities.
    """
    if not isinstance(name, str) or not _spelling(name):
        raise OptionError(f"a method's name must be non-empty text, got {name!r}")
    if not callable(function):
        raise OptionError(f"the method {name!r} must be a function, got {function!r}")
    if mechanism not in get_args(Mechanism):
        raise unknown("mechanism", mechanism, get_args(Mechanism))
    taken = _find(name)
    if taken is not None and (taken in _built_in or taken.name != name):
        raise OptionError(f"the name {name!r} is taken by the method {taken.name!r}")
    _registry[name] = from_function(name, function, mechanism=mechanism, random=random, assumes_log=assumes_log)


def resolve(method: MethodLike, given: Options) -> tuple[Method, dict[str, Any]]:
    """Find the method, and return it with every option checked and every default set."""
    if isinstance(method, str):
        entry = _find(method)
        if entry is None:
            raise unknown("method", method, _registry)
        given = {**_IMPLIED_OPTIONS.get(_spelling(method), {}), **given}
    elif isinstance(method, Method):
        entry = method
    elif callable(method):
        entry = from_function(getattr(method, "__name__", type(method).__name__), method)
    else:
        raise OptionError(f"method must be a name or a function, got {method!r:.80}")

    by_name = {name: option for option in entry.options for name in (option.name, *option.aliases)}
    options = {option.name: option.default for option in entry.options}
    for name, value in given.items():
        if name in by_name:
            options[by_name[name].name] = checked(by_name[name], value)
        elif entry._takes_any_option:
            options[name] = value
        elif name in COMMON_ARGUMENTS:
            raise OptionError(f"{name} is an argument of the whole run, and no option of {entry.name}")
        else:
            raise unknown(f"{entry.name} option", name, [*options, *COMMON_ARGUMENTS])
    return entry, options


COMMON_ARGUMENTS = ("features", "layer", "log", "zero_is_missing", *LABELS, "seed", "threads", "progress")

# Aliases that stand for a method with an option set.
_IMPLIED_OPTIONS: dict[str, Options] = {"mle2": {"draw": False}}


def _spelling(name: str) -> str:
    return re.sub(r"[-_. ]", "", name.lower())


def _find(name: str) -> Method | None:
    if name in _registry:
        return _registry[name]
    wanted = _spelling(name)
    return next((m for m in list(_registry.values()) if wanted in map(_spelling, (m.name, *m.aliases))), None)
