//! What is known and believed about one feature. All values are in the table's standard units.

use crate::simd::lanes::Lanes;
use crate::stats::{Moments, quantile};

/// The posterior about one missing cell.
#[derive(Debug, Clone, Copy, Default)]
pub struct Gap {
    pub sample: usize,
    pub variance: f64,
    /// The probability that the value lay below the limit.
    pub below: f64,
    /// Being lost says as much about the cell as measuring `pseudo_value` with a noise of precision `pseudo_precision`,
    /// relative to the feature's noise. The regression trains on that.
    pub pseudo_value: f64,
    pub pseudo_precision: f64,
    /// The probabilities that it went with its whole batch, and that the feature is absent from its group.
    pub unmeasured: f32,
    pub absent: f32,
}

impl Gap {
    /// How much the loss counts as evidence of a low value. A cell that probably went with its block counts for
    /// almost nothing: a share of the log-likelihood of many such cells would still drag the whole block down.
    #[inline(always)]
    pub fn weight(&self) -> f64 {
        let single = self.single();
        single * (2.0 * single).min(1.0).powi(3)
    }

    /// The probability that it went with its whole batch, given that the feature is not absent.
    #[inline(always)]
    pub fn unmeasured_if_present(&self) -> f64 {
        (f64::from(self.unmeasured) / (1.0 - f64::from(self.absent)).max(1e-6)).min(1.0)
    }

    /// The probability that the cell was lost on its own.
    #[inline(always)]
    pub fn single(&self) -> f64 {
        (1.0 - f64::from(self.unmeasured + self.absent)).max(0.0)
    }
}

/// `N` bands of levels, with as many features in each.
pub struct Bands<const N: usize>([f64; N]);

impl<const N: usize> Bands<N> {
    pub fn of(features: &[Feature]) -> Self {
        let mut levels: Vec<f64> = features.iter().map(|feature| feature.observed.mean).collect();
        Self(std::array::from_fn(|band| quantile(&mut levels, band as f64 / N as f64)))
    }

    pub fn of_feature(&self, feature: &Feature) -> usize {
        self.0[1..].partition_point(|&edge| edge < feature.observed.mean)
    }
}

/// A cell's prediction from everything but itself, up to the feature's level.
#[derive(Debug, Clone, Copy)]
pub struct Forecast {
    pub mean: f64,
    /// Relative to the feature's noise.
    pub variance: f64,
}

#[derive(Debug, Clone)]
pub struct Feature {
    /// The observed values, and the posterior mean in each gap.
    pub values: Vec<f64>,
    pub seen: Vec<bool>,
    pub gaps: Vec<Gap>,
    /// Of the observed values.
    pub observed: Moments,
    /// The limit that the user gave, or NaN.
    pub known_limit: f64,
    pub forecasts: Vec<Forecast>,
    /// The mean of `values`, and their sd with the gaps' uncertainty, shrunk towards the table's.
    pub level: f64,
    pub spread: f64,
    /// The variance of the noise.
    pub noise: f64,
    /// The prior variances of the groups' and of the batches' effects, as multiples of the table's.
    pub effect_variances: [f64; 2],
    /// Whether the priors are learnt from it, and whether the current round updates it.
    pub in_subsample: bool,
    pub active: bool,
    /// Other features, and the prior variance of the coefficient of each.
    pub neighbours: Vec<(usize, f64)>,
    /// Level, slope, log of the noise's sd and limit under each mechanism, once they have been fitted.
    pub parameters: Option<[Lanes; 4]>,
    /// The posterior probability of each mechanism.
    pub mechanisms: Lanes,
}

impl Feature {
    /// `values` has NaN for gaps, and at least one value.
    pub fn new(mut values: Vec<f64>, known_limit: f64) -> Self {
        let observed = Moments::of(&values);
        let seen: Vec<bool> = values.iter().map(|value| !value.is_nan()).collect();
        let mut gaps = Vec::with_capacity(values.len() - observed.count);
        for (sample, value) in values.iter_mut().enumerate().filter(|(_, value)| value.is_nan()) {
            *value = observed.mean;
            gaps.push(Gap { sample, variance: observed.sd().powi(2), ..Gap::default() });
        }
        let mut feature = Self {
            forecasts: vec![Forecast { mean: 0.0, variance: 1.0 }; values.len()],
            values,
            seen,
            gaps,
            observed,
            known_limit,
            level: 0.0,
            spread: 1.0,
            noise: 1.0,
            effect_variances: [1.0; 2],
            in_subsample: true,
            active: true,
            neighbours: vec![],
            parameters: None,
            mechanisms: Lanes::ZERO,
        };
        feature.measure(f64::INFINITY);
        feature.noise = 0.5 * feature.spread.powi(2);
        feature
    }

    /// Updates `level` and `spread`.
    pub fn measure(&mut self, widest: f64) {
        let count = self.values.len() as f64;
        self.level = self.values.iter().sum::<f64>() / count;
        let squares = self.values.iter().map(|value| (value - self.level).powi(2)).sum::<f64>();
        let unknown = self.gaps.iter().map(|gap| gap.variance).sum::<f64>();
        // Three imaginary values of variance 2 steady the sd of a short feature.
        self.spread = ((squares + unknown + 6.0) / (count + 2.0)).sqrt().min(widest);
    }

    /// The number of gaps that count as lost on their own.
    pub fn single_gaps(&self) -> f64 {
        self.gaps.iter().map(Gap::weight).sum()
    }

    pub fn share_lost_singly(&self) -> f64 {
        self.single_gaps() / (self.single_gaps() + self.observed.count as f64)
    }

    pub fn share_seen(&self) -> f64 {
        self.observed.count as f64 / self.values.len() as f64
    }

    /// Each observed value with its sample.
    #[inline(always)]
    pub fn observations(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.values.iter().copied().enumerate().filter(|&(sample, _)| self.seen[sample])
    }

    /// The values as z-scores.
    pub fn standardised(&self) -> impl Iterator<Item = f64> + '_ {
        let scale = self.spread.recip();
        self.values.iter().map(move |value| (value - self.level) * scale)
    }
}
