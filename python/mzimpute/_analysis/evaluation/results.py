"""From the outcomes of the tasks to the tidy frame, the ranking and the recommendation."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from mzimpute._analysis import scoring
from mzimpute._analysis.evaluation.task import HIGHER_IS_BETTER, MEASURES, Outcome, Task
from mzimpute._base.arrays import Floats
from mzimpute._base.errors import OptionError, counted, unknown

_CASE = ["scenario", "level", "repeat"]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """How well each method recovered hidden values. `print` it for the ranking and the recommendation.

    Attributes:
        results: A row for each method, scenario, level and repeat, with the share really `hidden`, a column for
            each measure, and the `error` of a run that failed. `bound` marks MAI's two bounds.
        ranking: A row for each method, the best first: its `rank`; the `mean` of the measure, with the 95%
            interval `low` to `high` over the repeats; whether it is `tied` with the best; its `wins`, the share
            of cases in which it was best; and its `failures`. Bounds follow, without a rank.
        best: The name of the first method of the ranking; None if every method failed.
        recommendation: The conclusion in plain words.
        measure: The measure of the ranking.
        notes: What was hidden, what that can and cannot show, and every failure.
        seconds: The mean time of one run of each method.
    """

    results: pl.DataFrame = field(repr=False)
    ranking: pl.DataFrame = field(repr=False)
    best: str | None
    recommendation: str
    measure: str
    notes: tuple[str, ...] = field(repr=False)
    seconds: dict[str, float] = field(repr=False)

    def __str__(self) -> str:
        lines = [["Rank", "Method", MEASURES[self.measure], "95% interval", "Wins", "Seconds", ""]]
        for row in self.ranking.iter_rows(named=True):
            failed = f"failed in {counted(row['failures'], 'case')}" if row["failures"] else ""
            lines.append(
                [
                    str(row["rank"] or ""),
                    row["method"],
                    "" if row["mean"] is None else f"{row['mean']:#.4g}",
                    "" if row["low"] is None else f"{row['low']:#.4g} to {row['high']:#.4g}",
                    "" if row["wins"] is None else f"{row['wins']:.0%}",
                    f"{self.seconds[row['method']]:.2f}" if row["method"] in self.seconds else "",
                    failed or ("tied with the best" if row["tied"] and row["rank"] > 1 else ""),
                ]
            )
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        table = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        return "\n".join([*table, "", self.recommendation, "", *(f"- {note}" for note in self.notes)])

    def _summary(self, names: str | Sequence[str] | None) -> tuple[pl.DataFrame, dict[str, str]]:
        """For pictures: mean and range of each measure over the repeats, the best method first; and their titles."""
        known = [name for name in MEASURES if name in self.results.columns and self.results[name].count()]
        names = known if names is None else [names] if isinstance(names, str) else list(names)
        for name in names:
            if name not in known:
                raise unknown("measure", name, known)
        if not names:
            raise OptionError("there is no measure to draw: none was named, or every run failed")
        order = {method: place for place, method in enumerate(self.ranking["method"])}
        keys, value = ["method", "bound", "scenario", "level"], pl.col("value")
        long = self.results.unpivot(names, index=[*keys, "hidden"], variable_name="measure").drop_nulls("value")
        summary = long.group_by([*keys, "measure"], maintain_order=True).agg(
            pl.col("hidden").mean(), mean=value.mean(), low=value.min(), high=value.max()
        )
        titles = {
            name: f"{MEASURES[name]} ({'higher' if name in HIGHER_IS_BETTER else 'lower'} is better)" for name in names
        }
        return summary.sort(pl.col("method").replace_strict(order), maintain_order=True), titles


def tidy(names: list[str], tasks: list[Task], outcomes: list[Outcome], measures: list[str]) -> pl.DataFrame:
    """The tasks come case by case, each with every method."""
    rows: list[dict[str, Any]] = []
    for start in range(0, len(tasks), len(names)):
        rows += _rows_of_case(names, tasks[start], outcomes[start : start + len(names)])
    schema: dict[str, Any] = {"method": pl.String, "scenario": pl.String, "level": pl.Float64, "repeat": pl.Int64}
    schema |= dict.fromkeys(["hidden", *measures], pl.Float64) | {"bound": pl.Boolean, "error": pl.String}
    return pl.DataFrame(rows, schema).fill_nan(None)


def _rows_of_case(names: list[str], task: Task, outcomes: list[Outcome]) -> Iterator[dict[str, Any]]:
    ranks = iter(scoring.sum_of_ranks([outcome.score.per_feature for outcome in outcomes if outcome.score]))
    for name, outcome in zip(names, outcomes, strict=True):
        case = {"scenario": task.scenario, "level": task.level, "repeat": task.repeat, "hidden": outcome.hidden}
        measures = {**outcome.score.measures, "sum_of_ranks": next(ranks)} if outcome.score else {}
        yield {"method": name, **case, **measures, "bound": False, "error": outcome.error}
        for bound, score in outcome.bounds.items():
            yield {"method": f"{name}: {bound}", **case, **score.measures, "bound": True}


def rank(results: pl.DataFrame, measure: str) -> pl.DataFrame:
    """Rank by the mean over all cases. A method that failed more often comes later, whatever its mean.

    The repeats are the independent units: the interval and the paired comparison with the best come from each
    repeat's mean over its scenarios and levels.
    """
    sign = -1 if measure in HIGHER_IS_BETTER else 1
    cases = {case: place for place, case in enumerate(dict.fromkeys(results.select(_CASE).iter_rows()))}
    repeats = np.array([case[-1] for case in cases])
    rows, losses = [], {}
    for (method, bound), part in results.group_by("method", "bound", maintain_order=True):
        losses[method] = np.full(len(cases), np.nan)
        losses[method][[cases[case] for case in part.select(_CASE).iter_rows()]] = sign * part[measure].to_numpy()
        mean, margin = _interval(sign * losses[method], repeats)
        row = {"method": method, "mean": mean, "low": mean - margin, "high": mean + margin, "bound": bound}
        rows.append({**row, "failures": part["error"].count()})
    rows.sort(key=lambda row: (row["bound"], math.isnan(row["mean"]), row["failures"], sign * row["mean"]))

    ranked = [row for row in rows if not row["bound"] and not math.isnan(row["mean"])]
    least = np.fmin.reduce([losses[row["method"]] for row in ranked]) if ranked else None
    for place, row in enumerate(ranked):
        behind, margin = _interval(losses[row["method"]] - losses[ranked[0]["method"]], repeats)
        row["tied"] = row["failures"] == ranked[0]["failures"] and not behind > margin
        row["rank"], row["wins"] = place + 1, float(np.mean(losses[row["method"]] == least))
    schema: dict[str, Any] = {
        "rank": pl.Int64,
        "method": pl.String,
        **dict.fromkeys(["mean", "low", "high"], pl.Float64),
    }
    schema |= {"tied": pl.Boolean, "wins": pl.Float64, "failures": pl.Int64, "bound": pl.Boolean}
    return pl.DataFrame(rows, schema).fill_nan(None)


def _interval(values: Floats, repeats: Any) -> tuple[float, float]:
    """The mean, and half the width of its 95% t interval; NaN where there are too few repeats."""
    from scipy.special import stdtrit

    known = ~np.isnan(values)
    means = [values[known & (repeats == repeat)].mean() for repeat in np.unique(repeats[known])]
    if len(means) < 2:
        return float(means[0]) if means else math.nan, math.nan
    return float(np.mean(means)), float(stdtrit(len(means) - 1, 0.975) * np.std(means, ddof=1) / math.sqrt(len(means)))


def recommend(results: pl.DataFrame, ranking: pl.DataFrame, measure: str) -> str:
    ranked, title = ranking.drop_nulls("rank").to_dicts(), MEASURES[measure]
    if not ranked:
        return f"No method can be recommended: no run gave a value for {title}. See the notes."
    best, *others = ranked
    if not others:
        return f"Only {best['method']} was scored ({title} {best['mean']:#.3g}), so there is nothing to compare."
    figures = f"{title} {best['mean']:#.3g}, against {others[0]['mean']:#.3g} for {others[0]['method']}"
    why = "it failed least often" if best["failures"] < others[0]["failures"] else "it did best on the hidden values"
    sentences = [f"Use {best['method']}: {why} ({figures})."]
    tied = [row["method"] for row in others if row["tied"]]
    if best["low"] is None:
        sentences.append("One repeat cannot show whether that lead is more than chance.")
    elif tied:
        sentences.append(f"These repeats cannot tell it from {', '.join(tied)}.")
    else:
        sentences.append("Its lead is larger than the variation between repeats.")
    if results["scenario"].n_unique() > 1:
        for (scenario,), part in results.group_by("scenario", maintain_order=True):
            here = rank(part, measure)
            if here["rank"][0] and not here.filter(method=best["method"])["tied"][0]:
                sentences.append(f"In the scenario {scenario!r}, {here['method'][0]} is better.")
    return " ".join(sentences)
