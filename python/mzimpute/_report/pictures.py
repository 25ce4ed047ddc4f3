"""The pictures of `mzimpute.plot` as PNG, with their captions. The report and the web page show the same ones."""

from __future__ import annotations

import io
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from mzimpute import plot
from mzimpute._errors import MzimputeError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mzimpute._evaluation import Evaluation
    from mzimpute._table import Table

# matplotlib shares its fonts and its text parser among all figures.
_DRAWING = threading.Lock()
_DOTS_PER_INCH = 130


class Picture(NamedTuple):
    """If the table allows no such picture, `png` is None and `caption` says why."""

    name: str
    title: str
    caption: str
    png: bytes | None


def of_gaps(table: Table) -> list[Picture]:
    return [
        _drawn(
            "gaps",
            "Map of the gaps",
            "Features are sorted by their mean. Gaps that gather at the bottom point to a detection limit.",
            lambda: plot.gaps(table),
        ),
        _drawn(
            "missing_by_intensity",
            "Missing share against intensity",
            "A falling curve points to a detection limit, and a flat one to values lost at random.",
            lambda: plot.missing_by_intensity(table),
        ),
    ]


def of_fills(table: Table, filled: Table) -> list[Picture]:
    return [
        _drawn(
            "distributions",
            "Observed and filled values",
            "Fills of censored gaps belong at the low end, and fills of random gaps among the observed values.",
            lambda: plot.distributions(table, filled),
        ),
        _drawn(
            "pca",
            "PCA before and after",
            "Each point is a sample. Treat with care any structure that appears only after filling.",
            lambda: plot.pca(table, filled),
        ),
    ]


def of_evaluation(evaluation: Evaluation) -> list[Picture]:
    caption = "A point is the mean over the repeats, and its bar their range."
    return [_drawn("measures", "Every measure, by method", caption, lambda: plot.measures(evaluation))]


def _drawn(name: str, title: str, caption: str, draw: Callable[[], Figure]) -> Picture:
    file = io.BytesIO()
    try:
        with _DRAWING:
            draw().savefig(file, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    except (MzimputeError, ValueError, ArithmeticError) as error:  # a picture is not worth the loss of a result
        return Picture(name, title, f"{title} could not be drawn: {error}", None)
    return Picture(name, title, caption, file.getvalue())
