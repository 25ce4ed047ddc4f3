//! Trees that try a sample of the cuts in their large nodes, and so need no sorting.

mod cuts;
mod table;
#[cfg(test)]
mod tests;

use pulp::Simd;
use rand::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;

use self::cuts::{Drawn, Question, Split};
use self::table::{AHEAD, Table};
use super::RfOptions;
use super::ensemble::{Forest, Pending, Sample, Trees, Vote, vote};
use crate::simd::Level;
use crate::{Result, Run, View};

pub(super) struct Sampled {
    table: Table,
    /// The row of `table` at which that of the queries starts.
    first_query: u32,
}

#[derive(Default)]
pub(super) struct Buffers {
    drawn: Vec<Drawn>,
    pending: Vec<Pending>,
}

impl Trees for Sampled {
    type Buffers = Buffers;

    fn of(variables: View, new: Option<View>, options: &RfOptions, run: &Run) -> Self {
        let table = Table::of(variables, new, options.tries_among(variables.rows()), run);
        Self { table, first_query: new.map_or(0, |_| variables.cols() as u32) }
    }

    fn follow(&mut self, variable: usize, line: &[f64], rows: &[u32]) {
        for &row in rows {
            self.table.set((self.first_query + row) as usize, variable, line[row as usize]);
        }
    }

    fn grow(
        &self,
        forest: &Forest,
        sample: &mut Sample,
        buffers: &mut Buffers,
        votes: &mut [Vote],
    ) -> Result<()> {
        let (targets, mut distinct) = (forest.variables.row(forest.target), 0);
        buffers.drawn.resize(buffers.drawn.len().max(2 * forest.training.len()), Drawn::default());
        let scaled = self.table.from(self.table.place(forest.target));
        for &row in forest.training {
            let (weight, target) = (f32::from(sample.weights[row as usize]), scaled.at(row));
            buffers.drawn[distinct] = Drawn { row, weight, target, weighted: weight * target };
            distinct += usize::from(weight > 0.0);
        }
        let asked = sample.asked.len();
        sample.asked.iter_mut().for_each(|(row, _)| *row += self.first_query);
        sample.asked.resize(2 * asked, (0, 0));
        buffers.pending.clear();
        buffers.pending.push(Pending { drawn: (0, distinct), asked: (0, asked), seed: sample.seed });
        let (drawn, pending) = (&mut buffers.drawn[..2 * distinct], &mut buffers.pending);
        let tree =
            Tree { table: &self.table, forest, targets, drawn, asked: &mut sample.asked, pending, votes };
        match forest.run.simd().0 {
            Level::Portable => Simd::vectorize(pulp::Scalar128b, tree),
            #[cfg(target_arch = "x86_64")]
            Level::Avx2(token) => Simd::vectorize(token, tree),
            #[cfg(target_arch = "x86_64")]
            Level::Avx512(token) => Simd::vectorize(token, tree),
        }
    }
}

/// One tree, as it grows.
struct Tree<'a> {
    table: &'a Table,
    forest: &'a Forest<'a>,
    /// In full precision, for the leaves.
    targets: &'a [f64],
    /// This and `asked` have two halves. A node's children lie in the half in which it does not.
    drawn: &'a mut [Drawn],
    asked: &'a mut [(u32, u32)],
    pending: &'a mut Vec<Pending>,
    votes: &'a mut [Vote],
}

impl pulp::WithSimd for Tree<'_> {
    type Output = Result<()>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Result<()> {
        let (target, min_leaf) = (self.table.place(self.forest.target), self.forest.options.min_leaf as f32);
        let has_predictors = self.forest.tries() > 0;
        while let Some(Pending { drawn, asked, seed }) = self.pending.pop() {
            self.forest.run.check()?;
            let (node, mut rng) = (&self.drawn[drawn.0..drawn.1], SplitMix64::seed_from_u64(seed));
            let split = if has_predictors && node[1..].iter().any(|drawn| drawn.target != node[0].target) {
                Question { table: self.table, node, target, min_leaf, bits: rng.next_u64() }.best(simd)
            } else {
                None
            };
            match split {
                Some(split) => self.branch(drawn, asked, split, &mut rng),
                None => vote(self.votes, &self.asked[asked.0..asked.1], mean(node, self.targets)),
            }
        }
        Ok(())
    }
}

impl Tree<'_> {
    /// Sends the rows and queries of a node to its children, and keeps those that got a query for later.
    #[inline(always)]
    fn branch(&mut self, drawn: (usize, usize), asked: (usize, usize), split: Split, rng: &mut SplitMix64) {
        let (column, mut above) = (self.table.from(split.place), f32::INFINITY);
        if column.is_far() {
            self.asked[asked.0..asked.1].iter().take(AHEAD).for_each(|&(row, _)| column.prefetch(row, 0));
        }
        let drawn = partition(self.drawn, drawn, |drawn| {
            let value = column.at(drawn.row);
            let goes_left = value <= split.cut;
            // As bits, since the compiler would branch on a choice between floats.
            let right = f32::from_bits(value.to_bits() | 0u32.wrapping_sub(u32::from(goes_left)));
            above = if right < above { right } else { above };
            goes_left
        });
        let middle = 0.5 * (split.cut + above);
        let threshold = if middle < above { middle } else { split.cut };
        let asked = partition(self.asked, asked, |(row, _)| column.at(row) <= threshold);
        for (drawn, asked) in drawn.into_iter().zip(asked) {
            let seed = rng.next_u64();
            if asked.0 < asked.1 {
                self.pending.push(Pending { drawn, asked, seed });
            }
        }
    }
}

#[inline(always)]
fn mean(node: &[Drawn], targets: &[f64]) -> f64 {
    let origin = targets[node[0].row as usize];
    if node.len() == 1 {
        return origin;
    }
    let (mut sum, mut weight) = (0.0, 0.0);
    for drawn in node {
        sum += f64::from(drawn.weight) * (targets[drawn.row as usize] - origin);
        weight += f64::from(drawn.weight);
    }
    origin + sum / weight
}

/// Moves a stretch of `items` to the same stretch of their other half: those that go left from its front, and the
/// others from its back. Gives the two new stretches.
#[inline(always)]
fn partition<T: Copy>(
    items: &mut [T],
    (start, end): (usize, usize),
    mut goes_left: impl FnMut(T) -> bool,
) -> [(usize, usize); 2] {
    let half = items.len() / 2;
    let first = if start < half { start + half } else { start - half };
    let (mut left, mut right) = (first, first + end - start);
    for position in start..end {
        let item = items[position];
        let is_left = usize::from(goes_left(item));
        (items[left], items[right - 1]) = (item, item);
        (left, right) = (left + is_left, right + is_left - 1);
    }
    [(first, left), (left, first + end - start)]
}
