"""File names, which come from the client: they name downloads and appear in commands, and are never opened."""

from __future__ import annotations

import re
from urllib.parse import quote

from mzimpute._files.cells.source import suffixes

_LONGEST = 200


def cleaned(name: str | None, fallback: str) -> str:
    """The last part of a path, on one line."""
    last = re.split(r"[/\\]", name or "")[-1]
    return "".join(letter if letter.isprintable() else "_" for letter in last)[-_LONGEST:].strip() or fallback


def split(name: str) -> tuple[str, str]:
    """The stem, and the extension with any compression."""
    extension = "".join(suffixes(name))
    return name[: len(name) - len(extension)], extension


def as_argument(name: str) -> str:
    """So that a command takes it for neither a flag nor a home folder."""
    return f"./{name}" if name.startswith(("-", "~")) else name


def attachment(name: str) -> str:
    """The Content-Disposition header, with a plain name for clients that know no other."""
    plain = re.sub(r"[^A-Za-z0-9._ -]", "_", name)
    return f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name, safe='')}"
