//! Fits one feature, gaps included, under every mechanism at once.
//!
//! A value is `level + slope * forecast + noise`. An observed cell contributes its density and the probability of
//! being detected; a gap contributes `rate + (1 - rate) Phi((limit - expected) / sqrt(noise^2 + softness^2))`.
//! Gauss-Newton finds the mode of level, slope, log noise and limit. Laplace's approximation there gives each
//! mechanism's evidence and the parameters' uncertainty.
//!
//! A hard limit must lie below the smallest value, and its posterior is nearly exponential. It is fitted as the log
//! of that distance, which adds the barrier `ln(smallest - limit)` and puts the mode at the posterior mean.

use super::mechanisms::{FLOOR, NO_LIMIT, OWN, OWN_RATE, RANDOM, SAMPLE_FLOORS, SHARED, mask};
use super::priors::{FeatureStatistics, Priors, SampleStatistics};
use crate::adaptive::feature::Feature;
use crate::adaptive::tuning;
use crate::simd::lanes::{Lanes, Normal, each};
use crate::simd::systems::Factorised;

const MOST_STEPS: usize = 12;
/// The gain in log posterior at which a fit has converged.
const TOLERANCE: f64 = 0.1;
/// The probability of being detected is computed at no more values than this.
const BINS: usize = 14;
/// The log-likelihood of what a mechanism rules out.
const IMPOSSIBLE: f64 = -1e9;
/// The precision of a limit that is not estimated.
const FIXED: f64 = 1e8;

/// One feature under the table's priors.
pub struct Likelihood<'a> {
    pub feature: &'a Feature,
    pub priors: &'a Priors,
    /// The mean forecast.
    pub centre: f64,
    /// Over the observed cells, weighted: the sums of 1, u, u^2, y, y u and y^2 for forecast u and value y.
    sums: [f64; 6],
    /// The observed values less their samples' offsets, and how many each stands for.
    detections: Vec<(f64, f64)>,
    /// Lanes whose limit is soft, hard and estimated, or relative to the level.
    pub soft: Lanes,
    hard: Lanes,
    own: Lanes,
    /// The mean and the precision of `limit - own * level`.
    limit_prior: (Lanes, Lanes),
    noise_prior: f64,
}

/// The mode under each mechanism.
pub struct Fit {
    /// Level, slope, log of the noise's sd, limit.
    pub parameters: [Lanes; 4],
    pub precision: Factorised<4>,
    /// Up to a factor.
    pub likelihood: Lanes,
}

/// The gradient of the log posterior, and the lower triangle of minus its Hessian.
struct Derivatives {
    value: Lanes,
    gradient: [Lanes; 4],
    curvature: [[Lanes; 4]; 4],
}

/// The probability of losing a cell, and how its log changes with the score.
struct Loss {
    probability: Lanes,
    below: Lanes,
    score: Lanes,
    /// The score's derivative by the limit.
    inverse_width: Lanes,
    /// The first and minus the second derivative.
    gradient: Lanes,
    curvature: Lanes,
}

impl Loss {
    /// `margin` is how far the limit lies above the expected value.
    #[inline(always)]
    fn new(margin: Lanes, variance: Lanes, softness: Lanes, rate: f64) -> Self {
        let inverse_width = 1.0 / (variance + softness.squared()).sqrt();
        let Normal { score, density, below } = (margin * inverse_width).normal();
        let probability = below * (1.0 - rate) + rate;
        let gradient = density * (1.0 - rate) / probability;
        Self {
            probability,
            below,
            score,
            inverse_width,
            gradient,
            curvature: (gradient * (gradient + score)).max(Lanes::ZERO),
        }
    }
}

impl Derivatives {
    /// Adds a term of one quantity, given the term's derivatives by it and its derivatives by the parameters.
    #[inline(always)]
    fn add(&mut self, gradient: Lanes, curvature: Lanes, direction: [Lanes; 4]) {
        for row in 0..4 {
            self.gradient[row] += gradient * direction[row];
            let scaled = curvature * direction[row];
            for col in 0..=row {
                self.curvature[row][col] += scaled * direction[col];
            }
        }
    }
}

/// Many values are pooled in bins, which are narrowest at the low end, where detection changes fastest.
fn detections(feature: &Feature, priors: &Priors) -> Vec<(f64, f64)> {
    let values = || feature.observations().map(|(sample, value)| value - priors.samples[sample].limit_offset);
    if feature.observed.count <= BINS {
        return values().map(|value| (value, 1.0)).collect();
    }
    let (low, high) = values()
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
    let (mut bins, scale) = ([(0.0, 0.0); BINS], (high - low + 1e-9).recip());
    for value in values() {
        let bin = &mut bins[((((value - low) * scale).sqrt() * BINS as f64) as usize).min(BINS - 1)];
        *bin = (bin.0 + value, bin.1 + 1.0);
    }
    bins.into_iter().filter(|bin| bin.1 > 0.0).map(|(sum, count)| (sum / count, count)).collect()
}

impl<'a> Likelihood<'a> {
    #[inline(always)]
    pub fn new(feature: &'a Feature, priors: &'a Priors) -> Self {
        let centre =
            feature.forecasts.iter().map(|forecast| forecast.mean).sum::<f64>() / feature.values.len() as f64;
        let mut sums = [0.0; 6];
        for (sample, value) in feature.observations() {
            let forecast = feature.forecasts[sample];
            let (weight, u, y) =
                (forecast.variance.recip(), forecast.mean - centre, value - feature.observed.mean);
            for (sum, term) in sums.iter_mut().zip([1.0, u, u * u, y, y * u, y * y]) {
                *sum += weight * term;
            }
        }
        let own = mask(|lane| OWN.contains(&lane));
        let hard = mask(|lane| lane == SHARED.start || lane == OWN.start);
        let unit = own * feature.spread + (1.0 - own);
        let (mut mean, mut precision) = (priors.limit.0 * unit, 1.0 / (priors.limit.1 * unit.squared()));
        mean.0[..FLOOR].fill(NO_LIMIT);
        mean.0[FLOOR] = if feature.known_limit.is_nan() { priors.floor } else { feature.known_limit };
        mean.0[SAMPLE_FLOORS] = 0.0;
        precision.0[..SHARED.start].fill(FIXED);
        Self {
            feature,
            priors,
            centre,
            sums,
            detections: detections(feature, priors),
            soft: mask(|lane| lane >= SHARED.start) - hard,
            hard,
            own,
            limit_prior: (mean, precision),
            noise_prior: priors.noise.at(feature.observed.mean),
        }
    }

    /// How much higher than the feature's limit that of a sample lies.
    #[inline(always)]
    pub fn limit_shift(&self, sample: usize) -> Lanes {
        let sample = &self.priors.samples[sample];
        self.soft * sample.limit_offset + mask(|lane| lane == SAMPLE_FLOORS) * sample.floor
    }

    /// A start that takes every gap for censored.
    #[inline(always)]
    fn start(&self) -> [Lanes; 4] {
        let [weight, u, ..] = self.sums;
        let observed = &self.feature.observed;
        let (mean, precision) = self.limit_prior;
        let missing =
            (self.feature.single_gaps() + 0.3) / (self.feature.single_gaps() + observed.count as f64 + 0.6);
        let level = observed.mean + (self.sums[3] - u) / weight;
        let width = (self.priors.softness.squared() + self.feature.spread.powi(2)).sqrt();
        let limit = level + width * ((missing / (1.0 - missing)).ln() / 1.7);
        let limit = limit.min(mean + self.own * level + 2.0 / precision.sqrt());
        let limit = each!(lane => match lane {
            ..=SAMPLE_FLOORS => mean.0[lane],
            _ if self.hard.0[lane] > 0.0 => (observed.min - 0.1).min(mean.0[lane] + self.own.0[lane] * level + 2.0 / precision.0[lane].sqrt()),
            _ => limit.0[lane],
        });
        [Lanes::all(level), Lanes::all(1.0), Lanes::all(0.5 * self.feature.noise.ln()), limit]
    }

    /// Gaps are less independent than the model takes them for, so the log of their evidence counts only this much.
    fn tempering(&self) -> f64 {
        (1.0 + self.feature.single_gaps()).sqrt().recip()
    }

    #[inline(always)]
    pub fn fit(&self) -> Fit {
        let mut parameters = self.feature.parameters.unwrap_or_else(|| self.start());
        let rest = self.log_likelihood_of_rates();
        let mut steps = 0;
        loop {
            let derivatives = self.derivatives(parameters);
            let precision = Factorised::new(derivatives.curvature);
            let step = precision.solve(derivatives.gradient);
            let mut gain = Lanes::ZERO;
            for (step, gradient) in step.iter().zip(&derivatives.gradient) {
                gain += *step * *gradient * 0.5;
            }
            let evidence =
                derivatives.value + rest + (self.limit_prior.1.ln() - precision.log_determinant()) * 0.5;
            let best = evidence.largest();
            // Only a mechanism that may yet matter has to converge.
            let pending = each!(lane => if evidence.0[lane] + 3.0 * gain.0[lane] > best - 8.0 { gain.0[lane] } else { 0.0 });
            let margin = self.feature.observed.min - parameters[3];
            let width = ((parameters[2] * 2.0).exp() + self.priors.softness.squared()).sqrt();
            let excess = (step[0].abs() / (width * 1.5))
                .max(step[2].abs() * 2.0)
                .max(step[3] / (width * 1.5))
                .max(self.hard * step[3] / (margin.abs() * 0.8 + 1e-12));
            let length = 1.0 / excess.max(Lanes::all(1.0));
            // Spelt out: a loop would be vectorised across the parameters, with slow gathers.
            parameters[0] += step[0] * length;
            parameters[1] += step[1] * length;
            parameters[2] += step[2] * length;
            parameters[3] += step[3] * length;
            parameters[2] = parameters[2].clamp(-7.0, self.priors.widest(self.feature).ln());
            steps += 1;
            if steps == MOST_STEPS || pending.largest() < TOLERANCE {
                let evidence = evidence + gain.min(Lanes::all(TOLERANCE));
                return Fit {
                    parameters,
                    precision,
                    likelihood: ((evidence - evidence.largest()) * self.tempering()).exp(),
                };
            }
        }
    }

    #[inline(always)]
    fn derivatives(&self, parameters: [Lanes; 4]) -> Derivatives {
        let [level, slope, log_sd, limit] = parameters;
        let (feature, priors) = (self.feature, self.priors);
        let (zero, one) = (Lanes::ZERO, Lanes::all(1.0));
        let noise = (log_sd * 2.0).exp();
        let precision = 1.0 / noise;

        let [w, u, uu, y, yu, yy] = self.sums;
        let a = level - feature.observed.mean;
        let (residuals, products) = (y - a * w - slope * u, yu - a * u - slope * uu);
        let squared_error =
            (yy - a * y - slope * yu - a * residuals - slope * products).max(zero) * precision;
        let count = feature.observed.count as f64;
        let slope_precision = tuning::SLOPE_SD.powi(-2);
        let (level_gap, slope_gap, noise_gap) =
            (level - priors.level.0, slope - 1.0, log_sd - self.noise_prior);
        let mut derivatives = Derivatives {
            value: (squared_error
                + level_gap.squared() / priors.level.1
                + slope_gap.squared() * slope_precision
                + noise_gap.squared() / priors.noise.variance)
                * -0.5
                - log_sd * count,
            gradient: [
                residuals * precision - level_gap / priors.level.1,
                products * precision - slope_gap * slope_precision,
                // The level takes one degree of freedom.
                squared_error - (count - 1.0) - noise_gap / priors.noise.variance,
                zero,
            ],
            curvature: [
                [precision * w + priors.level.1.recip(), zero, zero, zero],
                [precision * u, precision * uu + slope_precision, zero, zero],
                [
                    zero,
                    zero,
                    squared_error
                        + squared_error.max(Lanes::all(count - 1.0))
                        + priors.noise.variance.recip(),
                    zero,
                ],
                [zero; 4],
            ],
        };
        let (deviation, limit_precision) =
            (limit - self.own * level - self.limit_prior.0, self.limit_prior.1);
        derivatives.value += deviation.squared() * limit_precision * -0.5;
        derivatives.add(-deviation * limit_precision, limit_precision, [-self.own, zero, zero, one]);

        let barrier = self.hard / (feature.observed.min - limit).max(Lanes::all(1e-9));
        let (mut gradient, mut curvature, mut detected) = (zero, zero, zero);
        let inverse_softness = 1.0 / priors.softness;
        for &(value, count) in &self.detections {
            let normal = ((value - limit) * inverse_softness).normal();
            let hazard = normal.density / normal.below;
            gradient += hazard * count;
            curvature += hazard * (hazard + normal.score) * count;
            detected += normal.below.ln() * count;
        }
        derivatives.value += self.soft * detected;
        derivatives.gradient[3] += -(barrier + self.soft * gradient * inverse_softness);
        derivatives.curvature[3][3] += barrier.squared() + self.soft * curvature * inverse_softness.squared();

        // One log serves many gaps: no probability lies below the least rate.
        let (mut product, mut factors) = (one, 0);
        for gap in feature.gaps.iter().filter(|gap| gap.weight() > 0.01) {
            let (forecast, rate) = (feature.forecasts[gap.sample], priors.samples[gap.sample].rate);
            let (u, variance) = (forecast.mean - self.centre, noise * forecast.variance);
            let margin = limit + self.limit_shift(gap.sample) - level - slope * u;
            let loss = Loss::new(margin, variance, priors.softness, rate);
            if gap.weight() < 0.99 {
                derivatives.value += loss.probability.ln() * gap.weight();
            } else {
                (product, factors) = (product * loss.probability, factors + 1);
                if factors % 32 == 0 {
                    derivatives.value += std::mem::replace(&mut product, one).ln();
                }
            }
            derivatives.add(
                loss.gradient * gap.weight(),
                loss.curvature * gap.weight(),
                [
                    -loss.inverse_width,
                    loss.inverse_width * -u,
                    -loss.score * variance * loss.inverse_width.squared(),
                    loss.inverse_width,
                ],
            );
        }
        derivatives.value += product.ln();
        derivatives
    }

    /// The terms that do not depend on the parameters, relative to `RANDOM`.
    fn log_likelihood_of_rates(&self) -> Lanes {
        let (feature, priors) = (self.feature, self.priors);
        let (lost, seen) = (feature.single_gaps(), feature.observed.count as f64);
        let mut terms = Lanes::ZERO;
        // An own rate has the prior Beta(1, 2), and keeps the odds ratios between the samples.
        let own = (lost + 1.0) / (lost + seen + 3.0);
        let odds = own / (1.0 - own) * (1.0 - priors.rate) / priors.rate;
        let (mut product, mut normalisers) = (1.0, 0.0);
        for sample in &priors.samples {
            product *= 1.0 + sample.rate * (odds - 1.0);
            if !(1e-100..1e100).contains(&product) {
                normalisers += std::mem::replace(&mut product, 1.0f64).ln();
            }
        }
        for gap in feature.gaps.iter().filter(|gap| gap.weight() < 0.99) {
            normalisers -= (1.0 - gap.weight()) * (priors.samples[gap.sample].rate * (odds - 1.0)).ln_1p();
        }
        let integrated =
            libm::lgamma(lost + 1.0) + libm::lgamma(seen + 2.0) - libm::lgamma(lost + seen + 3.0) + 2f64.ln();
        terms.0[OWN_RATE] = lost * odds.ln() - normalisers - product.ln() + integrated
            - lost * own.ln()
            - seen * (1.0 - own).ln();

        // The samples' floors are estimates, so a value below one is unlikely, not impossible.
        let below = feature.observations().filter(|&(sample, value)| value < priors.samples[sample].floor);
        terms.0[SAMPLE_FLOORS] = -3.0 * below.count() as f64;
        if !feature.known_limit.is_nan() {
            terms.0[SAMPLE_FLOORS..].fill(IMPOSSIBLE);
            terms.0[RANDOM] = IMPOSSIBLE;
        } else if priors.relative {
            terms.0[FLOOR..].fill(IMPOSSIBLE);
        }
        terms
    }

    /// What the fit says about the priors; what its cells say goes into `samples`.
    #[inline(always)]
    pub fn statistics(&self, fit: &Fit, samples: &mut [SampleStatistics]) -> FeatureStatistics {
        let (feature, priors) = (self.feature, self.priors);
        let [level, slope, log_sd, limit] = fit.parameters;
        let (zero, one) = (Lanes::ZERO, Lanes::all(1.0));
        let band = priors.band(feature);
        let weights = priors.weigh(band, fit.likelihood);
        let noise = (log_sd * 2.0).exp();
        let (inverse_softness, soft) = (1.0 / priors.softness, weights * self.soft);
        let shared_rate = weights * mask(|lane| lane != OWN_RATE);
        let (mean_level, mean_slope, mean_noise) =
            (weights.dot(level), weights.dot(slope), weights.dot(noise));
        for (sample, value) in feature.observations() {
            let (sums, forecast) = (&mut samples[sample], feature.forecasts[sample]);
            let normal = ((value - priors.samples[sample].limit_offset - limit) * inverse_softness).normal();
            let hazard = normal.density / normal.below;
            sums.gradient -= soft.dot(hazard * inverse_softness);
            sums.curvature += soft.dot(hazard * (hazard + normal.score) * inverse_softness.squared());
            sums.exposed += 1.0 - weights.0[OWN_RATE];
            let residual = value - mean_level - mean_slope * (forecast.mean - self.centre);
            sums.squared_error += (residual * residual / (mean_noise * forecast.variance)).min(16.0);
            sums.cells += 1.0;
        }
        for gap in &feature.gaps {
            let (sample, single) = (gap.sample, gap.weight());
            let (sums, forecast, rate) =
                (&mut samples[sample], feature.forecasts[sample], priors.samples[sample].rate);
            let margin = limit + self.limit_shift(sample) - level - slope * (forecast.mean - self.centre);
            let loss = Loss::new(margin, noise * forecast.variance, priors.softness, rate);
            sums.gradient += single * soft.dot(loss.gradient * loss.inverse_width);
            sums.curvature += single * soft.dot(loss.curvature * loss.inverse_width.squared());
            let random = single * shared_rate.dot(1.0 - loss.below / loss.probability);
            sums.random += random.max(0.0);
            sums.exposed += random.max(0.0);
        }
        let unit = self.own * feature.spread + (1.0 - self.own);
        let limit_variance = fit.precision.variance([-self.own, zero, zero, one]) / unit.squared();
        FeatureStatistics {
            band,
            likelihood: fit.likelihood,
            limit: ((limit - self.own * level) / unit, limit_variance),
            level: feature.observed.mean,
            noise: (weights.dot(log_sd), weights.dot(fit.precision.variance([zero, zero, one, zero]))),
        }
    }
}
