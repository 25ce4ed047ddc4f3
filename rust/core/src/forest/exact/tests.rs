//! The naive twin: whole, stored trees, found by sorting values.

use proptest::prelude::*;

use super::split::unpack;
use super::*;
use crate::forest::tests::{assert_predicts_as, bagged};
use crate::testing::{seeded, table};

enum Tree {
    Leaf(f64),
    Fork(usize, f64, Box<[Tree; 2]>),
}

impl Tree {
    fn grow(forest: &Forest, node: &[Drawn], seed: u64) -> Self {
        let mut rng = SplitMix64::seed_from_u64(seed);
        let seeds = [rng.next_u64(), rng.next_u64()];
        let total: f64 = node.iter().map(|drawn| f64::from(drawn.weight)).sum();
        let mean = node.iter().map(|drawn| f64::from(drawn.weight) * drawn.target).sum::<f64>() / total;
        if node.iter().all(|drawn| drawn.target == node[0].target) {
            return Self::Leaf(node[0].target);
        }
        let (mut tried, mut loads) = (vec![], vec![]);
        while tried.len() < forest.tries() {
            let variable = draw_variable(forest, &mut rng) as usize;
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
pub(in crate::forest) fn naive_forest(forest: &Forest) -> Vec<f64> {
    bagged(forest, |rows, seed| {
        let target = |row: u32| forest.variables.at(forest.target, row as usize);
        let drawn: Vec<_> = rows
            .iter()
            .map(|&(row, weight)| Drawn { row, weight: weight.into(), target: target(row) })
            .collect();
        let tree = Tree::grow(forest, &drawn, seed);
        move |row| tree.predict(forest.variables, row)
    })
}

fn check_forest<K: Key>(variables: View, options: &RfOptions) {
    assert_predicts_as::<Exact<K>>(naive_forest, variables, options);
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
}

#[test]
fn long_tables_take_every_way_of_sorting() {
    let options = RfOptions { trees: 1, min_leaf: 300, ..Default::default() };
    check_forest::<u64>(table(3, 160_000, 0.0, 1).view(), &options);
    check_forest::<u32>(table(4, u32::MOST_ROWS, 0.0, 2).view(), &RfOptions { min_leaf: 1, ..options });
}
