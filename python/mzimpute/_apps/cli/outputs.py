"""The files that a command writes: checked before the work, and written after it."""

from __future__ import annotations

import itertools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mzimpute._base.errors import OptionError, import_extra

if TYPE_CHECKING:
    from mzimpute._apps.frames import Output
    from mzimpute._files.table import Table


def check_paths(
    source: str, paths: dict[str, str], reading: dict[str, Any], overwrite_input: bool | None = None
) -> None:
    """Refuse outputs, given by the name of their flag, that cannot be written or would replace another file.

    `overwrite_input` is None for a command without that flag.
    """
    from mzimpute._files.storage.atomic import check_writable, same_file

    for (one, path), (other, other_path) in itertools.combinations(paths.items(), 2):
        if path == other_path or same_file(path, other_path):
            place = "standard output" if path == "-" else path
            raise OptionError(f"--{one} and --{other} would both go to {place}")
    sheets = [given for name, given in reading.items() if isinstance(given, Path) or (name == "groups" and given)]
    for name, path in paths.items():
        if path == "-":
            continue
        if not path:
            raise OptionError(f"--{name} needs the name of a file")
        if name == "report" and Path(path).suffix.lower() not in ("", ".html", ".htm"):
            raise OptionError(f"the report is a web page, so {path} must end in .html; a browser can print it as PDF")
        if source != "-" and same_file(source, path) and not (overwrite_input and name == "output"):
            way = (
                "to replace it, pass overwrite_input=True"
                if name == "output" and overwrite_input is not None
                else f"give --{name} another name"
            )
            raise OptionError(f"{path} is the input; {way}")
        if any(same_file(sheet, path) for sheet in sheets):
            raise OptionError(f"{path} is the sample sheet; give --{name} another name")
        check_writable(path)
    if "report" in paths:
        import_extra("matplotlib", "plot")


def check_file_types(table: Table, paths: dict[str, str]) -> None:
    """Refuse a kind of file that cannot be written before the work, not after it."""
    from mzimpute._files.writing import kind_for

    for name, path in paths.items():
        if name not in ("record", "report"):
            kind_for(path, table._origin)


def write_output(path: str, content: Output, tell: Callable[..., None], overwrite_input: bool = False) -> None:
    """Write a table, a frame or a text; "-" is standard output."""
    from mzimpute._apps.frames import encoded
    from mzimpute._files.storage.atomic import atomic
    from mzimpute._files.table import Table

    if isinstance(content, Table):
        content.write(sys.stdout.buffer if path == "-" else path, name=path, overwrite_input=overwrite_input)
    elif path == "-":
        sys.stdout.buffer.write(encoded(content, path))
    else:
        with atomic(path) as file:
            file.write(encoded(content, path))
    if path != "-":
        tell(f"Wrote {path}")
