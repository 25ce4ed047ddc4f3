//! Bayesian ridge regression, with each cell predicted from the others.
//!
//! With regressors X scaled to coefficients of prior variance 1 and centred, and cell precisions W, the
//! coefficients are A^-1 X' W y with A = X' W X + I. One factorisation also gives every cell's leverage, and so its
//! prediction from the other cells alone. The leading factors have the mixture prior of `loadings` instead: the other
//! regressors are integrated out, which leaves a small normal likelihood for their loadings.

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Accum, Mat, Par, Side};

use super::loadings::{Information, LEADING, Loadings};
use crate::adaptive::feature::Forecast;
use crate::simd::lanes::Lanes;
use crate::simd::slices::dot;

/// The leading factors and, last, the feature itself, each regressed on a design.
pub struct Partial {
    /// Centred.
    sides: Mat<f64>,
    pub means: [f64; LEADING + 1],
    residuals: Mat<f64>,
    /// L^-1 for A = L L', and L^-1 X' W `sides`.
    pub inverse: Mat<f64>,
    pub projected: Mat<f64>,
    /// x' A^-1 x of each cell.
    leverages: Vec<f64>,
    pub information: Information,
}

impl Partial {
    /// `loading_scale` scales the leading factors.
    #[inline(always)]
    pub fn new(
        x: &Mat<f64>,
        leading: &Mat<f64>,
        loading_scale: f64,
        weights: &[f64],
        targets: &[f64],
        noise: f64,
    ) -> Self {
        let (samples, size) = x.shape();
        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
        let mut white = x.clone();
        for col in 0..size {
            white.col_as_slice_mut(col).iter_mut().zip(&roots).for_each(|(cell, root)| *cell *= root);
        }
        let inverse = inverse_factor(&white);
        // The rows of X L^-T have the leverages as their squared lengths.
        let (full, upper) = (BlockStructure::Rectangular, BlockStructure::TriangularUpper);
        triangular::matmul(
            &mut white,
            full,
            Accum::Replace,
            x,
            full,
            inverse.transpose(),
            upper,
            1.0,
            Par::Seq,
        );
        let mut leverages = vec![0.0; samples];
        for col in 0..size {
            leverages.iter_mut().zip(white.col_as_slice(col)).for_each(|(sum, value)| *sum += value * value);
        }

        let (mut sides, mut weighted) = (Mat::zeros(samples, LEADING + 1), Mat::zeros(samples, LEADING + 1));
        let (mut means, total) = ([0.0; LEADING + 1], weights.iter().sum::<f64>());
        for (col, mean) in means.iter_mut().enumerate() {
            let (values, scale) =
                if col < LEADING { (leading.col_as_slice(col), loading_scale) } else { (targets, 1.0) };
            *mean = scale * dot(weights, values) / total;
            let cells = sides.col_as_slice_mut(col).iter_mut().zip(weighted.col_as_slice_mut(col));
            for (((side, gradient), value), weight) in cells.zip(values).zip(weights) {
                *side = value * scale - *mean;
                *gradient = weight * *side;
            }
        }
        let projected = white.transpose() * &weighted;
        let mut residuals = sides.clone();
        matmul(&mut residuals, Accum::Add, &white, &projected, -1.0, Par::Seq);
        let mut information = Information::default();
        for row in 0..LEADING {
            let product = |col| dot(weighted.col_as_slice(row), residuals.col_as_slice(col)) / noise;
            information.gradient[row] = product(LEADING);
            (0..=row).for_each(|col| information.precision[row][col] = product(col));
        }
        Self { sides, means, residuals, inverse, projected, leverages, information }
    }

    /// The derivatives' part of one cell's prediction from the other cells, and its variance relative to the noise.
    #[inline(always)]
    pub fn without(
        &self,
        sample: usize,
        weight: f64,
        total: f64,
        loadings: &Loadings,
        noise: f64,
    ) -> Forecast {
        let leverage = self.leverages[sample];
        let free = (1.0 - weight * (leverage + 1.0 / total)).max(1e-9);
        // Leaving the cell out multiplies its residual by this, if the level is held.
        let growth = 1.0 + weight * leverage / free;
        let (mut direction, mut explained) = ([Lanes::ZERO; LEADING], Lanes::ZERO);
        for (col, direction) in direction.iter_mut().enumerate() {
            *direction = Lanes::all(self.residuals[(sample, col)]);
            explained += loadings.mean[col] * *direction;
        }
        // Each component's loadings, and its probability, lose what they owe to the cell.
        let residual = self.residuals[(sample, LEADING)];
        let (uncertainty, error) = (loadings.precision.variance(direction), residual - explained);
        let precision = weight / (free * noise);
        let inflation = 1.0 / (1.0 - uncertainty * precision).max(Lanes::all(1e-6));
        let odds =
            loadings.weights * (error.squared() * inflation * (0.5 * precision)).exp() * inflation.sqrt();
        let odds = odds * odds.sum().recip();
        let by_component = (explained - uncertainty * error * inflation * precision) * growth;
        let mean = odds.dot(by_component);
        let variance = odds.dot(uncertainty * inflation * growth.powi(2) + (by_component - mean).squared());
        Forecast {
            mean: self.sides[(sample, LEADING)] - residual * growth + mean,
            variance: (leverage * growth + variance / noise).min(1e6),
        }
    }

    /// As [`Self::without`] for all cells, with one normal distribution in place of the mixture. That is much faster,
    /// and as good where many cells pin the loadings down.
    #[inline(always)]
    pub fn without_each(
        &self,
        weights: &[f64],
        total: f64,
        loadings: &Loadings,
        noise: f64,
    ) -> Vec<Forecast> {
        let ([a, b, c], covariance) = loadings.moments();
        let cells = weights.len();
        let [x, y, z, residuals] = [0, 1, 2, LEADING].map(|col| &self.residuals.col_as_slice(col)[..cells]);
        let (targets, leverages) = (&self.sides.col_as_slice(LEADING)[..cells], &self.leverages[..cells]);
        let (mut forecasts, inverse_total, inverse_noise) =
            (vec![Forecast { mean: 0.0, variance: 0.0 }; cells], total.recip(), noise.recip());
        for cell in 0..cells {
            let (x, y, z, weight, leverage) = (x[cell], y[cell], z[cell], weights[cell], leverages[cell]);
            let influence = weight / (1.0 - weight * (leverage + inverse_total)).max(1e-9);
            let (growth, precision) = (1.0 + influence * leverage, influence * inverse_noise);
            let row = |row: usize| covariance[row][0] * x + covariance[row][1] * y + covariance[row][2] * z;
            let (explained, uncertainty) = (a * x + b * y + c * z, row(0) * x + row(1) * y + row(2) * z);
            let uncertainty = uncertainty / (1.0 - uncertainty * precision).max(0.02);
            let error = (residuals[cell] - explained) * (1.0 + uncertainty * precision);
            forecasts[cell] = Forecast {
                mean: targets[cell] - error * growth,
                variance: (leverage * growth + uncertainty * growth * growth * inverse_noise).min(1e6),
            };
        }
        forecasts
    }
}

/// The inverse of the Cholesky factor of X' X + I; zero, which drops the regressors, if rounding breaks it.
fn inverse_factor(x: &Mat<f64>) -> Mat<f64> {
    let size = x.ncols();
    let (mut gram, mut inverse) = (Mat::identity(size, size), Mat::zeros(size, size));
    let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    triangular::matmul(&mut gram, lower, Accum::Add, x.transpose(), full, x, full, 1.0, Par::Seq);
    if let Ok(factor) = gram.llt(Side::Lower) {
        invert_lower_triangular(inverse.as_mut(), factor.L(), Par::Seq);
    }
    inverse
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::adaptive::forecast::loadings::LoadingPrior;
    use crate::testing::{assert_close, seeded, table};

    proptest::proptest! {
        #![proptest_config(seeded(16))]
        #[test]
        fn leaving_a_cell_out_equals_refitting_without_it(samples in 3..14usize, size in 0..7usize, seed: u64) {
            let values = table(size + LEADING + 2, samples, 0.0, seed);
            let line = |row: &[f64]| row.iter().map(|value| value - row[0]).collect();
            let lines: Vec<Vec<f64>> = values.view().iter_rows().map(line).collect();
            let leading = Mat::from_fn(samples, LEADING, |row, col| lines[size + 2 + col][row]);
            let weights: Vec<f64> = lines[size].iter().map(|value| 0.5 + value.abs()).collect();

            let fit = |weights: &[f64], sample: usize| {
                let total = weights.iter().sum::<f64>();
                let x = Mat::from_fn(samples, size, |row, col| lines[col][row] - dot(weights, &lines[col]) / total);
                let partial = Partial::new(&x, &leading, 0.7, weights, &lines[size + 1], 0.4);
                let loadings = LoadingPrior::initial().loadings(&partial.information);
                // With one component, the fast way for many samples is exact.
                let one = Loadings { weights: crate::simd::lanes::each!(lane => f64::from(u8::from(lane == 3))), ..loadings };
                let (slow, fast) = (partial.without(sample, weights[sample], total, &one, 0.4), partial.without_each(weights, total, &one, 0.4)[sample]);
                assert_close(&[fast.mean, fast.variance], &[slow.mean, slow.variance], 1e-5);
                partial.without(sample, weights[sample], total, &loadings, 0.4)
            };
            for sample in 0..samples {
                let mut others = weights.clone();
                others[sample] = 0.0;
                // Centring on the other cells moves a cell's regressors away from 0 by this factor.
                let factor = weights.iter().sum::<f64>() / others.iter().sum::<f64>();
                assert_close(&[fit(&weights, sample).mean * factor], &[fit(&others, sample).mean], 1e-5);
            }
        }
    }
}
