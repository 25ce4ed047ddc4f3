//! Lower bounds on the distances between the rows of two panels, in float32.
//!
//! For rows u and v of unit length with 0 at their gaps, both metrics follow from six sums over the
//! m shared columns: m, Σu, Σv, Σu², Σv² and Σuv. Σuv is a dense product. Each of the others is a
//! row's total less its values at the other row's gaps, which costs in proportion to the gaps.
//!
//! A float32 sum of n such terms errs by under γ = ε (n + 16), and Σu by under γ √n.
//! Each bound gives away the most that these errors can add up to, so it never exceeds the truth.

use super::Metric;
use super::exact::LEAST_SHARED_FOR_CORRELATION;
use super::panel::{Block, Frame, Panel, ROWS, SLAB, Slab};
use crate::Simd;
use crate::simd::Level;
use crate::simd::float32::{Lanes, Portable};

/// One number for each pair of rows.
type Square = [Block; ROWS];

/// The six sums of one pair of panels. Squares are indexed by target, then candidate, unless turned.
pub(super) struct Screen {
    product: Square,
    /// Σv, Σv², m.
    candidate: [Square; 3],
    /// Σu and Σu², by candidate, then target.
    turned: [Square; 2],
    target: [Square; 2],
}

/// The distance that a key of the screen vouches for. Keys order as distances do.
pub(super) fn least_distance(frame: &Frame, key: f32) -> f64 {
    match frame.metric {
        Metric::Euclidean => f64::from(key).max(0.0).sqrt() * frame.unit,
        Metric::Correlation => 1.0 - f64::from(-key).sqrt(),
    }
}

impl Screen {
    pub fn new() -> Box<Self> {
        let empty = [Block::ZERO; ROWS];
        Box::new(Self { product: empty, candidate: [empty; 3], turned: [empty; 2], target: [empty; 2] })
    }

    /// Writes the keys of target i to `keys[i * stride]`: infinity where there is no distance.
    pub fn bound(
        &mut self,
        simd: Simd,
        metric: Metric,
        panels: [&Panel; 2],
        keys: &mut [Block],
        stride: usize,
    ) {
        simd.vectorize(
            #[inline(always)]
            || {
                // The register tile is this many targets by two vectors of candidates.
                match simd.0 {
                    Level::Portable => self.add_up::<_, 4>(Portable, panels),
                    #[cfg(target_arch = "x86_64")]
                    Level::Avx2(token) => token.vectorize(
                        #[inline(always)]
                        || self.add_up::<_, 4>(token, panels),
                    ),
                    #[cfg(target_arch = "x86_64")]
                    Level::Avx512(token) => token.vectorize(
                        #[inline(always)]
                        || self.add_up::<_, 8>(token, panels),
                    ),
                }
                for (row, keys) in keys.iter_mut().step_by(stride).take(ROWS).enumerate() {
                    *keys = match metric {
                        Metric::Euclidean => self.least_mean_squares(row, panels),
                        Metric::Correlation => self.negated_greatest_r_squared(row, panels),
                    };
                }
            },
        );
    }

    #[inline(always)]
    fn add_up<L: Lanes, const TILE: usize>(&mut self, lanes: L, [targets, candidates]: [&Panel; 2]) {
        for (index, (target, candidate)) in targets.slabs.iter().zip(&candidates.slabs).enumerate() {
            let carry = index > 0;
            masked_sums(lanes, target, candidate, &mut self.turned, carry);
            dense_product::<L, TILE>(lanes, target, candidate, &mut self.product, carry);
            masked_sums(lanes, candidate, target, &mut self.candidate, carry);
        }
        for (turned, target) in self.turned.iter().zip(&mut self.target) {
            transpose(lanes, turned, target);
        }
    }

    /// Σuv, Σu, Σu², Σv, Σv², m.
    #[inline(always)]
    fn sums(&self, row: usize, col: usize) -> [f32; 6] {
        let ([u, uu], [v, vv, m]) = (&self.target, &self.candidate);
        [
            self.product[row].0[col],
            u[row].0[col],
            uu[row].0[col],
            v[row].0[col],
            vv[row].0[col],
            m[row].0[col],
        ]
    }

    #[inline(always)]
    fn negated_greatest_r_squared(&self, row: usize, [targets, candidates]: [&Panel; 2]) -> Block {
        let (n, gamma) = rounding(targets, row);
        let mut keys = Block::ZERO;
        for (col, key) in keys.0.iter_mut().enumerate() {
            let [uv, u, uu, v, vv, m] = self.sums(row, col);
            // Moments are multiplied by m, to spare a division; each errs by under γ (m + 2 √(nm)).
            let slack = gamma * (2.0 * m + n);
            let covariance = (m * uv - u * v).abs() + slack;
            let spreads = larger(m * uu - u * u - slack, 1e-12) * larger(m * vv - v * v - slack, 1e-12);
            let bound = larger(larger(-covariance * covariance / spreads, -1.0), candidates.floor.0[col]);
            *key = if m >= LEAST_SHARED_FOR_CORRELATION as f32 { bound } else { f32::INFINITY };
        }
        keys
    }

    #[inline(always)]
    fn least_mean_squares(&self, row: usize, [targets, candidates]: [&Panel; 2]) -> Block {
        let (n, gamma) = rounding(targets, row);
        let (mean, a) = (targets.mean.0[row], targets.length.0[row]);
        let mut keys = Block::ZERO;
        for (col, key) in keys.0.iter_mut().enumerate() {
            let [uv, u, uu, v, vv, m] = self.sums(row, col);
            // The differences are d + a u - b v.
            let (d, b) = (mean - candidates.mean.0[col], candidates.length.0[col]);
            let squares = d * (m * d + 2.0 * (a * u - b * v)) + a * (a * uu - 2.0 * b * uv) + b * b * vv;
            let slack = gamma * (3.0 * (a + b) * (a + b) + 2.0 * n * d * d);
            let d_error = f32::EPSILON * (mean.abs() + candidates.mean.0[col].abs());
            let underflow = 1e-30;
            let bound = (squares - slack) / m - d_error * (2.0 * d.abs() + d_error) - underflow;
            *key = if m > 0.0 { larger(bound, candidates.floor.0[col]) } else { f32::INFINITY };
        }
        keys
    }
}

/// n and γ for one target. Slabs are summed apart, so rounding grows with the terms of one and with their number.
#[inline(always)]
fn rounding(targets: &Panel, row: usize) -> (f32, f32) {
    let terms = targets.terms[row];
    (terms as f32, f32::EPSILON * (terms.min(SLAB) + targets.slabs.len() + 16) as f32)
}

/// One instruction, unlike `f32::max`.
#[inline(always)]
fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

#[inline(always)]
fn dense_product<L: Lanes, const TILE: usize>(
    lanes: L,
    targets: &Slab,
    candidates: &Slab,
    out: &mut Square,
    carry: bool,
) {
    for first in (0..ROWS / TILE).map(|tile| tile * TILE) {
        for at in (0..ROWS / (2 * L::WIDTH)).map(|pair| pair * 2 * L::WIDTH) {
            let mut sums = [[lanes.splat(0.0); 2]; TILE];
            for (target, candidate) in targets.values.iter().zip(&candidates.values) {
                let v = [lanes.load(&candidate.0[at..]), lanes.load(&candidate.0[at + L::WIDTH..])];
                for (row, sums) in sums.iter_mut().enumerate() {
                    let u = lanes.splat(target.0[first + row]);
                    *sums = [lanes.mul_add(u, v[0], sums[0]), lanes.mul_add(u, v[1], sums[1])];
                }
            }
            for (row, sums) in sums.into_iter().enumerate() {
                put(lanes, &mut out[first + row].0[at..], sums[0], carry);
                put(lanes, &mut out[first + row].0[at + L::WIDTH..], sums[1], carry);
            }
        }
    }
}

/// For each row of `masks`, the sum, the squares and (if N is 3) the count of every row of `values` where it has a value.
#[inline(always)]
fn masked_sums<L: Lanes, const N: usize>(
    lanes: L,
    values: &Slab,
    masks: &Slab,
    out: &mut [Square; N],
    carry: bool,
) {
    let blocks = values.values.as_slice();
    for row in 0..ROWS {
        let (keep, sign) = if masks.lists_gaps[row] { (1.0, -1.0) } else { (0.0, 1.0) };
        for at in (0..ROWS / (2 * L::WIDTH)).map(|pair| pair * 2 * L::WIDTH) {
            let mut sums = [[lanes.splat(0.0); 3]; 2];
            for &col in masks.listed(row) {
                let block = &blocks[usize::from(col)].0;
                for (half, [sum, squares, count]) in sums.iter_mut().enumerate() {
                    let x = lanes.load(&block[at + half * L::WIDTH..]);
                    (*sum, *squares) = (lanes.add(*sum, x), lanes.mul_add(x, x, *squares));
                    if N == 3 {
                        *count = lanes.count_nonzero(*count, x);
                    }
                }
            }
            for (half, sums) in sums.into_iter().enumerate() {
                let at = at + half * L::WIDTH;
                for (kind, out) in out.iter_mut().enumerate() {
                    let listed = lanes.mul_add(lanes.splat(sign), sums[kind], lanes.splat(-0.0));
                    let masked =
                        lanes.mul_add(lanes.splat(keep), lanes.load(&values.totals[kind].0[at..]), listed);
                    put(lanes, &mut out[row].0[at..], masked, carry);
                }
            }
        }
    }
}

#[inline(always)]
fn put<L: Lanes>(lanes: L, to: &mut [f32], vector: L::Vector, carry: bool) {
    let vector = if carry { lanes.add(lanes.load(to), vector) } else { vector };
    lanes.store(to, vector);
}

/// Interleaving the two halves of w vectors, log2(w) times over, transposes them.
#[inline(always)]
fn transpose<L: Lanes>(lanes: L, from: &Square, to: &mut Square) {
    let (width, tiles) = (L::WIDTH, ROWS / L::WIDTH);
    for tile in 0..tiles * tiles {
        let (top, left) = (tile / tiles * width, tile % tiles * width);
        let mut vectors = [lanes.splat(0.0); 16];
        for row in 0..width {
            vectors[row] = lanes.load(&from[top + row].0[left..]);
        }
        for _ in 0..width.ilog2() {
            let before = vectors;
            for row in 0..width / 2 {
                [vectors[2 * row], vectors[2 * row + 1]] =
                    lanes.interleave(before[row], before[row + width / 2]);
            }
        }
        for row in 0..width {
            lanes.store(&mut to[left + row].0[top..], vectors[row]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::knn::twins::awkward_tables;
    use crate::testing::seeded;

    proptest::proptest! {
        #![proptest_config(seeded(96))]
        #[test]
        fn no_bound_exceeds_the_distance(table in awkward_tables(1..33, 1..600)) {
            let table = table.view();
            let rows: Vec<usize> = (0..table.rows()).collect();
            for (simd, metric) in Simd::available().into_iter().flat_map(|s| [(s, Metric::Euclidean), (s, Metric::Correlation)]) {
                let frame = Frame::of(table, metric);
                let (panel, mut keys) = (Panel::pack(table, &rows, &frame), [Block::ZERO; ROWS]);
                Screen::new().bound(simd, metric, [&panel, &panel], &mut keys, 1);
                for (i, j) in rows.iter().flat_map(|&i| rows.iter().map(move |&j| (i, j))) {
                    if let Some(exact) = metric.measure(simd, table.row(i), table.row(j), j) {
                        assert!(keys[i].0[j].is_finite());
                        assert!(least_distance(&frame, keys[i].0[j]) <= exact.distance, "{metric:?} {i} {j}");
                    }
                }
            }
        }
    }

    /// A bound of 0 would be correct, and would make the search a brute force.
    #[test]
    fn bounds_are_tight_even_near_1e9() {
        let mut table = crate::testing::table(ROWS, 300, 0.6, 5);
        table.as_mut_slice().iter_mut().for_each(|value| *value = 1e9 + 1e-3 * *value);
        let (table, rows) = (table.view(), (0..ROWS).collect::<Vec<_>>());
        for metric in [Metric::Euclidean, Metric::Correlation] {
            let frame = Frame::of(table, metric);
            let (panel, mut keys) = (Panel::pack(table, &rows, &frame), [Block::ZERO; ROWS]);
            Screen::new().bound(Simd::best(), metric, [&panel, &panel], &mut keys, 1);
            for j in 1..ROWS {
                let exact = metric.measure(Simd::best(), table.row(0), table.row(j), j).unwrap();
                assert!(least_distance(&frame, keys[0].0[j]) > 0.99 * exact.distance, "{metric:?} {j}");
            }
        }
    }
}
