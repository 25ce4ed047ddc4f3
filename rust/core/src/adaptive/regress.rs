//! Predicts one feature from the factors, its companions and the groups, by Bayesian ridge regression.
//!
//! With regressors X scaled to coefficients of prior variance 1 and centred, and cell precisions W, the
//! coefficients are A^-1 X' W y with A = X' W X + I. One factorisation also gives every cell's leverage, and so its
//! prediction from the other cells alone. The evidence then rescales the prior of each block of regressors.

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Accum, Mat, Par, Side};

use super::factors::Factors;
use super::feature::{Feature, Forecast};
use super::groups::Groups;

/// What all regressions of one round share.
pub(super) struct Regressors<'a> {
    pub features: &'a [Feature],
    pub folds: &'a [Factors],
    pub groups: &'a Groups,
    /// The noise variance of each sample, relative to the others.
    pub noises: &'a [f64],
    /// The table's prior variance for the factors, the companions and the groups.
    pub strengths: [f64; 3],
}

pub(super) struct Regression {
    pub forecasts: Vec<Forecast>,
    /// For each block: how many coefficients the data determine, and their squares in units of the table's prior.
    pub evidence: [(f64, f64); 3],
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
        let mean = dot(&weights, &targets) / total;
        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();

        let sizes = [factors.scores.ncols(), feature.neighbours.len(), self.groups.contrasts().len()];
        let size: usize = sizes.iter().sum();
        let signal = feature.spread.powi(2) / feature.noise;
        let prior = |block: usize| (signal * self.strengths[block] * feature.strengths[block]).sqrt();
        let (mut x, mut weighted) = (Mat::zeros(samples, size), Mat::zeros(samples, size));
        let (mut scales, mut centres) = (vec![0.0; size], vec![0.0; size]);
        for col in 0..size {
            let column = x.col_as_slice_mut(col);
            scales[col] = if col < sizes[0] {
                column.copy_from_slice(factors.scores.col_as_slice(col));
                prior(0)
            } else if let Some(&(other, variance)) = feature.neighbours.get(col - sizes[0]) {
                let other = &self.features[other];
                for ((cell, value), offset) in column.iter_mut().zip(&other.values).zip(&factors.offsets) {
                    *cell = value - other.level - offset;
                }
                prior(1) * variance.sqrt() / other.spread
            } else {
                self.groups.contrasts()[col - sizes[0] - sizes[1]]
                    .iter()
                    .for_each(|&sample| column[sample] = 1.0);
                prior(2)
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
        let pulls: Vec<f64> =
            weights.iter().zip(&targets).map(|(weight, target)| weight * (target - mean)).collect();
        let (mut fitted, mut leverages, mut projected) =
            (vec![0.0; samples], vec![0.0; samples], vec![0.0; size]);
        for (col, projection) in projected.iter_mut().enumerate() {
            let column = white.col_as_slice(col);
            *projection = dot(column, &pulls);
            for ((fit, leverage), value) in fitted.iter_mut().zip(&mut leverages).zip(column) {
                *fit += *projection * value;
                *leverage += value * value;
            }
        }
        let mut forecasts = Vec::with_capacity(samples);
        for sample in 0..samples {
            let (weight, leverage) = (weights[sample], leverages[sample]);
            let free = (1.0 - weight * (leverage + 1.0 / total)).max(1e-9);
            let correction = weight * leverage * (targets[sample] - mean - fitted[sample]) / free;
            forecasts.push(Forecast {
                mean: factors.offsets[sample] + fitted[sample] - correction,
                variance: self.noises[sample] + leverage * (1.0 + weight * leverage / free),
            });
        }

        let mut evidence = [(0.0, 0.0); 3];
        let (mut coefficients, mut intercept) = (Vec::with_capacity(size), 0.0);
        for col in 0..size {
            let block = usize::from(col >= sizes[0]) + usize::from(col >= sizes[0] + sizes[1]);
            let column = inverse.col_as_slice(col);
            let coefficient = dot(column, &projected);
            evidence[block].0 += 1.0 - dot(column, column);
            evidence[block].1 += coefficient.powi(2) / feature.noise * feature.strengths[block];
            if block < 2 {
                coefficients.push(coefficient * scales[col]);
                intercept -= coefficient * scales[col] * centres[col];
            }
        }
        Regression { forecasts, evidence, coefficients, intercept }
    }

    /// The precision and the value, less the sample's effect, with which each cell enters.
    #[inline(always)]
    fn cells(&self, feature: &Feature, offsets: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut weights: Vec<f64> = self.noises.iter().map(|noise| noise.recip()).collect();
        let mut targets: Vec<f64> =
            feature.values.iter().zip(offsets).map(|(value, offset)| value - offset).collect();
        if feature.parameters.is_some() {
            let freedom = k!("robust", 8.0);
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
