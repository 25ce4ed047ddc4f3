"""`adaptive`, the default method."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mzimpute import _core
from mzimpute._base.arrays import Floats
from mzimpute._base.options import Option
from mzimpute._data.design import Design
from mzimpute._imputation.interface import Fill, Learner, Method, Options, Problem

_BLOCKS_NAMED = 4


def _limits(options: Options) -> list[float] | None:
    return None if options["lod"] is None else np.atleast_1d(options["lod"]).tolist()


def fit(problem: Problem, options: Options, draws: int) -> tuple[Fill, Floats]:
    """The posterior means, and `draws` rows of draws with a column for each gap."""
    design = problem.design
    codes = [None if labels is None else labels.tolist() for labels in (design.groups, design.batches, design.parents)]
    blanks = None if design.blanks is None else design.blanks.tolist()
    fill = Fill(**_core.adaptive(problem.runtime.runner, problem.values, _limits(options), codes, blanks, draws))
    del fill.detail_axes["blocks"]
    _describe_blocks(fill.details.pop("blocks"), design, fill)
    following = fill.details.pop("share_following_siblings")
    if not math.isnan(following):
        fill.details["share_following_siblings"] = following
    fill.detail_axes.pop("draws", None)
    drawn = fill.details.pop("draws", np.empty((draws, 0)))
    fill.details = {"summary": _summary(fill.details, logged=problem.logged, blanks=blanks is not None), **fill.details}
    return fill, drawn


def _describe_blocks(blocks: Floats, design: Design, fill: Fill) -> None:
    """Tell of samples that lose features together for a reason that no label gives. `blocks` has a row for each."""
    numbers, losses, absent = blocks.T
    batch, group = absent == 0, absent == 1
    for chosen, messages, verdict in (
        (batch, fill.notes, "They look like batches or plexes, so those were filled as high as elsewhere"),
        (group, fill.notes, "They look like controls or knock-outs, so those were taken for absent and filled low"),
        (
            ~(batch | group | np.isnan(numbers)),
            fill.warnings,
            "The table does not tell whether those are absent or just not measured, so their fills lie between "
            "the two, with a wide sd",
        ),
    ):
        members = [np.flatnonzero(numbers == number) for number in np.unique(numbers[chosen])]
        if members:
            named = [f"{design.name_samples(at)} lack about {losses[at[0]]:,.0f}" for at in members[:_BLOCKS_NAMED]]
            more = [f"and {len(members) - _BLOCKS_NAMED} more such sets"] * (len(members) > _BLOCKS_NAMED)
            messages.append(
                f"some samples lose features together: {'; '.join(named + more)}. {verdict}. Pass groups if these "
                "samples share a condition, or batches if they share a plex or plate"
            )


def _fill(problem: Problem, options: Options) -> Fill:
    fill, drawn = fit(problem, options, int(options["draw"]))
    if options["draw"]:
        fill.values[np.isnan(problem.values)] = drawn[0]
    return fill


def _learn(problem: Problem, options: Options) -> dict[str, Any]:
    return {"model": _core.adaptive_learn(problem.runtime.runner, problem.values, _limits(options))}


def _apply(state: dict[str, Any], problem: Problem, options: Options) -> Fill:
    return Fill(**_core.adaptive_apply(problem.runtime.runner, problem.values, state["model"], options["draw"]))


def _summary(details: dict[str, Any], *, logged: bool, blanks: bool) -> str:
    if details["share_random"] == details["share_below_limit"] == 0:
        return "The table has no gaps outside its blanks." if blanks else "The table has no gaps."
    below = round(100 * details["share_below_limit"])
    batches = min(round(100 * details["share_whole_batch"]), 100 - below)
    with_batch = f", {batches}% with a whole batch," if batches else ""
    shares = (
        f"About {100 - below - batches}% of the gaps were lost at random{with_batch} "
        f"and {below}% lay below a detection limit"
    )
    if math.isnan(details["limit"]):
        return f"{shares}."
    limit = 2.0 ** min(details["limit"], 1023) if logged else details["limit"]
    rounded = f"{limit:.3g}"
    return f"{shares}, which is typically near {f'{float(rounded):,.0f}' if 999 < limit < 1e9 else rounded}."


METHODS: tuple[Method, ...] = (
    Method(
        "adaptive",
        "Works out which gaps are random and which lie below a detection limit, and predicts each from other features.",
        "both",
        _fill,
        options=(
            Option(
                "lod",
                float,
                None,
                "The known detection limit, in the table's units. Without it, the limits are estimated.",
                per_feature=True,
                on_data_scale=True,
            ),
            Option("draw", bool, False, "Fill with a draw from the posterior instead of its mean, to keep variance."),
        ),
        _labels=("groups", "batches", "blanks", "parents"),
        _learner=Learner(_learn, _apply),
    ),
)
