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

impl Regressors<'_> {
    #[inline(always)]
    pub fn regress(&self, index: usize, feature: &Feature) -> Regression {
        let factors = &self.folds[index % self.folds.len()];
        let samples = self.noises.len();
        let (weights, targets) = self.cells(feature, &factors.offsets);
        let total: f64 = weights.iter().sum();

        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();

        let sizes = [factors.scores.ncols(), feature.neighbours.len(), self.groups.contrasts().len()];
        let size: usize = sizes.iter().sum();
        let signal = feature.spread.powi(2) / feature.noise;
        let group_signal = signal * self.group_strength * feature.group_strength;
        let (mut x, mut weighted) = (Mat::zeros(samples, size), Mat::zeros(samples, size));
        let (mut scales, mut centres) = (vec![0.0; size], vec![0.0; size]);
        for col in 0..size {
            let column = x.col_as_slice_mut(col);
            scales[col] = if col < sizes[0] {
                column.copy_from_slice(factors.scores.col_as_slice(col));
                signal.sqrt()
            } else if let Some(&(other, variance)) = feature.neighbours.get(col - sizes[0]) {
                let other = &self.features[other];
                for ((cell, value), offset) in column.iter_mut().zip(&other.values).zip(&factors.offsets) {
                    *cell = value - other.level - offset;
                }

                (signal * variance).sqrt() / other.spread
            } else {
                self.groups.contrasts()[col - sizes[0] - sizes[1]]
                    .iter()
                    .for_each(|&sample| column[sample] = 1.0);
                group_signal.sqrt()
            };
            centres[col] = dot(&weights, column) / total;
            for ((cell, out), root) in column.iter_mut().zip(weighted.col_as_slice_mut(col)).zip(&roots) {
                *cell = (*cell - centres[col]) * scales[col];
                *out = *cell * root;
            }
        }

        let inverse = inverse_factor(&weighted);
        // With A = L L', the rows of X L^-T have the leverages as their squared lengths.
        let mut white = weighted;
        matmul(&mut white, Accum::Replace, &x, inverse.transpose(), 1.0, Par::Seq);
        let mut leverages = vec![0.0; samples];
        for col in 0..size {
            leverages
                .iter_mut()
                .zip(white.col_as_slice(col))
                .for_each(|(leverage, value)| *leverage += value * value);
        }

        // The leading factors have a prior of their own, so they are regressed on the rest just as the feature is.
        let (mut sides, mut pulls) = (Mat::zeros(samples, LEADING + 1), Mat::zeros(samples, LEADING + 1));
        let mut means = [0.0; LEADING + 1];
        let count = feature.observed.count as f64;
        // Loadings scale with the feature's spread, as far as that is known.
        let reach = feature.spread.powf(count / (count + 4.0));
        for (col, mean) in means.iter_mut().enumerate() {
            let values = if col < LEADING { factors.leading.col_as_slice(col) } else { &targets };
            *mean = dot(&weights, values) / total;
            let cells = sides.col_as_slice_mut(col).iter_mut().zip(pulls.col_as_slice_mut(col));
            for (((side, pull), value), weight) in cells.zip(values).zip(&weights) {
                *side = (value - *mean) * if col < LEADING { reach } else { 1.0 };
                *pull = weight * *side;
            }
        }
        let projected = white.transpose() * &pulls;
        let mut residuals = sides.clone();
        matmul(&mut residuals, Accum::Add, &white, &projected, -1.0, Par::Seq);
        let mut information = Information::default();
        for row in 0..LEADING {
            let product = |col| dot(pulls.col_as_slice(row), residuals.col_as_slice(col)) / feature.noise;
            information.pull[row] = product(LEADING);
            (0..=row).for_each(|col| information.precision[row][col] = product(col));
        }
        let Loadings { weights: kinds, mean: loadings, precision } = self.kinds.loadings(&information);

        let mut forecasts = Vec::with_capacity(samples);
        for sample in 0..samples {
            let (weight, leverage) = (weights[sample], leverages[sample]);
            let free = (1.0 - weight * (leverage + 1.0 / total)).max(1e-9);
            // The residuals without the cell, of the whole fit and of its slopes alone.
            let (to_whole, to_slopes) = (free.recip(), 1.0 + weight * leverage / free);
            let (mut direction, mut explained) = ([Lanes::ZERO; LEADING], Lanes::ZERO);
            for col in 0..LEADING {
                direction[col] = Lanes::all(residuals[(sample, col)]);
                explained += loadings[col] * residuals[(sample, col)];
            }
            let residual = residuals[(sample, LEADING)];
            let (reach, misfit) = (precision.variance(direction), residual - explained);
            let cell_precision = weight * to_whole / feature.noise;
            let inflation = 1.0 / (1.0 - reach * cell_precision).max(Lanes::all(1e-6));
            let odds =
                kinds * (misfit.squared() * inflation * (0.5 * cell_precision)).exp() * inflation.sqrt();
            let odds = odds / odds.sum();
            let by_kind = (explained - reach * misfit * inflation * cell_precision) * to_slopes;
            let mean = odds.dot(by_kind);
            let doubt = odds.dot(reach * inflation * to_slopes.powi(2) + (by_kind - mean).squared());
            forecasts.push(Forecast {
                mean: factors.offsets[sample] + sides[(sample, LEADING)] - residual * to_slopes + mean,
                variance: (self.noises[sample] + leverage * to_slopes + doubt / feature.noise).min(1e6),
            });
        }
        let loadings = loadings.map(|loading| kinds.dot(loading));
        let mut left = projected.col_as_slice(LEADING).to_vec();
        for (col, loading) in loadings.iter().enumerate() {
            left.iter_mut()
                .zip(projected.col_as_slice(col))
                .for_each(|(left, value)| *left -= loading * value);
        }

        let mut evidence = [(0.0, 0.0); 3];
        let (mut coefficients, mut intercept) = (
            loadings.map(|loading| loading * reach).to_vec(),
            means[LEADING] - reach * dot(&loadings, &means[..LEADING]),
        );
        for col in 0..size {
            let block = usize::from(col >= sizes[0]) + usize::from(col >= sizes[0] + sizes[1]);
            let column = inverse.col_as_slice(col);
            let coefficient = dot(column, &left);
            evidence[block].0 += 1.0 - dot(column, column);
            evidence[block].1 += coefficient.powi(2) / feature.noise;
            if block < 2 {
                coefficients.push(coefficient * scales[col]);
                intercept -= coefficient * scales[col] * centres[col];
            }
        }
        for (&(other, _), coefficient) in feature.neighbours.iter().zip(&coefficients[LEADING + sizes[0]..]) {
            for gap in &self.features[other].gaps {
                forecasts[gap.sample].variance += coefficient.powi(2) * gap.variance / feature.noise;
            }
        }
        // The companions were chosen on the observed cells, and fit the gaps less well.
        let optimism = 1.0 + 4.0 * evidence[1].0 / count;
        feature.gaps.iter().for_each(|gap| forecasts[gap.sample].variance *= optimism);
        Regression { forecasts, information, group_evidence: evidence[2], coefficients, intercept }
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
