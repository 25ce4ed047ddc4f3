"""The exceptions and the warning that users can catch, and helpers that word them."""

from __future__ import annotations

import importlib
import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from types import FrameType, ModuleType


class MzimputeError(Exception):
    """The base of every error that mzimpute raises on purpose."""


class DataError(MzimputeError, ValueError):
    """The table or file cannot be used as it is."""


class OptionError(MzimputeError, ValueError):
    """A method, option or argument is unknown or out of range."""


class CapacityError(MzimputeError, MemoryError):
    """The request cannot fit this machine, and was refused before it started."""


class MissingExtraError(MzimputeError, ImportError):
    """An optional dependency is not installed."""


class ImputationWarning(UserWarning):
    """The result is usable, but not what the caller may expect."""


class LineError(DataError):
    """One feature (axis 0) or sample (axis 1) is at fault. `impute` rewords it with the user's label."""

    def __init__(self, axis: int, index: int, problem: str) -> None:
        super().__init__(axis, index, problem)
        self.axis, self.index, self.problem = axis, index, problem

    def __str__(self) -> str:
        return f"{NOUNS[self.axis]} at index {self.index} {self.problem}"


NOUNS = ("feature", "sample")


def counted(count: int, noun: str) -> str:
    """Word a count: "1 cell", "1,200 cells"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 6) -> str:
    """Word a list: "a, b and c", or "a, b and 40 more"."""
    shown = [*names[: most - 1], f"{len(names) - most + 1:,} more"] if len(names) > most else names
    return f"{', '.join(shown[:-1])} and {shown[-1]}" if len(shown) > 1 else "".join(shown)


def unknown(kind: str, name: object, valid: Iterable[str]) -> OptionError:
    """Word the error for an unknown name, with the nearest valid one."""
    import difflib

    names = list(valid)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.4)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return OptionError(f"unknown {kind} {name!r}.{hint} Valid: {', '.join(names) or 'none'}")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}, from the '{extra}' extra: pip install 'mzimpute[{extra}]' "
            f"(in a checkout: pip install '.[{extra}]')"
        ) from error


def warn(message: str) -> None:
    """Issue an `ImputationWarning` at the first caller outside the package."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ImputationWarning, stacklevel=level)
