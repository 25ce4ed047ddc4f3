//! What a value is likely to have been, given that it was lost.
//!
//! The noise is a mixture of a normal core and a wider, lower tail, because real features reach far down. Each part
//! gives the moments of a normal distribution that is cut off softly, mixed with the uncut one for random loss.

use rand::RngExt as _;
use rand_distr::StandardNormal;

use super::censor::{Fit, Likelihood};
use super::feature::Gap;
use super::lanes::{LANES, Lanes};
use super::mechanisms::{ABSENT, FLOOR, OWN_RATE, SHARED};
use crate::normal;
use crate::run::Generator;

/// The share, the mean and the variance of each part of noise with mean 0 and variance 1.
#[inline(always)]
fn noise_parts() -> [(f64, f64, f64); 2] {
    let (share, mean, variance) = (k!("tshare", 0.08), k!("tmean", -0.6), k!("tvar", 4.0));
    let core_mean = -share * mean / (1.0 - share);
    let core = (1.0 - share * (variance + mean * mean)) / (1.0 - share) - core_mean * core_mean;
    [(1.0 - share, core_mean, core * k!("corex", 1.0)), (share, mean, variance)]
}

/// One cell under each mechanism, before it is known to be lost.
#[derive(Clone, Copy)]
pub(super) struct Cell {
    pub mean: Lanes,
    pub variance: Lanes,
    pub limit: Lanes,
    pub softness: Lanes,
    pub rate: f64,
}

/// The same cell, once it is.
pub(super) struct Lost {
    /// The probability of the loss.
    pub probability: Lanes,
    pub mean: Lanes,
    pub variance: Lanes,
    pub below: Lanes,
}

impl Cell {
    #[inline(always)]
    pub fn lost(&self) -> Lost {
        let (mut mass, mut below, mut first, mut second) =
            (Lanes::ZERO, Lanes::ZERO, Lanes::ZERO, Lanes::ZERO);
        let sd = self.variance.sqrt();
        for (share, mean, variance) in noise_parts() {
            let (shift, variance) = (sd * mean, self.variance * variance);
            let narrowness = 1.0 / (variance + self.softness.squared()).sqrt();
            let normal = ((self.limit - self.mean - shift) * narrowness).normal();
            let lost = (normal.below * (1.0 - self.rate) + self.rate) * share;
            let reach = variance * narrowness;
            let drop = reach * normal.density * ((1.0 - self.rate) * share);
            mass += lost;
            below += normal.below * share;
            first += lost * shift - drop;
            second += lost * (variance + shift.squared()) - drop * (reach * normal.score + shift * 2.0);
        }
        let scale = 1.0 / mass;
        let shift = first * scale;
        let variance = (second * scale - shift.squared()).max(self.variance * 1e-4);
        Lost { probability: mass, mean: self.mean + shift, variance, below: below * scale }
    }

    /// A value of the lost cell under one mechanism.
    pub fn draw(&self, lane: usize, rng: &mut Generator) -> f64 {
        let (limit, softness, sd) = (self.limit.0[lane], self.softness.0[lane], self.variance.0[lane].sqrt());
        let parts = noise_parts().map(|(share, mean, variance)| {
            let (mean, sd) = (self.mean.0[lane] + sd * mean, sd * variance.sqrt());
            let score = (limit - mean) / sd.hypot(softness);
            (mean, sd, score, [share * self.rate, share * (1.0 - self.rate) * normal::cdf(score)])
        });
        let choice = choose(parts.map(|part| part.3).as_flattened(), rng);
        let (mean, sd, score, _) = parts[choice / 2];
        let free: f64 = rng.sample(StandardNormal);
        if choice.is_multiple_of(2) {
            return mean + sd * free;
        }
        // The value plus the limit's jitter is below the limit; the value is normal given that sum.
        let width = sd.hypot(softness);
        mean + sd * (sd * draw_below(score, rng) + softness * free) / width
    }
}

/// An index, with probability in proportion to its weight.
pub(super) fn choose(weights: &[f64], rng: &mut Generator) -> usize {
    let mut left = rng.random::<f64>() * weights.iter().sum::<f64>();
    let chosen = weights.iter().position(|weight| {
        left -= weight;
        left < 0.0
    });
    chosen.unwrap_or(0)
}

/// A standard normal number below `score`, by rejection (Robert 1995).
fn draw_below(score: f64, rng: &mut Generator) -> f64 {
    let steepness = 0.5 * (score.hypot(2.0) - score);
    loop {
        if score >= 0.0 {
            let z: f64 = rng.sample(StandardNormal);
            if z < score {
                return z;
            }
        } else {
            let z = score - rng.sample::<f64, _>(rand_distr::Exp1) / steepness;
            if rng.random::<f64>() < (-0.5 * (z + steepness).powi(2)).exp() || !z.is_finite() {
                return z;
            }
        }
    }
}

impl Likelihood<'_> {
    #[inline(always)]
    fn cell(&self, [level, slope, log_sd, limit]: [Lanes; 4], gap: &Gap) -> Cell {
        let forecast = self.feature.forecasts[gap.sample];
        let mut cell = Cell {
            mean: level + slope * (forecast.mean - self.centre),
            variance: (log_sd * 2.0).exp() * forecast.variance,
            limit: limit + self.lift(gap.sample),
            softness: self.priors.softness,
            rate: self.priors.samples[gap.sample].rate,
        };
        if gap.absent {
            let low = self.priors.limit.0.0[SHARED.start + 2].max(limit.0[FLOOR]);
            let low = if self.feature.known_limit.is_nan() { low } else { self.feature.known_limit };
            cell.limit.0[ABSENT] = low.min(self.feature.observed.min);
            cell.mean.0[ABSENT] = cell.limit.0[ABSENT] - 1.0;
            cell.variance.0[ABSENT] = 1.0;
        }
        cell
    }

    /// The posterior of each gap: its mean, and the rest.
    #[inline(always)]
    pub fn beliefs(&self, fit: &Fit, weights: Lanes) -> Vec<(f64, Gap)> {
        let (zero, one) = (Lanes::ZERO, Lanes::all(1.0));
        let noise = weights.dot((fit.parameters[2] * 2.0).exp());
        let doubt = (fit.precision.variance([zero, zero, one, zero]) * k!("doubt", 1.0)).exp();
        let mut beliefs = Vec::with_capacity(self.feature.gaps.len());
        for gap in &self.feature.gaps {
            let cell = self.cell(fit.parameters, gap);
            let lost = cell.lost();
            // The mean follows the expected value by this share, and the limit by the rest.
            let follows = (lost.variance / cell.variance).min(one);
            let forecast = self.feature.forecasts[gap.sample].mean - self.centre;
            let unsure =
                fit.precision.variance([follows, follows * forecast, lost.mean - cell.mean, 1.0 - follows]);
            let mean = weights.dot(lost.mean);
            let between = (lost.mean - mean).squared();
            let below = weights.dot(lost.below).clamp(0.0, 1.0);
            let (prior_mean, prior_variance) = (weights.dot(cell.mean), weights.dot(cell.variance));
            let shift = mean - prior_mean;
            // The normal measurement that would move the cell as far, and narrow it as much.
            let narrowed = (1.0 - weights.dot(lost.variance) / prior_variance)
                .max(k!("minnarrow", 0.3) * shift.abs() / prior_variance.sqrt())
                .clamp(1e-9, 0.95);
            let belief = Gap {
                variance: weights.dot(lost.variance * doubt + unsure + between),
                below,
                hint: prior_mean + shift / narrowed,
                hint_precision: k!("hint", 1.0) * narrowed / (1.0 - narrowed) * noise / prior_variance,
                ..*gap
            };
            beliefs.push((mean, belief));
        }
        beliefs
    }

    /// One joint draw of the gaps: a mechanism, its parameters, then the cells.
    pub fn draw(&self, fit: &Fit, weights: Lanes, rng: &mut Generator) -> Vec<f64> {
        let lane = choose(&weights.0, rng);
        let shifts = fit.precision.colour(std::array::from_fn(|_| rng.sample(StandardNormal)));
        let mut parameters: [Lanes; 4] = std::array::from_fn(|index| fit.parameters[index] + shifts[index]);
        // A drawn hard limit could pass the smallest value.
        parameters[3] = fit.parameters[3];
        let _ = (LANES, OWN_RATE);
        self.feature.gaps.iter().map(|gap| self.cell(parameters, gap).draw(lane, rng)).collect()
    }
}
