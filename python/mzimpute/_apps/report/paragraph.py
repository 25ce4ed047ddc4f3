"""The methods paragraph: what was done, in words and with citations that can go into a paper."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mzimpute._analysis.inspect import blanks_of, gaps_of, members
from mzimpute._apps.changes import THRESHOLD, Changes
from mzimpute._base.errors import OptionError, counted, listed
from mzimpute._core import __version__
from mzimpute._imputation.interface import Method
from mzimpute._imputation.methods.substitute import WEI
from mzimpute._imputation.registry import resolve

if TYPE_CHECKING:
    from mzimpute._analysis.evaluation import Evaluation
    from mzimpute._files.table import Table
    from mzimpute._imputation.impute import Imputation

_SHARED_OPTIONS = ("log", "seed", "zero_is_missing", "version")
_MOST_LISTED = 6
_SMYTH = "Smyth 2004, Stat Appl Genet Mol Biol 3:3, doi:10.2202/1544-6115.1027"
_BENJAMINI = "Benjamini and Hochberg 1995, J R Stat Soc B 57:289"


class Paragraph:
    """Sentences, and the works that they cite by number."""

    def __init__(self) -> None:
        self.sentences: list[str] = []
        self.references: list[str] = []

    def __str__(self) -> str:
        return " ".join(self.sentences)

    def say(self, sentence: str) -> None:
        self.sentences.append(sentence)

    def cited(self, label: str) -> str:
        """A method's label, such as "bpca(components=2)", with the number of its publication."""
        method = registered(re.split(r"\(| #", label)[0])
        return f"{label} {self.number_of(method.citation)}" if method and method.citation else label

    def number_of(self, citation: str) -> str:
        if citation not in self.references:
            self.references.append(citation)
        return f"[{self.references.index(citation) + 1}]"


def registered(name: str) -> Method | None:
    """None for a user's function that was passed without being registered."""
    try:
        return resolve(name, {})[0]
    except OptionError:
        return None


def settings(options: Mapping[str, Any]) -> str:
    """A method's own options, as "k = 10, along = features"."""
    own = ((name, value) for name, value in options.items() if name not in _SHARED_OPTIONS)
    return ", ".join(f"{name} = {text}" for name, value in own if (text := _worded(value)))


def _worded(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"({inner})" if (inner := settings(value)) else ""
    if isinstance(value, np.ndarray | list | tuple):
        cells = np.asarray(value, dtype=object).ravel()
        return f"({', '.join(map(_worded, cells))})" if cells.size <= _MOST_LISTED else f"{cells.size:,} given values"
    if isinstance(value, float):
        return f"{value:.10g}"
    return "" if value is None else str(getattr(value, "name", getattr(value, "__name__", value)))


def dropped_from(table: Table) -> int:
    """How many features of its file the table no longer has."""
    return 0 if table._origin is None else len(table._origin.values) - len(table.values)


def _opening(table: Table) -> Paragraph:
    paragraph = Paragraph()
    features, samples = table.values.shape
    rule = next((match for note in table.notes if (match := re.fullmatch(r"dropped \S+ features? (.*)", note))), None)
    removed = dropped_from(table)
    if rule:
        count = int(rule[0].split()[1].replace(",", ""))
        share = rule[1].replace("every group", "the samples of every group")
        name = f"the {'modified ' if 'group' in share else ''}80% rule"
        known_as = f"; {name}, as in {paragraph.number_of(WEI)}" if " 80% " in share else ""
        paragraph.say(f"Features {share} were removed (n = {count:,}{known_as}).")
        removed -= count
    if removed > 0:
        paragraph.sentences.insert(0, f"Of the file's features, {removed:,} were excluded beforehand.")
    missing = int(gaps_of(table).sum())
    paragraph.say(
        f"The {'remaining ' if paragraph.sentences else ''}table of {counted(features, 'feature')} and "
        f"{counted(samples, 'sample')} had {counted(missing, 'missing value')} ({missing / table.values.size:.1%})"
        f"{', counting zeros as missing' if _zeros_were_gaps(table) else ''}."
    )
    return paragraph


def _zeros_were_gaps(table: Table) -> bool:
    return any(note.startswith("counted as missing") and "'0' x" in note for note in table.notes)


def _say_design(paragraph: Paragraph, table: Table) -> None:
    if (batches := len(members(table.batches))) > 1:
        paragraph.say(f"The loss of a feature in a whole batch (of {batches:,}) was a cause of gaps of its own.")
    if blanks := int(blanks_of(table).sum()):
        paragraph.say(f"Blanks (n = {blanks:,}) did not inform the values of the samples.")
    if table.parents:
        paragraph.say("Features of one parent molecule informed each other's values.")


def of_imputation(table: Table, result: Imputation[Table]) -> Paragraph:
    paragraph, method, options = _opening(table), registered(result.method), result.options
    chosen, filled = settings(options), int(result.imputed.sum())
    paragraph.say(
        f"Using mzimpute {options['version']}, {counted(filled, 'value')} {'was' if filled == 1 else 'were'} imputed "
        f"with the method {paragraph.cited(result.method)}{f' ({chosen})' if chosen else ''}."
    )
    if result.method == "adaptive":  # it has no publication to explain it
        paragraph.say(
            "This method predicts each missing value from other features, and weighs whether it was lost at random or "
            "lay below a detection limit."
        )
        if table.groups:  # it matters to any later test between the groups
            paragraph.say("The samples' groups were among the predictors.")
        _say_design(paragraph, table)
    if result.method == "mixed":
        for side, kind in (("mar", "missing at random"), ("mnar", "left-censored")):
            name, cells = paragraph.cited(_worded(options[side])), result.details[f"{side}_cells"]
            paragraph.say(f"Values taken as {kind} (n = {cells:,}) were imputed with {name}.")
    if options["log"]:
        paragraph.say("Values were log2-transformed for imputation and transformed back afterwards.")
    if filled and isinstance(share := result.details.get("share_below_limit"), float):
        paragraph.say(f"The model attributed {share:.0%} of the missing values to a detection limit.")
    if left := int(gaps_of(result.data).sum()):
        paragraph.say(f"In all, {counted(left, 'value')} remained missing.")
    if method is None or method.random or options.get("draw"):
        paragraph.say(f"The random seed was {options['seed']}.")
    paragraph.say("Observed values were not changed.")
    return paragraph


def of_changes(changes: Changes) -> Paragraph:
    paragraph, counts = _opening(changes.table), changes.counts()
    first, second = (f"{name} (n = {size:,})" for name, size in zip(changes.contrast, changes.sizes, strict=True))
    terms = ["batch"] * (len(members(changes.table.batches)) > 1) + list(changes.covariates)
    paragraph.say(
        f"Using mzimpute {__version__}, {first} was compared with {second} on the log2 scale by a linear model for "
        f"each feature{f', adjusted for {listed(terms, len(terms))}' if terms else ''}, with moderated variances and "
        f"a trend on intensity {paragraph.number_of(_SMYTH)}."
    )
    if gaps_of(changes.table).any():
        paragraph.say("Missing values were estimated with the method adaptive, whose uncertainty entered the test.")
        _say_design(paragraph, changes.table)
    paragraph.say(
        f"Of {counted(counts.tested, 'tested feature')}, {counts.up + counts.down:,} differed at a false discovery "
        f"rate of {THRESHOLD:.0%} {paragraph.number_of(_BENJAMINI)}."
    )
    return paragraph


def of_evaluation(table: Table, evaluation: Evaluation, measure: str) -> Paragraph:
    paragraph, results = _opening(table), evaluation.results
    methods = results.filter(bound=False)["method"].unique(maintain_order=True)
    levels = ", ".join(f"{100 * level:.3g}%" for level in results["level"].unique(maintain_order=True))
    scenarios = results["scenario"].unique(maintain_order=True).to_list()
    named = ", ".join("the table's own pattern of gaps" if name == "own" else name for name in scenarios)
    paragraph.say(
        f"Imputation methods were compared with mzimpute {__version__} by hiding {levels} of the observed values "
        f"({'scenario' if len(scenarios) == 1 else 'scenarios'}: {named}) in "
        f"{counted(results['repeat'].n_unique(), 'repeat')}, and scoring how well each method recovered them."
    )
    paragraph.say(f"The candidates were {', '.join(map(paragraph.cited, methods))}.")
    if evaluation.best is not None:
        best = evaluation.ranking.row(0, named=True)
        interval = "" if best["low"] is None else f", 95% interval {best['low']:#.3g} to {best['high']:#.3g}"
        paragraph.say(f"By {measure}, {evaluation.best} ranked first (mean {best['mean']:#.3g}{interval}).")
        if tied := evaluation.ranking.filter(tied=True)["method"].to_list()[1:]:
            paragraph.say(f"The repeats did not separate it from {', '.join(tied)}.")
    return paragraph
