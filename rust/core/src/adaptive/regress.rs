//! Predicts one feature from the factors, its companions and the groups, by Bayesian ridge regression.
//!
//! With regressors X scaled to coefficients of prior variance 1 and centred, and cell precisions W, the
//! coefficients are A^-1 X' W y with A = X' W X + I. One factorisation also gives every cell's leverage, and so its
//! prediction from the other cells alone. The leading factors have the mixture prior of `kinds` instead: the other
//! regressors are integrated out, which leaves a small normal likelihood for their loadings.

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Accum, Mat, Par, Side};

use super::factors::Factors;
use super::feature::{Feature, Forecast};
use super::groups::Groups;
use super::kinds::{Information, Kinds, LEADING, Loadings};
use super::lanes::Lanes;

/// What all regressions of one round share.
pub(super) struct Regressors<'a> {
    pub features: &'a [Feature],
    pub folds: &'a [Factors],
    pub groups: &'a Groups,
    pub kinds: &'a Kinds,
    /// The noise variance of each sample, relative to the others.
    pub noises: &'a [f64],
    /// The table's prior variance of a group's effect, as a share of the feature's variance.
    pub group_strength: f64,
}

pub(super) struct Regression {
    pub forecasts: Vec<Forecast>,
    pub information: Information,
    /// How many of the groups' effects the data determine, and their squares in units of their prior.
    pub group_evidence: (f64, f64),
    /// Of the factors' scores, then of the companions' deviations from their levels and the offsets.
    pub coefficients: Vec<f64>,
    /// The forecast where all regressors are 0.
    pub intercept: f64,
}

/// The regressors with a normal prior: the lesser factors, the companions and the groups.
struct Design {
    /// Samples x regressors, centred, and scaled so that the prior variance of each coefficient is the noise's.
    x: Mat<f64>,
    centres: Vec<f64>,
    scales: Vec<f64>,
    /// Where the companions and the groups begin.
    starts: [usize; 2],
}

/// The leading factors and, last, the feature itself, each regressed on a `Design`.
struct Partial {
    /// Centred.
    sides: Mat<f64>,
    means: [f64; LEADING + 1],
    residuals: Mat<f64>,
    /// L^-1 for A = L L', and L^-1 X' W `sides`.
    inverse: Mat<f64>,
    projected: Mat<f64>,
    /// x' A^-1 x of each cell.
    leverages: Vec<f64>,
    information: Information,
}

impl Partial {
    /// `reach` scales the leading factors.
    #[inline(always)]
    fn new(
        x: &Mat<f64>,
        leading: &Mat<f64>,
        reach: f64,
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
        matmul(&mut white, Accum::Replace, x, inverse.transpose(), 1.0, Par::Seq);
        let mut leverages = vec![0.0; samples];
        for col in 0..size {
            leverages.iter_mut().zip(white.col_as_slice(col)).for_each(|(sum, value)| *sum += value * value);
        }

        let (mut sides, mut pulls) = (Mat::zeros(samples, LEADING + 1), Mat::zeros(samples, LEADING + 1));
        let (mut means, total) = ([0.0; LEADING + 1], weights.iter().sum::<f64>());
        for (col, mean) in means.iter_mut().enumerate() {
            let (values, scale) =
                if col < LEADING { (leading.col_as_slice(col), reach) } else { (targets, 1.0) };
            *mean = scale * dot(weights, values) / total;
            let cells = sides.col_as_slice_mut(col).iter_mut().zip(pulls.col_as_slice_mut(col));
            for (((side, pull), value), weight) in cells.zip(values).zip(weights) {
                *side = value * scale - *mean;
                *pull = weight * *side;
            }
        }
        let projected = white.transpose() * &pulls;
        let mut residuals = sides.clone();
        matmul(&mut residuals, Accum::Add, &white, &projected, -1.0, Par::Seq);
        let mut information = Information::default();
        for row in 0..LEADING {
            let product = |col| dot(pulls.col_as_slice(row), residuals.col_as_slice(col)) / noise;
            information.pull[row] = product(LEADING);
            (0..=row).for_each(|col| information.precision[row][col] = product(col));
        }
        Self { sides, means, residuals, inverse, projected, leverages, information }
    }

    /// The slopes' part of one cell's prediction from the other cells, and its variance relative to the noise.
    #[inline(always)]
    fn without(&self, sample: usize, weight: f64, total: f64, loadings: &Loadings, noise: f64) -> Forecast {
        let leverage = self.leverages[sample];
        let free = (1.0 - weight * (leverage + 1.0 / total)).max(1e-9);
        // Leaving the cell out multiplies its residual by this, if the level is held.
        let growth = 1.0 + weight * leverage / free;
        let (mut direction, mut explained) = ([Lanes::ZERO; LEADING], Lanes::ZERO);
        for (col, direction) in direction.iter_mut().enumerate() {
            *direction = Lanes::all(self.residuals[(sample, col)]);
            explained += loadings.mean[col] * *direction;
        }
        // Each kind's loadings, and its probability, lose what they owe to the cell.
        let residual = self.residuals[(sample, LEADING)];
        let (doubt, misfit) = (loadings.precision.variance(direction), residual - explained);
        let precision = weight / (free * noise);
        let inflation = 1.0 / (1.0 - doubt * precision).max(Lanes::all(1e-6));
        let odds =
            loadings.weights * (misfit.squared() * inflation * (0.5 * precision)).exp() * inflation.sqrt();
        let odds = odds * odds.sum().recip();
        let by_kind = (explained - doubt * misfit * inflation * precision) * growth;
        let mean = odds.dot(by_kind);
        let variance = odds.dot(doubt * inflation * growth.powi(2) + (by_kind - mean).squared());
        Forecast {
            mean: self.sides[(sample, LEADING)] - residual * growth + mean,
            variance: (leverage * growth + variance / noise).min(1e6),
        }
    }
}

impl Regressors<'_> {
    #[inline(always)]
    pub fn regress(&self, index: usize, feature: &Feature) -> Regression {
        let factors = &self.folds[index % self.folds.len()];
        let (weights, targets) = self.cells(feature, &factors.offsets);
        let (total, count) = (weights.iter().sum::<f64>(), feature.observed.count as f64);
        let Design { x, centres, scales, starts } = self.design(feature, factors, &weights, total);
        // Loadings scale with the feature's spread, as far as that is known.
        let reach = feature.spread.powf(count / (count + 4.0));
        let partial = Partial::new(&x, &factors.leading, reach, &weights, &targets, feature.noise);
        let loadings = self.kinds.loadings(&partial.information);
        let mut forecasts = Vec::with_capacity(weights.len());
        for (sample, &weight) in weights.iter().enumerate() {
            let Forecast { mean, variance } =
                partial.without(sample, weight, total, &loadings, feature.noise);
            forecasts.push(Forecast {
                mean: factors.offsets[sample] + mean,
                variance: self.noises[sample] + variance,
            });
        }

        let loadings = loadings.mean.map(|loading| loadings.weights.dot(loading));
        let mut left = partial.projected.col_as_slice(LEADING).to_vec();
        for (col, loading) in loadings.iter().enumerate() {
            left.iter_mut()
                .zip(partial.projected.col_as_slice(col))
                .for_each(|(left, value)| *left -= loading * value);
        }
        let mut coefficients = loadings.map(|loading| loading * reach).to_vec();
        let mut intercept = partial.means[LEADING] - dot(&loadings, &partial.means[..LEADING]);
        let (mut companions, mut group_evidence) = (0.0, (0.0, 0.0));
        for col in 0..x.ncols() {
            let column = partial.inverse.col_as_slice(col);
            let (coefficient, determined) = (dot(column, &left), 1.0 - dot(column, column));
            if col < starts[1] {
                coefficients.push(coefficient * scales[col]);
                intercept -= coefficient * scales[col] * centres[col];
                companions += if col < starts[0] { 0.0 } else { determined };
            } else {
                group_evidence.0 += determined;
                group_evidence.1 += coefficient.powi(2) / feature.noise;
            }
        }

        for (&(other, _), coefficient) in feature.neighbours.iter().zip(&coefficients[LEADING + starts[0]..])
        {
            for gap in &self.features[other].gaps {
                forecasts[gap.sample].variance += coefficient.powi(2) * gap.variance / feature.noise;
            }
        }
        // The companions were chosen on the observed cells, and fit the gaps less well.
        let optimism = 1.0 + 4.0 * companions / count;
        feature.gaps.iter().for_each(|gap| forecasts[gap.sample].variance *= optimism);
        Regression { forecasts, information: partial.information, group_evidence, coefficients, intercept }
    }

    #[inline(always)]
    fn design(&self, feature: &Feature, factors: &Factors, weights: &[f64], total: f64) -> Design {
        let starts = [factors.scores.ncols(), factors.scores.ncols() + feature.neighbours.len()];
        let size = starts[1] + self.groups.contrasts().len();
        let signal = feature.spread.powi(2) / feature.noise;
        let (mut x, mut scales, mut centres) =
            (Mat::zeros(weights.len(), size), vec![0.0; size], vec![0.0; size]);
        for col in 0..size {
            let column = x.col_as_slice_mut(col);
            let variance = if col < starts[0] {
                column.copy_from_slice(factors.scores.col_as_slice(col));
                1.0
            } else if col < starts[1] {
                let (other, variance) = feature.neighbours[col - starts[0]];
                let other = &self.features[other];
                for ((cell, value), offset) in column.iter_mut().zip(&other.values).zip(&factors.offsets) {
                    *cell = value - other.level - offset;
                }
                variance / other.spread.powi(2)
            } else {
                self.groups.contrasts()[col - starts[1]].iter().for_each(|&sample| column[sample] = 1.0);
                self.group_strength * feature.group_strength
            };
            let (centre, scale) = (dot(weights, column) / total, (signal * variance).sqrt());
            column.iter_mut().for_each(|cell| *cell = (*cell - centre) * scale);
            (centres[col], scales[col]) = (centre, scale);
        }
        Design { x, centres, scales, starts }
    }

    /// The precision and the value, less the sample's effect, with which each cell enters.
    #[inline(always)]
    fn cells(&self, feature: &Feature, offsets: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut weights: Vec<f64> = self.noises.iter().map(|noise| noise.recip()).collect();
        let mut targets: Vec<f64> =
            feature.values.iter().zip(offsets).map(|(value, offset)| value - offset).collect();
        if feature.parameters.is_some() {
            // Student's weights, so that an outlier does not bend the fit.
            let freedom = 8.0;
            let centre =
                feature.forecasts.iter().map(|forecast| forecast.mean).sum::<f64>() / offsets.len() as f64;
            for ((weight, value), forecast) in weights.iter_mut().zip(&feature.values).zip(&feature.forecasts)
            {
                let misfit = (value - feature.level - forecast.mean + centre).powi(2)
                    / (feature.noise * forecast.variance);
                *weight *= (freedom + 1.0) / (freedom + misfit);
            }
        }
        for gap in &feature.gaps {
            weights[gap.sample] = gap.hint_precision / (1.0 + gap.hint_precision * self.noises[gap.sample]);
            targets[gap.sample] = gap.hint - offsets[gap.sample];
        }
        (weights, targets)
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

/// Sums in eight strands, which vectorises and gives the same bits on every instruction set.
#[inline(always)]
pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut strands = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        for strand in 0..8 {
            strands[strand] += a[strand] * b[strand];
        }
    }
    strands.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;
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
                let loadings = Kinds::initial().loadings(&partial.information);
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
