"""The Rust extension. It is wrapped in a package, because import-linter does not see compiled modules."""

from mzimpute._core._core import *  # noqa: F403
from mzimpute._core._core import __version__ as __version__
