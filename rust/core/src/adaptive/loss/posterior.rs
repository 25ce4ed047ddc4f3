//! What a value is likely to have been, given that it was lost.
//!
//! The noise is a mixture of a normal core and a wider, lower tail, because real features reach far down. Each part
//! gives the moments of a normal distribution that is cut off softly, mixed with the uncut one for random loss.

use rand::RngExt as _;
use rand_distr::StandardNormal;

use super::likelihood::{Fit, Likelihood};
use crate::adaptive::feature::Gap;
use crate::adaptive::tuning;
use crate::normal;
use crate::run::Generator;
use crate::simd::lanes::Lanes;

/// Stored models depend on this and on `WIDENING`.
///
/// The share, the mean and the variance of each part of noise with mean 0 and variance 1.
pub const NOISE: [(f64, f64, f64); 2] = [(0.92, 0.052_174, 0.705_104), (0.08, -0.6, 4.0)];
/// A lost cell varies this much more than the observed cells suggest, which the model was chosen to fit.
pub const WIDENING: f64 = 1.4;

/// One cell under each mechanism, before it is known to be lost.
#[derive(Clone, Copy)]
pub struct Cell {
    pub mean: Lanes,
    pub variance: Lanes,
    pub limit: Lanes,
    pub softness: Lanes,
    pub rate: f64,
}

/// The same cell, once it is.
pub struct Lost {
    /// The probability of the loss.
    pub probability: Lanes,
    pub mean: Lanes,
    pub variance: Lanes,
    pub below: Lanes,
}

impl Cell {
    #[inline(always)]
    pub fn lost<const N: usize>(&self, parts: [(f64, f64, f64); N]) -> Lost {
        let (mut mass, mut below, mut first, mut second) =
            (Lanes::ZERO, Lanes::ZERO, Lanes::ZERO, Lanes::ZERO);
        let sd = self.variance.sqrt();
        for (share, mean, variance) in parts {
            let (shift, variance) = (sd * mean, self.variance * variance);
            let inverse_width = 1.0 / (variance + self.softness.squared()).sqrt();
            let normal = ((self.limit - self.mean - shift) * inverse_width).normal();
            let lost = (normal.below * (1.0 - self.rate) + self.rate) * share;
            let gain = variance * inverse_width;
            let drop = gain * normal.density * ((1.0 - self.rate) * share);
            mass += lost;
            below += normal.below * share;
            first += lost * shift - drop;
            second += lost * (variance + shift.squared()) - drop * (gain * normal.score + shift * 2.0);
        }
        let scale = 1.0 / mass;
        let shift = first * scale;
        let variance = (second * scale - shift.squared()).max(self.variance * 1e-4);
        Lost { probability: mass, mean: self.mean + shift, variance, below: below * scale }
    }

    /// A value of the lost cell under one mechanism.
    pub fn draw(&self, lane: usize, [low, high]: [f64; 2], rng: &mut Generator) -> f64 {
        let (limit, softness, sd) = (self.limit.0[lane], self.softness.0[lane], self.variance.0[lane].sqrt());
        let parts = NOISE.map(|(share, mean, variance)| {
            let (mean, sd) = (self.mean.0[lane] + sd * mean, sd * variance.sqrt());
            let score = (limit - mean) / sd.hypot(softness);
            (mean, sd, score, [share * self.rate, share * (1.0 - self.rate) * normal::cdf(score)])
        });
        let choice = choose(parts.map(|part| part.3).as_flattened(), rng);
        let (mean, sd, score, _) = parts[choice / 2];
        let free: f64 = rng.sample(StandardNormal);
        // If censored, the value plus the limit's jitter is below the limit, and the value is normal given that sum.
        let censored = !choice.is_multiple_of(2);
        let z = if censored {
            (sd * draw_below(score, rng) + softness * free) / sd.hypot(softness)
        } else {
            free
        };
        (mean + sd * z).max(low).min(high)
    }
}

/// An index, with probability in proportion to its weight.
pub fn choose(weights: &[f64], rng: &mut Generator) -> usize {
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
        let [low, high] = self.priors.bounds(self.feature);
        Cell {
            mean: (level + slope * (forecast.mean - self.centre)).clamp(low, high),
            variance: ((log_sd * 2.0).exp() * forecast.variance)
                .min(Lanes::all(self.priors.widest(self.feature).powi(2))),
            limit: limit + self.limit_shift(gap.sample),
            softness: self.priors.softness,
            rate: self.priors.samples[gap.sample].rate,
        }
    }

    /// The posterior of each gap: its mean, and the rest.
    #[inline(always)]
    pub fn posteriors(&self, fit: &Fit, weights: Lanes) -> Vec<(f64, Gap)> {
        let (zero, one) = (Lanes::ZERO, Lanes::all(1.0));
        let noise = weights.dot((fit.parameters[2] * 2.0).exp());
        let noise_inflation = (fit.precision.variance([zero, zero, one, zero])).exp();
        let ([low, high], widest) = (self.priors.bounds(self.feature), self.priors.widest(self.feature));
        let mut posteriors = Vec::with_capacity(self.feature.gaps.len());
        for gap in &self.feature.gaps {
            let cell = self.cell(fit.parameters, gap);
            let plain = cell.lost([(1.0, 0.0, 1.0)]);
            let wide = Cell { variance: cell.variance * WIDENING, ..cell };
            let mut lost = wide.lost(NOISE);
            // A soft limit does not reach for the noise's low tail, as a hard one does.
            let softness = self.priors.softness.squared();
            lost.mean += self.soft * softness / (softness + cell.variance) * (plain.mean - lost.mean);
            // The mean follows the expected value by this share, and the limit by the rest.
            let sensitivity = (plain.variance / cell.variance).min(one);
            let forecast = self.feature.forecasts[gap.sample].mean - self.centre;
            let of_parameters = fit.precision.variance([
                sensitivity,
                sensitivity * forecast,
                lost.mean - cell.mean,
                1.0 - sensitivity,
            ]);
            let mean = weights.dot(lost.mean);
            let between = (lost.mean - mean).squared();
            let below = weights.dot(lost.below).clamp(0.0, 1.0);
            let (prior_mean, prior_variance) = (weights.dot(cell.mean), weights.dot(cell.variance));
            let shift = weights.dot(plain.mean) - prior_mean;
            // The normal measurement that would move the cell as far, and narrow it as much.
            let left = weights.dot(plain.variance + (plain.mean - prior_mean - shift).squared());
            let narrowed = (1.0 - left / prior_variance)
                .max(tuning::LEAST_NARROWING * shift.abs() / prior_variance.sqrt())
                .clamp(1e-9, 0.95);
            let mut posterior = Gap {
                variance: weights
                    .dot(lost.variance * noise_inflation + of_parameters + between)
                    .min(widest * widest),
                below,
                pseudo_value: prior_mean + shift / narrowed,
                pseudo_precision: gap.weight() * narrowed / (1.0 - narrowed) * noise / prior_variance + 1e-12,
                ..*gap
            };
            // Where the loss was not the cell's own, it says nothing about the value that the cell would have had.
            let single = 1.0 - gap.unmeasured_if_present();
            if single < 1.0 {
                let of_parameters = fit.precision.variance([one, one * forecast, zero, zero]);
                let free = weights.dot(wide.variance * noise_inflation + of_parameters).min(widest * widest);
                posterior.variance = single * posterior.variance
                    + (1.0 - single) * (free + single * (mean - prior_mean).powi(2));
            }
            posterior.below *= gap.single();
            let mean = prior_mean + single * (mean - prior_mean);
            posteriors.push((mean.clamp(low, high), posterior));
        }
        posteriors
    }

    /// One joint draw of the gaps: a mechanism, its parameters, then the cells.
    pub fn draw(&self, fit: &Fit, weights: Lanes, rng: &mut Generator) -> Vec<f64> {
        let lane = choose(&weights.0, rng);
        let shifts = fit.precision.correlate(std::array::from_fn(|_| rng.sample(StandardNormal)));
        let mut parameters: [Lanes; 4] = std::array::from_fn(|index| fit.parameters[index] + shifts[index]);
        // A drawn hard limit could pass the smallest value.
        parameters[3] = fit.parameters[3];
        parameters[2] = parameters[2] + 0.5 * WIDENING.ln();
        self.feature
            .gaps
            .iter()
            .map(|gap| self.cell(parameters, gap).draw(lane, self.priors.bounds(self.feature), rng))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Run;
    use crate::testing::assert_close;

    #[test]
    fn the_noise_has_mean_0_and_variance_1() {
        let moment = |of: fn(f64, f64) -> f64| {
            NOISE.iter().map(|&(share, mean, variance)| share * of(mean, variance)).sum()
        };
        assert_close(
            &[moment(|mean, _| mean), moment(|mean, variance| variance + mean * mean)],
            &[0.0, 1.0],
            1e-5,
        );
    }

    #[test]
    fn moments_and_draws_match_numerical_integration() {
        for (limit, softness, rate) in
            [(0.0, 0.02, 0.0), (-3.0, 0.5, 0.05), (4.0, 2.0, 0.3), (-6.0, 0.1, 1e-5)]
        {
            let all = Lanes::all;
            let cell = Cell {
                mean: all(1.0),
                variance: all(2.25),
                limit: all(limit),
                softness: all(softness),
                rate,
            };
            let [mut mass, mut below, mut first, mut second] = [0.0; 4];
            for x in (-8000..8000).map(|step| f64::from(step) / 250.0) {
                let part = |&(share, mean, variance): &(f64, f64, f64)| {
                    share * normal::pdf(((x - 1.0) / 1.5 - mean) / variance.sqrt()) / variance.sqrt()
                };
                let (density, cut) =
                    (NOISE.iter().map(part).sum::<f64>(), normal::cdf((limit - x) / softness));
                let lost = density * (rate + (1.0 - rate) * cut);
                (mass, below, first, second) =
                    (mass + lost, below + density * cut, first + lost * x, second + lost * x * x);
            }
            let (mean, lost) = (first / mass, cell.lost(NOISE));
            let variance = second / mass - mean * mean;
            assert_close(
                &[lost.mean.0[0], lost.variance.0[0], lost.below.0[0]],
                &[mean, variance, below / mass],
                1e-4,
            );

            let mut rng = Run::default().rng(&[]);
            let draws: Vec<f64> = (0..20_000).map(|_| cell.draw(0, [-99.0, 99.0], &mut rng)).collect();
            let moments = crate::stats::Moments::of(&draws);
            assert_close(&[moments.mean, moments.sd()], &[mean, variance.sqrt()], 0.04);
        }
    }
}
