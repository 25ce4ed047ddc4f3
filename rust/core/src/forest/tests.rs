//! The rounds written out, and what the naive twins of both kinds of tree share.

use std::sync::Mutex;

use proptest::prelude::*;

use super::ensemble::{Forest, Grower, Queries, Sample, Trees};
use super::exact::tests::naive_forest;
use super::*;
use crate::Simd;
use crate::testing::{assert_close, seeded, table, tables};

/// A first round's forest, without queries.
fn forest<'a>(
    variables: View<'a>,
    target: usize,
    training: &'a [u32],
    options: &'a RfOptions,
    run: &'a Run,
) -> Forest<'a> {
    let queries = Queries { variables, rows: &[], out_of_bag_from: 0 };
    Forest { variables, target, training, queries, trees: options.trees, options, round: 0, run }
}

/// Each row's prediction by the trees that did not draw it. `grow` takes (row, weight) pairs and the root's seed.
pub(super) fn bagged<P: Fn(usize) -> f64>(
    forest: &Forest,
    grow: impl Fn(&[(u32, u8)], u64) -> P,
) -> Vec<f64> {
    let (mut votes, mut sample) = (vec![vec![]; forest.variables.cols()], Sample::default());
    for tree in 0..forest.trees {
        forest.bootstrap(tree, &mut sample);
        let draws: usize = forest.training.iter().map(|&row| sample.weights[row as usize] as usize).sum();
        assert_eq!(draws, forest.training.len());
        let (inside, outside): (Vec<_>, Vec<_>) =
            (0..).zip(sample.weights.clone()).partition(|(_, weight)| *weight > 0);
        let predict = grow(&inside, sample.seed);
        outside.into_iter().for_each(|(row, _)| votes[row as usize].push(predict(row as usize)));
    }
    votes.iter().map(|votes| votes.iter().sum::<f64>() / votes.len() as f64).collect()
}

/// Compares gaps and out-of-bag rows with a twin, on every instruction set, as rows of the table and as new rows.
pub(super) fn assert_predicts_as<T: Trees>(
    twin: impl Fn(&Forest) -> Vec<f64>,
    variables: View,
    options: &RfOptions,
) {
    let (gaps, training): (Vec<u32>, Vec<u32>) = (0..variables.cols() as u32).partition(|row| row % 7 == 1);
    let expected = twin(&forest(variables, 1, &training, options, &Run::default()));
    let rows: Vec<_> = gaps.iter().chain(training.iter().step_by(5)).copied().collect();
    let expected: Vec<_> = rows.iter().map(|&row| expected[row as usize]).collect();
    let ways =
        Simd::available().into_iter().map(|simd| (simd, None)).chain([(Simd::best(), Some(variables))]);
    for (simd, new) in ways {
        let (run, queries) =
            (Run::default().with_simd(simd), Queries { variables, rows: &rows, out_of_bag_from: gaps.len() });
        let forest = Forest { queries, ..forest(variables, 1, &training, options, &run) };
        assert_close(
            &Grower::new(T::of(variables, new, options, &run)).predict(&forest).unwrap(),
            &expected,
            1e-12,
        );
    }
}

proptest! {
    #![proptest_config(seeded(48))]
    #[test]
    fn rounds_follow_missforest(table in tables(2..9, 8..30)) {
        // With one tree the twin's sums are ours bit for bit, so no rounding can send the two apart.
        let options = RfOptions { along: Along::Features, trees: 1, ..Default::default() };
        let (holed, run) = (table.view(), Run::default());
        let rows = |line: usize, missing| (0..holed.cols()).filter(move |&row| holed.at(line, row).is_nan() == missing);
        let mut order: Vec<_> = (0..holed.rows()).filter(|&line| rows(line, true).count() > 0).collect();
        order.sort_by_key(|&line| rows(line, true).count());
        let mut current = table.clone();
        current.par_rows_mut().for_each(|line| fill_gaps(line, Moments::of(line).mean));
        let mut last_change = f64::INFINITY;
        for round in 0..10 {
            let mut next = current.clone();
            for &line in &order {
                let training: Vec<_> = rows(line, false).map(|row| row as u32).collect();
                let forest = Forest { round, ..forest(next.view(), line, &training, &options, &run) };
                let predictions = naive_forest(&forest);
                rows(line, true).for_each(|row| next.row_mut(line)[row] = predictions[row]);
            }
            let cells = || next.view().as_slice().iter().zip(current.view().as_slice());
            let moved: f64 = cells().map(|(new, old)| (new - old).powi(2)).sum();
            let change = moved / cells().map(|(new, _)| new * new).sum::<f64>();
            if change >= last_change || moved == 0.0 {
                break;
            }
            (current, last_change) = (next, change);
        }
        let filled = rf_on_schedule(holed, &options, Schedule::MissForest, &run).unwrap().values;
        assert_close(filled.view().as_slice(), current.view().as_slice(), 1e-12);
    }
}

#[test]
fn the_share_done_keeps_pace_with_the_trees_grown() {
    let (holed, shares) = (table(30, 40, 0.4, 3), Mutex::new(vec![]));
    let report = |share| shares.lock().unwrap().push(share);
    let filled = rf(holed.view(), &RfOptions::default(), &Run::default().with_progress(&report)).unwrap();
    let Some(&Detail::Count(rounds)) = filled.detail("rounds") else { panic!("no rounds") };
    let shares = shares.lock().unwrap();
    assert!(shares.is_sorted() && shares.last() == Some(&1.0));
    let ends = shares.chunks(shares.len() / rounds).map(|round| round[round.len() - 1]);
    for (round, share) in (1..rounds).zip(ends) {
        let true_share = round as f64 / (rounds - 1 + 10) as f64;
        assert!((0.7..1.4).contains(&(share / true_share)), "round {round} of {rounds}: {share}");
    }
}

#[test]
fn bad_options_and_mismatched_tables_are_refused() {
    let (holed, run) = (table(6, 9, 0.6, 3), Run::default());
    let options = RfOptions::default();
    assert!(matches!(rf(holed.view(), &RfOptions { trees: 0, ..options }, &run), Err(Error::Option { .. })));
    assert!(matches!(rf(holed.view(), &options, &run.with_memory_limit(100)), Err(Error::TooLarge { .. })));
    let refusal =
        |completed: View| rf_new_samples(holed.view(), holed.view(), completed, &options, &run).unwrap_err();
    assert!(refusal(holed.view()).to_string().contains("has gaps"));
    assert!(refusal(table(5, 9, 0.0, 3).view()).to_string().contains("shapes"));
}
