"""A method's options: their description, and the one place where given values are checked."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal

import numpy as np

from mzimpute._base.errors import OptionError
from mzimpute._base.from_r import whole

_LARGEST_INTEGER = 2**31 - 1


@dataclass(frozen=True)
class Option:
    """One option of a method, as `mzimpute.methods()` lists it.

    Attributes:
        name: The keyword.
        type: `int`, `float`, `bool`, `str`, or `object` for anything else.
        default: The value when none is given. None means that the method works it out.
        help: One sentence on what it does.
        choices: The values allowed, if they are few.
        minimum, maximum: The range allowed, ends included.
        per_feature: Whether it also takes one value per feature.
        on_data_scale: Whether it is given in the table's units, and so follows the table through the log.
        aliases: Other spellings, such as R's.
    """

    name: str
    type: type
    default: Any
    help: str
    choices: tuple[str, ...] = ()
    minimum: float | None = None
    maximum: float | None = None
    per_feature: bool = False
    on_data_scale: bool = False
    aliases: tuple[str, ...] = ()
    _convert: Callable[[Any], Any] | None = field(default=None, repr=False)


def along(default: Literal["features", "samples"] | None, meaning: str) -> Option:
    """The `along` option, which also takes R's `MARGIN` 1 and 2."""

    def from_margin(value: Any) -> Any:
        return {1: "features", 2: "samples"}.get(whole(value), value) if isinstance(value, Real) else value

    return Option("along", str, default, meaning, ("features", "samples"), aliases=("MARGIN",), _convert=from_margin)


def checked(option: Option, value: Any) -> Any:
    """Return `value` as the option's type, or raise an error that says what is allowed."""
    if value is None and option.default is None:
        return None
    if option._convert is not None:
        value = option._convert(value)
    if option.type is object:
        return value
    if option.per_feature and not np.isscalar(value):
        return _checked_per_feature(option, value)
    if not _fits(option, value):
        raise OptionError(f"{option.name} must be {allowed(option)}, got {value!r}")
    return option.type(value)


def allowed(option: Option) -> str:
    """Say what the option accepts."""
    if option.choices:
        return " or ".join(map(repr, option.choices))
    words = {int: "an integer", float: "a finite number", bool: "True or False", str: "text"}.get(option.type, "given")
    if option.minimum is not None and option.maximum is not None:
        words += f" from {option.minimum:g} to {option.maximum:g}"
    elif option.minimum is not None:
        words += f" of at least {option.minimum:g}"
    elif option.maximum is not None:
        words += f" of at most {option.maximum:g}"
    if option.type is int and option.maximum is None:
        words += " (below 2**31)"
    return words + (", or one per feature" if option.per_feature else "")


def _fits(option: Option, value: Any) -> bool:
    if isinstance(value, bool | np.bool_):
        return option.type is bool
    if option.type is str:
        return isinstance(value, str) and (not option.choices or value in option.choices)
    if option.type is bool or not isinstance(value, Real):
        return False
    number: Any = value
    if not abs(number) <= (_LARGEST_INTEGER if option.type is int else 1.7e308):
        return False
    least = -math.inf if option.minimum is None else option.minimum
    most = math.inf if option.maximum is None else option.maximum
    return bool(least <= number <= most) and (option.type is float or number == int(number))


def _checked_per_feature(option: Option, value: Any) -> Any:
    """NaN is allowed here: it leaves that feature to the method's default."""
    try:
        values = np.array(value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise OptionError(f"{option.name} must be {allowed(option)}, got {value!r:.80}") from None
    if values.ndim == 0:
        return checked(option, float(values))
    if values.ndim > 1 or np.isinf(values).any():
        raise OptionError(f"{option.name} must be {allowed(option)}, got {value!r:.80}")
    return values
