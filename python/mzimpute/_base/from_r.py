"""What R's values look like once reticulate has converted them."""

from __future__ import annotations

import sys
from typing import Any

# R marks a missing integer with the least one, and reticulate passes that on as a number.
NA_INTEGER = -(2**31)


def inside_r() -> bool:
    """Whether this interpreter is the one that reticulate embeds."""
    return "rpytools" in sys.modules


def whole(value: Any) -> Any:
    """A whole number that came as a float, as R writes 10, as an int. Anything else as it is."""
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53 else value
