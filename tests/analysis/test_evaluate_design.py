"""`evaluate` hides whole blocks where the table lacks such, and does not score blanks."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from polars.testing import assert_frame_equal

import mzimpute as mz
from mzimpute._analysis.evaluation.blocks import Blocks
from mzimpute._data.design import Design
from support import log_table

pytestmark = pytest.mark.filterwarnings("ignore::mzimpute.ImputationWarning")

PLEXES = np.arange(24) % 4


def multiplex():
    """Low features are lost from whole plexes, whatever their level there, and a few cells at random."""
    rng = np.random.default_rng(0)
    level = rng.normal(20, 2, (400, 1))
    values = level + rng.normal(0, 0.5, (400, 4))[:, PLEXES] + rng.normal(0, 0.2, (400, 24))
    lost = rng.random((400, 4)) < 0.5 / (1 + np.exp(level - 20))
    lost[lost.all(axis=1), 0] = False
    return np.where(lost[:, PLEXES] | (rng.random(values.shape) < 0.02), np.nan, values)


def seen_by_a_method(table, **arguments):
    seen = []

    def spy(holed):
        seen.append(holed)
        return np.nan_to_num(holed)

    notes = mz.evaluate(table, [spy], repeats=1, **arguments).notes
    return seen[0], " ".join(notes)


def share_in_whole_plexes(cells, gaps):
    whole = np.column_stack([gaps[:, plex == PLEXES].all(axis=1) for plex in range(4)])
    return whole[:, PLEXES][cells].mean()


@pytest.mark.parametrize("batches", [PLEXES, None, np.arange(24) // 12], ids=["plexes", "none", "other batches"])
def test_whole_plexes_are_hidden_as_the_table_lacks_them(batches):
    table = multiplex()
    holed, notes = seen_by_a_method(table, batches=batches, levels=0.1)
    real, gaps = np.isnan(table), np.isnan(holed)
    hidden = gaps & ~real
    assert hidden.sum() / (~real).sum() == pytest.approx(0.1, abs=0.005)
    assert share_in_whole_plexes(hidden, gaps) == pytest.approx(share_in_whole_plexes(real, real), abs=0.03)
    assert (~gaps).sum(axis=1).min() >= 2
    assert table[hidden].mean() < np.nanmean(table) - 0.5
    assert "span a whole block of samples, of which there are 4" in notes


@pytest.mark.parametrize("shape", [(60, 12), (2000, 6), (500, 40)])
def test_gaps_of_single_cells_show_no_blocks(shape):
    table = log_table(*shape, missing=0.3)
    assert Blocks.of(table, np.zeros(shape), Design()) is None


@pytest.mark.parametrize(
    ("design", "below_limit", "lowest"),
    [
        (Design(groups=PLEXES), 1, True),
        (Design(groups=PLEXES), 0, False),
        (Design(batches=PLEXES), 1, False),
        (Design(), 1, False),
    ],
)
def test_the_lowest_blocks_go_only_where_features_look_absent_from_groups(design, below_limit, lowest):
    least, most = (-1, -0.25) if lowest else (-0.1, 0.1)
    table = multiplex()
    fates = Blocks.of(table, np.full(table.shape, below_limit), design).hide(table, 800, np.random.default_rng(0))
    assert least < (table - np.nanmean(table, axis=1, keepdims=True))[fates > 0].mean() < most


@pytest.mark.parametrize("batches", [PLEXES, None])
def test_methods_for_censored_gaps_lose_on_a_multiplex_table(batches):
    methods = ["mean", "single", "min_det", "down_shift"]
    assert mz.evaluate(multiplex(), methods, batches=batches, repeats=2).best == "mean"


def test_blanks_are_seen_but_neither_hidden_nor_scored():
    table = log_table(80, 12)
    blank = np.where(np.arange(80) % 5 == 0, 15.0, np.nan)
    both, groups = np.column_stack([blank, table]), ["blank", *"ab" * 6]
    holed, notes = seen_by_a_method(both, groups=groups)
    assert_array_equal(holed[:, 0], blank)
    assert "Blanks are neither hidden nor scored: sample 0" in notes
    assert "The fills of spy make no use of groups" in notes
    arguments = {"methods": ["min_det"], "scenarios": ["random", "censored"], "repeats": 2}
    assert_frame_equal(
        mz.evaluate(both, groups=groups, **arguments).results,
        mz.evaluate(table, groups=groups[1:], **arguments).results,
    )
