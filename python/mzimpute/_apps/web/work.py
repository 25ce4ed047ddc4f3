"""What the routes queue. Each runs the shared job, and turns its results into a summary and files."""

from __future__ import annotations

import math
import shlex
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from mzimpute._analysis import inspect as findings
from mzimpute._apps import columns, frames, report
from mzimpute._apps.changes import THRESHOLD
from mzimpute._apps.job import Job, Outputs
from mzimpute._apps.report import pictures
from mzimpute._apps.spelling import method_entry, names_in
from mzimpute._apps.web import forms, names, shapes
from mzimpute._apps.web.queue import File, Outcome, QueuedJob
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

    def job(self, form: forms.Reading, queued: QueuedJob) -> Job:
        """The job that a form asks for, with its table read."""
        queued.stage("Reading the file", 0, 0)
        reading = form.reading(None if self.sample_sheet is None else self.sample_sheet.content)
        reading |= {"name": self.table.name, "max_bytes": self.settings.max_unpacked}
        running = form.model_dump(include={"log", "seed"}, exclude_none=True) | {"threads": self.settings.threads}
        job = Job(self.table.content, reading, form.model_dump(include={"min_present", "group_wise"}), running)
        try:
            job.whole  # noqa: B018
        except CapacityError as error:  # that argument is not the client's to give
            raise CapacityError(str(error).replace("max_bytes=N", "the service's --max-upload")) from None
        return job

    def named(self, ending: str) -> str:
        return f"{names.split(self.table.name)[0]}_{ending}"

    def command(self, verb: str, form: forms.Running, output: str) -> str:
        sheet = [] if self.sample_sheet is None else ["--groups", names.as_argument(self.sample_sheet.name)]
        source, target = names.as_argument(self.table.name), names.as_argument(output)
        return shlex.join(["mzimpute", verb, source, "-o", target, *form.flags(), *sheet])


def inspect(form: forms.Reading, inputs: Inputs, queued: QueuedJob) -> Outcome:
    job = inputs.job(form, queued)
    table, labels = job.table, columns.of_samples(job.table, job.reading)
    progress = queued.stage("Looking at the gaps", 0.1, 0.7)
    found = findings.inspect(table, threads=inputs.settings.threads, progress=progress)
    queued.stage("Drawing", 0.7, 1)
    assert table._origin is not None
    layout, proposal = table._origin.layout, findings.proposed(table)
    result = shapes.Inspection(
        format=found.format,
        title=found.title,
        features_in=layout.features,
        quantity=found.quantity,
        quantities=list(found.quantities),
        group_columns=list(layout.sample_labels),
        sample_columns=labels,
        covariate_columns=columns.beyond_the_design(table, labels),
        parent_columns=columns.shared_by_features(table),
        features=found.features,
        first_features=table.feature_ids[:_FEATURES_SHOWN],
        samples=[shapes.Sample(**vars(each)) for each in found.per_sample],
        groups=[shapes.Gaps(**vars(each)) for each in found.per_group],
        batches=[shapes.Gaps(**vars(each)) for each in found.per_batch],
        parents=found.parents or None,
        proposal=shapes.Proposal(**proposal._asdict()),
        missing=found.missing,
        scale=found.scale,
        mechanism=found.mechanism,
        share_below_limit=_finite(found.share_below_limit),
        dropped=_dropped(table),
        notes=list(found.notes),
    )
    return Outcome(result, _picture_files(inputs, pictures.of_gaps(table)))


def fill(form: forms.Imputing, inputs: Inputs, queued: QueuedJob) -> Outcome:
    """The filled table alone."""
    return _filled(form, inputs, queued)[0]


def impute(form: forms.Imputing, inputs: Inputs, queued: QueuedJob) -> Outcome:
    """The filled table, with all that describes it."""
    (summary, files), outputs = _filled(form, inputs, queued)
    for role in ("mask", "probability", "sd", "record"):
        if role in outputs:
            files[role] = _written(outputs[role](), inputs.named("record.json" if role == "record" else f"{role}.csv"))
    queued.stage("Drawing", 0.9, 1)
    drawn = outputs["pictures"]()
    queued.stage("Writing the report", 0.95, 1)
    files["report"] = _written(outputs["report"](), inputs.named("report.html"))
    return Outcome(summary, files | _picture_files(inputs, drawn))


def evaluate(form: forms.Evaluating, inputs: Inputs, queued: QueuedJob) -> Outcome:
    entries, name = list(map(method_entry, form.methods)), inputs.named("comparison.csv")
    command = inputs.command("evaluate", form, name)
    evaluation, outputs = inputs.job(form, queued).evaluate(
        queued.stage("Comparing methods", 0.02, 0.93),
        command,
        methods=entries or None,
        scenarios=form.scenarios or None,
        levels=form.levels or None,
        repeats=form.repeats,
        measure=form.measure,
    )
    queued.stage("Writing the report", 0.93, 1)
    summary = shapes.Evaluation(
        measure=evaluation.measure,
        best=evaluation.best,
        recommendation=evaluation.recommendation,
        ranking=[shapes.Rank(**row, remark=report.remark(row)) for row in evaluation.ranking.iter_rows(named=True)],
        notes=list(evaluation.notes),
        command=command,
    )
    page = _written(outputs["report"](), inputs.named("comparison.html"))
    files = {"results": _written(outputs["results"](), name), "report": page}
    return Outcome(summary, files | _picture_files(inputs, outputs["pictures"]()))


def test(form: forms.Testing, inputs: Inputs, queued: QueuedJob) -> Outcome:
    """The table of statistics alone."""
    return _tested(form, inputs, queued)[0]


def differential(form: forms.Testing, inputs: Inputs, queued: QueuedJob) -> Outcome:
    """The table of statistics, with all that describes it."""
    (summary, files), outputs = _tested(form, inputs, queued)
    queued.stage("Writing the report", 0.9, 1)
    for role, ending in (("points", "points.json"), ("report", "changes.html")):
        files[role] = _written(outputs[role](), inputs.named(ending))
    return Outcome(summary, files | _picture_files(inputs, outputs["pictures"]()))


def _tested(form: forms.Testing, inputs: Inputs, queued: QueuedJob) -> tuple[Outcome, Outputs]:
    job, name, (first, second) = inputs.job(form, queued), inputs.named(f"changes.{form.output}"), form.contrast
    command, progress = inputs.command("differential", form, name), queued.stage("Testing", 0.03, 0.85)
    changes, outputs = job.differential((first, second), names_in(form.covariates), progress, command, form.lod)
    samples = findings.gaps_by_sample(job.table)
    summary = shapes.Test(
        contrast=form.contrast,
        samples=[shapes.Member(**vars(samples[index])) for index in changes.samples],
        threshold=THRESHOLD,
        **changes.counts()._asdict(),
        notes=list(changes.comparison.notes),
        command=command,
    )
    return Outcome(summary, {"results": _written(outputs["results"](), name)}), outputs


def _filled(form: forms.Imputing, inputs: Inputs, queued: QueuedJob) -> tuple[Outcome, Outputs]:
    job = inputs.job(form, queued)
    name = _output_name(form, inputs, job.table)
    command, progress = inputs.command("impute", form, name), queued.stage("Filling the gaps", 0.03, 0.85)
    result, outputs = job.impute(form.method, form.method_options(), progress, command)
    queued.stage("Writing the table", 0.85, 0.9)
    summary = shapes.Imputation(
        method=result.method,
        features=len(job.table.values),
        dropped=len(job.whole.values) - len(job.table.values),
        filled=int(result.imputed.sum()),
        still_missing=int(findings.gaps_of(result.data).sum()),
        log=result.options["log"],
        notes=list(result.notes),
        command=command,
    )
    return Outcome(summary, {"table": _written(result.data, name)}), outputs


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


def _written(content: frames.Output, name: str) -> File:
    return File(name, frames.encoded(content, name))


def _picture_files(inputs: Inputs, drawn: list[pictures.Picture]) -> dict[str, File]:
    return {each.name: File(inputs.named(f"{each.name}.png"), each.png) for each in drawn if each.png is not None}


def _dropped(table: Table) -> shapes.Dropped:
    """What `filter_features` would drop at each whole percentage, so that the page's slider needs no request."""
    material = ~findings.blanks_of(table)
    present = ~np.isnan(table.values[:, material])

    def counts(groups: list[Any]) -> list[int]:
        parts = [present[:, samples] for samples in groups]
        percent = np.max([100 * part.sum(axis=1) // part.shape[1] for part in parts], axis=0)
        return [int((percent < least).sum()) for least in range(101)]

    groups = list(findings.members(list(compress(table.groups or (), material))).values())
    return shapes.Dropped(overall=counts([slice(None)]), group_wise=counts(groups) if groups else None)


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
