//! The naive twin: whole, stored trees, which try one variable and one cut at a time.

use proptest::prelude::*;

use super::cuts::CUTS;
use super::table::WIDTH;
use super::*;
use crate::forest::tests::{assert_predicts_as, bagged};
use crate::testing::{seeded, table};

enum Whole {
    Leaf(f64),
    Fork(usize, f32, Box<[Whole; 2]>),
}

/// The places that a node tries, in order.
fn tried(table: &Table, target: usize, bits: u64) -> Vec<usize> {
    let windows = (0..table.windows()).map(|index| table.window(index, target, bits));
    windows
        .flat_map(|window| {
            (0..WIDTH).filter(move |lane| window.tried >> lane & 1 == 1).map(move |lane| window.start + lane)
        })
        .collect()
}

fn naive_split(question: Question) -> Option<Split> {
    let Question { table, node, target, min_leaf, bits } = question;
    let places = tried(table, target, bits);
    let best_of = |places: &[usize], cuts: &dyn Fn(usize) -> Vec<f32>| {
        let mut best: Option<(u32, Split)> = None;
        for &place in places {
            let mut of_place: Option<(f32, f32)> = None;
            for cut in cuts(place) {
                let sums = |cut: f32| {
                    let left = node.iter().filter(|drawn| table.from(place).at(drawn.row) <= cut);
                    left.fold((0.0, 0.0), |all, drawn| {
                        (all.0 + drawn.weight * drawn.target, all.1 + drawn.weight)
                    })
                };
                let ((sum, left), (total, weight)) = (sums(cut), sums(f32::INFINITY));
                let gain = (sum - total / weight * left).powi(2) / (left * (weight - left));
                if left.min(weight - left) >= min_leaf && of_place.is_none_or(|(most, _)| gain > most) {
                    of_place = Some((gain, cut));
                }
            }
            if let Some((gain, cut)) =
                of_place.filter(|(gain, _)| best.is_none_or(|best| gain.to_bits() >> 4 > best.0))
            {
                best = Some((gain.to_bits() >> 4, Split { place, cut }));
            }
        }
        best.map(|best| best.1)
    };
    let all = |place: usize| node.iter().map(|drawn| table.from(place).at(drawn.row)).collect::<Vec<_>>();
    if node.len() <= CUTS {
        return best_of(&places[..usize::from(node.len() == 2)], &all).or_else(|| best_of(&places, &all));
    }
    let sampled =
        |place| (0..CUTS).map(|index| table.from(place).at(question.cutting_row(index, CUTS))).collect();
    best_of(&places, &sampled)
        .or_else(|| best_of(&places, &|place| vec![all(place).into_iter().fold(f32::MAX, f32::min)]))
}

impl Whole {
    fn grow(table: &Table, forest: &Forest, node: &[Drawn], seed: u64) -> Self {
        let (mut rng, target) = (SplitMix64::seed_from_u64(seed), table.place(forest.target));
        let question =
            Question { table, node, target, min_leaf: forest.options.min_leaf as f32, bits: rng.next_u64() };
        let varies = node.iter().any(|drawn| drawn.target != node[0].target);
        let Some(Split { place, cut }) = varies.then(|| naive_split(question)).flatten() else {
            let weighted = |drawn: &Drawn| {
                f64::from(drawn.weight) * forest.variables.at(forest.target, drawn.row as usize)
            };
            let weight: f64 = node.iter().map(|drawn| f64::from(drawn.weight)).sum();
            return Self::Leaf(node.iter().map(weighted).sum::<f64>() / weight);
        };
        let value = |drawn: &Drawn| table.from(place).at(drawn.row);
        let (left, mut right): (Vec<_>, Vec<_>) = node.iter().partition(|drawn| value(drawn) <= cut);
        right.reverse();
        let above = right.iter().map(value).fold(f32::MAX, f32::min);
        let threshold = Some((cut + above) / 2.0).filter(|&middle| middle < above).unwrap_or(cut);
        Self::Fork(
            place,
            threshold,
            Box::new([left, right].map(|side| Self::grow(table, forest, &side, rng.next_u64()))),
        )
    }

    fn predict(&self, table: &Table, row: u32) -> f64 {
        match self {
            Self::Leaf(mean) => *mean,
            Self::Fork(place, threshold, sides) => {
                sides[usize::from(table.from(*place).at(row) > *threshold)].predict(table, row)
            }
        }
    }
}

fn naive_forest(forest: &Forest) -> Vec<f64> {
    let table = &Table::of(forest.variables, None, forest.tries(), forest.run);
    bagged(forest, |rows, seed| {
        let drawn = |&(row, weight): &(u32, u8)| {
            let target = table.from(table.place(forest.target)).at(row);
            Drawn { row, weight: weight.into(), target, weighted: f32::NAN }
        };
        let tree = Whole::grow(table, forest, &rows.iter().map(drawn).collect::<Vec<_>>(), seed);
        move |row| tree.predict(table, row as u32)
    })
}

proptest! {
    #![proptest_config(seeded(48))]
    #[test]
    fn pruned_forests_predict_as_whole_ones(
        (variables, rows, seed) in (2..50usize, 2..150usize, any::<u64>()),
        (tries, min_leaf, ceiling) in (1..40usize, 1..4usize, 13.0..30.0),
    ) {
        // A low ceiling ties most rows at the largest value.
        let mut variables = table(variables, rows, 0.0, seed);
        variables.as_mut_slice().iter_mut().for_each(|value| *value = value.min(ceiling));
        variables.row_mut(1).copy_from_slice(table(1, rows, 0.0, seed).view().row(0));
        let options = RfOptions { trees: 3, tries: Some(tries), min_leaf, ..Default::default() };
        assert_predicts_as::<Sampled>(naive_forest, variables.view(), &options);
    }

    #[test]
    fn nodes_try_distinct_variables_evenly_and_never_the_target(count in 2..70usize, tries in 1..70usize, target in 0..70usize) {
        let (tries, target, run) = (tries.min(count - 1), target % count, Run::default());
        let table = Table::of(table(count, 2, 0.0, 1).view(), None, tries, &run);
        let (mut rng, mut times, nodes) = (run.rng(&[1]), vec![0.0; count], 400 * count / tries);
        for _ in 0..nodes {
            let mut places: Vec<_> = tried(&table, target, rng.next_u64()).iter().map(|place| place % count).collect();
            places.sort_unstable();
            places.dedup();
            assert_eq!(places.len(), tries);
            places.into_iter().for_each(|place| times[place] += 1.0);
        }
        assert_eq!(times.remove(target), 0.0);
        let expected = (nodes * tries) as f64 / (count - 1) as f64;
        assert!(times.iter().all(|times| (times / expected - 1.0).abs() < 0.25), "{times:?}");
    }
}

#[test]
fn a_changed_cell_is_followed_in_both_of_its_places() {
    let (variables, run) = (table(20, 9, 0.0, 1), Run::default());
    let mut sampled =
        Sampled::of(variables.view(), Some(table(20, 3, 0.0, 2).view()), &RfOptions::default(), &run);
    (0..20).for_each(|variable| sampled.follow(variable, &variables.view().row(variable)[4..7], &[2]));
    let row = |row| sampled.table.from(0).several(row, 20 + WIDTH - 1);
    assert_eq!(row(9 + 2), row(6));
    assert_eq!(row(6)[20..], row(6)[..WIDTH - 1]);
    assert_ne!(row(9 + 1), row(5));
}
