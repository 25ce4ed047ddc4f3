"""The HTML report: complete, true to the run, self-contained, and safe with any name."""

import base64
from html.parser import HTMLParser

import numpy as np
import pytest
from web_support import EXAMPLE, as_csv

import mzimpute as mz
from mzimpute._apps.report import evaluation_report, imputation_report, paragraph
from mzimpute._apps.results import filtered
from support import BUILT_IN, log_table, quick_options

MARKUP = '<img src=x onerror="alert(1)"><script>alert(2)</script>'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def table_of(values):
    return mz.Table(values, [f"f{i}" for i in range(len(values))], [f"s{i}" for i in range(len(values[0]))])


def test_the_report_of_an_imputation_stands_alone_and_tells_what_was_done():
    table = mz.read(EXAMPLE, groups=["control"] * 12 + ["treated"] * 12)
    page = Page(imputation_report(table, mz.impute_detailed(table, "knn_tn", k=7), command="mzimpute impute x"))
    assert len(page.addresses) == 4
    for address in page.addresses:
        assert base64.b64decode(address.removeprefix("data:image/png;base64,")).startswith(b"\x89PNG")
    gaps = np.isnan(table.values).sum()
    for words in (f"{gaps} values were imputed", "knn_tn [1] (k = 7", "Shah et al. 2017", "log2", "treated (12)"):
        assert words in page.text
    assert "mzimpute impute x" in page.text
    assert str(EXAMPLE.parent) not in page.text


@pytest.mark.parametrize("groups", [None, list("aaaaaabbbbbb")])
def test_the_paragraph_says_if_the_groups_shaped_the_fills(groups):
    table = mz.read(as_csv(log_table()), groups=groups)
    assert ("groups were among" in str(paragraph.of_imputation(table, mz.impute_detailed(table)))) == bool(groups)


def test_names_stay_text_and_warnings_are_shown():
    values = log_table(20, 6)
    values[3] = np.nan
    rows = [[f"f{i}", *("" if np.isnan(v) else str(v) for v in row)] for i, row in enumerate(values)]
    text = "\n".join("\t".join(row) for row in [["id", *(f"{MARKUP}{i}" for i in range(6))], *rows])
    table = mz.read(text.encode(), name="<b>bold.tsv", groups=[MARKUP] * 3 + ["$\\frac$"] * 3)
    with pytest.warns(mz.ImputationWarning):
        result = mz.impute_detailed(table, "mean")
    page = Page(imputation_report(table, result, command=MARKUP))
    assert not {"script", "b"} & set(page.tags)
    assert all(address.startswith("data:image/png") for address in page.addresses)
    for words in (f"{MARKUP}5", "<b>bold.tsv", result.notes[0], "6 values remained missing"):
        assert words in page.text


@pytest.mark.parametrize("values", [[[1.0, np.nan, 3.0]], [[1.0], [np.nan], [2.0]], [[2.0, 2.0], [2.0, 2.0]]])
def test_a_table_too_small_for_some_pictures_still_gets_its_report(values):
    table = table_of(values)
    assert "Observed values were not changed" in imputation_report(table, mz.impute_detailed(table, "min"))


@pytest.mark.filterwarnings("ignore::mzimpute.ImputationWarning")
@pytest.mark.parametrize("name", BUILT_IN)
def test_the_paragraph_cites_every_method(name):
    table, method = table_of(2 ** log_table()), mz.methods()[name]
    text = paragraph.of_imputation(table, mz.impute_detailed(table, name, seed=5, **quick_options(name, 60)))
    assert text.references[:1] == ([method.citation] if method.citation else [])
    assert ("seed was 5" in str(text)) == method.random
    if name == "mixed":
        assert text.references[1:] == [mz.methods()[side].citation for side in ("knn", "qrilc")]


def test_the_paragraph_owns_up_to_dropped_features():
    table = mz.read(EXAMPLE)
    kept = mz.filter_features(table, verbose=False)
    dropped, result = len(table.values) - len(kept.values), mz.impute_detailed(kept, "min")
    assert f"{dropped} were excluded" in str(paragraph.of_imputation(kept, result))
    text = paragraph.of_imputation(filtered(table, 0.8), result)
    assert f"under 80% of the samples were removed (n = {dropped}; the 80% rule, as in [1])." in str(text)
    assert text.references[0].startswith("Wei")
    assert "rule" not in str(paragraph.of_imputation(filtered(table, 0.799), result))
    assert f"{dropped} of 200 features" in imputation_report(kept, result)


def test_the_report_of_an_evaluation():
    table = mz.read(EXAMPLE)
    methods = {"knn_tn": "knn_tn", "qrilc(along=features)": "qrilc", MARKUP: "mean"}
    evaluation = mz.evaluate(table, methods, repeats=2, scenarios="random", levels=0.1)
    page = Page(evaluation_report(table, evaluation))
    assert len(page.addresses) == 3
    assert "script" not in page.tags
    for words in (evaluation.recommendation, "hiding 10%", "2 repeats", "knn_tn ranked first", "Lazar", MARKUP):
        assert words in page.text
