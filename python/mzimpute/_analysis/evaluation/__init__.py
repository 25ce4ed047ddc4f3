"""`evaluate`: hide known values, let each method fill them, and compare."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from mzimpute._analysis import scoring
from mzimpute._analysis.evaluation import contenders, execution
from mzimpute._analysis.evaluation.results import Evaluation, rank, recommend, tidy
from mzimpute._analysis.evaluation.scenarios import MOST_LEVEL, SCENARIOS, Pattern
from mzimpute._analysis.evaluation.task import MEASURES, NEED_GROUPS, Outcome, Study, Task
from mzimpute._base.arrays import Mask
from mzimpute._base.errors import DataError, OptionError, counted, listed, unknown, warn
from mzimpute._base.forks import require_polars
from mzimpute._base.runtime import Progress, Runtime, reporting, reserve
from mzimpute._data.containers import Features, unwrap
from mzimpute._imputation.arguments import integer, number
from mzimpute._imputation.effort import import_seconds, method_seconds
from mzimpute._imputation.interface import Problem
from mzimpute._imputation.prepare import Log, prepare
from mzimpute._imputation.registry import resolve
from mzimpute._imputation.remarks import zeros_among_logs
from mzimpute._imputation.solve import solve

__all__ = ["Evaluation", "evaluate"]

# Fewer gaps than this show no pattern.
_LEAST_GAPS = 10
_OWN_LEVELS = (0.05, 0.2)
_PLAIN_LEVEL = 0.15


def evaluate(
    data: Any,
    methods: contenders.Entries | None = None,
    *,
    scenarios: str | Iterable[str] | None = None,
    levels: float | Iterable[float] | None = None,
    repeats: int = 5,
    measure: str = "rmse",
    features: Features = "rows",
    layer: str | None = None,
    log: Log = "auto",
    zero_is_missing: bool = False,
    groups: Any = None,
    batches: Any = None,
    blanks: Any = None,
    parents: Any = None,
    seed: int = 0,
    threads: int | None = None,
    scheduler: Any = None,
    progress: Progress = None,
) -> Evaluation:
    """Rank methods by how well they recover values hidden in your own table.

    Every method runs on every scenario x level x repeat. One that fails on a case is recorded, and the run goes on.
    Errors are measured on the log2 of raw intensities; `log=False` measures them on the values as given.

    Args:
        data: Any input of `impute`, with or without gaps.
        methods: Names, functions as `register` describes them, or pairs of either and a dict of options; or a
            mapping from your own labels to those. By default about a dozen that cover every kind of gap.
        scenarios: How to hide values: "own" imitates the table's gaps, and is the default if it has ten or more.
            The others, all run by default on a complete table, are "random", "censored" (per feature),
            "detection_limit" (one limit, plus random gaps), "mixed" and "soft_limit".
        levels: The shares of the observed values to hide, up to 0.6. By default the table's own missing share,
            kept between 0.05 and 0.2, or 0.15 for a complete table.
        repeats: The draws of each scenario and level.
        measure: What to rank by: "rmse", "nrmse", "standardized_nrmse", "sum_of_ranks" or "pca_procrustes", and
            with groups also "pls_procrustes", "log_p_correlation" or "mlci".
        groups: As in `impute`. They add the last three measures.
        batches, blanks, parents: As in `impute`. The methods get them, and the groups. Blanks are not scored.
        threads: The threads of all tasks together; by default one per core, or OMP_NUM_THREADS if that is less.
        scheduler: The address of a running Dask scheduler, or a Dask client. The results are the same without.
        features, layer, log, zero_is_missing, seed, progress: As in `impute`.

    >>> import mzimpute as mz
    >>> table = mz.simulate.correlated(100, 30)
    >>> mz.evaluate(table, ["knn_tn", "knn_eu"], scenarios="random", repeats=3).best
    'knn_tn'
    """
    repeats = integer("repeats", repeats)
    if not isinstance(measure, str) or measure not in MEASURES:
        raise unknown("measure", measure, MEASURES)
    require_polars("evaluate")
    table = unwrap(data, features, layer)
    labels = {"groups": groups, "batches": batches, "blanks": blanks, "parents": parents}
    with reporting(progress, "evaluate") as report:
        runtime = Runtime(seed, threads, report)
        prepared = prepare(
            table, runtime.part(0, 0), log=log, assumes_log=True, zero_is_missing=zero_is_missing, **labels
        )
        whole, original, survey = prepared.problem, prepared.original, prepared.survey
        material = whole.design.material(original.shape[1])
        observed = survey.per_feature if material.all() else (~np.isnan(original[:, material])).sum(axis=1)
        if observed.max() < 3:
            raise DataError("no feature has 3 values, so none can be hidden and recovered")
        keep = observed > 0, survey.per_sample > 0
        problem = replace(whole, values=whole.values[np.ix_(*keep)], design=whole.design.cut(*keep))
        scored = problem.design.material(problem.values.shape[1])
        grouped = bool(scoring.testable_groups(problem.design.cut(samples=scored).groups))
        if measure in NEED_GROUPS and not grouped:
            raise OptionError(f"the measure {measure!r} needs groups, at least two of them with two or more samples")
        entries = contenders.defaults(problem) if methods is None else methods
        field = contenders.contenders(entries, table, replace(whole, values=original), log, keep)
        scenarios, levels = _grid(scenarios, levels, np.isnan(problem.values)[:, scored])
        reserve(len(scenarios) * len(levels) * repeats * len(field) * (2e3 + 8 * len(original)), "this grid")
        tasks = [
            Task(scenario, level, repeat, contender)
            for scenario in scenarios
            for level in levels
            for repeat in range(repeats)
            for contender in range(len(field))
        ]
        with execution.connected(scheduler) as client:
            first = method_seconds("adaptive", {}, problem.values.size) + import_seconds("scipy.optimize")
            rest = sum(execution.expected_seconds(problem.values, field, tasks).values())
            start = first / (first + rest) if "own" in scenarios else 0.0
            pattern = _pattern(replace(problem, runtime=runtime.part(0, start)), scored) if start else None
            study = Study(original[np.ix_(*keep)], problem.logged, problem.design, pattern, field, int(seed))
            if client is None:
                outcomes = execution.run_locally(study, tasks, runtime.part(start, 1))
            else:
                outcomes = execution.run_on_cluster(study, tasks, runtime.part(start, 1), client)

    names = [contender.name for contender in field]
    results = tidy(names, tasks, outcomes, [name for name in MEASURES if grouped or name not in NEED_GROUPS])
    ranking = rank(results, measure)
    notes = [*_notes_on_design(study, scenarios, levels), *_notes_on_labels(study, names, outcomes)]
    for message in zeros_among_logs(table, prepared):
        warn(message)
        notes.append(f"{message[0].upper()}{message[1:]}.")
    if problem.values.shape != whole.values.shape:
        empty = [counted(int((~kept).sum()), noun) for kept, noun in zip(keep, ("feature", "sample"), strict=True)]
        notes.append(f"Left out for having no value: {' and '.join(empty)}.")
    if problem.design.groups is not None and not grouped:
        notes.append("The measures on groups are left out: they need two groups with two or more samples.")
    if methods is None and problem.values.size > contenders.FOREST_CELLS:
        notes.append("rf and mai are slow on a table of this size, and run only if you name them.")
    return Evaluation(
        results,
        ranking,
        ranking["method"][0] if ranking["rank"][0] else None,
        recommend(results, ranking, measure),
        measure,
        (*notes, *_notes_on_runs(names, outcomes)),
        {name: float(np.mean([run.seconds for run in outcomes[i :: len(names)]])) for i, name in enumerate(names)},
    )


def _grid(scenarios: Any, levels: Any, missing: Mask) -> tuple[list[str], list[float]]:
    gaps = int(missing.sum())
    has_pattern = gaps >= _LEAST_GAPS
    if scenarios is None:
        scenarios = SCENARIOS[:1] if has_pattern else SCENARIOS[1:]
    if levels is None:
        levels = round(float(np.clip(gaps / missing.size, *_OWN_LEVELS)), 2) if has_pattern else _PLAIN_LEVEL
    scenarios = _listed("scenarios", scenarios)
    for scenario in scenarios:
        if not isinstance(scenario, str) or scenario not in SCENARIOS:
            raise unknown("scenario", scenario, SCENARIOS)
    if "own" in scenarios and not has_pattern:
        raise DataError(
            f"the scenario 'own' imitates the table's gaps and needs {_LEAST_GAPS}, but there are {gaps}. "
            f"Choose from {', '.join(SCENARIOS[1:])}"
        )
    levels = [number("a level", level, 0.001, MOST_LEVEL) for level in _listed("levels", levels)]
    return list(dict.fromkeys(scenarios)), list(dict.fromkeys(levels))


def _listed(name: str, given: Any) -> list[Any]:
    items = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    if not items:
        raise OptionError(f"{name} is empty: give at least one, or leave it out for the default")
    return items


def _pattern(problem: Problem, scored: Mask) -> Pattern:
    """`adaptive` tells which gaps lie below a limit. Its fills are not used."""
    method, options = resolve("adaptive", {})
    below_limit = solve(method, problem, options).below_limit
    assert below_limit is not None
    values, below_limit = (matrix.compress(scored, axis=1) for matrix in (problem.values, below_limit))
    return Pattern.of(values, below_limit, problem.design.cut(samples=scored))


def _notes_on_design(study: Study, scenarios: list[str], levels: list[float]) -> list[str]:
    scale = "the log2 of the values" if study.logged else "the values as given"
    shares = ", ".join(f"{100 * level:.3g}%" for level in levels)
    notes = [f"Hid {shares} of the observed values ({', '.join(scenarios)}), and measured errors on {scale}."]
    if study.pattern is not None:
        censored, blocks = study.pattern.censored, study.pattern.blocks
        censored += 0 if blocks is None else blocks.share * (blocks.censored - censored)
        notes.append(
            f"'own' imitates this table's gaps, of which about {censored:.0%} look censored and the "
            "rest random. That split is adaptive's estimate, which may favour it; the other scenarios do not use it."
        )
        if blocks is not None:
            advice = " If those are plexes or plates, pass them as batches." if study.design.batches is None else ""
            notes.append(
                f"{blocks.share:.0%} of the gaps span a whole block of samples, of which there "
                f"{'is' if len(blocks.members) == 1 else 'are'} {len(blocks.members)}. 'own' hides some too.{advice}"
            )
    if np.isnan(study.values).any():
        notes.append(
            "This shows how well each method recovers values that were measured. It cannot show the error in the "
            "real gaps: those may lie further below the limit, or the compound may be absent."
        )
    notes.append("The intervals cover the choice of hidden cells in this table, not new samples.")
    return notes


def _notes_on_labels(study: Study, names: list[str], outcomes: list[Outcome]) -> list[str]:
    design, notes = study.design, []
    if design.blanks is not None:
        notes.append(f"Blanks are neither hidden nor scored: {design.name_samples(np.flatnonzero(design.blanks))}.")
    unused: dict[tuple[str, ...], list[str]] = {}
    for place, name in enumerate(names):
        if used := [run.labels for run in outcomes[place :: len(names)] if not run.error]:
            unused.setdefault(tuple(label for label in design.explicit if label not in used[0]), []).append(name)
    for labels, methods in unused.items():
        if labels:
            notes.append(f"The fills of {listed(methods, len(methods))} make no use of {listed(labels)}.")
    return notes


def _notes_on_runs(names: list[str], outcomes: list[Outcome]) -> list[str]:
    notes = []
    for place, name in enumerate(names):
        runs = outcomes[place :: len(names)]
        errors = [run.error for run in runs if run.error]
        if errors:
            notes.append(f"{name} failed in {len(errors)} of {counted(len(runs), 'case')}, first with {errors[0]}")
        for remark, cases in Counter(note for run in runs for note in run.notes).most_common(1):
            notes.append(f"{name}, in {counted(cases, 'case')}: {remark}.")
    return notes
