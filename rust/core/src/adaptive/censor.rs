//! Fits one feature, gaps included, under every mechanism at once.
//!
//! A value is `level + slope * forecast + noise`. An observed cell contributes its density and the probability of
//! being detected; a gap contributes `rate + (1 - rate) Phi((limit - expected) / sqrt(noise^2 + softness^2))`.
//! Gauss-Newton finds the mode of level, slope, log noise and limit. Laplace's approximation there gives each
//! mechanism's evidence and the parameters' uncertainty.
//!
//! A hard limit must lie below the smallest value, and its posterior is nearly exponential. It is fitted as the log
//! of that distance, which adds the barrier `ln(smallest - limit)` and puts the mode at the posterior mean.

use super::feature::{Feature, Gap};
use super::lanes::{Factorised, Lanes, Normal, each};
use super::mechanisms::{
    ABSENT, FLOOR, NO_LIMIT, OWN, OWN_RATE, Priors, RANDOM, SAMPLE_FLOORS, SHARED, Tally, Testimony, mask,
};

const MOST_STEPS: usize = 12;
/// The gain in log posterior at which a fit has converged.
const TOLERANCE: f64 = 0.05;
/// The prior of the slope, around 1.
const SLOPE_SD: f64 = 0.15;
/// The probability of being detected is computed at no more values than this.
const BINS: usize = 24;
/// The log-likelihood of what a mechanism rules out.
const IMPOSSIBLE: f64 = -1e9;
/// The precision of a limit that is not estimated.
const FIXED: f64 = 1e8;

/// One feature under the table's priors.
pub(super) struct Likelihood<'a> {
    pub feature: &'a Feature,
    pub priors: &'a Priors,
    /// The mean forecast.
    pub centre: f64,
    /// Over the observed cells, weighted: the sums of 1, u, u^2, y, y u and y^2 for forecast u and value y.
    sums: [f64; 6],
    /// The observed values less their samples' depths, and how many each stands for.
    detections: Vec<(f64, f64)>,
    /// Lanes whose limit is soft, hard and estimated, or relative to the level.
    soft: Lanes,
    hard: Lanes,
    own: Lanes,
    /// The mean and the precision of `limit - own * level`.
    limit_prior: (Lanes, Lanes),
    noise_prior: f64,
}

/// The mode under each mechanism.
pub(super) struct Fit {
    /// Level, slope, log of the noise's sd, limit.
    pub parameters: [Lanes; 4],
    pub precision: Factorised<4>,
    /// Up to a factor.
    pub likelihood: Lanes,
}

/// The gradient of the log posterior, and the lower triangle of minus its Hessian.
struct Slopes {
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
    narrowness: Lanes,
    /// The first and minus the second derivative.
    pull: Lanes,
    stiffness: Lanes,
}

impl Loss {
    /// `room` is how far the limit lies above the expected value.
    #[inline(always)]
    fn new(room: Lanes, variance: Lanes, softness: Lanes, rate: f64) -> Self {
        let narrowness = 1.0 / (variance + softness.squared()).sqrt();
        let Normal { score, density, below } = (room * narrowness).normal();
        let probability = below * (1.0 - rate) + rate;
        let pull = density * (1.0 - rate) / probability;
        Self {
            probability,
            below,
            score,
            narrowness,
            pull,
            stiffness: (pull * (pull + score)).max(Lanes::ZERO),
        }
    }
}

impl Slopes {
    /// Adds a term of one quantity, given the term's derivatives by it and its derivatives by the parameters.
    #[inline(always)]
    fn add(&mut self, pull: Lanes, stiffness: Lanes, direction: [Lanes; 4]) {
        for row in 0..4 {
            self.gradient[row] += pull * direction[row];
            let scaled = stiffness * direction[row];
            for col in 0..=row {
                self.curvature[row][col] += scaled * direction[col];
            }
        }
    }
}

/// Many values are pooled in bins, which are narrowest at the low end, where detection changes fastest.
fn detections(feature: &Feature, priors: &Priors) -> Vec<(f64, f64)> {
    let values = || feature.observations().map(|(sample, value)| value - priors.samples[sample].depth);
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
            noise_prior: priors.noise.0 + priors.noise.1 * (feature.level - priors.level.0),
        }
    }

    /// How much higher than the feature's limit that of a sample lies.
    #[inline(always)]
    pub fn lift(&self, sample: usize) -> Lanes {
        let sample = &self.priors.samples[sample];
        self.soft * sample.depth + mask(|lane| lane == SAMPLE_FLOORS) * sample.floor
    }

    /// A start that takes every gap for censored.
    #[inline(always)]
    fn start(&self) -> [Lanes; 4] {
        let [weight, u, ..] = self.sums;
        let observed = &self.feature.observed;
        let (mean, precision) = self.limit_prior;
        let missing = (self.feature.gaps.len() as f64 + 0.3) / (self.feature.values.len() as f64 + 0.6);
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
    fn temper(&self) -> f64 {
        (1.0 + self.feature.gaps.len() as f64).sqrt().recip()
    }

    #[inline(always)]
    pub fn fit(&self) -> Fit {
        let mut parameters = self.feature.parameters.unwrap_or_else(|| self.start());
        let rest = self.log_likelihood_of_rates();
        let mut steps = 0;
        loop {
            let slopes = self.slopes(parameters);
            let precision = Factorised::new(slopes.curvature);
            let step = precision.solve(slopes.gradient);
            let mut gain = Lanes::ZERO;
            for (step, gradient) in step.iter().zip(&slopes.gradient) {
                gain += *step * *gradient * 0.5;
            }
            let evidence =
                slopes.value + rest + (self.limit_prior.1.ln() - precision.log_determinant()) * 0.5;
            let best = evidence.largest();
            // Only a mechanism that may yet matter has to converge.
            let pending = each!(lane => if evidence.0[lane] + 3.0 * gain.0[lane] > best - 8.0 { gain.0[lane] } else { 0.0 });
            let room = self.feature.observed.min - parameters[3];
            let width = ((parameters[2] * 2.0).exp() + self.priors.softness.squared()).sqrt();
            let excess = (step[0].abs() / (width * 1.5))
                .max(step[2].abs() * 2.0)
                .max(step[3] / (width * 1.5))
                .max(self.hard * step[3] / (room.abs() * 0.8 + 1e-12));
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
                    likelihood: ((evidence - evidence.largest()) * self.temper()).exp(),
                };
            }
        }
    }

    #[inline(always)]
    fn slopes(&self, parameters: [Lanes; 4]) -> Slopes {
        let [level, slope, log_sd, limit] = parameters;
        let (feature, priors) = (self.feature, self.priors);
        let (zero, one) = (Lanes::ZERO, Lanes::all(1.0));
        let noise = (log_sd * 2.0).exp();
        let precision = 1.0 / noise;

        let [w, u, uu, y, yu, yy] = self.sums;
        let a = level - feature.observed.mean;
        let (residuals, products) = (y - a * w - slope * u, yu - a * u - slope * uu);
        let misfit = (yy - a * y - slope * yu - a * residuals - slope * products).max(zero) * precision;
        let count = feature.observed.count as f64;
        let slope_precision = SLOPE_SD.powi(-2);
        let (level_gap, slope_gap, noise_gap) =
            (level - priors.level.0, slope - 1.0, log_sd - self.noise_prior);
        let mut slopes = Slopes {
            value: (misfit
                + level_gap.squared() / priors.level.1
                + slope_gap.squared() * slope_precision
                + noise_gap.squared() / priors.noise.2)
                * -0.5
                - log_sd * count,
            gradient: [
                residuals * precision - level_gap / priors.level.1,
                products * precision - slope_gap * slope_precision,
                // The level takes one degree of freedom.
                misfit - (count - 1.0) - noise_gap / priors.noise.2,
                zero,
            ],
            curvature: [
                [precision * w + priors.level.1.recip(), zero, zero, zero],
                [precision * u, precision * uu + slope_precision, zero, zero],
                [zero, zero, misfit + misfit.max(Lanes::all(count - 1.0)) + priors.noise.2.recip(), zero],
                [zero; 4],
            ],
        };
        let (deviation, limit_precision) =
            (limit - self.own * level - self.limit_prior.0, self.limit_prior.1);
        slopes.value += deviation.squared() * limit_precision * -0.5;
        slopes.add(-deviation * limit_precision, limit_precision, [-self.own, zero, zero, one]);

        let barrier = self.hard / (feature.observed.min - limit).max(Lanes::all(1e-9));
        let (mut pull, mut stiffness, mut detected) = (zero, zero, zero);
        let sharpness = 1.0 / priors.softness;
        for &(value, count) in &self.detections {
            let normal = ((value - limit) * sharpness).normal();
            let hazard = normal.density / normal.below;
            pull += hazard * count;
            stiffness += hazard * (hazard + normal.score) * count;
            detected += normal.below.ln() * count;
        }
        slopes.value += self.soft * detected;
        slopes.gradient[3] += -(barrier + self.soft * pull * sharpness);
        slopes.curvature[3][3] += barrier.squared() + self.soft * stiffness * sharpness.squared();

        for gap in &feature.gaps {
            let (forecast, rate) = (feature.forecasts[gap.sample], priors.samples[gap.sample].rate);
            let (u, variance) = (forecast.mean - self.centre, noise * forecast.variance);
            let room = limit + self.lift(gap.sample) - level - slope * u;
            let loss = Loss::new(room, variance, priors.softness, rate);
            slopes.value += loss.probability.ln();
            slopes.add(
                loss.pull,
                loss.stiffness,
                [
                    -loss.narrowness,
                    loss.narrowness * -u,
                    -loss.score * variance * loss.narrowness.squared(),
                    loss.narrowness,
                ],
            );
        }
        slopes
    }

    /// The terms that do not depend on the parameters, relative to `RANDOM`.
    fn log_likelihood_of_rates(&self) -> Lanes {
        let (feature, priors) = (self.feature, self.priors);
        let (lost, seen) = (feature.gaps.len() as f64, feature.observed.count as f64);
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
        let integrated =
            libm::lgamma(lost + 1.0) + libm::lgamma(seen + 2.0) - libm::lgamma(lost + seen + 3.0) + 2f64.ln();
        terms.0[OWN_RATE] = lost * odds.ln() - normalisers - product.ln() + integrated
            - lost * own.ln()
            - seen * (1.0 - own).ln();

        let absent: f64 = feature
            .gaps
            .iter()
            .filter(|gap| gap.absent)
            .map(|gap| -priors.samples[gap.sample].rate.ln())
            .sum();
        // The loss of a whole group counts in full.
        terms.0[ABSENT] = if absent > 0.0 { absent / self.temper() } else { IMPOSSIBLE };
        // The samples' floors are estimates, so a value below one is unlikely, not impossible.
        let below = feature.observations().filter(|&(sample, value)| value < priors.samples[sample].floor);
        terms.0[SAMPLE_FLOORS] = -3.0 * below.count() as f64;
        if !feature.known_limit.is_nan() {
            terms.0[SAMPLE_FLOORS..].fill(IMPOSSIBLE);
            terms.0[RANDOM] = IMPOSSIBLE;
        }
        terms
    }

    /// What the fit says about the priors; its cells' say goes into `tallies`.
    #[inline(always)]
    pub fn testify(&self, fit: &Fit, tallies: &mut [Tally]) -> Testimony {
        let (feature, priors) = (self.feature, self.priors);
        let [level, slope, log_sd, limit] = fit.parameters;
        let (zero, one) = (Lanes::ZERO, Lanes::all(1.0));
        let band = priors.band(feature);
        let weights = priors.weigh(band, fit.likelihood);
        let noise = (log_sd * 2.0).exp();
        let (sharpness, soft) = (1.0 / priors.softness, weights * self.soft);
        let shared_rate = weights * mask(|lane| lane != OWN_RATE);
        let (mean_level, mean_slope, mean_noise) =
            (weights.dot(level), weights.dot(slope), weights.dot(noise));
        for (sample, value) in feature.observations() {
            let (tally, forecast) = (&mut tallies[sample], feature.forecasts[sample]);
            let normal = ((value - priors.samples[sample].depth - limit) * sharpness).normal();
            let hazard = normal.density / normal.below;
            tally.pull -= soft.dot(hazard * sharpness);
            tally.stiffness += soft.dot(hazard * (hazard + normal.score) * sharpness.squared());
            tally.exposed += 1.0 - weights.0[OWN_RATE];
            let residual = value - mean_level - mean_slope * (forecast.mean - self.centre);
            tally.misfit += (residual * residual / (mean_noise * forecast.variance)).min(16.0);
            tally.cells += 1.0;
        }
        for &Gap { sample, absent, .. } in &feature.gaps {
            let (tally, forecast, rate) =
                (&mut tallies[sample], feature.forecasts[sample], priors.samples[sample].rate);
            let room = limit + self.lift(sample) - level - slope * (forecast.mean - self.centre);
            let loss = Loss::new(room, noise * forecast.variance, priors.softness, rate);
            tally.pull += soft.dot(loss.pull * loss.narrowness);
            tally.stiffness += soft.dot(loss.stiffness * loss.narrowness.squared());
            let random = shared_rate.dot(1.0 - loss.below / loss.probability)
                - if absent { weights.0[ABSENT] } else { 0.0 };
            tally.random += random.max(0.0);
            tally.exposed += random.max(0.0);
        }
        let unit = self.own * feature.spread + (1.0 - self.own);
        let limit_variance = fit.precision.variance([-self.own, zero, zero, one]) / unit.squared();
        Testimony {
            band,
            likelihood: fit.likelihood,
            limit: ((limit - self.own * level) / unit, limit_variance),
            level: mean_level,
            noise: (weights.dot(log_sd), weights.dot(fit.precision.variance([zero, zero, one, zero]))),
        }
    }
}
