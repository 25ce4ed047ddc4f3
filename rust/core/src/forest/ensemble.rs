//! A forest of regression trees that are grown only where a query goes, and never stored.
//!
//! A node's random draws follow from its path alone. A tree is therefore fixed by its seed, and leaving out
//! the branches that no query reaches changes no prediction.

use std::sync::{Mutex, PoisonError};

use rand::Rng;
use rayon::prelude::*;

use super::RfOptions;
use crate::{Result, Run, View};

/// Trees are summed in at most this many batches, each by one thread.
pub(super) const BATCHES: usize = 50;
/// The most times that a bootstrap draws one row. The chance of reaching it is 3e-13.
pub(super) const MOST_WEIGHT: u8 = 15;

/// The sum of the trees' predictions for one query, and their number.
pub(super) type Vote = (f64, f64);

/// A way to grow trees, with the form of the table that it needs.
pub(super) trait Trees: Sync {
    /// Memory that serves one tree after another.
    type Buffers: Default + Send;

    /// Prepares to learn from the complete `variables`, and to predict the rows of `new`, or else their own.
    fn of(variables: View, new: Option<View>, options: &RfOptions, run: &Run) -> Self;

    /// Follows a change of `rows` in one `line` of the table whose rows are predicted.
    fn follow(&mut self, variable: usize, line: &[f64], rows: &[u32]);

    /// Adds the predictions of the tree on `sample` to the `votes` of its queries.
    fn grow(
        &self,
        forest: &Forest,
        sample: &mut Sample,
        buffers: &mut Self::Buffers,
        votes: &mut [Vote],
    ) -> Result<()>;
}

/// The forest that predicts one variable from the others.
pub(super) struct Forest<'a> {
    /// The complete table, a variable in each line.
    pub variables: View<'a>,
    pub target: usize,
    /// The rows to learn from; at least one.
    pub training: &'a [u32],
    pub queries: Queries<'a>,
    pub trees: usize,
    pub options: &'a RfOptions,
    pub round: usize,
    pub run: &'a Run<'a>,
}

/// The rows to predict.
#[derive(Clone, Copy)]
pub(super) struct Queries<'a> {
    /// Their table, a variable in each line.
    pub variables: View<'a>,
    pub rows: &'a [u32],
    /// The rows from this position on are training rows, which only trees that did not draw them predict.
    pub out_of_bag_from: usize,
}

/// What one tree learns from, and is asked.
#[derive(Default)]
pub(super) struct Sample {
    /// How often the bootstrap drew each row.
    pub weights: Vec<u8>,
    /// (row, position among the queries).
    pub asked: Vec<(u32, u32)>,
    /// The seed of the root.
    pub seed: u64,
}

#[derive(Default)]
#[repr(align(128))] // threads must not share a cache line
struct OfThread<B>(Mutex<(Sample, B)>);

/// A way to grow trees, with buffers for each thread of the pool.
pub(super) struct Grower<T: Trees> {
    pub trees: T,
    threads: Vec<OfThread<T::Buffers>>,
}

impl<T: Trees> Grower<T> {
    pub fn new(trees: T) -> Self {
        Self { trees, threads: (0..rayon::current_num_threads()).map(|_| OfThread::default()).collect() }
    }

    /// The mean over the trees for each query; NaN for a training row that every tree drew.
    pub fn predict(&self, forest: &Forest) -> Result<Vec<f64>> {
        let queries = forest.queries.rows.len();
        let batch = |first: usize| {
            let thread = rayon::current_thread_index().unwrap_or(0) % self.threads.len();
            let (sample, buffers) =
                &mut *self.threads[thread].0.lock().unwrap_or_else(PoisonError::into_inner);
            let mut votes = vec![(0.0, 0.0); queries];
            for tree in (first..forest.trees).step_by(BATCHES) {
                forest.bootstrap(tree, sample);
                if !sample.asked.is_empty() {
                    self.trees.grow(forest, sample, buffers, &mut votes)?;
                }
            }
            Ok(votes)
        };
        let batches: Vec<_> = (0..forest.trees.min(BATCHES))
            .into_par_iter()
            .with_max_len(1)
            .map(batch)
            .collect::<Result<_>>()?;
        let mut all = vec![(0.0, 0.0); queries];
        for votes in &batches {
            all.iter_mut().zip(votes).for_each(|(all, vote)| *all = (all.0 + vote.0, all.1 + vote.1));
        }
        let targets = forest.training.iter().map(|&row| forest.variables.at(forest.target, row as usize));
        let (min, max) =
            targets.fold((f64::MAX, f64::MIN), |(min, max), value| (value.min(min), value.max(max)));
        Ok(all.iter().map(|(sum, count)| f64::clamp(sum / count, min, max)).collect())
    }
}

impl Forest<'_> {
    /// Draws a tree's sample.
    pub fn bootstrap(&self, tree: usize, sample: &mut Sample) {
        let Sample { weights, asked, seed } = sample;
        let mut rng = self.run.rng(&[self.round as u64, self.target as u64, tree as u64]);
        weights.clear();
        weights.resize(self.variables.cols(), 0);
        let weights = &mut weights[..];
        for _ in self.training {
            let weight = &mut weights[self.training[below(&mut rng, self.training.len())] as usize];
            *weight += u8::from(*weight < MOST_WEIGHT);
        }
        *seed = rng.next_u64();
        asked.clear();
        asked.extend(self.queries.rows.iter().copied().zip(0..).filter(|&(row, position)| {
            (position as usize) < self.queries.out_of_bag_from || weights[row as usize] == 0
        }));
    }

    /// The number of variables tried at each split.
    pub fn tries(&self) -> usize {
        self.options.tries_among(self.variables.rows())
    }
}

/// A node yet to be split, with its stretches of the drawn rows and of the queries.
#[derive(Clone, Copy)]
pub(super) struct Pending {
    pub drawn: (usize, usize),
    pub asked: (usize, usize),
    pub seed: u64,
}

/// Adds a leaf's `value` to the votes of the queries that reached it.
#[inline(always)]
pub(super) fn vote(votes: &mut [Vote], asked: &[(u32, u32)], value: f64) {
    for &(_, position) in asked {
        let vote = &mut votes[position as usize];
        *vote = (vote.0 + value, vote.1 + 1.0);
    }
}

#[inline(always)]
pub(super) fn below(rng: &mut impl Rng, bound: usize) -> usize {
    ((u128::from(rng.next_u64()) * bound as u128) >> 64) as usize
}
