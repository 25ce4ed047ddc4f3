"""Pictures of gaps, fills, tests and evaluations. They need the `plot` extra.

Each function returns a matplotlib `Figure` that pyplot does not know of: call its `savefig`, or leave it as the last
value of a notebook cell. Tables and their arguments are as in `impute`. Raw intensities are drawn as their log2.
"""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mzimpute._analysis import scoring
from mzimpute._base.arrays import Floats
from mzimpute._base.errors import DataError, counted, import_extra
from mzimpute._base.runtime import Runtime
from mzimpute._data.containers import Features, Unwrapped
from mzimpute._imputation.arguments import integer, number, opened, require_same_shape
from mzimpute._imputation.interface import Problem
from mzimpute._imputation.prepare import Log

import_extra("matplotlib", "plot")

from matplotlib.colors import LinearSegmentedColormap  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402
from matplotlib.lines import Line2D  # noqa: E402
from matplotlib.ticker import MaxNLocator, PercentFormatter  # noqa: E402

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from mzimpute._analysis.evaluation import Evaluation

__all__ = ["distributions", "gaps", "measures", "missing_by_intensity", "pca", "volcano"]

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
_MARKERS = "os^Dv"
_GREY = "#999999"
_MOST_ROWS = 400
_MOST_NAMED = 30
_MOST_GROUPS = 14
_LONGEST_NAME = 40
# The least p that is drawn, since 0 has no logarithm.
_LEAST_P = 1e-300


def gaps(
    data: Any,
    *,
    features: Features = "rows",
    layer: str | None = None,
    log: Log = "auto",
    zero_is_missing: bool = False,
) -> Figure:
    """Draw the map of gaps, with the features sorted by mean. Gaps that gather at the bottom point to a limit."""
    table, problem = _drawable(data, features, layer, log, zero_is_missing)
    order = np.argsort(np.nan_to_num(scoring.moments(problem.values)[1], nan=-np.inf), kind="stable")
    missing = np.isnan(problem.values)[order]
    rows, columns = missing.shape
    starts = np.linspace(0, rows, min(rows, _MOST_ROWS), endpoint=False).astype(int)
    shares = np.add.reduceat(missing, starts, dtype=np.float64) / np.diff([*starts, rows])[:, None]

    figure, (axes,) = _figure(1, 1, 7, 4.8)
    colours = LinearSegmentedColormap.from_list("gaps", ["#eef2f5", "#12355b"])
    extent = (0.5, columns + 0.5, 0.5, rows + 0.5)
    image = axes.imshow(shares, colours, aspect="auto", vmin=0, vmax=1, origin="lower", extent=extent)
    image.set_interpolation("nearest")
    if rows > _MOST_ROWS:
        figure.colorbar(image, format=PercentFormatter(1), label="Missing among neighbouring features")
    axes.set(xlabel="Sample", ylabel="Feature, from the lowest mean up")
    _title(axes, f"Gaps (dark): {missing.mean():.1%} of {rows:,} x {columns:,} cells")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if table.sample_ids is not None and columns <= _MOST_NAMED:
        names = [_shown(name) for name in table.sample_ids]
        axes.set_xticks(np.arange(columns) + 1, names, rotation=90, size=8, parse_math=False)
    return figure


def missing_by_intensity(
    data: Any,
    *,
    features: Features = "rows",
    layer: str | None = None,
    log: Log = "auto",
    zero_is_missing: bool = False,
) -> Figure:
    """Draw each feature's missing share against its mean. A curve that falls points to a detection limit."""
    _, problem = _drawable(data, features, layer, log, zero_is_missing)
    count, mean, _ = scoring.moments(problem.values)
    order = np.argsort(mean)[: np.count_nonzero(count)]
    mean, share = mean[order], 1 - count[order] / problem.values.shape[1]
    bins = np.array_split(np.arange(len(mean)), min(20, -(-len(mean) // 10)))

    figure, (axes,) = _figure(1, 1, 7, 4.2)
    opacity = float(np.clip(300 / len(mean), 0.1, 0.7))
    axes.scatter(mean, share, 12, _COLOURS[0], alpha=opacity, linewidths=0, rasterized=True)
    trend = [mean[part].mean() for part in bins], [share[part].mean() for part in bins]
    axes.plot(*trend, "o-", color=_COLOURS[1], markersize=4, label="Mean of neighbouring features")
    axes.set(xlabel=f"Mean observed {_unit(problem)} of the feature", ylabel="Missing share", ylim=(-0.03, 1.03))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _title(axes, "Missing share against mean intensity")
    axes.legend(frameon=False, loc="upper right")
    return figure


def distributions(
    data: Any,
    filled: Any,
    *,
    features: Features = "rows",
    layer: str | None = None,
    log: Log = "auto",
    zero_is_missing: bool = False,
) -> Figure:
    """Draw histograms of the observed values of `data`, and of the values that `filled` has in its gaps."""
    _, problem = _drawable(data, features, layer, log, zero_is_missing)
    missing = np.isnan(problem.values)
    after, without_log = _after(problem, filled, features, layer)
    observed, fills = problem.values[~missing], after[missing & ~np.isnan(after)]
    both = np.concatenate([observed, fills])
    low, high = both.min(), both.max()
    margin = 0.01 * (high - low) + 1e-9 * abs(high) or 0.5
    edges = np.linspace(low - margin, high + margin, int(np.clip(np.sqrt(both.size), 10, 80)))

    figure, (axes,) = _figure(1, 1, 7, 4.2)
    for values, name, colour in ((observed, "Observed", _COLOURS[0]), (fills, "Filled", _COLOURS[1])):
        label = f"{name} ({counted(values.size, 'cell')})"
        axes.stairs(np.histogram(values, edges)[0], edges, fill=True, color=colour, alpha=0.6, label=label)
    axes.set(xlabel=_unit(problem).replace("value", "Value"), ylabel="Cells")
    _title(axes, f"Observed and filled values{without_log}")
    axes.legend(frameon=False, loc="upper right")
    return figure


def pca(
    data: Any,
    filled: Any,
    *,
    groups: Any = None,
    blanks: Any = None,
    features: Features = "rows",
    layer: str | None = None,
    log: Log = "auto",
    zero_is_missing: bool = False,
) -> Figure:
    """Draw the samples' PCA scores before and after filling, coloured by group.

    Before, the PCA takes the complete features of `data`; if they are under a tenth of all, it takes every
    feature with its gaps at its mean. Features are autoscaled. Blanks are left out, since they would take the first
    component for themselves; `blanks=False` draws them too.
    """
    problem = _drawable(data, features, layer, log, zero_is_missing, groups=groups, blanks=blanks)[1]
    after, without_log = _after(problem, filled, features, layer)
    if not (material := problem.design.material(after.shape[1])).all():
        values, after = (matrix.compress(material, axis=1) for matrix in (problem.values, after))
        problem = replace(problem, values=values, design=problem.design.cut(samples=material))
        without_log += f"\n(without {counted(int((~material).sum()), 'blank')})"
    complete = ~np.isnan(problem.values).any(axis=1)
    before, basis = problem.values, "gaps at the feature's mean"
    if complete.sum() >= max(2, len(before) / 10):
        before, basis = before[complete], counted(int(complete.sum()), "complete feature")
    scores = [scoring.pca_scores(values, Runtime()) for values in (before, after)]
    scores[1] *= np.where((scores[0] * scores[1]).sum(axis=0) < 0, -1, 1)  # the sign of a component is arbitrary

    figure, panels = _figure(1, 2, 9, 4.2)
    titles = f"Before: {basis}", f"After: {counted(len(after), 'feature')}{without_log}"
    classes = _classes(problem)
    for axes, values, points, title in zip(panels, (before, after), scores, titles, strict=True):
        handles = [
            axes.scatter(points[samples, 0], points[samples, 1], 26, alpha=0.85, linewidths=0, **style)
            for _, samples, style in classes
        ]
        count, _, variance = scoring.moments(values)
        shares = (points**2).sum(axis=0) / max((count - 1)[variance > 0].sum(), 1)
        axes.set(xlabel=f"PC 1 ({shares[0]:.0%})", ylabel=f"PC 2 ({shares[1]:.0%})")
        _title(axes, title)
    if len(classes) > 1:
        _legend(figure, handles, [name for name, _, _ in classes])
    return figure


def volcano(frame: Any, *, q: float = 0.05, names: int = 10, sizes: tuple[int, int] | None = None) -> Figure:
    """Draw each feature's p against its ratio. Those that rest on fills are hollow.

    Args:
        frame: What `differential` returned, as a Polars or pandas frame.
        q: The features below this q are coloured.
        names: How many of those to name, from the lowest p. A name that would cover another is left out.
        sizes: The numbers of samples in the two groups. By default the most values that any feature has in each.
    """
    q, names = number("q", q, 0, 1), integer("names", names, 0)
    wanted = ("log2_ratio", "p", "q", "observed_a", "observed_b")
    if absent := [name for name in ("feature", *wanted) if name not in getattr(frame, "columns", ())]:
        raise DataError(f"expected what mzimpute.differential returned, but there is no column {absent[0]!r}")
    ratio, p, adjusted, first, second = (np.asarray(frame[name].to_numpy(), np.float64) for name in wanted)
    tested = ~np.isnan(p + ratio)
    if not tested.any():
        raise DataError("no feature could be tested")
    height, changed = -np.log10(np.maximum(p, _LEAST_P)), tested & (adjusted < q)
    complete = first + second >= sum(sizes or (first.max(), second.max()))
    one_sided = (first == 0) | (second == 0)
    colours = np.where(changed, np.where(ratio > 0, _COLOURS[1], _COLOURS[0]), _GREY)

    figure, (axes,) = _figure(1, 1, 7, 5.2)
    handles = []
    for title, chosen, marker, hollow in (
        ("All values measured", tested & complete, "o", False),
        ("Some filled", tested & ~complete & ~one_sided, "o", True),
        ("Measured in one group only", tested & one_sided, "^", True),
    ):
        paint = {"facecolors": "none", "edgecolors": colours[chosen]} if hollow else {"c": colours[chosen]}
        style: dict[str, Any] = {"marker": marker, "alpha": 0.75, "linewidths": 0.8 * hollow, **paint}
        axes.scatter(ratio[chosen], height[chosen], 15, rasterized=True, **style)
        face, label = "none" if hollow else _COLOURS[-1], f"{title} ({chosen.sum():,})"
        handles.append(Line2D([], [], ls="", marker=marker, color=_COLOURS[-1], mfc=face, ms=5, label=label))
    widest, tallest = 1.1 * max(np.abs(ratio[tested]).max(), 0.5), 1.08 * max(height[tested].max(), 2)
    axes.set(xlabel="log2 ratio", ylabel="-log10 p", xlim=(-widest, widest), ylim=(0, tallest))
    up = int((changed & (ratio > 0)).sum())
    _title(
        axes, f"{changed.sum() - up:,} lower and {up:,} higher of {counted(int(tested.sum()), 'feature')} at q < {q:g}"
    )
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False, fontsize=9, handletextpad=0.1)
    ids, lowest = list(frame["feature"]), np.argsort(p, kind="stable")
    _name_points(axes, [(ids[at], ratio[at], height[at]) for at in lowest[changed[lowest]][:names].tolist()])
    return figure


def _name_points(axes: Axes, points: list[tuple[Any, float, float]]) -> None:
    """Each name stands beside its point, towards the edge if there is room."""
    widest, tallest = axes.get_xlim()[1], axes.get_ylim()[1]
    taken: list[tuple[float, float, float]] = []
    for name, ratio, height in points:
        text, outwards = _shown(name), 1 if ratio > 0 else -1
        # A letter is about a fortieth of the half width, and a line a thirtieth of the height.
        length = (len(text) + 1) * widest / 40
        side = outwards if abs(ratio) + length < widest else -outwards
        left, right = sorted((ratio, ratio + side * length))
        if not any(abs(height - level) < tallest / 30 and left < end and start < right for start, end, level in taken):
            taken.append((left, right, height))
            place: dict[str, Any] = {
                "ha": "left" if side > 0 else "right",
                "va": "center",
                "textcoords": "offset points",
            }
            axes.annotate(text, (ratio, height), (4 * side, 0), size=8, parse_math=False, **place)


def measures(evaluation: Evaluation, names: str | Sequence[str] | None = None) -> Figure:
    """Draw each measure against the hidden share, per method: a row for each measure, a column for each scenario.

    A point is the mean over the repeats, and its bar their range. With one level the methods are listed instead.

    Args:
        evaluation: What `evaluate` returned.
        names: The measures to draw; by default all that it has.
    """
    if not hasattr(evaluation, "_summary"):
        raise DataError(f"expected what mzimpute.evaluate returned, got a {type(evaluation).__name__}")
    summary, titles = evaluation._summary(names)
    scenarios = summary["scenario"].unique(maintain_order=True).to_list()
    methods = summary["method"].unique(maintain_order=True).to_list()
    if summary["level"].n_unique() == 1:
        return _listed(summary, titles, scenarios, methods)

    width, height = 3.6 * len(scenarios) + 2.4, max(2.5 * len(titles), 0.25 * len(methods)) + 0.8
    figure, panels = _figure(len(titles), len(scenarios), width, height)
    handles = {}
    for index, axes in enumerate(panels):
        name, scenario = list(titles)[index // len(scenarios)], scenarios[index % len(scenarios)]
        for place, method in enumerate(methods):
            rows = summary.filter(measure=name, scenario=scenario, method=method).sort("level")
            share, mean, bars = rows["hidden"].to_numpy(), *_bars(rows)
            line = ":" if rows["bound"].any() else "-"
            handles[method] = axes.errorbar(share, mean, bars, markersize=4, linestyle=line, **_style(place))
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.xaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
        _title(axes, scenario if index < len(scenarios) else "")
        axes.set_ylabel("" if index % len(scenarios) else titles[name].replace(" (", "\n("))
        axes.set_xlabel("Hidden share of the values" if index >= len(panels) - len(scenarios) else "")
    _legend(figure, list(handles.values()), methods)
    return figure


def _listed(summary: Any, titles: dict[str, str], scenarios: list[str], methods: list[str]) -> Figure:
    """A panel for each measure, with a line for each method."""
    columns = len(titles) if len(titles) <= 3 else 3 if len(titles) in (5, 6, 9) else 4
    lines, size = -(-len(titles) // columns), 0.22 + 0.06 * len(scenarios)
    figure, panels = _figure(lines, columns, 2.6 * columns + 3, lines * (size * len(methods) + 1.1))
    for index, (axes, name) in enumerate(zip(panels, titles, strict=False)):
        handles = []
        for place, scenario in enumerate(scenarios):
            rows = summary.filter(measure=name, scenario=scenario)
            heights = np.array([methods.index(method) for method in rows["method"]], float)
            heights += 0.6 * ((place + 0.5) / len(scenarios) - 0.5)
            mean, bars = _bars(rows)
            handles.append(axes.errorbar(mean, heights, xerr=bars, markersize=5, linestyle="", **_style(place)))
        shown = ["" if index % columns else _shown(method) for method in methods]
        axes.set_yticks(range(len(methods)), shown, parse_math=False)
        axes.set(xlabel=titles[name].replace(" (", "\n("), ylim=(len(methods) - 0.5, -0.5))
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.grid(axis="y", color="#e5e5e5")
    for axes in panels[len(titles) :]:
        axes.remove()
    _legend(figure, handles, scenarios, "Scenario")
    return figure


def _bars(rows: Any) -> tuple[Floats, Floats]:
    mean, low, high = (rows[column].to_numpy() for column in ("mean", "low", "high"))
    return mean, np.abs([mean - low, high - mean])


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Notebooks show a plain `Figure` only once pyplot has been used."""
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def _figure(rows: int, columns: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    figure = _Figure((width, height), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _title(axes: Axes, text: str) -> None:
    axes.set_title(text, y=1)  # without a height, matplotlib measures every tick label to find one


def _style(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index // len(_COLOURS) % len(_MARKERS)]}


def _legend(figure: Figure, handles: list[Any], names: Sequence[Any], title: str | None = None) -> None:
    # Named afterwards, because matplotlib leaves out a label that starts with an underscore.
    legend = figure.legend(handles, ["-"] * len(handles), loc="outside right upper", frameon=False, title=title)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=_shown(name), parse_math=False)


def _shown(name: Any) -> str:
    """A user's name on one line, cut in the middle if it is long: file names differ at either end."""
    text = "".join(character if character.isprintable() else " " for character in str(name))
    half = _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[: half - 1]}…{text[-half:]}"


def _unit(problem: Problem) -> str:
    return "log2 intensity" if problem.logged else "value"


def _drawable(
    data: Any, features: Features, layer: str | None, log: Log, zero_is_missing: bool, **labels: Any
) -> tuple[Unwrapped, Problem]:
    """Under "auto", a raw table with zeros is drawn as given rather than refused."""
    table, problem = opened(data, features, layer=layer, zero_is_missing=zero_is_missing, **labels)
    if np.isnan(problem.values).all():
        raise DataError("the table has no value to draw")
    if log == "auto" and np.nanmin(problem.values) <= 0 and not table.holds_negatives:
        return table, problem
    return opened(data, features, layer=layer, log=log, zero_is_missing=zero_is_missing, **labels)


def _after(before: Problem, filled: Any, features: Features, layer: str | None) -> tuple[Floats, str]:
    """The filled values on the scale of `before`, and a line for the title if some have no log."""
    values = opened(filled, features, layer=layer)[1].values
    require_same_shape("data", before.values.shape, "filled", values.shape)
    if np.isnan(values).sum() > np.isnan(before.values).sum():
        raise DataError("filled has more gaps than data: give the table with the gaps first")
    if not before.logged:
        return values, ""
    left_out = int((values <= 0).sum())
    remark = f"\n(without {counted(left_out, 'fill')} of zero or less)" if left_out else ""
    return np.log2(np.where(values > 0, values, np.nan)), remark


def _classes(problem: Problem) -> list[tuple[Any, Any, dict[str, Any]]]:
    """The name, samples and style of each group. Only the largest get a colour."""
    codes = problem.design.groups
    if codes is None:
        return [("", slice(None), _style(0))]
    names = problem.design.group_names
    largest = np.sort(np.argsort(-np.bincount(codes[codes >= 0]), kind="stable")[:_MOST_GROUPS])
    classes = [(names[code], codes == code, _style(place)) for place, code in enumerate(largest)]
    others = ~np.isin(codes, largest)
    name = "Other groups" if codes.max() >= _MOST_GROUPS else "No group"
    return classes + ([(name, others, {"color": _GREY, "marker": ".", "zorder": 0.5})] if others.any() else [])
