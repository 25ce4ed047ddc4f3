"""The pictures of `mzimpute.plot` as PNG, with their captions. The report and the web page show the same ones."""

from __future__ import annotations

import hashlib
import io
import threading
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import mzimpute as mz
from mzimpute._apps.changes import THRESHOLD, Changes
from mzimpute._base.errors import MzimputeError
from mzimpute._data.containers import unwrap

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mzimpute._analysis.evaluation import Evaluation
    from mzimpute._files.table import Table

# matplotlib shares its fonts and its text parser among all figures.
_DRAWING = threading.Lock()
_DOTS_PER_INCH = 130


class Picture(NamedTuple):
    """If the table allows no such picture, `png` is None and `caption` says why."""

    name: str
    title: str
    caption: str
    png: bytes | None


# The page asks for the same gaps again at each change of groups, and for the report of each run.
_recent_gaps: deque[tuple[bytes, list[Picture]]] = deque(maxlen=8)


def of_gaps(table: Table) -> list[Picture]:
    shown = unwrap(table)
    digest = hashlib.sha256(ascii((shown.values.shape, shown.sample_ids, shown.holds_negatives)).encode())
    digest.update(shown.values.data)
    key = digest.digest()
    if (drawn := dict(_recent_gaps.copy()).get(key)) is None:
        _recent_gaps.append((key, drawn := _of_gaps(table)))
    return list(drawn)


def _of_gaps(table: Table) -> list[Picture]:
    return [
        _drawn(
            "gaps",
            "Map of the gaps",
            "Features are sorted by their mean. Gaps that gather at the bottom point to a detection limit.",
            lambda: mz.plot.gaps(table),
        ),
        _drawn(
            "missing_by_intensity",
            "Missing share against intensity",
            "A falling curve points to a detection limit, and a flat one to values lost at random.",
            lambda: mz.plot.missing_by_intensity(table),
        ),
    ]


def of_fills(table: Table, filled: Table) -> list[Picture]:
    return [
        _drawn(
            "distributions",
            "Observed and filled values",
            "Fills of censored gaps belong at the low end, and fills of random gaps among the observed values.",
            lambda: mz.plot.distributions(table, filled),
        ),
        _drawn(
            "pca",
            "PCA before and after",
            "Each point is a sample. Treat with care any structure that appears only after filling.",
            lambda: mz.plot.pca(table, filled),
        ),
    ]


def of_changes(changes: Changes) -> list[Picture]:
    caption = (
        "Each point is a feature. Hollow ones rest on fills in part, and triangles were measured in one group only."
    )
    frame = changes.named()
    frame = frame.with_columns(feature=frame["name"].fill_null(frame["feature"]))
    return [
        _drawn("volcano", "Volcano plot", caption, lambda: mz.plot.volcano(frame, q=THRESHOLD, sizes=changes.sizes))
    ]


def of_evaluation(evaluation: Evaluation) -> list[Picture]:
    caption = "A point is the mean over the repeats, and its bar their range."
    return [_drawn("measures", "Every measure, by method", caption, lambda: mz.plot.measures(evaluation))]


def _drawn(name: str, title: str, caption: str, draw: Callable[[], Figure]) -> Picture:
    file = io.BytesIO()
    try:
        with _DRAWING:
            figure = draw()
            # Left to `savefig`, the layout would cost a whole further pass of drawing.
            figure.set_dpi(_DOTS_PER_INCH)
            if engine := figure.get_layout_engine():
                engine.execute(figure)
                figure.set_layout_engine(None)
            figure.savefig(file, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    except (MzimputeError, ValueError, ArithmeticError) as error:  # a picture is not worth the loss of a result
        return Picture(name, title, f"{title} could not be drawn: {error}", None)
    return Picture(name, title, caption, file.getvalue())
