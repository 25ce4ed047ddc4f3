//! Regression trees that are grown only where a query goes, and never stored.
//!
//! A node's random draws follow from its path alone. A tree is therefore fixed by its seed, and leaving out
//! the branches that no query reaches changes no prediction.

use std::sync::{Mutex, PoisonError};

use rand::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;
use rayon::prelude::*;

use super::RfOptions;
use super::ranks::{Key, Ranks};
use super::split::{Drawn, MOST_WEIGHT, Question, Search, Split, Summary};
use crate::{Result, Run, View};

/// Trees are summed in at most this many batches, each by one thread.
pub(super) const BATCHES: usize = 50;

/// The forest that predicts one variable from the others.
pub(super) struct Forest<'a, K: Key> {
    /// The complete table, a variable in each line.
    pub variables: View<'a>,
    pub ranks: &'a Ranks<K>,
    pub target: usize,
    /// The rows to learn from; at least one.
    pub training: &'a [u32],
    pub options: &'a RfOptions,
    pub round: usize,
    pub run: &'a Run<'a>,
}

/// The rows to predict.
pub(super) struct Queries<'a> {
    /// Their table, a variable in each line.
    pub variables: View<'a>,
    pub rows: &'a [u32],
    /// The rows from this position on are training rows, which only trees that did not draw them predict.
    pub out_of_bag_from: usize,
}

/// One set of buffers for each thread of the pool.
pub(super) struct Growers<K>(Vec<Mutex<Grower<K>>>);

impl<K: Key> Growers<K> {
    pub fn new() -> Self {
        Self((0..rayon::current_num_threads()).map(|_| Mutex::default()).collect())
    }
}

impl<K: Key> Forest<'_, K> {
    /// The mean over the trees for each query; NaN for a training row that every tree drew.
    pub fn predict(&self, queries: &Queries, growers: &Growers<K>) -> Result<Vec<f64>> {
        let trees = self.options.trees;
        let batch = |first: usize| {
            let thread = rayon::current_thread_index().unwrap_or(0) % growers.0.len();
            let mut grower = growers.0[thread].lock().unwrap_or_else(PoisonError::into_inner);
            let mut votes = vec![(0.0, 0.0); queries.rows.len()];
            (first..trees)
                .step_by(BATCHES)
                .try_for_each(|tree| grower.grow(self, tree, queries, &mut votes))?;
            Ok(votes)
        };
        let batches: Vec<_> =
            (0..trees.min(BATCHES)).into_par_iter().with_max_len(1).map(batch).collect::<Result<_>>()?;
        let targets = self.training.iter().map(|&row| self.variables.at(self.target, row as usize));
        let (min, max) =
            targets.fold((f64::MAX, f64::MIN), |(min, max), value| (value.min(min), value.max(max)));
        let mean = |query: usize| {
            let (sum, count) = batches
                .iter()
                .fold((0.0, 0.0), |all, votes| (all.0 + votes[query].0, all.1 + votes[query].1));
            f64::clamp(sum / count, min, max)
        };
        Ok((0..queries.rows.len()).map(mean).collect())
    }

    /// Draws a tree's bootstrap sample as a weight for each row, and returns the seed of its root.
    pub fn bootstrap(&self, tree: usize, weights: &mut Vec<u8>) -> u64 {
        let mut rng = self.run.rng(&[self.round as u64, self.target as u64, tree as u64]);
        weights.clear();
        weights.resize(self.variables.cols(), 0);
        for _ in self.training {
            let weight = &mut weights[self.training[below(&mut rng, self.training.len())] as usize];
            // The chance of a row reaching the cap is 3e-13.
            *weight += u8::from(u32::from(*weight) < MOST_WEIGHT);
        }
        rng.next_u64()
    }

    /// The number of variables tried at each split.
    pub fn tries(&self) -> usize {
        self.options.tries_among(self.variables.rows())
    }

    /// Any variable but the target.
    #[inline(always)]
    pub fn draw_variable(&self, rng: &mut SplitMix64) -> u32 {
        let variable = below(rng, self.variables.rows() - 1);
        (variable + usize::from(variable >= self.target)) as u32
    }

    /// The largest value that goes left.
    #[inline(always)]
    fn threshold(&self, split: Split) -> f64 {
        let (order, values) = (self.ranks.order(split.variable), self.variables.row(split.variable as usize));
        let value = |rank: u32| values[order[rank as usize].0.into() as usize];
        between(value(split.below), value(split.above))
    }
}

/// The middle, unless it rounds up to `high`.
#[inline(always)]
pub(super) fn between(low: f64, high: f64) -> f64 {
    let middle = 0.5 * (low + high);
    if middle < high { middle } else { low }
}

#[inline(always)]
fn below(rng: &mut impl Rng, bound: usize) -> usize {
    ((u128::from(rng.next_u64()) * bound as u128) >> 64) as usize
}

/// A node yet to be split, with its stretches of the drawn rows and of the queries.
struct Pending {
    drawn: (usize, usize),
    asked: (usize, usize),
    seed: u64,
}

#[derive(Default)]
#[repr(align(128))] // threads must not share a cache line
struct Grower<K> {
    search: Search<K>,
    weights: Vec<u8>,
    drawn: Vec<Drawn>,
    spare_drawn: Vec<Drawn>,
    /// (row, position among the queries).
    asked: Vec<(u32, u32)>,
    spare_asked: Vec<(u32, u32)>,
    pending: Vec<Pending>,
    tried: Vec<u32>,
    /// False outside `choose`.
    is_tried: Vec<bool>,
}

impl<K: Key> Grower<K> {
    /// Adds one tree's (prediction, 1) to the `votes` of the queries.
    fn grow(
        &mut self,
        forest: &Forest<K>,
        tree: usize,
        queries: &Queries,
        votes: &mut [(f64, f64)],
    ) -> Result<()> {
        let seed = forest.bootstrap(tree, &mut self.weights);
        let targets = forest.variables.row(forest.target);
        self.drawn.resize(forest.training.len(), Drawn::default());
        let mut distinct = 0;
        for &row in forest.training {
            let weight = u32::from(self.weights[row as usize]);
            self.drawn[distinct] = Drawn { row, weight, target: targets[row as usize] };
            distinct += usize::from(weight > 0);
        }
        self.asked.clear();
        self.asked.extend(queries.rows.iter().copied().zip(0..).filter(|&(row, position)| {
            (position as usize) < queries.out_of_bag_from || self.weights[row as usize] == 0
        }));
        self.spare_drawn.resize(forest.training.len(), Drawn::default());
        self.spare_asked.resize(queries.rows.len(), (0, 0));
        self.tried.resize(forest.tries(), 0);
        self.is_tried.resize(forest.variables.rows(), false);
        self.pending.clear();
        self.pending.push(Pending { drawn: (0, distinct), asked: (0, self.asked.len()), seed });
        forest.run.simd().vectorize(
            #[inline(always)]
            || {
                while let Some(node) = self.pending.pop() {
                    forest.run.check()?;
                    self.visit(forest, &node, queries, votes);
                }
                Ok(())
            },
        )
    }

    #[inline(always)]
    fn visit(&mut self, forest: &Forest<K>, node: &Pending, queries: &Queries, votes: &mut [(f64, f64)]) {
        let Pending { drawn, asked, seed } = *node;
        let summary = Summary::of(&self.drawn[drawn.0..drawn.1]);
        let mut rng = SplitMix64::seed_from_u64(seed);
        let seeds = (rng.next_u64(), rng.next_u64());
        let Some(split) = self.choose(forest, drawn, summary, &mut rng) else {
            for &(_, position) in &self.asked[asked.0..asked.1] {
                let vote = &mut votes[position as usize];
                *vote = (vote.0 + summary.mean(), vote.1 + 1.0);
            }
            return;
        };
        let ranks = forest.ranks.line(split.variable);
        let rank = |row: u32| -> u32 { ranks[row as usize].into() };
        let goes_left = |drawn: Drawn| rank(drawn.row) <= split.below;
        let drawn_cut =
            drawn.0 + partition(&mut self.drawn[drawn.0..drawn.1], &mut self.spare_drawn, goes_left);
        // Ranks are in the cache and values seldom are. Only a query inside the cut needs the threshold.
        let (here, spare) = (&mut self.asked[asked.0..asked.1], &mut self.spare_asked);
        let inside = |row: u32| (split.below < rank(row)) & (rank(row) < split.above);
        let ranked = std::ptr::eq(queries.variables.as_slice(), forest.variables.as_slice());
        let asked_cut = asked.0
            + if ranked && !here.iter().fold(false, |any, &(row, _)| any | inside(row)) {
                partition(here, spare, |(row, _)| rank(row) <= split.below)
            } else {
                let (threshold, values) =
                    (forest.threshold(split), queries.variables.row(split.variable as usize));
                partition(here, spare, |(row, _)| values[row as usize] <= threshold)
            };
        if asked_cut < asked.1 {
            self.pending.push(Pending {
                drawn: (drawn_cut, drawn.1),
                asked: (asked_cut, asked.1),
                seed: seeds.1,
            });
        }
        if asked.0 < asked_cut {
            self.pending.push(Pending {
                drawn: (drawn.0, drawn_cut),
                asked: (asked.0, asked_cut),
                seed: seeds.0,
            });
        }
    }

    /// The node's split; none for a leaf.
    #[inline(always)]
    fn choose(
        &mut self,
        forest: &Forest<K>,
        drawn: (usize, usize),
        summary: Summary,
        rng: &mut SplitMix64,
    ) -> Option<Split> {
        let (node, min_leaf) = (&self.drawn[drawn.0..drawn.1], forest.options.min_leaf);
        if summary.constant || summary.weight as usize / 2 < min_leaf {
            return None;
        }
        // All variables that part two rows do so equally well, so the first one wins.
        if let [a, b] = node {
            let variable = forest.draw_variable(&mut rng.clone());
            let ranks = forest.ranks.line(variable);
            let (first, second): (u32, u32) = (ranks[a.row as usize].into(), ranks[b.row as usize].into());
            if first != second && a.weight.min(b.weight) as usize >= min_leaf {
                return Some(Split { variable, below: first.min(second), above: first.max(second) });
            }
        }
        let (tried, is_tried, mut count) = (&mut self.tried[..], &mut self.is_tried[..], 0);
        while count < tried.len() {
            let variable = forest.draw_variable(rng);
            tried[count] = variable;
            count += usize::from(!std::mem::replace(&mut is_tried[variable as usize], true));
        }
        tried.iter().for_each(|&variable| is_tried[variable as usize] = false);
        self.search.best(&Question { ranks: forest.ranks, node, summary, min_leaf: min_leaf as u32 }, tried)
    }
}

/// Moves the items that go left to the front, keeping the order on each side, and counts them.
#[inline(always)]
fn partition<T: Copy>(items: &mut [T], spare: &mut [T], goes_left: impl Fn(T) -> bool) -> usize {
    let mut left = 0;
    for position in 0..items.len() {
        let item = items[position];
        (items[left], spare[position - left]) = (item, item);
        left += usize::from(goes_left(item));
    }
    let right = items.len() - left;
    items[left..].copy_from_slice(&spare[..right]);
    left
}
