"""`adaptive` on the designs of real studies: plexes, pull-downs, blanks, peptides and ratios."""

import numpy as np
import pytest
from scipy.stats import false_discovery_control, ttest_ind

import mzimpute as mz


def fit(table, **arguments):
    return mz.impute_detailed(table, log=False, **arguments)


def errors(result, truth):
    return (result.data - truth)[result.imputed]


def rms(values):
    return np.sqrt(np.mean(values**2))


def coverage(result, truth):
    return np.mean(np.abs(errors(result, truth)) < 1.645 * result.sd[result.imputed])


def holed(truth, gaps, *others, least=2):
    kept = (~gaps).sum(axis=1) >= least
    return truth[kept], np.where(gaps, np.nan, truth)[kept], *(other[kept] for other in others)


def plexes(count, size, *, by_level=False, single=0.0, seed=0):
    rng, plex = np.random.default_rng(seed), np.arange(count * size) % count
    levels = rng.normal(22, 2, (500, 1))
    truth = levels + rng.normal(0, 0.4, (500, count))[:, plex] + rng.normal(0, 0.25, (500, len(plex)))
    chance = 0.5 / (1 + np.exp(levels - 21)) + 0.03 if by_level else 0.15
    gaps = (rng.random((500, count)) < chance)[:, plex] | (rng.random(truth.shape) < single)
    return *holed(truth, gaps), plex


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize(
    ("count", "size", "by_level", "single"),
    [(2, 10, False, 0), (3, 6, True, 0), (5, 11, True, 0.02), (12, 4, False, 0)],
)
def test_features_lost_in_a_whole_plex_are_as_high_as_elsewhere(count, size, by_level, single, labelled):
    truth, table, plex = plexes(count, size, by_level=by_level, single=single)
    result = fit(table, batches=plex if labelled else None)
    assert abs(errors(result, truth).mean()) < 0.2
    assert rms(errors(result, truth)) < 1.1 * rms((mz.impute(table, "mean", log=False) - truth)[result.imputed])
    assert 0.85 < coverage(result, truth) < 0.98
    assert result.details["share_whole_batch"] > 0.8
    assert "with a whole batch" in result.details["summary"]
    assert any("look like batches" in note for note in result.notes) != labelled


def test_the_draws_of_a_lost_plex_move_together():
    _, table, plex = plexes(4, 6)
    result, draws = fit(table, batches=plex), np.array(mz.impute_multiple(table, 30, log=False, batches=plex))
    scores = ((draws - result.data) / result.sd)[:, np.isnan(table[:, 0])][..., plex == 0]
    assert scores.std() == pytest.approx(1, abs=0.15)
    assert np.corrcoef(scores[..., 0].ravel(), scores[..., 1].ravel())[0, 1] > 0.4


def pull_down(share, controls=3, baits=3, *, random=0.0, seed=0):
    rng = np.random.default_rng(seed)
    truth = rng.normal(25, 2.2, (800, 1)) + rng.normal(0, 0.35, (800, controls + baits))
    bound = rng.random(800) < share
    truth[bound, :controls] = 12
    gaps = (truth + rng.normal(0, 0.5, truth.shape) < 21.5) | (rng.random(truth.shape) < random)
    truth, table, bound = holed(truth, gaps, bound)
    return table, bound & (truth[:, controls:].min(axis=1) > 24), ["control"] * controls + ["bait"] * baits


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize(
    ("share", "controls", "baits", "random"), [(0.05, 3, 3, 0), (0.3, 3, 9, 0.05), (0.7, 3, 3, 0), (0.2, 8, 8, 0.05)]
)
def test_features_absent_from_the_controls_lie_below_the_limit(share, controls, baits, random, labelled):
    table, strong, groups = pull_down(share, controls, baits, random=random)
    result = fit(table, groups=groups if labelled else None)
    assert np.quantile(result.data[strong, :controls], 0.9) < 22.5
    assert result.below_limit[strong, :controls].mean() > 0.85
    told = [note for note in result.notes if "lose features together" in note]
    assert len(told) == (not labelled)
    assert all("samples 0, 1" in note and "Pass groups" in note for note in told)


def test_a_plex_is_told_from_a_knock_out_in_one_study():
    truth, table, plex = plexes(4, 8)
    groups = np.arange(32) // 16
    knocked_out = np.nanmean(table, axis=1) > 25
    table[np.ix_(knocked_out, groups == 0)] = np.nan
    result = fit(table, groups=groups, batches=plex)
    assert np.median(result.data[np.ix_(knocked_out, groups == 0)]) < 20
    assert abs((result.data - truth)[~knocked_out][result.imputed[~knocked_out]].mean()) < 0.2


def test_blocks_of_doubtful_cause_get_a_warning_and_intervals_that_hold_both():
    rng, block = np.random.default_rng(0), np.arange(12) // 4
    truth = rng.normal(25, 2.2, (800, 1)) + rng.normal(0, 0.35, (800, 12))
    lost = (rng.random((800, 3)) < 0.12)[:, block]
    truth, table, lost = holed(truth, lost | (truth + rng.normal(0, 0.7, truth.shape) < 22), lost)
    with pytest.warns(mz.ImputationWarning, match=r"samples 0, 1, 2 and 3 .*does not tell.*Pass groups.*or batches"):
        result = fit(table)
    cells = lost & (truth > 25)
    for either in (truth, 21.5):
        assert np.mean((np.abs(result.data - either) < 1.645 * result.sd)[cells]) > 0.85


@pytest.mark.parametrize(("size", "random"), [(2, 0.1), (3, 0.25)])
def test_a_group_lost_by_chance_has_not_vanished(size, random):
    rng, time = np.random.default_rng(0), np.repeat(range(8), size)
    course = np.sin(time / 2.5 + rng.uniform(0, 6.3, (800, 1))) * rng.normal(size=(800, 1))
    truth = rng.normal(24, 2.2, (800, 1)) + course + rng.normal(0, 0.2, course.shape)
    gaps = (truth + rng.normal(0, 0.5, truth.shape) < 21) | (rng.random(truth.shape) < random)
    truth, table = holed(truth, gaps, least=4)
    whole = np.isnan(table).reshape(-1, 8, size).all(axis=2)[:, time] & (truth > 23)
    assert abs((fit(table, groups=time).data - truth)[whole].mean()) < 0.5


def test_a_shallow_group_is_not_taken_for_absence():
    rng = np.random.default_rng(0)
    truth = rng.normal(24, 2, (1000, 1)) + rng.normal(0, 0.3, (1000, 6))
    truth, table = holed(truth, rng.random(truth.shape) < np.repeat([0.5, 0.05], 3))
    whole = np.isnan(table[:, :3]).all(axis=1)
    assert abs((fit(table, groups=list("aaabbb")).data - truth)[whole, :3].mean()) < 0.7


@pytest.mark.parametrize("seed", range(3))
def test_groups_invent_no_changes_in_a_sparse_table(seed):
    rng = np.random.default_rng(seed)
    truth = rng.normal(24, 2.2, (1500, 1)) + rng.normal(0, 0.4, (1500, 6)) * rng.lognormal(0, 0.3, (1500, 1))
    gaps = (truth + rng.normal(size=truth.shape) < 24) | (rng.random(truth.shape) < 0.1)
    filled = fit(holed(truth, gaps, least=1)[1], groups=list("aaabbb")).data
    assert np.sum(false_discovery_control(ttest_ind(filled[:, :3], filled[:, 3:], axis=1).pvalue) < 0.05) <= 2


@pytest.mark.parametrize("blanks", [1, 4])
@pytest.mark.parametrize("draw", [False, True])
def test_blanks_are_filled_low_and_leave_the_samples_alone(blanks, draw):
    rng = np.random.default_rng(0)
    truth = rng.normal(20, 2.2, (400, 1)) + rng.normal(0, 0.5, (400, 12 + blanks))
    truth[rng.random(400) > 0.15, :blanks] = 8
    table = np.where(truth + rng.normal(0, 0.4, truth.shape) < 16.5, np.nan, truth)
    table = table[np.isfinite(table[:, blanks:]).any(axis=1)]
    only_in_blanks = np.r_[np.full(blanks, 22.0), np.full(12, np.nan)]
    result = fit(np.vstack([table, only_in_blanks]), groups=["Blank"] * blanks + ["sample"] * 12, draw=draw)
    np.testing.assert_array_equal(result.data[:-1, blanks:], fit(table[:, blanks:], draw=draw).data)
    assert np.median(result.data[:, :blanks][result.imputed[:, :blanks]]) < 16.5
    assert np.median(result.data[-1, blanks:]) < 17
    assert (result.below_limit[:, :blanks][result.imputed[:, :blanks]] == 1).all()
    assert any(note.startswith("1 feature that only blanks have") for note in result.notes)


def peptides(agreeing, samples):
    rng, groups = np.random.default_rng(0), np.arange(samples) // 3
    parents = np.repeat(np.arange(200), rng.geometric(0.22, 200))

    def profiles(count):
        changes = rng.normal(size=(count, samples // 3))[:, groups] * (rng.random((count, 1)) < 0.4)
        return changes + rng.normal(0, 0.3, (count, samples))

    follows = (rng.random(200) < agreeing)[parents, None]
    truth = rng.normal(22, 2, (len(parents), 1)) + np.where(follows, profiles(200)[parents], profiles(len(parents)))
    # The samples are not normalised, which all features share and is no agreement.
    truth += rng.normal(0, 0.3, truth.shape) + rng.normal(0, 0.5, samples)
    gaps = (truth + rng.normal(0, 0.5, truth.shape) < 20) | (rng.random(truth.shape) < 0.08)
    return *holed(truth, gaps, parents), groups


@pytest.mark.parametrize("samples", [6, 12])
@pytest.mark.parametrize(("agreeing", "most"), [(1, 0.85), (0.5, 1.0), (0, 1.02)])
def test_siblings_lend_as_far_as_they_agree(agreeing, most, samples):
    truth, table, parents, groups = peptides(agreeing, samples)
    alone, together = fit(table, groups=groups), fit(table, groups=groups, parents=parents)
    assert rms(errors(together, truth)) < most * rms(errors(alone, truth))
    assert together.details["share_following_siblings"] == pytest.approx(agreeing, abs=0.2)
    assert coverage(together, truth) > 0.85


def many_baits(baits, replicates, preys, random, seed=0):
    rng, groups = np.random.default_rng(seed), np.repeat(np.arange(baits + 1), replicates)
    truth = rng.normal(25, 2.2, (1000, 1)) + rng.normal(0, 0.35, (1000, len(groups)))
    bait = np.zeros(1000, int)
    bait[: baits * preys] = np.repeat(np.arange(baits) + 1, preys)
    absent = (bait[:, None] > 0) & (bait[:, None] != groups)
    strong = absent & (truth.mean(axis=1, keepdims=True) > 24.5)
    gaps = absent | (truth + rng.normal(0, 0.5, truth.shape) < 21.5) | (rng.random(truth.shape) < random)
    return *holed(truth, gaps, strong)[1:], groups


@pytest.mark.parametrize(
    ("baits", "replicates", "preys", "random"), [(2, 3, 20, 0.05), (4, 3, 20, 0), (6, 3, 10, 0.05), (10, 3, 8, 0.02)]
)
def test_the_preys_of_one_bait_are_absent_from_all_others(baits, replicates, preys, random):
    table, strong, groups = many_baits(baits, replicates, preys, random)
    assert np.mean(fit(table, groups=groups).data[strong] < 23) > 0.9
    with pytest.warns(mz.ImputationWarning, match="lose features together"):
        unlabelled = fit(table)
    assert np.mean((unlabelled.data - 1.645 * unlabelled.sd)[strong] < 21.5) > 0.9


def test_a_few_controls_are_found_in_a_large_cohort_with_many_gaps():
    rng = np.random.default_rng(0)
    truth = rng.normal(25, 2.2, (1500, 1)) + rng.normal(0, 0.4, (1500, 150))
    gaps = (truth + rng.normal(0, 0.5, truth.shape) < 21.5) | (rng.random(truth.shape) < rng.beta(0.3, 3, (1500, 1)))
    absent = rng.random(1500) < 0.04
    gaps[absent, :3] = True
    truth, table, absent = holed(truth, gaps, absent)
    result = fit(table)
    assert any("samples 0, 1 and 2" in note for note in result.notes)
    assert np.mean((result.data - 1.645 * result.sd)[absent & (truth.mean(axis=1) > 25), :3] < 21.5) > 0.8


def test_siblings_that_vanish_from_a_group_together_are_absent():
    rng, parents = np.random.default_rng(0), np.arange(1000) // 5
    truth = rng.normal(24, 2, (1000, 1)) + rng.normal(0, 0.3, (1000, 6))
    truth[:5] = 26 + rng.normal(0, 0.3, (5, 6))
    gaps = (truth + rng.normal(0, 0.5, truth.shape) < 21) | (rng.random(truth.shape) < 0.1)
    gaps[:5] = np.arange(6) < 3
    _, table, parents = holed(truth, gaps, parents)
    assert fit(table, groups=list("aaabbb"), parents=parents).data[:5, :3].max() < 22.5


def test_a_channel_without_a_label_joins_its_plex():
    truth, table, plex = plexes(4, 8, single=0.02)
    result = fit(table, batches=[None] * 4 + plex[4:].tolist())
    assert abs((result.data - truth)[:, :4][result.imputed[:, :4]].mean()) < 0.2
    assert any(note.startswith("4 samples without a batch joined") for note in result.notes)


def test_a_failed_sample_without_a_label_joins_no_plex():
    _, table, plex = plexes(4, 8)
    failed = np.where(np.arange(len(table)) % 20 == 0, 22.0, np.nan)
    result = fit(np.c_[table, failed], batches=[*plex, None])
    assert not any("joined" in note for note in result.notes)


def test_unlabelled_sites_that_cross_the_labelled_plexes_keep_honest_intervals():
    rng, plex, site = np.random.default_rng(0), np.arange(36) % 3, np.arange(36) // 12
    truth = rng.normal(22, 2, (800, 1)) + rng.normal(0, 0.25, (800, 36))
    truth += rng.normal(0, 0.4, (800, 3))[:, plex] + rng.normal(0, 0.4, (800, 3))[:, site]
    truth, table = holed(truth, (rng.random((800, 3)) < 0.12)[:, plex] | (rng.random((800, 3)) < 0.12)[:, site])
    with pytest.warns(mz.ImputationWarning, match="samples 12, 13, 14"):
        result = fit(table, batches=plex)
    assert coverage(result, truth) > 0.85


def test_plexes_that_are_passed_as_groups_get_a_warning():
    _, table, plex = plexes(4, 8)
    with pytest.warns(mz.ImputationWarning, match="missing from whole groups.*pass batches"):
        fit(table, groups=plex)


def sites(shared, seed=0):
    """Siblings that agree, of which some drop below the limit in one group on their own."""
    rng, parents, groups = np.random.default_rng(seed), np.arange(2000) // 5, np.arange(8) // 4
    truth = rng.normal(24, 2, (2000, 1)) + rng.normal(0, shared, (400, 8))[parents] + rng.normal(0, 0.2, (2000, 8))
    drops = rng.random(2000) < 0.08
    truth[drops, :4] -= rng.uniform(2, 6, (drops.sum(), 1))
    gaps = (truth + rng.normal(0, 0.3, truth.shape) < 21) | (rng.random(truth.shape) < 0.03)
    return *holed(truth, gaps, parents, drops), groups


@pytest.mark.parametrize("shared", [0.3, 0.6])
def test_siblings_do_not_lift_a_site_that_dropped_below_the_limit_on_its_own(shared):
    truth, table, parents, drops, groups = sites(shared)
    alone, together = fit(table, groups=groups), fit(table, groups=groups, parents=parents)
    dropped = drops & np.isnan(table[:, :4]).all(axis=1)
    assert np.mean((together.data - alone.data)[dropped, :4]) < 0.6
    others = alone.imputed & ~drops[:, None]
    assert rms((together.data - truth)[others]) < 0.9 * rms((alone.data - truth)[others])


@pytest.mark.parametrize("kind", ["z-scores", "ratios", "percent of the mean"])
@pytest.mark.parametrize("samples", [6, 10, 30])
def test_random_gaps_among_relative_values_are_not_filled_low(kind, samples):
    rng = np.random.default_rng(0)
    logs = rng.normal(24, 2, (600, 1)) + rng.normal(0, 0.4, (600, samples))
    logs, table = holed(logs, rng.random(logs.shape) < rng.uniform(0, 0.3, (600, 1)), least=3)
    mean, sd = np.nanmean(table, axis=1, keepdims=True), np.nanstd(table, axis=1, ddof=1, keepdims=True)
    truth = {
        "z-scores": (logs - mean) / sd,
        "ratios": logs - mean + rng.normal(0, 1, mean.shape),
        "percent of the mean": logs - mean + np.log2(100),
    }[kind]
    result = fit(np.where(np.isnan(table), np.nan, truth))
    assert abs(errors(result, truth).mean()) < 0.2 * np.median(truth.std(axis=1))
    assert any("ratios or z-scores" in note for note in result.notes)


def test_a_table_that_was_censored_and_then_centred_is_still_filled_low():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(6, 40))[rng.integers(6, size=300)] + rng.normal(0, 0.5, (300, 40))
    table = np.where(truth < np.quantile(truth, 0.25, axis=1, keepdims=True), np.nan, truth)
    assert fit(table - np.nanmedian(table, axis=1, keepdims=True)).details["share_below_limit"] > 0.9


@pytest.mark.filterwarnings("ignore::mzimpute.ImputationWarning")
@pytest.mark.parametrize("seed", range(40))
def test_any_design_gives_finite_fills_at_any_thread_count(seed):
    rng = np.random.default_rng(seed)
    features, samples = rng.choice([1, 2, 7, 60]), rng.choice([2, 4, 9, 70])
    table = (rng.normal(20, 2, (features, 1)) + rng.standard_t(2, (features, samples))).round(seed % 3 * 4)
    labels = {
        name: [None if code < 0 else code for code in rng.integers(-1, rng.integers(1, 6), size)]
        for name, size in (("groups", samples), ("batches", samples), ("parents", features))
        if rng.random() < 0.7
    }
    block = np.array([code or 0 for code in labels.get("batches", rng.integers(3, size=samples))])
    gaps = (rng.random((features, 6)) < 0.4)[:, block] | (rng.random(table.shape) < rng.choice([0, 0.1, 0.8]))
    gaps[np.arange(features), np.arange(features) % samples] = False
    gaps[np.arange(samples) % features, np.arange(samples)] = False
    table, blanks = np.where(gaps, np.nan, table), (np.arange(samples) == 0) & (seed % 4 == 0)
    one, two = (fit(table, **labels, blanks=blanks, draw=seed % 2 == 0, threads=threads) for threads in (1, 2))
    np.testing.assert_array_equal(one.data, two.data)
    assert np.isfinite(one.data).all()
    assert np.isfinite(one.sd[one.imputed]).all()
