"""What R's values look like once reticulate has converted them."""

from __future__ import annotations

import inspect
import sys
from typing import Any

# R marks a missing integer with the least one, and reticulate passes that on as a number.
NA_INTEGER = -(2**31)


def inside_r() -> bool:
    """Whether this interpreter is the one that reticulate embeds."""
    return "rpytools" in sys.modules


def called_from_r() -> bool:
    """Whether R itself called the package, rather than Python code that runs inside R."""
    frame = inspect.currentframe() if inside_r() else None
    while frame is not None:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if frame.f_back is None or frame.f_back.f_globals.get("__name__", "").startswith("rpytools"):
            return bool(package == "mzimpute")
        frame = frame.f_back
    return False


def is_na_label(label: Any) -> bool:
    """Whether this is what has become of an NA in a factor, or in a vector of text or integers."""
    return inside_r() and isinstance(label, str | int) and label in ("NA", NA_INTEGER) and called_from_r()


def whole(value: Any) -> Any:
    """A whole number that came as a float, as R writes 10, as an int. Anything else as it is."""
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53 else value
