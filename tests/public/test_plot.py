import io
import subprocess
import sys
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest

import mzimpute as mz
from support import log_table

pytest.importorskip("matplotlib")

HOLED = log_table(50, 8)
FILLED = mz.impute(HOLED, "knn")
# Mathtext would refuse this, and a legend would leave it out.
AWKWARD = r"_$\frac{$"


def rendered(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=40)
    return figure


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_the_map_shows_the_gaps_from_the_lowest_feature_up():
    image = mz.plot.gaps(HOLED.T, features="columns").axes[0].images[0].get_array()
    np.testing.assert_array_equal(image, np.isnan(HOLED)[np.argsort(np.nanmean(HOLED, axis=1))])


def test_a_long_table_is_drawn_as_shares():
    holed = log_table(2000, 6)
    image = mz.plot.gaps(holed).axes[0].images[0].get_array()
    assert image.shape == (400, 6)
    np.testing.assert_allclose(image.mean(axis=0), np.isnan(holed).mean(axis=0))


def test_raw_intensities_are_drawn_as_their_log():
    axes = mz.plot.missing_by_intensity(np.exp2(HOLED)).axes[0]
    expected = np.c_[np.nanmean(HOLED, axis=1), np.isnan(HOLED).mean(axis=1)]
    np.testing.assert_allclose(axes.collections[0].get_offsets(), expected[expected[:, 0].argsort()], atol=1e-12)
    assert "log2" in axes.get_xlabel()


def test_the_histograms_count_every_cell_or_say_why_not():
    observed, fills = (patch.get_data().values.sum() for patch in mz.plot.distributions(HOLED, FILLED).axes[0].patches)
    assert (observed, fills) == (np.isfinite(HOLED).sum(), np.isnan(HOLED).sum())
    raw = np.exp2(HOLED)
    assert f"without {fills:.0f} fills of zero" in mz.plot.distributions(raw, np.nan_to_num(raw)).axes[0].get_title()


def test_the_pca_shows_the_scores_of_the_autoscaled_table():
    scaled = (FILLED - FILLED.mean(axis=1, keepdims=True)) / FILLED.std(axis=1, ddof=1, keepdims=True)
    _, sizes, directions = np.linalg.svd(scaled)
    axes = mz.plot.pca(HOLED, FILLED).axes[1]
    np.testing.assert_allclose(abs(axes.collections[0].get_offsets()), abs(directions[:2].T * sizes[:2]))
    assert axes.get_xlabel() == f"PC 1 ({sizes[0] ** 2 / (sizes**2).sum():.0%})"


def test_the_pca_leaves_out_blanks_unless_asked():
    groups = [*"aaabbbb", "blank"]
    axes = mz.plot.pca(HOLED, FILLED, groups=groups).axes[1]
    alone = mz.plot.pca(HOLED[:, :7], FILLED[:, :7], groups=groups[:7]).axes[1]
    for drawn, expected in zip(axes.collections, alone.collections, strict=True):
        np.testing.assert_array_equal(drawn.get_offsets(), expected.get_offsets())
    assert "without 1 blank" in axes.get_title()
    assert legend(mz.plot.pca(HOLED, FILLED, groups=groups, blanks=False)) == ["a", "b", "blank"]


def test_users_names_stay_text_on_any_thread():
    frame = pd.DataFrame(HOLED, columns=[AWKWARD, *"bcdefgh"])
    groups = dict(zip(frame.columns, [AWKWARD] * 4 + ["b"] * 3 + [None], strict=True))
    with ThreadPoolExecutor(2) as pool:
        gaps, pca = pool.map(rendered, [mz.plot.gaps(frame), mz.plot.pca(frame, FILLED, groups=groups)])
    assert gaps.axes[0].get_xticklabels()[0].get_text() == AWKWARD
    assert legend(pca) == [AWKWARD, "b", "No group"]


def test_the_volcano_tells_apart_what_rests_on_fills():
    frame = pl.DataFrame(
        {
            "feature": [AWKWARD, "filled", "one-sided", "flat", "untested"],
            "log2_ratio": [2.0, -1.0, 5.0, 0.1, None],
            "p": [1e-8, 1e-3, 1e-5, 1.0, None],
            "q": [4e-8, 0.02, 2e-5, 1.0, None],
            "observed_a": [3, 2, 3, 3, 1],
            "observed_b": [4, 4, 0, 4, 0],
        }
    )
    for given in (frame, frame.to_pandas()):
        axes = rendered(mz.plot.volcano(given, q=0.01)).axes[0]
        points = [each.get_offsets().round(9).tolist() for each in axes.collections]
        assert points == [[[2, 8], [0.1, 0]], [[-1, 3]], [[5, 5]]]
        assert [len(each.get_facecolor()) for each in axes.collections] == [2, 0, 0]
        assert [text.get_text() for text in axes.texts] == [AWKWARD, "one-sided"]
        assert axes.get_title() == "0 lower and 2 higher of 4 features at q < 0.01"
    assert legend(rendered(mz.plot.volcano(frame, sizes=(4, 4))))[:2] == ["All values measured (0)", "Some filled (3)"]
    assert rendered(mz.plot.volcano(frame.with_columns(p=0.0))).axes[0].get_ylim()[1] < np.inf
    for wrong, words in ((HOLED, "differential returned"), (frame[4], "no feature could be tested")):
        with pytest.raises(mz.DataError, match=words):
            mz.plot.volcano(wrong)


def test_the_measures_are_drawn_per_method_against_the_hidden_share():
    methods = {AWKWARD: "knn_cr", "broken": lambda holed: None}
    found = mz.evaluate(FILLED, methods, scenarios=["random", "mixed"], levels=[0.1, 0.2], repeats=2)
    figure = rendered(mz.plot.measures(found, "rmse"))
    rows = found.results.filter(method=AWKWARD, scenario="random")
    expected = rows.select("hidden", "rmse").to_numpy().reshape(2, 2, 2).mean(axis=1)
    np.testing.assert_allclose(figure.axes[0].lines[0].get_xydata(), expected)
    assert legend(figure) == [AWKWARD]
    with pytest.raises(mz.OptionError, match="unknown measure 'mlci'"):
        mz.plot.measures(found, "mlci")
    listed = rendered(mz.plot.measures(mz.evaluate(FILLED, methods, repeats=1)))
    assert len(listed.axes) == 5
    assert listed.axes[0].get_yticklabels()[0].get_text() == AWKWARD


@pytest.mark.parametrize("table", [[[5.0]], [[0, 1e6, np.nan], [np.nan] * 3], np.full((3, 3), 7.0)])
def test_degenerate_tables_are_drawn(table):
    pair = table, np.nan_to_num(table)
    figures = [
        mz.plot.gaps(table),
        mz.plot.missing_by_intensity(table),
        mz.plot.distributions(*pair),
        mz.plot.pca(*pair),
    ]
    assert all(rendered(figure).axes[0].has_data() for figure in figures)


def test_pyplot_stays_unloaded_and_a_notebook_gets_a_png():
    script = "import sys, mzimpute as mz; print(mz.plot.gaps([[1, None]])._repr_png_()[1:4])"
    script += "; print('matplotlib.pyplot' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["b'PNG'", "False"]


def test_swapped_or_wrong_arguments_are_refused():
    for draw in (mz.plot.distributions, mz.plot.pca):
        with pytest.raises(mz.DataError, match="the table with the gaps first"):
            draw(FILLED, HOLED)
    with pytest.raises(mz.DataError, match="evaluate returned"):
        mz.plot.measures(HOLED)


def test_pictures_of_gaps_are_reused_only_for_the_same_values_and_names(monkeypatch):
    from mzimpute._apps.report import pictures

    monkeypatch.setattr(pictures, "_recent_gaps", deque())
    monkeypatch.setattr(pictures, "_of_gaps", lambda _: [object()])
    table = mz.Table(HOLED, list(map(str, range(50))), list("abcdefgh"))
    first = pictures.of_gaps(table)
    assert pictures.of_gaps(replace(table, groups=list("aaaabbbb"))) == first
    assert pictures.of_gaps(replace(table, sample_ids=list("ABCDEFGH"))) != first
    assert pictures.of_gaps(replace(table, values=HOLED + 1)) != first


def test_the_layer_that_was_filled_is_drawn():
    anndata = pytest.importorskip("anndata")
    before = anndata.AnnData(np.ones(HOLED.T.shape), layers={"raw": HOLED.T})
    after = mz.impute(before, "knn", layer="raw")
    for draw in (mz.plot.distributions, mz.plot.pca):
        pictures = io.BytesIO(), io.BytesIO()
        draw(before, after, layer="raw").savefig(pictures[0], format="raw", dpi=20)
        draw(HOLED, FILLED).savefig(pictures[1], format="raw", dpi=20)
        assert pictures[0].getvalue() == pictures[1].getvalue()
