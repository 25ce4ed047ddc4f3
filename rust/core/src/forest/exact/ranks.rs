//! Every variable's order, kept up to date as its gaps are filled, and the sort keys made from it.

use rayon::prelude::*;

use crate::View;

/// The low bits of a key, which carry what its row adds to a split's sums.
pub(super) const LOAD_BITS: u32 = 20;

/// A rank above a load. Tables of few rows use the narrow type, which sorts twice as many at once.
pub(in crate::forest) trait Key: Copy + Ord + Default + Send + Sync {
    /// Holds a rank or a row.
    type Index: Copy + Default + Send + Sync + Into<u32>;
    const LAST: Self;
    const MOST_ROWS: usize;
    fn index(position: usize) -> Self::Index;
    fn new(rank: Self::Index, load: u32) -> Self;
    fn rank(self) -> u32;
    /// The load, under bits that mean nothing.
    fn low_bits(self) -> u32;
}

macro_rules! key {
    ($key:ty, $index:ty, $most_rows:expr) => {
        impl Key for $key {
            type Index = $index;
            const LAST: Self = Self::MAX;
            const MOST_ROWS: usize = $most_rows;
            #[inline(always)]
            fn index(position: usize) -> $index {
                position as $index
            }
            #[inline(always)]
            fn new(rank: $index, load: u32) -> Self {
                Self::from(rank) << LOAD_BITS | Self::from(load)
            }
            #[inline(always)]
            fn rank(self) -> u32 {
                (self >> LOAD_BITS) as u32
            }
            #[inline(always)]
            fn low_bits(self) -> u32 {
                self as u32
            }
        }
    };
}
key!(u32, u16, 1 << (32 - LOAD_BITS));
key!(u64, u32, i32::MAX as usize);

/// The ranks of a complete table. Equal values share the first position of their run.
pub(super) struct Ranks<K: Key> {
    rows: usize,
    /// For each variable, the rank of each row.
    ranks: Vec<K::Index>,
    /// For each variable, (row, rank) in ascending order.
    order: Vec<(K::Index, K::Index)>,
}

impl<K: Key> Ranks<K> {
    /// Ranks each line of `variables`.
    pub fn of(variables: View) -> Self {
        let (rows, cells) = (variables.cols(), variables.as_slice().len());
        let (mut ranks, mut order) = (vec![Default::default(); cells], vec![Default::default(); cells]);
        (variables.par_rows(), ranks.par_chunks_mut(rows), order.par_chunks_mut(rows))
            .into_par_iter()
            .for_each(|(values, ranks, order)| Self::rank_line(values, ranks, order));
        Self { rows, ranks, order }
    }

    /// Follows a change of one variable.
    pub fn update(&mut self, variable: usize, values: &[f64]) {
        let line = variable * self.rows..(variable + 1) * self.rows;
        Self::rank_line(values, &mut self.ranks[line.clone()], &mut self.order[line]);
    }

    fn rank_line(values: &[f64], ranks: &mut [K::Index], order: &mut [(K::Index, K::Index)]) {
        let mut sorted: Vec<(f64, usize)> = values.iter().copied().zip(0..).collect();
        sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut rank = 0;
        for (position, &(value, row)) in sorted.iter().enumerate() {
            rank = if value == sorted[rank].0 { rank } else { position };
            ranks[row] = K::index(rank);
            order[position] = (K::index(row), K::index(rank));
        }
    }

    #[inline(always)]
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The rank of each row.
    #[inline(always)]
    pub fn line(&self, variable: u32) -> &[K::Index] {
        &self.ranks[variable as usize * self.rows..][..self.rows]
    }

    /// (row, rank) in ascending order.
    #[inline(always)]
    pub fn order(&self, variable: u32) -> &[(K::Index, K::Index)] {
        &self.order[variable as usize * self.rows..][..self.rows]
    }
}
