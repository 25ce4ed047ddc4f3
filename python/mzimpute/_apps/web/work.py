"""The three kinds of job. They call what the command line calls, and turn the results into summaries and files."""

from __future__ import annotations

import io
import math
import shlex
from dataclasses import dataclass
from typing import Any

import numpy as np

import mzimpute as mz
from mzimpute._analysis import inspect as findings
from mzimpute._apps import report, results
from mzimpute._apps.report import pictures
from mzimpute._apps.spelling import method_entry
from mzimpute._apps.web import forms, names, shapes
from mzimpute._apps.web.jobs import File, Job, Outcome
from mzimpute._apps.web.settings import Settings
from mzimpute._base.errors import CapacityError, OptionError
from mzimpute._files.table import Table
from mzimpute._files.writing import kind_for

_FEATURES_SHOWN = 5


@dataclass(frozen=True)
class Inputs:
    """The uploads of a request, which outlive it."""

    table: File
    sample_sheet: File | None
    settings: Settings

    def read(self, form: forms.Reading, job: Job) -> Table:
        job.stage("Reading the file", 0, 0)
        reading = form.reading()
        if self.sample_sheet is not None:
            reading["groups"] = self.sample_sheet.content
        try:
            return mz.read(self.table.content, name=self.table.name, max_bytes=self.settings.max_unpacked, **reading)
        except CapacityError as error:  # that argument is not the client's to give
            raise CapacityError(str(error).replace("max_bytes=N", "the service's --max-upload")) from None

    def named(self, ending: str) -> str:
        return f"{names.split(self.table.name)[0]}_{ending}"

    def command(self, verb: str, form: forms.Running, output: str) -> str:
        sheet = [] if self.sample_sheet is None else ["--groups", names.as_argument(self.sample_sheet.name)]
        source, target = names.as_argument(self.table.name), names.as_argument(output)
        return shlex.join(["mzimpute", verb, source, "-o", target, *form.flags(), *sheet])


def inspect(form: forms.Reading, inputs: Inputs, job: Job) -> Outcome:
    table = inputs.read(form, job)
    progress = job.stage("Looking at the gaps", 0.1, 0.7)
    found = findings.inspect(table, threads=inputs.settings.threads, progress=progress)
    job.stage("Drawing", 0.7, 1)
    assert table._origin is not None
    layout, groups = table._origin.layout, list(findings.samples_by_group(table).values())
    result = shapes.Inspection(
        format=found.format,
        title=found.title,
        features_in=layout.features,
        quantity=found.quantity,
        quantities=list(found.quantities),
        group_columns=list(layout.sample_labels),
        features=found.features,
        first_features=table.feature_ids[:_FEATURES_SHOWN],
        samples=[shapes.Sample(name=each.name, group=each.group, missing=each.missing) for each in found.per_sample],
        missing=found.missing,
        scale=found.scale,
        mechanism=found.mechanism,
        share_below_limit=_finite(found.share_below_limit),
        dropped=shapes.Dropped(
            overall=_dropped(table, [slice(None)]), group_wise=_dropped(table, groups) if groups else None
        ),
        notes=list(found.notes),
    )
    return Outcome(result, _picture_files(inputs, pictures.of_gaps(table)))


def fill(form: forms.Imputing, inputs: Inputs, job: Job) -> Outcome:
    """The filled table alone."""
    return Outcome(None, {"table": _imputed(form, inputs, job)[-1]})


def impute(form: forms.Imputing, inputs: Inputs, job: Job) -> Outcome:
    """The filled table, with all that describes it."""
    dropped, table, result, filled = _imputed(form, inputs, job)
    files, command = {"table": filled}, inputs.command("impute", form, filled.name)
    extras: dict[results.Extra, Any] = {"mask": result.imputed, "probability": result.below_limit, "sd": result.sd}
    for role, cells in extras.items():
        if cells is not None:
            files[role] = _written(results.extra_table(result, role), inputs.named(f"{role}.csv"))
    files["record"] = File(inputs.named("record.json"), results.record_json(table, result).encode())
    job.stage("Drawing", 0.9, 1)
    drawn = pictures.of_fills(table, result.data)
    job.stage("Writing the report", 0.95, 1)
    page = report.imputation_report(table, result, command=command, drawn=drawn)
    files["report"] = File(inputs.named("report.html"), page.encode(errors="replace"))
    summary = shapes.Imputation(
        method=result.method,
        features=len(table.values),
        dropped=dropped,
        filled=int(result.imputed.sum()),
        still_missing=int(findings.gaps_of(result.data).sum()),
        log=result.options["log"],
        notes=list(result.notes),
        command=command,
    )
    return Outcome(summary, files | _picture_files(inputs, drawn))


def evaluate(form: forms.Evaluating, inputs: Inputs, job: Job) -> Outcome:
    entries = list(map(method_entry, form.methods))
    table = _filtered(inputs.read(form, job), form)
    evaluation = mz.evaluate(
        table,
        entries or None,
        scenarios=form.scenarios or None,
        levels=form.levels or None,
        repeats=form.repeats,
        measure=form.measure,
        threads=inputs.settings.threads,
        progress=job.stage("Comparing methods", 0.02, 0.93),
        **form.running(),
    )
    job.stage("Writing the report", 0.93, 1)
    cases = File(inputs.named("comparison.csv"), evaluation.results.write_csv().encode())
    command, drawn = inputs.command("evaluate", form, cases.name), pictures.of_evaluation(evaluation)
    page = report.evaluation_report(table, evaluation, command=command, drawn=drawn)
    summary = shapes.Evaluation(
        measure=evaluation.measure,
        best=evaluation.best,
        recommendation=evaluation.recommendation,
        ranking=[shapes.Rank(**row, remark=report.remark(row)) for row in evaluation.ranking.iter_rows(named=True)],
        notes=list(evaluation.notes),
        command=command,
    )
    files = {"results": cases, "report": File(inputs.named("comparison.html"), page.encode(errors="replace"))}
    return Outcome(summary, files | _picture_files(inputs, drawn))


def _imputed(form: forms.Imputing, inputs: Inputs, job: Job) -> tuple[int, Table, mz.Imputation[Table], File]:
    """The number of features dropped, the table that stayed, its imputation, and that as a file."""
    whole = inputs.read(form, job)
    table, name = _filtered(whole, form), _output_name(form, inputs, whole)
    progress = job.stage("Filling the gaps", 0.03, 0.85)
    result = mz.impute_detailed(
        table,
        form.method,
        threads=inputs.settings.threads,
        progress=progress,
        **form.running(),
        **form.method_options(),
    )
    job.stage("Writing the table", 0.85, 0.9)
    return len(whole.values) - len(table.values), table, result, _written(result.data, name)


def _filtered(table: Table, form: forms.Running) -> Table:
    return table if form.min_present is None else results.filtered(table, form.min_present, form.group_wise)


def _output_name(form: forms.Imputing, inputs: Inputs, table: Table) -> str:
    """The input's own extension, or the nearest that can be written. Refuses a wrong one before the work."""
    origin = table._origin
    assert origin is not None
    nearest = "csv" if origin.kind == "text" else origin.kind
    name = inputs.named(f"filled{names.split(inputs.table.name)[1] or f'.{nearest}'}")
    if form.output is not None:
        name = inputs.named(f"filled.{form.output}")
        kind_for(name, origin)
        return name
    try:
        return name if kind_for(name, origin) == origin.kind else inputs.named(f"filled.{nearest}")
    except OptionError:
        return inputs.named(f"filled.{nearest}")


def _written(table: Table, name: str) -> File:
    file = io.BytesIO()
    table.write(file, name=name)
    return File(name, file.getvalue())


def _picture_files(inputs: Inputs, drawn: list[pictures.Picture]) -> dict[str, File]:
    return {each.name: File(inputs.named(f"{each.name}.png"), each.png) for each in drawn if each.png is not None}


def _dropped(table: Table, groups: list[Any]) -> list[int]:
    """What `filter_features` would drop at each whole percentage, so that the page's slider needs no request."""
    parts = [~np.isnan(table.values[:, samples]) for samples in groups]
    percent = np.max([100 * present.sum(axis=1) // present.shape[1] for present in parts], axis=0)
    return [int((percent < least).sum()) for least in range(101)]


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
