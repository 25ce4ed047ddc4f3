//! What is known and believed about one feature. All values are in the table's standard units.

use super::lanes::Lanes;
use crate::stats::Moments;

/// The belief about one missing cell.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Gap {
    pub sample: usize,
    pub variance: f64,
    /// The probability that the value lay below the limit.
    pub below: f64,
    /// Being lost says as much about the cell as measuring `hint` with a noise of precision `hint_precision`,
    /// relative to the feature's noise. The regression trains on that.
    pub hint: f64,
    pub hint_precision: f64,
    /// Whether its whole group is missing while another group is well measured.
    pub absent: bool,
}

/// A cell's prediction from everything but itself, up to the feature's level.
#[derive(Debug, Clone, Copy)]
pub(super) struct Forecast {
    pub mean: f64,
    /// Relative to the feature's noise.
    pub variance: f64,
}

#[derive(Debug, Clone)]
pub(super) struct Feature {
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
    /// The prior variance of the groups' effects, as a multiple of the table's.
    pub group_strength: f64,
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
            group_strength: 1.0,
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
