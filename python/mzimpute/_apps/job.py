"""The one job behind the command line and the web service: read, filter, run, and make the outputs."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import mzimpute as mz
from mzimpute._analysis.differential import compare
from mzimpute._apps import columns, report, results
from mzimpute._apps.changes import Changes
from mzimpute._apps.report import pictures
from mzimpute._base.errors import OptionError
from mzimpute._base.runtime import Progress
from mzimpute._files.cells.layout import choose
from mzimpute._files.cells.source import Readable

# By their role. Each is made when it is called.
Outputs = dict[str, Callable[[], Any]]


@dataclass(frozen=True)
class Job:
    """A file, with the keywords of `read`, of `filtered` and of the run. `tell` gets lines that say what was done."""

    source: Readable
    reading: Mapping[str, Any]
    filtering: Mapping[str, Any]
    running: Mapping[str, Any]
    tell: Callable[..., None] = lambda *lines: None

    @cached_property
    def whole(self) -> mz.Table:
        table = mz.read(self.source, **self.reading)
        self.tell(*results.reading_lines(table))
        return table

    @cached_property
    def table(self) -> mz.Table:
        if self.filtering.get("min_present") is None:
            return self.whole
        table = results.filtered(self.whole, **self.filtering)
        self.tell(table.notes[-1].capitalize())
        return table

    def impute(
        self, method: str, options: Mapping[str, Any], progress: Progress, command: str | None = None
    ) -> tuple[mz.Imputation[mz.Table], Outputs]:
        # Labels that were asked for are handed on as such, so that a method that has no use for them says so.
        asked = {name: getattr(self.table, name) for name in ("batches", "blanks", "parents") if self.reading.get(name)}
        result = mz.impute_detailed(self.table, method, progress=progress, **asked, **self.running, **options)
        self.tell(*results.filling_lines(result))
        drawn = cache(lambda: pictures.of_fills(self.table, result.data))
        return result, {
            "table": lambda: result.data,
            **{role: partial(results.extra_table, result, role) for role in results.estimates(method, options)},
            "record": lambda: results.record_json(self.table, result),
            "pictures": drawn,
            "report": lambda: report.imputation_report(self.table, result, command=command, drawn=drawn()),
        }

    def evaluate(self, progress: Progress, command: str | None = None, **design: Any) -> tuple[mz.Evaluation, Outputs]:
        result = mz.evaluate(self.table, progress=progress, **design, **self.running)
        drawn = cache(lambda: pictures.of_evaluation(result))
        return result, {
            "results": lambda: result.results,
            "pictures": drawn,
            "report": lambda: report.evaluation_report(self.table, result, command=command, drawn=drawn()),
        }

    def differential(
        self,
        contrast: tuple[str, str],
        covariates: Sequence[str],
        progress: Progress,
        command: str | None = None,
        lod: Any = None,
    ) -> tuple[Changes, Outputs]:
        """`covariates` name columns of the sample sheet, or labels in the file."""
        offered = columns.of_samples(self.table, self.reading) if covariates else {}
        if covariates and not offered:
            raise OptionError("covariates must name columns of a sample sheet, and there is none: pass groups=FILE")
        names = [choose("covariate", name, list(offered)) for name in covariates]
        terms = {name: columns.covariate(name, offered[name]) for name in names}
        comparison = compare(self.table, contrast, covariates=terms, lod=lod, progress=progress, **self.running)
        changes = Changes(self.table, comparison, contrast, tuple(terms))
        self.tell(changes.summary(), *(f"  {note}" for note in comparison.notes))
        drawn = cache(lambda: pictures.of_changes(changes))
        return changes, {
            "results": changes.annotated,
            "points": changes.points,
            "pictures": drawn,
            "report": lambda: report.differential_report(changes, command=command, drawn=drawn()),
        }
