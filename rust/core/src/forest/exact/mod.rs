//! Trees that try every cut of their variables, as missForest's do. Imputers stored by 0.1.0 rely on each draw.

mod network;
mod ranks;
mod split;
#[cfg(test)]
pub(super) mod tests;

use rand::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;

pub(super) use self::ranks::Key;
use self::ranks::Ranks;
use self::split::{Drawn, Question, Search, Split, Summary};
use super::RfOptions;
use super::ensemble::{Forest, Pending, Sample, Trees, Vote, below, vote};
use crate::{Result, Run, View};

pub(super) struct Exact<K: Key> {
    ranks: Ranks<K>,
    /// Whether the queries are rows of the ranked table.
    queries_are_ranked: bool,
}

impl<K: Key> Trees for Exact<K> {
    type Buffers = Buffers<K>;

    fn of(variables: View, new: Option<View>, _: &RfOptions, _: &Run) -> Self {
        Self { ranks: Ranks::of(variables), queries_are_ranked: new.is_none() }
    }

    fn follow(&mut self, variable: usize, line: &[f64], _: &[u32]) {
        if self.queries_are_ranked {
            self.ranks.update(variable, line);
        }
    }

    fn grow(
        &self,
        forest: &Forest,
        sample: &mut Sample,
        buffers: &mut Buffers<K>,
        votes: &mut [Vote],
    ) -> Result<()> {
        let targets = forest.variables.row(forest.target);
        buffers.drawn.resize(forest.training.len(), Drawn::default());
        let mut distinct = 0;
        for &row in forest.training {
            let weight = u32::from(sample.weights[row as usize]);
            buffers.drawn[distinct] = Drawn { row, weight, target: targets[row as usize] };
            distinct += usize::from(weight > 0);
        }
        buffers.spare_drawn.resize(forest.training.len(), Drawn::default());
        buffers.spare_asked.resize(sample.asked.len(), (0, 0));
        buffers.tried.resize(forest.tries(), 0);
        buffers.is_tried.resize(forest.variables.rows(), false);
        buffers.pending.clear();
        buffers.pending.push(Pending {
            drawn: (0, distinct),
            asked: (0, sample.asked.len()),
            seed: sample.seed,
        });
        forest.run.simd().vectorize(
            #[inline(always)]
            || {
                while let Some(node) = buffers.pending.pop() {
                    forest.run.check()?;
                    buffers.visit(self, forest, node, &mut sample.asked, votes);
                }
                Ok(())
            },
        )
    }
}

impl<K: Key> Exact<K> {
    /// The largest value that goes left.
    #[inline(always)]
    fn threshold(&self, variables: View, split: Split) -> f64 {
        let (order, values) = (self.ranks.order(split.variable), variables.row(split.variable as usize));
        let value = |rank: u32| values[order[rank as usize].0.into() as usize];
        between(value(split.below), value(split.above))
    }
}

/// Any variable but the target.
#[inline(always)]
fn draw_variable(forest: &Forest, rng: &mut SplitMix64) -> u32 {
    let variable = below(rng, forest.variables.rows() - 1);
    (variable + usize::from(variable >= forest.target)) as u32
}

/// The middle, unless it rounds up to `high`.
#[inline(always)]
fn between(low: f64, high: f64) -> f64 {
    let middle = 0.5 * (low + high);
    if middle < high { middle } else { low }
}

#[derive(Default)]
pub(super) struct Buffers<K> {
    search: Search<K>,
    drawn: Vec<Drawn>,
    spare_drawn: Vec<Drawn>,
    spare_asked: Vec<(u32, u32)>,
    pending: Vec<Pending>,
    tried: Vec<u32>,
    /// False outside `choose`.
    is_tried: Vec<bool>,
}

impl<K: Key> Buffers<K> {
    #[inline(always)]
    fn visit(
        &mut self,
        exact: &Exact<K>,
        forest: &Forest,
        node: Pending,
        all_asked: &mut [(u32, u32)],
        votes: &mut [Vote],
    ) {
        let Pending { drawn, asked, seed } = node;
        let summary = Summary::of(&self.drawn[drawn.0..drawn.1]);
        let mut rng = SplitMix64::seed_from_u64(seed);
        let seeds = (rng.next_u64(), rng.next_u64());
        let Some(split) = self.choose(&exact.ranks, forest, drawn, summary, &mut rng) else {
            return vote(votes, &all_asked[asked.0..asked.1], summary.mean());
        };
        let ranks = exact.ranks.line(split.variable);
        let rank = |row: u32| -> u32 { ranks[row as usize].into() };
        let goes_left = |drawn: Drawn| rank(drawn.row) <= split.below;
        let drawn_cut =
            drawn.0 + partition(&mut self.drawn[drawn.0..drawn.1], &mut self.spare_drawn, goes_left);
        // Ranks are in the cache and values seldom are. Only a query inside the cut needs the threshold.
        let (here, spare) = (&mut all_asked[asked.0..asked.1], &mut self.spare_asked);
        let inside = |row: u32| (split.below < rank(row)) & (rank(row) < split.above);
        let asked_cut = asked.0
            + if exact.queries_are_ranked && !here.iter().fold(false, |any, &(row, _)| any | inside(row)) {
                partition(here, spare, |(row, _)| rank(row) <= split.below)
            } else {
                let (threshold, values) = (
                    exact.threshold(forest.variables, split),
                    forest.queries.variables.row(split.variable as usize),
                );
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
        ranks: &Ranks<K>,
        forest: &Forest,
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
            let variable = draw_variable(forest, &mut rng.clone());
            let ranks = ranks.line(variable);
            let (first, second): (u32, u32) = (ranks[a.row as usize].into(), ranks[b.row as usize].into());
            if first != second && a.weight.min(b.weight) as usize >= min_leaf {
                return Some(Split { variable, below: first.min(second), above: first.max(second) });
            }
        }
        let (tried, is_tried, mut count) = (&mut self.tried[..], &mut self.is_tried[..], 0);
        while count < tried.len() {
            let variable = draw_variable(forest, rng);
            tried[count] = variable;
            count += usize::from(!std::mem::replace(&mut is_tried[variable as usize], true));
        }
        tried.iter().for_each(|&variable| is_tried[variable as usize] = false);
        self.search.best(&Question { ranks, node, summary, min_leaf: min_leaf as u32 }, tried)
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
