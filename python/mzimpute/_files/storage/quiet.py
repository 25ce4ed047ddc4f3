"""Silence a library's warnings in one thread. `warnings.catch_warnings` would swap the filters of all threads."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_thread = threading.local()


class _OfQuietThread(type):
    def __subclasscheck__(cls, subclass: type) -> bool:
        return getattr(_thread, "depth", 0) > 0


class _AnyWarning(Warning, metaclass=_OfQuietThread):
    """A category that holds every warning of a thread that is in `quietly`, and none of any other."""


@contextmanager
def quietly() -> Iterator[None]:
    filters: Any = warnings.filters
    own = ("ignore", None, _AnyWarning, None, 0)
    _thread.depth = getattr(_thread, "depth", 0) + 1
    filters.insert(0, own)
    try:
        yield
    finally:
        _thread.depth -= 1
        with suppress(ValueError):  # the host may have reset them
            filters.remove(own)
