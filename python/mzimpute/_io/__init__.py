"""Files, read as their software writes them and written back in the same layout.

source (bytes) -> text, excel (a grid of cells) -> exports, long, plain (its layout) -> numbers -> a Table -> writing.
"""

from mzimpute._io.reading import read

__all__ = ["read"]
