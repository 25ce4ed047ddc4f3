//! The ways in which a feature can lose values, and what the whole table says about each (empirical Bayes).
//!
//! Under every mechanism a value x of sample j is lost with probability
//! `rate_j + (1 - rate_j) Phi((limit + depth_j - x) / softness)`. They differ in the softness and in the prior of the
//! limit, which is either about the same for all features, or lies some sds below the feature's own level.

use std::ops::Range;

use super::feature::Feature;
use super::lanes::{Lanes, each};
use crate::stats::{Moments, quantile};

/// No limit.
pub(super) const RANDOM: usize = 0;
/// No limit, and a rate of the feature's own.
pub(super) const OWN_RATE: usize = 1;
/// Switched off in whole groups; other gaps are random.
pub(super) const ABSENT: usize = 2;
/// A hard limit at the table's smallest value, or at the known limit.
pub(super) const FLOOR: usize = 3;
/// A hard limit just below each sample's smallest values.
pub(super) const SAMPLE_FLOORS: usize = 4;
/// A limit near that of the other features: a hard one, then ever softer ones.
pub(super) const SHARED: Range<usize> = 5..11;
/// A limit relative to the feature's level: a hard one, then ever softer ones.
pub(super) const OWN: Range<usize> = 11..16;

/// In units of the sd of the whole table.
const SOFTNESS: Lanes =
    Lanes([0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.05, 0.12, 0.28, 0.6, 1.2, 0.0, 0.04, 0.12, 0.35, 1.0]);
/// A limit that nothing falls below.
pub(super) const NO_LIMIT: f64 = -1e6;
const LEAST_RATE: f64 = 1e-5;
/// Features are banded by level, and each band has its own shares of the mechanisms.
const BANDS: usize = 4;
/// How many features the whole table's shares count for in each band.
const BAND_PRIOR: f64 = 20.0;
/// How many cells the table's noise counts for in each sample.
const NOISE_PRIOR: f64 = 20.0;

/// 1 in the lanes where `condition` holds, 0 elsewhere.
#[inline(always)]
pub(super) fn mask(condition: impl Fn(usize) -> bool) -> Lanes {
    each!(lane => f64::from(u8::from(condition(lane))))
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Sample {
    /// The probability of a random loss.
    pub rate: f64,
    /// How much higher its soft limits lie.
    pub depth: f64,
    /// Where its values end below.
    pub floor: f64,
    /// Its noise variance, relative to the other samples.
    pub noise: f64,
}

/// The priors of every feature.
pub(super) struct Priors {
    pub samples: Vec<Sample>,
    /// The mean rate of random loss.
    pub rate: f64,
    /// The smallest and the largest value, and the sd of the whole table.
    pub floor: f64,
    ceiling: f64,
    sd: f64,
    /// Whether all samples are held at the mean rate.
    pub common_rate: bool,
    pub softness: Lanes,
    /// The mean and the variance of the limit; for `OWN`, in units of the feature's spread from its level.
    pub limit: (Lanes, Lanes),
    /// The mean and the variance of the features' levels.
    pub level: (f64, f64),
    /// The log of the noise's sd: its mean at the mean level, its slope with the level, and its variance.
    pub noise: (f64, f64, f64),
    /// The probability of each mechanism, for each band of levels.
    shares: [Lanes; BANDS],
    band_edges: [f64; BANDS - 1],
}

/// What one feature says about the priors.
pub(super) struct Testimony {
    pub band: usize,
    /// The likelihood of each mechanism, up to a factor.
    pub likelihood: Lanes,
    /// The posterior mean and variance of the limit, on the scale of its prior.
    pub limit: (Lanes, Lanes),
    pub level: f64,
    /// The posterior mean and variance of the log of the noise's sd.
    pub noise: (f64, f64),
}

/// What the cells of one sample say about it.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Tally {
    /// Expected random losses, and the cells that lay above the limit.
    pub random: f64,
    pub exposed: f64,
    /// The first and minus the second derivative of the log-likelihood by the depth.
    pub pull: f64,
    pub stiffness: f64,
    /// The sum of squared standardised residuals, and their number.
    pub misfit: f64,
    pub cells: f64,
}

impl Tally {
    pub fn add(&mut self, other: &Self) {
        self.random += other.random;
        self.exposed += other.exposed;
        self.pull += other.pull;
        self.stiffness += other.stiffness;
        self.misfit += other.misfit;
        self.cells += other.cells;
    }
}

impl Priors {
    pub fn initial(features: &[Feature]) -> Self {
        let mut levels: Vec<f64> = features.iter().map(|feature| feature.level).collect();
        let moments = Moments::of(&levels);
        let level = (moments.mean, moments.sd().powi(2) + 1.0 + 25.0 / features.len() as f64);
        let band_edges: [f64; BANDS - 1] =
            std::array::from_fn(|edge| quantile(&mut levels, (edge + 1) as f64 / BANDS as f64));
        let upper = features.iter().filter(|feature| feature.level >= band_edges[BANDS / 2 - 1]);
        let mut missing: Vec<f64> = upper.map(|feature| 1.0 - feature.share_seen()).collect();
        let rate = (0.25 * Moments::of(&missing).mean).max(quantile(&mut missing, 0.5)).clamp(1e-3, 0.5);
        let mut samples =
            vec![Sample { rate, depth: 0.0, floor: f64::INFINITY, noise: 1.0 }; features[0].values.len()];
        let mut lowest = vec![[f64::INFINITY; 6]; samples.len()];
        for (sample, value) in features.iter().flat_map(Feature::observations) {
            if value < lowest[sample][5] {
                lowest[sample][5] = value;
                lowest[sample].sort_by(f64::total_cmp);
            }
        }
        let floor = lowest.iter().fold(f64::INFINITY, |floor, lowest| floor.min(lowest[0]));
        // The two smallest values are left out: a feature that sets the floor would seem to be cut off by it.
        for (sample, lowest) in samples.iter_mut().zip(lowest) {
            sample.floor = (lowest[2] - 1.5 * (lowest[5] - lowest[2])).max(floor);
        }
        let sd = (moments.sd().powi(2) + 1.0).sqrt();
        let ceiling = features.iter().fold(floor, |ceiling, feature| ceiling.max(feature.observed.max));
        let softness = SOFTNESS * sd + 1e-3;
        let missing = 1.0 - features.iter().map(Feature::share_seen).sum::<f64>() / features.len() as f64;
        let score = (missing.clamp(0.01, 0.99).recip() - 1.0).ln() / -1.7;
        let shared = level.0 + score * (softness.squared() + sd * sd).sqrt();
        let limit = (
            each!(lane => if OWN.contains(&lane) { -0.5 } else { shared.0[lane] }),
            each!(lane => if OWN.contains(&lane) { 1.0 } else { 0.25 * sd * sd }),
        );
        let shares = [Self::first_shares(); BANDS];
        Self {
            samples,
            rate,
            floor,
            ceiling,
            sd,
            common_rate: true,
            softness,
            limit,
            level,
            noise: (-0.3, 0.0, 0.5),
            shares,
            band_edges,
        }
    }

    /// EM stays near the rate it starts from, and where all features are censored they all look lost at random.
    /// Random loss also strikes the cells that are forecast highest, so the rate is lowered as far as they are spared.
    pub fn discount_rate(&mut self, features: &[Feature]) {
        // Ten imaginary losses leave the rate of a small table alone.
        let (mut lost, mut expected) = (10.0, 10.0);
        for feature in features.iter().filter(|feature| self.band(feature) >= BANDS / 2) {
            let mut forecasts: Vec<f64> = feature.forecasts.iter().map(|forecast| forecast.mean).collect();
            let high = quantile(&mut forecasts, 0.75);
            lost +=
                feature.gaps.iter().filter(|gap| feature.forecasts[gap.sample].mean > high).count() as f64;
            expected +=
                forecasts.iter().filter(|&&mean| mean > high).count() as f64 * (1.0 - feature.share_seen());
        }
        self.rate = (self.rate * (lost / expected).min(1.0).powi(2)).max(1e-3);
        self.samples.iter_mut().for_each(|sample| sample.rate = self.rate);
    }

    fn first_shares() -> Lanes {
        let shares = each!(lane => if lane == RANDOM { 4.0 } else { 1.0 });
        shares / shares.sum()
    }

    pub fn mean_floor(&self) -> f64 {
        self.samples.iter().map(|sample| sample.floor).sum::<f64>() / self.samples.len() as f64
    }

    /// The largest sd that is credible for a feature. Without it, low fills and a wide sd could feed each other.
    #[inline(always)]
    pub fn widest(&self, feature: &Feature) -> f64 {
        2.0 * self.sd.max(feature.observed.sd())
    }

    /// The lowest and the highest value that is credible in a gap.
    #[inline(always)]
    pub fn bounds(&self, feature: &Feature) -> [f64; 2] {
        [self.floor.min(feature.known_limit) - 2.5 * self.sd, self.ceiling + self.sd]
    }

    pub fn band(&self, feature: &Feature) -> usize {
        self.band_edges.partition_point(|&edge| edge < feature.observed.mean)
    }

    /// The posterior probability of each mechanism.
    #[inline(always)]
    pub fn weigh(&self, band: usize, likelihood: Lanes) -> Lanes {
        let joint = likelihood * self.shares[band];
        joint / joint.sum()
    }

    /// One step of EM.
    pub fn learn(&mut self, testimonies: &[Testimony], tallies: &[Tally]) {
        self.learn_shares(testimonies);
        self.learn_limits(testimonies);
        self.learn_noise(testimonies);
        self.learn_samples(tallies);
    }

    fn learn_shares(&mut self, testimonies: &[Testimony]) {
        for _ in 0..5 {
            let mut counts = [Lanes::ZERO; BANDS];
            for testimony in testimonies {
                counts[testimony.band] += self.weigh(testimony.band, testimony.likelihood);
            }

            let overall = counts.iter().fold(Self::first_shares() * 2.0, |total, &counts| total + counts);

            self.shares = counts
                .map(|counts| counts + overall * (BAND_PRIOR / overall.sum()))
                .map(|counts| counts / counts.sum());
            // A table with few features that are absent from a group must still fill them low.
            self.shares.iter_mut().for_each(|shares| shares.0[ABSENT] += 0.02);
        }
    }

    fn learn_limits(&mut self, testimonies: &[Testimony]) {
        // The old prior counts as one feature, which keeps unused mechanisms in place.
        let (centre, variance) = self.limit;
        let (mut count, mut sum, mut squares) = (Lanes::all(1.0), Lanes::ZERO, variance);
        let mut information = Lanes::all(1.0);
        for testimony in testimonies {
            let weights = self.weigh(testimony.band, testimony.likelihood);
            let deviation = testimony.limit.0 - centre;
            let known = (1.0 - testimony.limit.1 / variance).clamp(0.1, 1.0);
            count += weights;
            information += weights * known;
            sum += weights * deviation;
            squares += weights * deviation.squared();
        }
        // Features that say nothing about their limit would slow EM down, so they are not counted.
        let shift = sum / information;
        let variance = ((squares - sum * sum / count) / information).max(variance * 0.25).min(variance * 4.0);
        self.limit = (centre + shift, variance.clamp(0.01, 1e4));
    }

    fn learn_noise(&mut self, testimonies: &[Testimony]) {
        let (mut count, mut x, mut y, mut xx, mut xy, mut yy) =
            (2.0, 0.0, -0.6, 10.0 * self.level.1, 0.0, 1.2);
        for testimony in testimonies {
            let (level, (noise, variance)) = (testimony.level - self.level.0, testimony.noise);
            (count, x, y) = (count + 1.0, x + level, y + noise);
            (xx, xy, yy) = (xx + level * level, xy + level * noise, yy + noise * noise + variance);
        }
        let (xx, xy, yy) = (xx - x * x / count, xy - x * y / count, yy - y * y / count);
        let slope = xy / xx;
        // Gaps pull the noise of short features apart, so plain EM finds the variance too large.
        self.noise = ((y - slope * x) / count, slope, ((yy - slope * xy) / count).max(0.02) * 0.8);
    }

    fn learn_samples(&mut self, tallies: &[Tally]) {
        let mut total = Tally::default();
        tallies.iter().for_each(|tally| total.add(tally));
        let count = tallies.len() as f64;
        self.rate = ((total.random + 0.1) / (total.exposed + 1.0)).clamp(LEAST_RATE, 0.95);
        // Each sample's own estimate counts as far as the samples differ by more than chance.
        let chance = self.rate * (1.0 - self.rate);
        let scatter: f64 =
            tallies.iter().map(|t| (t.random - self.rate * t.exposed).powi(2) / (t.exposed + 1.0)).sum();
        let excess = (scatter - chance * count).max(0.0) / (total.exposed + 1.0);
        let excess = if self.common_rate { 0.0 } else { excess };
        let prior_cells = chance / (excess + 1e-3 * self.rate * chance);
        let depths = || {
            self.samples
                .iter()
                .zip(tallies)
                .map(|(sample, t)| (sample.depth * t.stiffness + t.pull, t.stiffness + 1e-9))
        };
        let mean_depth = depths().map(|(pull, _)| pull).sum::<f64>() / (total.stiffness + 1e-6);
        let scatter: f64 = depths()
            .map(|(pull, stiffness)| {
                (pull - mean_depth * stiffness).powi(2) / (stiffness + 0.01 * total.stiffness / count)
            })
            .sum();
        let depth_variance = ((scatter - count).max(0.0) / (total.stiffness + 1.0)).min(self.level.1);
        let misfit = (total.misfit + 1e-9) / (total.cells + 1e-9);
        let mut log_noise = 0.0;
        for (sample, tally) in self.samples.iter_mut().zip(tallies) {
            sample.rate = ((tally.random + prior_cells * self.rate) / (tally.exposed + prior_cells))
                .clamp(LEAST_RATE, 0.98);
            let pull = (sample.depth - mean_depth) * tally.stiffness + tally.pull;
            sample.depth = pull * depth_variance / (1.0 + tally.stiffness * depth_variance);
            // The root: features agree only in part on which samples are noisy.
            let noise =
                ((sample.noise * tally.misfit / misfit + NOISE_PRIOR) / (tally.cells + NOISE_PRIOR)).sqrt();
            sample.noise = (sample.noise * noise).sqrt().clamp(0.1, 30.0);
            log_noise += sample.noise.ln() / count;
        }
        self.samples.iter_mut().for_each(|sample| sample.noise /= log_noise.exp());
    }
}
