"""One method on one case. A task depends on the study and its own keys alone, so it may run anywhere."""

from __future__ import annotations

import functools
import time
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from mzimpute._analysis import scoring
from mzimpute._analysis.evaluation.scenarios import SCENARIOS, Pattern, features_to_keep, hide
from mzimpute._base.arrays import Floats, Mask
from mzimpute._base.errors import DataError, counted
from mzimpute._base.runtime import Report, Runtime
from mzimpute._data.design import Design
from mzimpute._imputation.interface import Fill, Method, Problem
from mzimpute._imputation.masking import CENSORED, KEPT
from mzimpute._imputation.methods.mai import mai
from mzimpute._imputation.registry import resolve
from mzimpute._imputation.solve import narrowed, solve

MEASURES = {
    "rmse": "RMSE",
    "nrmse": "NRMSE",
    "standardized_nrmse": "Standardised NRMSE",
    "sum_of_ranks": "Sum of ranks",
    "pca_procrustes": "PCA Procrustes error",
    "pls_procrustes": "PLS-DA Procrustes error",
    "log_p_correlation": "Correlation of log p",
    "mlci": "MLCI",
}
NEED_GROUPS = ("pls_procrustes", "log_p_correlation", "mlci")
HIGHER_IS_BETTER = ("log_p_correlation", "mlci")
BOUNDS = ("perfect labels", "best possible")

# A fill of zero or less has no log. It is scored this far, in log2 units, below the smallest value.
_FLOOR = 10
_SIGNIFICANCE = 0.05


class Contender(NamedTuple):
    """A method with its options. A built-in one goes by name, so that it travels to other machines."""

    name: str
    method: str | Method
    options: dict[str, Any]
    # The log decision of the whole table, without its values, so that no case decides otherwise.
    scale: Problem


@dataclass(frozen=True)
class Study:
    """What all tasks share.

    Attributes:
        values: The table on the user's scale, without empty lines.
        logged: Whether errors are measured on its log2.
    """

    values: Floats
    logged: bool
    design: Design
    pattern: Pattern | None
    contenders: tuple[Contender, ...]
    seed: int

    def without_blanks(self, values: Floats) -> Floats:
        """The samples that are hidden and scored. The methods also see the blanks."""
        return values if self.design.blanks is None else values.compress(~self.design.blanks, axis=1)

    @property
    def groups(self) -> scoring.Codes | None:
        """The groups of those samples."""
        return self.design.cut(samples=self.design.material(self.values.shape[1])).groups


class Task(NamedTuple):
    scenario: str
    level: float
    repeat: int
    contender: int


class Score(NamedTuple):
    measures: dict[str, float]
    per_feature: Floats


@dataclass
class Outcome:
    """What a task found: a score or an error, and for MAI the scores of its bounds."""

    hidden: float | None = None
    score: Score | None = None
    bounds: dict[str, Score] = field(default_factory=dict)
    error: str | None = None
    notes: list[str] = field(default_factory=list)
    seconds: float = 0.0
    labels: set[str] = field(default_factory=set)


class Cancelled(BaseException):
    """Ends a task. It is no `Exception`, so that nothing records it as a method's failure."""


class _Case(NamedTuple):
    """The values of a case on the user's scale and on that of the errors, and what was hidden.

    Only `values` holds the blanks.
    """

    values: Floats
    truth: Floats
    hidden: Mask
    censored: Mask
    kept: Mask


def perform(study: Study, task: Task, threads: int = 1, report: Report | None = None) -> Outcome:
    """Hide, fill and score. A failure is part of the outcome."""
    outcome, start = Outcome(), time.perf_counter()
    rng = np.random.default_rng([study.seed, SCENARIOS.index(task.scenario), round(task.level * 1e9), task.repeat])
    runtime = Runtime(int(rng.integers(2**31)), threads, report)
    try:
        case = _case(study, task, rng)
        outcome.hidden = float(case.hidden.sum() / (~np.isnan(case.truth)).sum())
        start = time.perf_counter()
        fill, logged = _fill(study, study.contenders[task.contender], case, runtime)
        outcome.seconds, outcome.notes, outcome.labels = time.perf_counter() - start, fill.warnings, fill.labels
        filled = _comparable(study, case, fill.values, logged, outcome.notes)
        scorer = _Scorer(case, study.groups, runtime.part(1, 1))
        outcome.score = scorer.score(filled)
        if "parents" in fill.details:
            mcar, mnar = (_comparable(study, case, values, logged, []) for values in fill.details["parents"])
            choices = case.censored, np.abs(mnar - case.truth) < np.abs(mcar - case.truth)
            outcome.bounds = {
                name: scorer.score(np.where(choice, mnar, mcar)) for name, choice in zip(BOUNDS, choices, strict=True)
            }
    except (Exception, SystemExit) as error:
        outcome.score, outcome.error = None, f"{type(error).__name__}: {error}"
        outcome.seconds = time.perf_counter() - start
    return outcome


def _case(study: Study, task: Task, rng: np.random.Generator) -> _Case:
    truth = study.without_blanks(np.log2(study.values) if study.logged else study.values)
    fates = hide(truth, task.scenario, task.level, study.pattern, rng)
    kept = features_to_keep(truth, task.scenario, fates)
    # A sample that lost everything could not be filled by most methods.
    fates[:, (np.isnan(truth) | (fates != KEPT))[kept].all(axis=0)] = KEPT
    if not fates[kept].any():
        raise DataError("no value could be hidden: the table is too small for this level")
    if kept.all():
        return _Case(study.values, truth, fates != KEPT, fates == CENSORED, kept)
    return _Case(study.values[kept], truth[kept], fates[kept] != KEPT, fates[kept] == CENSORED, kept)


def _fill(study: Study, contender: Contender, case: _Case, runtime: Runtime) -> tuple[Fill, bool]:
    """As `impute`, but warnings are returned rather than issued, and the fill stays on the method's scale."""
    method, options = resolve(contender.method, {})[0], contender.options
    if method.name == "mai" and isinstance(contender.method, str):
        method = replace(method, _fill=functools.partial(mai, keep_parents=True))
    if not case.kept.all():
        keep = case.kept, np.ones(case.values.shape[1], bool)
        options = {**options, **narrowed(method, replace(contender.scale, values=study.values), options, keep)}
    hidden = np.zeros(case.values.shape, bool)
    hidden[:, study.design.material(case.values.shape[1])] = case.hidden
    holed, logged = np.where(hidden, np.nan, case.values), contender.scale.logged
    design = study.design.cut(case.kept)
    problem = replace(contender.scale, values=np.log2(holed) if logged else holed, runtime=runtime, design=design)
    return solve(method, problem, options), logged


def _comparable(study: Study, case: _Case, filled: Floats, logged: bool, notes: list[str]) -> Floats:
    """The truth, with a method's fills in the hidden cells."""
    fills = study.without_blanks(filled)[case.hidden]
    if logged and not study.logged:
        with np.errstate(over="ignore"):
            fills = np.exp2(fills)
    unfilled = int((~np.isfinite(fills)).sum())
    if unfilled:
        raise DataError(f"{counted(unfilled, 'hidden cell')} got no finite value")
    if study.logged and not logged:
        positive = fills > 0
        if not positive.all():
            notes.append("fills of zero or less have no log, and were scored as 1/1024 of the smallest value")
        fills = np.log2(fills, out=np.full(fills.shape, np.nanmin(case.truth) - _FLOOR), where=positive)
    values = case.truth.copy()
    values[case.hidden] = fills
    return values


class _Scorer:
    """Scores fills of one case. The table's real gaps stay gaps on both sides."""

    def __init__(self, case: _Case, groups: scoring.Codes | None, runtime: Runtime) -> None:
        self._case, self._groups, self._runtime = case, groups, runtime
        self._members = scoring.testable_groups(groups)
        self._true = self._downstream(case.truth)

    def _downstream(self, values: Floats) -> dict[str, Floats]:
        found = {"pca": scoring.pca_scores(values, self._runtime)}
        if self._groups is not None and self._members:
            found["pls"] = scoring.pls_scores(values, self._groups, self._runtime)
            found["p"] = scoring.p_values(values, self._members)
        return found

    def score(self, filled: Floats) -> Score:
        cells, true, found = (self._case.truth, filled, self._case.hidden), self._true, self._downstream(filled)
        measures = {
            "rmse": scoring.rmse(*cells),
            "nrmse": scoring.nrmse(*cells),
            "standardized_nrmse": scoring.standardized_nrmse(*cells),
            "pca_procrustes": scoring.procrustes(true["pca"], found["pca"]),
        }
        if self._members:
            measures["pls_procrustes"] = scoring.procrustes(true["pls"], found["pls"])
            measures["log_p_correlation"] = scoring.log_p_correlation(true["p"], found["p"], self._case.hidden)
            measures["mlci"] = scoring.mlci(true["p"], found["p"], _SIGNIFICANCE)
        return Score(measures, scoring.feature_nrmse(*cells))
