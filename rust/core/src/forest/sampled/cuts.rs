//! The best of a few cuts on each variable that a node tries.
//!
//! The cuts are the values of [`CUTS`] of the node's rows, so they follow its quantiles, and a small node tries all.
//! Nothing is sorted: each variable takes one SIMD lane, and one pass adds each row to the cuts that send it left.
//! Sending weight L of W and the weighted sum s of S to the left gains (s - L S / W)² / (L (W - L)), times W.
//! Every lane does the same arithmetic in the same order, so all instruction sets agree bit for bit.

use pulp::Simd;

use super::table::{AHEAD, Column, Table, WIDTH, Window};

/// The rows of a node whose values are tried as cuts.
pub(super) const CUTS: usize = 8;

/// A row of a tree's bootstrap sample.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Drawn {
    pub row: u32,
    pub weight: f32,
    pub target: f32,
    /// The weight times the target.
    pub weighted: f32,
}

/// The rows whose value at `place` is at most `cut` go left.
#[derive(Debug, Clone, Copy)]
pub(super) struct Split {
    pub place: usize,
    pub cut: f32,
}

/// What a search is asked.
#[derive(Clone, Copy)]
pub(super) struct Question<'a> {
    pub table: &'a Table,
    pub node: &'a [Drawn],
    /// The place of the variable to predict.
    pub target: usize,
    pub min_leaf: f32,
    /// The node's random bits.
    pub bits: u64,
}

/// Each lane's largest gain, or -1 if it has no allowed cut, and that cut.
type Best<S> = (<S as Simd>::f32s, <S as Simd>::f32s);

impl Question<'_> {
    /// The best split. Ties go to the earlier place, then to the earlier row's cut.
    #[inline(always)]
    pub fn best<S: Simd>(self, simd: S) -> Option<Split> {
        // All variables that part two rows do so equally well, so the first one wins.
        if let [a, b] = self.node {
            let Window { start, tried } = self.table.window(0, self.target, self.bits);
            let place = start + tried.trailing_zeros() as usize;
            let (first, second) = (self.table.from(place).at(a.row), self.table.from(place).at(b.row));
            if first != second && a.weight.min(b.weight) >= self.min_leaf {
                return Some(Split { place, cut: if first < second { first } else { second } });
            }
        }
        match self.search::<S, false>(simd) {
            // Among many ties, all sampled rows may hold the largest value.
            None if self.node.len() > CUTS => self.search::<S, true>(simd),
            split => split,
        }
    }

    /// The row that gives cut `index` of `count`. They are evenly spread, from a random start.
    #[inline(always)]
    pub fn cutting_row(self, index: usize, count: usize) -> u32 {
        let position =
            ((index as u64) << 16 | self.bits >> 48) * self.node.len() as u64 / ((count as u64) << 16);
        self.node[position as usize].row
    }

    /// With `LOWEST`, the only cut of each variable is its lowest value.
    #[inline(always)]
    fn search<S: Simd, const LOWEST: bool>(self, simd: S) -> Option<Split> {
        let mut best = (-1, None);
        for index in 0..self.table.windows() {
            let Window { start, tried } = self.table.window(index, self.target, self.bits);
            let (mut gains, mut cuts) = ([-1.0; WIDTH], [0.0; WIDTH]);
            for first in (0..WIDTH).step_by(S::F32_LANES) {
                if S::F32_LANES == WIDTH || tried >> first & ((1 << S::F32_LANES) - 1) != 0 {
                    let column = self.table.from(start + first);
                    let found =
                        if LOWEST { self.try_lowest(simd, column) } else { self.try_rows(simd, column) };
                    S::as_mut_simd_f32s(&mut gains[first..]).0[0] = found.0;
                    S::as_mut_simd_f32s(&mut cuts[first..]).0[0] = found.1;
                }
            }
            // Gains order as their bits do. The last four give way to the lane.
            let mut winner = -1;
            for (lane, gain) in gains.iter().enumerate() {
                let key = (gain.to_bits() as i32 | 15) ^ lane as i32;
                winner = winner.max(if tried & 1 << lane != 0 { key } else { -1 });
            }
            if winner | 15 > best.0 {
                let lane = (!winner & 15) as usize;
                best = (winner | 15, Some(Split { place: start + lane, cut: cuts[lane] }));
            }
        }
        best.1
    }

    #[inline(always)]
    fn try_rows<S: Simd>(self, simd: S, column: Column) -> Best<S> {
        const HALF: usize = CUTS / 2;
        let mut best = (simd.splat_f32s(-1.0), simd.splat_f32s(0.0));
        if self.node.len() <= HALF {
            self.try_cuts::<S, HALF>(simd, column, self.cuts::<S, HALF>(simd, column, 0, HALF), &mut best);
        } else if S::REGISTER_COUNT > 3 * CUTS {
            self.try_cuts::<S, CUTS>(simd, column, self.cuts::<S, CUTS>(simd, column, 0, CUTS), &mut best);
        } else {
            for first in [0, HALF] {
                self.try_cuts::<S, HALF>(
                    simd,
                    column,
                    self.cuts::<S, HALF>(simd, column, first, CUTS),
                    &mut best,
                );
            }
        }
        best
    }

    #[inline(always)]
    fn try_lowest<S: Simd>(self, simd: S, column: Column) -> Best<S> {
        let (mut best, mut lowest) =
            ((simd.splat_f32s(-1.0), simd.splat_f32s(0.0)), simd.splat_f32s(f32::MAX));
        for drawn in self.node {
            let values = load::<S>(column, drawn.row);
            lowest = simd.select_f32s(simd.less_than_f32s(values, lowest), values, lowest);
        }
        self.try_cuts::<S, 1>(simd, column, [lowest], &mut best);
        best
    }

    /// `N` of `count` cuts, from `first` on.
    #[inline(always)]
    fn cuts<S: Simd, const N: usize>(
        self,
        simd: S,
        column: Column,
        first: usize,
        count: usize,
    ) -> [S::f32s; N] {
        let mut cuts = [simd.splat_f32s(0.0); N];
        for (index, cut) in cuts.iter_mut().enumerate() {
            *cut = load::<S>(column, self.cutting_row(first + index, count));
        }
        cuts
    }

    #[inline(always)]
    fn try_cuts<S: Simd, const N: usize>(
        self,
        simd: S,
        column: Column,
        cuts: [S::f32s; N],
        best: &mut Best<S>,
    ) {
        let (mut sums, mut weights) = ([simd.splat_f32s(0.0); N], [simd.splat_f32s(0.0); N]);
        let (mut sum, mut weight) = (simd.splat_f32s(0.0), simd.splat_f32s(0.0));
        for (position, drawn) in self.node.iter().enumerate() {
            if column.is_far() {
                let row = self.node[(position + AHEAD).min(self.node.len() - 1)].row;
                column.prefetch(row, 0);
                column.prefetch(row, S::F32_LANES - 1);
            }
            let values = load::<S>(column, drawn.row);
            let (weighted, times) = (simd.splat_f32s(drawn.weighted), simd.splat_f32s(drawn.weight));
            (sum, weight) = (simd.add_f32s(sum, weighted), simd.add_f32s(weight, times));
            for index in 0..N {
                let goes_left = simd.less_than_or_equal_f32s(values, cuts[index]);
                sums[index] = add_where(simd, goes_left, sums[index], weighted);
                weights[index] = add_where(simd, goes_left, weights[index], times);
            }
        }
        let (mean, min_leaf) = (simd.div_f32s(sum, weight), simd.splat_f32s(self.min_leaf));
        for index in 0..N {
            let (left, right) = (weights[index], simd.sub_f32s(weight, weights[index]));
            let excess = simd.sub_f32s(sums[index], simd.mul_f32s(mean, left));
            let gain = simd.div_f32s(simd.mul_f32s(excess, excess), simd.mul_f32s(left, right));
            let allowed = simd.and_m32s(
                simd.less_than_or_equal_f32s(min_leaf, left),
                simd.less_than_or_equal_f32s(min_leaf, right),
            );
            let is_better = simd.and_m32s(allowed, simd.less_than_f32s(best.0, gain));
            *best =
                (simd.select_f32s(is_better, gain, best.0), simd.select_f32s(is_better, cuts[index], best.1));
        }
    }
}

#[inline(always)]
fn load<S: Simd>(column: Column, row: u32) -> S::f32s {
    pulp::bytemuck::pod_read_unaligned(pulp::bytemuck::cast_slice(column.several(row, S::F32_LANES)))
}

/// The same sum in two spellings: AVX-512 masks an addition for free, and the others mask a term more cheaply.
#[inline(always)]
fn add_where<S: Simd>(simd: S, mask: S::m32s, sum: S::f32s, term: S::f32s) -> S::f32s {
    if S::F32_LANES == WIDTH {
        simd.select_f32s(mask, simd.add_f32s(sum, term), sum)
    } else {
        simd.add_f32s(sum, simd.select_f32s(mask, term, simd.splat_f32s(0.0)))
    }
}
