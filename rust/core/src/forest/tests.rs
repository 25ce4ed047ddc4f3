//! The naive twin: whole, stored trees, found by sorting values, and missForest's loop written out.

use proptest::prelude::*;
use rand::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;

use super::split::{Drawn, Summary, unpack};
use super::tree::between;
use super::*;
use crate::Simd;
use crate::testing::{assert_close, seeded, table, tables};

enum Tree {
    Leaf(f64),
    Fork(usize, f64, Box<[Tree; 2]>),
}

impl Tree {
    fn grow(forest: &Forest<u64>, node: &[Drawn], seed: u64) -> Self {
        let mut rng = SplitMix64::seed_from_u64(seed);
        let seeds = [rng.next_u64(), rng.next_u64()];
        let total: f64 = node.iter().map(|drawn| f64::from(drawn.weight)).sum();
        let mean = node.iter().map(|drawn| f64::from(drawn.weight) * drawn.target).sum::<f64>() / total;
        if node.iter().all(|drawn| drawn.target == node[0].target) {
            return Self::Leaf(node[0].target);
        }
        let (mut tried, mut loads) = (vec![], vec![]);
        while tried.len() < forest.tries() {
            let variable = forest.draw_variable(&mut rng) as usize;
            tried.extend((!tried.contains(&variable)).then_some(variable));
        }
        Summary::of(node).loads(node, &mut loads);
        let (mut best, mut best_gain, mut exact_optimum) = (None, -1.0, 0f64);
        for variable in tried {
            let value = |item: usize| forest.variables.at(variable, node[item].row as usize);
            let mut items: Vec<_> = (0..node.len()).collect();
            items.sort_by(|&a, &b| value(a).total_cmp(&value(b)));
            let (mut rounded, mut exact, mut left) = (0, 0.0, 0.0);
            for pair in items.windows(2) {
                rounded += unpack(loads[pair[0]]).0;
                exact += f64::from(node[pair[0]].weight) * (node[pair[0]].target - mean);
                left += f64::from(node[pair[0]].weight);
                if value(pair[0]) < value(pair[1]) && left.min(total - left) >= forest.options.min_leaf as f64
                {
                    let gain = (rounded as f32).powi(2) / (left as f32 * (total - left) as f32);
                    let exact_gain = exact * exact * total / (left * (total - left));
                    exact_optimum = exact_optimum.max(exact_gain);
                    if gain > best_gain {
                        let threshold = between(value(pair[0]), value(pair[1]));
                        (best, best_gain) = (Some((variable, threshold, exact_gain)), gain);
                    }
                }
            }
        }
        let Some((variable, threshold, exact_gain)) = best else { return Self::Leaf(mean) };
        let squares: f64 =
            node.iter().map(|drawn| f64::from(drawn.weight) * (drawn.target - mean).powi(2)).sum();
        assert!(exact_optimum - exact_gain <= 2e-4 * squares + 1e-20, "the rounding chose a poor split");
        let (left, right): (Vec<_>, Vec<_>) =
            node.iter().partition(|drawn| forest.variables.at(variable, drawn.row as usize) <= threshold);
        let sides = [Self::grow(forest, &left, seeds[0]), Self::grow(forest, &right, seeds[1])];
        Self::Fork(variable, threshold, Box::new(sides))
    }

    fn predict(&self, variables: View, row: usize) -> f64 {
        match self {
            Self::Leaf(mean) => *mean,
            Self::Fork(variable, threshold, sides) => {
                sides[usize::from(variables.at(*variable, row) > *threshold)].predict(variables, row)
            }
        }
    }
}

/// Each row's prediction by the trees that did not draw it.
fn naive_forest(
    variables: View,
    target: usize,
    training: &[u32],
    options: &RfOptions,
    round: usize,
) -> Vec<f64> {
    let (ranks, run) = (&Ranks::of(variables), &Run::default());
    let forest = Forest { variables, ranks, target, training, options, round, run };
    let (mut votes, mut weights) = (vec![vec![]; variables.cols()], vec![]);
    for tree in 0..options.trees {
        let seed = forest.bootstrap(tree, &mut weights);
        assert_eq!(training.iter().map(|&row| weights[row as usize] as usize).sum::<usize>(), training.len());
        let drawn = |row: usize| Drawn {
            row: row as u32,
            weight: weights[row].into(),
            target: variables.at(target, row),
        };
        let (inside, outside): (Vec<_>, Vec<_>) = (0..variables.cols()).partition(|&row| weights[row] > 0);
        let tree = Tree::grow(&forest, &inside.into_iter().map(drawn).collect::<Vec<_>>(), seed);
        outside.into_iter().for_each(|row| votes[row].push(tree.predict(variables, row)));
    }
    votes.iter().map(|votes| votes.iter().sum::<f64>() / votes.len() as f64).collect()
}

fn check_forest<K: Key>(variables: View, options: &RfOptions) {
    let (gaps, training): (Vec<u32>, Vec<u32>) = (0..variables.cols() as u32).partition(|row| row % 7 == 1);
    let expected = naive_forest(variables, 1, &training, options, 0);
    let rows: Vec<_> = gaps.iter().chain(training.iter().step_by(5)).copied().collect();
    let expected: Vec<_> = rows.iter().map(|&row| expected[row as usize]).collect();
    for simd in Simd::available() {
        let (ranks, run) = (&Ranks::<K>::of(variables), &Run::default().with_simd(simd));
        let forest = Forest { variables, ranks, target: 1, training: &training, options, round: 0, run };
        let queries = Queries { variables, rows: &rows, out_of_bag_from: gaps.len() };
        assert_close(&forest.predict(&queries, &Growers::new()).unwrap(), &expected, 1e-12);
    }
}

proptest! {
    #![proptest_config(seeded(48))]
    #[test]
    fn pruned_forests_predict_as_whole_ones(
        (variables, rows, seed) in (2..50usize, 2..150usize, any::<u64>()),
        (tries, min_leaf, tied) in (1..40usize, 1..4usize, any::<bool>()),
    ) {
        let mut variables = table(variables, rows, 0.0, seed);
        if tied {
            variables.as_mut_slice().iter_mut().for_each(|value| *value = value.round());
        }
        let options = RfOptions { trees: 3, tries: Some(tries), min_leaf, ..Default::default() };
        check_forest::<u32>(variables.view(), &options);
        check_forest::<u64>(variables.view(), &options);
    }

    #[test]
    fn rounds_follow_missforest(table in tables(2..9, 8..30)) {
        // With one tree the twin's sums are ours bit for bit, so no rounding can send the two apart.
        let options = RfOptions { along: Along::Features, trees: 1, ..Default::default() };
        let holed = table.view();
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
                let predictions = naive_forest(next.view(), line, &training, &options, round);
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
        let filled = rf(holed, &options, &Run::default()).unwrap().values;
        assert_close(filled.view().as_slice(), current.view().as_slice(), 1e-12);
    }
}

#[test]
fn long_tables_take_every_way_of_sorting() {
    let options = RfOptions { trees: 1, min_leaf: 300, ..Default::default() };
    check_forest::<u64>(table(3, 160_000, 0.0, 1).view(), &options);
    check_forest::<u32>(table(4, u32::MOST_ROWS, 0.0, 2).view(), &RfOptions { min_leaf: 1, ..options });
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
