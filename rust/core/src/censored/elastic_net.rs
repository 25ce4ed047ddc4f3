//! The elastic net of one feature on all others, for a response that changes a little between fits.
//!
//! As glmnet scales it, with predictors U centred and of length 1, and y the centred response over √n:
//!
//! ```text
//! minimise  |y - U b|² / 2 + LASSO Σ |b| + RIDGE / |y| Σ b² / 2
//! ```
//!
//! With more predictors than samples, coordinate descent needs hundreds of passes. But once the predictors in use and
//! their signs are known, b solves a linear system, whose inverse is kept. A round steps to that solution, dropping
//! each predictor whose coefficient reaches 0 on the way, and then adds predictors whose slope exceeds LASSO.
//!
//! Nothing is fused or reordered, so the bits are the same on every instruction set: a chain of draws would magnify
//! any difference.

use rayon::prelude::*;

use crate::simd::blocks::Blocks;
use crate::simd::slices::{add_scaled, dot};
use crate::stats::Moments;
use crate::{Matrix, Result, Run, View};

/// A penalty of 0.01, mixed half and half.
const LASSO: f64 = 0.005;
const RIDGE: f64 = 0.005;
/// The slope that counts as flat.
const TOLERANCE: f64 = 1e-6;
/// Steps stay short of harm, and converge fast, while the inverse has the ridge to within this share.
const MOST_DRIFT: f64 = 0.05;
/// Far more than a fit takes; it only ends a cycle that rounding might cause.
const MOST_ROUNDS: usize = 10_000;
/// The predictors that are screened side by side.
const PANEL: usize = 64;
/// The float32 slopes err by much less than they are allowed here.
const SCREEN: f32 = 0.98 * LASSO as f32;
/// The cells of the screen that are worth a task of their own.
const TASK_CELLS: usize = 1 << 17;

/// The features, centred and of length 1; 0 if they are constant.
pub(super) struct Predictors {
    exact: Matrix,
    /// The same in float32: for each panel of features, one block per sample.
    panels: Vec<[f32; PANEL]>,
}

impl Predictors {
    pub fn new(table: View) -> Self {
        let panels = vec![[0.0; PANEL]; table.rows().div_ceil(PANEL) * table.cols()];
        let mut predictors = Self { exact: table.to_matrix(), panels };
        table.iter_rows().enumerate().for_each(|(feature, values)| predictors.set(feature, values));
        predictors
    }

    pub fn set(&mut self, feature: usize, values: &[f64]) {
        let Moments { mean, squares, .. } = Moments::of(values);
        let scale = if squares > 0.0 { squares.sqrt().recip() } else { 0.0 };
        let blocks = &mut self.panels[feature / PANEL * values.len()..];
        for ((exact, block), value) in self.exact.row_mut(feature).iter_mut().zip(blocks).zip(values) {
            *exact = (value - mean) * scale;
            block[feature % PANEL] = *exact as f32;
        }
    }

    #[inline(always)]
    fn row(&self, feature: usize) -> &[f64] {
        self.exact.view().row(feature)
    }

    /// Sets a bit for each predictor whose product with `residuals` may exceed [`LASSO`].
    fn screen(&self, residuals: &[f64], steep: &mut [u64], run: &Run) {
        let samples = residuals.len();
        let of_panel = |(steep, blocks): (&mut u64, &[[f32; PANEL]])| {
            *steep = run.simd().vectorize(
                #[inline(always)]
                || {
                    let mut sums = [0.0; PANEL];
                    for (block, &residual) in blocks.iter().zip(residuals) {
                        sums = std::array::from_fn(|lane| sums[lane] + residual as f32 * block[lane]);
                    }
                    let lanes = sums.iter().enumerate();
                    lanes.fold(0, |bits, (lane, sum)| bits | u64::from(sum.abs() > SCREEN) << lane)
                },
            );
        };
        if self.panels.len() * PANEL < 2 * TASK_CELLS {
            steep.iter_mut().zip(self.panels.chunks_exact(samples)).for_each(of_panel);
        } else {
            let panels = steep.par_iter_mut().zip(self.panels.par_chunks_exact(samples));
            panels.with_min_len(TASK_CELLS / (PANEL * samples) + 1).for_each(of_panel);
        }
    }
}

/// The predictors in use, with their coefficients for length 1.
pub(super) type Coefficients = Vec<(usize, f64)>;

/// The fit of one feature.
pub(super) struct Net<'a> {
    predictors: &'a Predictors,
    /// The predictors in use.
    active: Vec<usize>,
    weights: Vec<f64>,
    signs: Vec<f64>,
    /// A bit for each of them, and for the feature itself.
    taken: Vec<u64>,
    /// U and U' of these.
    by_sample: Blocks,
    by_predictor: Blocks,
    /// (U'U + `ridge` I)^-1.
    inverse: Blocks,
    ridge: f64,
    /// The way down, for each of them.
    slopes: Vec<f64>,
    residuals: Vec<f64>,
    buffers: [Vec<f64>; 3],
}

impl<'a> Net<'a> {
    /// The first fit sets out from `start`.
    pub fn new(predictors: &'a Predictors, feature: usize, start: &[(usize, f64)]) -> Self {
        let mut taken = vec![0; predictors.exact.view().rows().div_ceil(PANEL)];
        taken[feature / PANEL] = 1 << (feature % PANEL);
        let (active, weights): (_, Vec<f64>) = start.iter().copied().unzip();
        let signs = weights.iter().map(|weight| weight.signum()).collect();
        let (by_sample, by_predictor, inverse, slopes, residuals, buffers) = Default::default();
        Self {
            predictors,
            active,
            weights,
            signs,
            taken,
            by_sample,
            by_predictor,
            inverse,
            ridge: 0.0,
            slopes,
            residuals,
            buffers,
        }
    }

    pub fn coefficients(&self) -> Coefficients {
        self.active.iter().copied().zip(self.weights.iter().copied()).collect()
    }

    /// Fits `values`, which must vary, and gives each less its prediction.
    pub fn fit(&mut self, values: &[f64], run: &Run) -> Result<&[f64]> {
        let (Moments { mean, squares, .. }, root) = (Moments::of(values), (values.len() as f64).sqrt());
        let response: Vec<f64> = values.iter().map(|value| (value - mean) / root).collect();
        run.simd().vectorize(
            #[inline(always)]
            || self.descend(&response, RIDGE * root / squares.sqrt(), run),
        )?;
        self.residuals.iter_mut().for_each(|residual| *residual *= root);
        Ok(&self.residuals)
    }

    #[inline(always)]
    fn descend(&mut self, response: &[f64], ridge: f64, run: &Run) -> Result<()> {
        if (self.ridge - ridge).abs() > MOST_DRIFT * ridge {
            self.ridge = ridge;
            for feature in std::mem::take(&mut self.active) {
                self.add(feature, run)?;
            }
        }
        let (mut steep, mut wanted) = (vec![0; self.taken.len()], vec![]);
        self.measure(response, ridge);
        for _ in 0..MOST_ROUNDS {
            run.check()?;
            self.step();
            self.measure(response, ridge);
            self.predictors.screen(&self.residuals, &mut steep, run);
            wanted.clear();
            for (panel, (steep, taken)) in steep.iter().zip(&self.taken).enumerate() {
                let mut bits = steep & !taken;
                while bits != 0 {
                    let feature = panel * PANEL + bits.trailing_zeros() as usize;
                    bits &= bits - 1;
                    let slope = dot(self.predictors.row(feature), &self.residuals);
                    if slope.abs() > LASSO + TOLERANCE {
                        wanted.push((feature, slope));
                    }
                }
            }
            if wanted.is_empty() && !self.slopes.iter().any(|slope| slope.abs() > TOLERANCE) {
                break;
            }
            // Of many added at once, most would be dropped again.
            wanted.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
            wanted.truncate(4 + self.active.len() / 8);
            for &(feature, slope) in &wanted {
                self.add(feature, run)?;
                self.weights.push(0.0);
                self.signs.push(slope.signum());
                self.slopes.push(slope - LASSO * slope.signum());
            }
        }
        Ok(())
    }

    /// Sets the residuals and the slopes afresh, so that no error of the inverse reaches the result.
    #[inline(always)]
    fn measure(&mut self, response: &[f64], ridge: f64) {
        self.by_predictor.multiply(&self.weights, response.len(), &mut self.residuals);
        self.residuals.iter_mut().zip(response).for_each(|(fitted, value)| *fitted = value - *fitted);
        self.by_sample.multiply(&self.residuals, self.active.len(), &mut self.slopes);
        for ((slope, weight), sign) in self.slopes.iter_mut().zip(&self.weights).zip(&self.signs) {
            *slope -= ridge * weight + LASSO * sign;
        }
    }

    /// Moves to the minimum over the predictors in use.
    #[inline(always)]
    fn step(&mut self) {
        let mut way = std::mem::take(&mut self.buffers[0]);
        self.inverse.multiply(&self.slopes, self.slopes.len(), &mut way);
        loop {
            let (mut share, mut first_at_zero) = (1.0, None);
            for (place, ((weight, way), sign)) in self.weights.iter().zip(&way).zip(&self.signs).enumerate() {
                if sign * (weight + share * way) < 0.0 {
                    (share, first_at_zero) = ((-weight / way).clamp(0.0, share), Some(place));
                }
            }
            add_scaled(&mut self.weights, share, &way);
            let Some(place) = first_at_zero else { break };
            let row = &mut self.buffers[1];
            row.clear();
            row.extend((0..way.len()).map(|col| self.inverse[(place, col)]));
            let factor = way[place] / row[place];
            way.iter_mut().zip(&*row).for_each(|(way, entry)| *way = (1.0 - share) * (*way - factor * entry));
            way.swap_remove(place);
            self.inverse.add_square(-row[place].recip(), row);
            self.remove(place);
        }
        self.buffers[0] = way;
    }

    /// Borders the inverse with one more predictor.
    #[inline(always)]
    fn add(&mut self, feature: usize, run: &Run) -> Result<()> {
        let (count, own) = (self.active.len(), self.predictors.row(feature));
        if count == self.inverse.cols() {
            let room = count + count / 2 + 1;
            run.reserve(16.0 * (room as f64).powi(2), "gsimp on so many nearly equal features")?;
            self.by_sample = self.by_sample.grown(own.len(), room);
            let room = self.by_sample.cols();
            self.by_predictor = self.by_predictor.grown(room, own.len());
            self.inverse = self.inverse.grown(room, room);
        }
        for (sample, &value) in own.iter().enumerate() {
            (self.by_sample[(sample, count)], self.by_predictor[(count, sample)]) = (value, value);
        }
        let [_, products, solved] = &mut self.buffers;
        self.by_sample.multiply(own, count, products);
        self.inverse.multiply(products, count, solved);
        let pivot = dot(own, own) + self.ridge - dot(products, solved);
        for other in 0..=count {
            (self.inverse[(count, other)], self.inverse[(other, count)]) = (0.0, 0.0);
        }
        solved.push(-1.0);
        self.inverse.add_square(pivot.recip(), solved);
        self.active.push(feature);
        self.taken[feature / PANEL] |= 1 << (feature % PANEL);
        run.check()
    }

    /// Moves the last predictor to the place of one that the inverse no longer holds.
    #[inline(always)]
    fn remove(&mut self, place: usize) {
        let last = self.active.len() - 1;
        for other in (0..last).filter(|&other| other != place) {
            let entry = self.inverse[(last, other)];
            (self.inverse[(place, other)], self.inverse[(other, place)]) = (entry, entry);
        }
        self.inverse[(place, place)] = self.inverse[(last, last)];
        for (sample, &value) in self.predictors.row(self.active[last]).iter().enumerate() {
            (self.by_sample[(sample, place)], self.by_predictor[(place, sample)]) = (value, value);
        }
        let feature = self.active.swap_remove(place);
        self.taken[feature / PANEL] &= !(1 << (feature % PANEL));
        self.weights.swap_remove(place);
        self.signs.swap_remove(place);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, seeded, table};

    /// The residuals by coordinate descent, on predictors of variance 1.
    fn naive(table: View, values: &[f64]) -> Vec<f64> {
        let n = values.len() as f64;
        let centred = |row: &[f64]| row.iter().map(|value| value - Moments::of(row).mean).collect::<Vec<_>>();
        let sd = |row: &[f64]| (Moments::of(row).squares / n).sqrt();
        let scaled = |row: &[f64]| centred(row).iter().map(|value| value / sd(row)).collect();
        let others: Vec<Vec<f64>> = table.iter_rows().skip(1).map(scaled).collect();
        let (mut residuals, mut weights, mut change) = (centred(values), vec![0.0; others.len()], 1.0);
        while change > 1e-9 {
            change = 0.0;
            for (x, weight) in others.iter().zip(&mut weights) {
                let free = *weight + dot(x, &residuals) / n;
                let new = free.signum() * (free.abs() - 0.005).max(0.0) / (1.0 + 0.005 / sd(values));
                add_scaled(&mut residuals, *weight - new, x);
                (change, *weight) = (f64::max(change, (new - *weight).abs()), new);
            }
        }
        residuals
    }

    proptest::proptest! {
        #![proptest_config(seeded(10))]
        #[test]
        fn cold_and_warm_fits_match_coordinate_descent(rows in 1..90usize, cols in 3..40usize, seed in 0..99u64) {
            let (table, run) = (table(rows, cols, 0.0, seed), Run::default());
            let (predictors, mut values) = (Predictors::new(table.view()), table.view().row(0).to_vec());
            let mut net = Net::new(&predictors, 0, &[]);
            for (turn, shift) in [0.0, 0.05, -3.0, 0.2].into_iter().enumerate() {
                values[turn % cols] += shift;
                if turn == 3 {
                    net = Net::new(&predictors, 0, &net.coefficients());
                }
                assert_close(net.fit(&values, &run).unwrap(), &naive(table.view(), &values), 1e-4);
            }
        }
    }

    #[test]
    fn a_screen_in_parallel_misses_no_steep_predictor() {
        let table = table(3000, 100, 0.0, 1);
        let (predictors, mut steep) = (Predictors::new(table.view()), vec![0; 47]);
        let residuals: Vec<f64> = predictors.row(0).iter().map(|value| 0.03 * value).collect();
        predictors.screen(&residuals, &mut steep, &Run::default());
        for feature in 0..3000 {
            let slope = dot(predictors.row(feature), &residuals).abs();
            let is_set = steep[feature / PANEL] >> (feature % PANEL) & 1 == 1;
            assert!(if is_set { slope > 0.9 * LASSO } else { slope < LASSO });
        }
    }
}
