//! Predicts one feature from the factors, its neighbours, the groups and the batches.

use faer::Mat;

use super::Forecaster;
use super::factors::Factors;
use super::loadings::{Information, LEADING};
use super::ridge::Partial;
use crate::adaptive::feature::{Feature, Forecast};
use crate::adaptive::tuning;
use crate::simd::slices::{add_scaled, dot};

pub struct Regression {
    pub forecasts: Vec<Forecast>,
    pub information: Information,
    /// For the groups and for the batches: how many effects the data determine, and their squares in units of their prior.
    pub effects: [(f64, f64); 2],
    /// Of the factors' scores, then of the neighbours' deviations from their levels and the offsets.
    pub coefficients: Vec<f64>,
    /// The forecast where all regressors are 0.
    pub intercept: f64,
}

/// The regressors with a normal prior: the lesser factors, the neighbours, the groups and the batches.
struct Regressors {
    /// Samples x regressors, centred, and scaled so that the prior variance of each coefficient is the noise's.
    x: Mat<f64>,
    centres: Vec<f64>,
    scales: Vec<f64>,
    /// Where the neighbours, the groups and the batches begin.
    starts: [usize; 3],
}

impl Forecaster {
    #[inline(always)]
    pub fn regress(&self, index: usize, features: &[Feature], noises: &[f64]) -> Regression {
        let (feature, factors) = (&features[index], &self.folds[index % self.folds.len()]);
        let (weights, targets) = cells(feature, &factors.offsets, noises);
        let (total, count) = (weights.iter().sum::<f64>(), feature.observed.count as f64);
        let Regressors { x, centres, scales, starts } =
            self.regressors(feature, features, factors, &weights, total);
        // Loadings scale with the feature's spread, as far as that is known.
        let prior_cells = by_size(tuning::SPREAD_PRIOR_CELLS, features.len());
        let loading_scale = feature.spread.powf(count / (count + prior_cells));
        let noise = feature.noise;
        let partial = Partial::new(&x, &factors.leading, loading_scale, &weights, &targets, noise);
        let loadings = self.loading_prior.loadings(&partial.information);
        let mut forecasts = vec![];
        if count >= tuning::MANY_SAMPLES as f64 {
            forecasts = partial.without_each(&weights, total, &loadings, noise);
        } else {
            forecasts.reserve_exact(weights.len());
            for (sample, &weight) in weights.iter().enumerate() {
                forecasts.push(partial.without(sample, weight, total, &loadings, noise));
            }
        }
        for ((forecast, offset), noise) in forecasts.iter_mut().zip(&factors.offsets).zip(noises) {
            *forecast = Forecast { mean: offset + forecast.mean, variance: noise + forecast.variance };
        }

        let loadings = loadings.mean.map(|loading| loadings.weights.dot(loading));
        let mut left = partial.projected.col_as_slice(LEADING).to_vec();
        for (col, loading) in loadings.iter().enumerate() {
            add_scaled(&mut left, -loading, partial.projected.col_as_slice(col));
        }
        let mut coefficients = loadings.map(|loading| loading * loading_scale).to_vec();
        let mut intercept = partial.means[LEADING] - dot(&loadings, &partial.means[..LEADING]);
        let (mut neighbours, mut effects) = (0.0, [(0.0, 0.0); 2]);
        for col in 0..x.ncols() {
            let column = &partial.inverse.col_as_slice(col)[col..];
            let (coefficient, determined) = (dot(column, &left[col..]), 1.0 - dot(column, column));
            if col < starts[1] {
                coefficients.push(coefficient * scales[col]);
                intercept -= coefficient * scales[col] * centres[col];
                neighbours += if col < starts[0] { 0.0 } else { determined };
            } else {
                let sums = &mut effects[usize::from(col >= starts[2])];
                *sums = (sums.0 + determined, sums.1 + coefficient.powi(2) / feature.noise);
            }
        }

        for (&(other, _), coefficient) in feature.neighbours.iter().zip(&coefficients[LEADING + starts[0]..])
        {
            let share = coefficient.powi(2) / feature.noise;
            features[other]
                .gaps
                .iter()
                .for_each(|gap| forecasts[gap.sample].variance += share * gap.variance);
        }
        // The neighbours were chosen on the observed cells, and fit the gaps less well.
        let optimism = 1.0 + tuning::NEIGHBOUR_OPTIMISM * neighbours / count;
        feature.gaps.iter().for_each(|gap| forecasts[gap.sample].variance *= optimism);
        Regression { forecasts, information: partial.information, effects, coefficients, intercept }
    }

    #[inline(always)]
    fn regressors(
        &self,
        feature: &Feature,
        features: &[Feature],
        factors: &Factors,
        weights: &[f64],
        total: f64,
    ) -> Regressors {
        let lesser = factors.scores.ncols().min(self.lesser_factors);
        let [groups, batches] = self.effects.each_ref().map(|sets| sets.len().min(tuning::MOST_EFFECTS));
        let starts = [lesser, lesser + feature.neighbours.len(), lesser + feature.neighbours.len() + groups];
        let size = starts[2] + batches;
        let lesser_variance = by_size(tuning::LESSER_VARIANCE, features.len());
        let signal = feature.spread.powi(2) / feature.noise;
        let (mut x, mut scales, mut centres) =
            (Mat::zeros(weights.len(), size), vec![0.0; size], vec![0.0; size]);
        for col in 0..size {
            let column = x.col_as_slice_mut(col);
            let variance = if col < starts[0] {
                column.copy_from_slice(factors.scores.col_as_slice(col));
                lesser_variance
            } else if col < starts[1] {
                let (other, variance) = feature.neighbours[col - starts[0]];
                let other = &features[other];
                for ((cell, value), offset) in column.iter_mut().zip(&other.values).zip(&factors.offsets) {
                    *cell = value - other.level - offset;
                }
                variance / other.spread.powi(2)
            } else {
                let which = usize::from(col >= starts[2]);
                self.effects[which][col - starts[1 + which]].iter().for_each(|&sample| column[sample] = 1.0);
                // What the leading factors share with a group is theirs: a normal prior beside their mixture would blur it.
                for leading in
                    (0..if which == 0 { LEADING } else { 0 }).map(|col| factors.leading.col_as_slice(col))
                {
                    let overlap = dot(column, leading) / column.len() as f64;
                    add_scaled(column, -overlap, leading);
                }
                self.effect_variances[which] * feature.effect_variances[which]
            };
            let (centre, scale) = (dot(weights, column) / total, (signal * variance).sqrt());
            column.iter_mut().for_each(|cell| *cell = (*cell - centre) * scale);
            (centres[col], scales[col]) = (centre, scale);
        }
        Regressors { x, centres, scales, starts }
    }
}

/// The value of a constant that depends on the number of features.
#[inline(always)]
fn by_size([few, many]: [f64; 2], features: usize) -> f64 {
    few + (many - few) * (features as f64 / tuning::MANY_FEATURES).min(1.0).powi(2)
}

/// The precision and the value, less the sample's effect, with which each cell enters.
#[inline(always)]
fn cells(feature: &Feature, offsets: &[f64], noises: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let mut weights: Vec<f64> = noises.iter().map(|noise| noise.recip()).collect();
    let mut targets: Vec<f64> =
        feature.values.iter().zip(offsets).map(|(value, offset)| value - offset).collect();
    if feature.parameters.is_some() {
        // Student's weights, so that an outlier does not bend the fit.
        let freedom = tuning::STUDENT_FREEDOM;
        let centre =
            feature.forecasts.iter().map(|forecast| forecast.mean).sum::<f64>() / offsets.len() as f64;
        for ((weight, value), forecast) in weights.iter_mut().zip(&feature.values).zip(&feature.forecasts) {
            let squared_score = (value - feature.level - forecast.mean + centre).powi(2)
                / (feature.noise * forecast.variance);
            *weight *= (freedom + 1.0) / (freedom + squared_score);
        }
    }
    for gap in &feature.gaps {
        weights[gap.sample] = gap.pseudo_precision / (1.0 + gap.pseudo_precision * noises[gap.sample]);
        targets[gap.sample] = gap.pseudo_value - offsets[gap.sample];
    }
    (weights, targets)
}
