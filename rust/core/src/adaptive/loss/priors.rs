//! What the whole table says about the mechanisms, the limits, the noise and each sample (empirical Bayes).

use super::mechanisms::{OWN, RANDOM, SOFTNESS};
use crate::adaptive::feature::Feature;
use crate::adaptive::tuning;
use crate::simd::lanes::{Lanes, each};
use crate::stats::{Moments, quantile};

const LEAST_RATE: f64 = 1e-5;
/// Features are banded by level, and each band has its own shares of the mechanisms.
const BANDS: usize = 4;

#[derive(Debug, Clone, Copy)]
pub struct Sample {
    /// The probability of a random loss.
    pub rate: f64,
    /// How much higher its soft limits lie.
    pub limit_offset: f64,
    /// Where its values end below.
    pub floor: f64,
    /// Its noise variance, relative to the other samples.
    pub noise: f64,
}

/// The prior of the log of the noise's sd: a line in the observed mean with one knot, and the variance around it.
#[derive(Debug)]
pub struct NoiseTrend {
    knot: f64,
    coefficients: [f64; 3],
    pub variance: f64,
}

impl NoiseTrend {
    fn terms(&self, level: f64) -> [f64; 3] {
        [1.0, (level - self.knot).min(0.0), (level - self.knot).max(0.0)]
    }

    pub fn at(&self, level: f64) -> f64 {
        self.terms(level).iter().zip(self.coefficients).map(|(term, coefficient)| term * coefficient).sum()
    }
}

/// The priors of every feature.
pub struct Priors {
    pub samples: Vec<Sample>,
    /// The mean rate of random loss.
    pub rate: f64,
    /// The smallest and the largest value, and the sd of the whole table.
    pub floor: f64,
    ceiling: f64,
    sd: f64,
    /// Whether all samples are held at the mean rate.
    pub common_rate: bool,
    /// Whether the values are ratios or z-scores, whose features have no limits.
    pub relative: bool,
    pub softness: Lanes,
    /// The mean and the variance of the limit; for `OWN`, in units of the feature's spread from its level.
    pub limit: (Lanes, Lanes),
    /// The mean and the variance of the features' levels.
    pub level: (f64, f64),
    pub noise: NoiseTrend,
    /// The probability of each mechanism, for each band of levels.
    shares: [Lanes; BANDS],
    band_edges: [f64; BANDS - 1],
}

/// What one feature says about the priors.
pub struct FeatureStatistics {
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
pub struct SampleStatistics {
    /// Expected random losses, and the cells that lay above the limit.
    pub random: f64,
    pub exposed: f64,
    /// The first and minus the second derivative of the log-likelihood by the limit's offset.
    pub gradient: f64,
    pub curvature: f64,
    /// The sum of squared standardised residuals, and their number.
    pub squared_error: f64,
    pub cells: f64,
}

impl SampleStatistics {
    pub fn add(&mut self, other: &Self) {
        self.random += other.random;
        self.exposed += other.exposed;
        self.gradient += other.gradient;
        self.curvature += other.curvature;
        self.squared_error += other.squared_error;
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
        let mut missing: Vec<f64> = upper.map(Feature::share_lost_singly).collect();
        let rate = (0.25 * Moments::of(&missing).mean).max(quantile(&mut missing, 0.5)).clamp(1e-3, 0.5);
        let mut samples = vec![
            Sample { rate, limit_offset: 0.0, floor: f64::INFINITY, noise: 1.0 };
            features[0].values.len()
        ];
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
        let missing = features.iter().map(Feature::share_lost_singly).sum::<f64>() / features.len() as f64;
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
            relative: false,
            softness,
            limit,
            level,
            noise: NoiseTrend {
                knot: band_edges[BANDS / 2 - 1],
                coefficients: [-0.3, 0.0, 0.0],
                variance: 0.5,
            },
            shares,
            band_edges,
        }
    }

    /// EM stays near the rate it starts from, and where all features are censored they all look lost at random.
    /// Random loss also strikes the cells that are forecast highest, so the rate is lowered as far as they are spared.
    pub fn discount_rate(&mut self, features: &[Feature]) {
        // Ten imaginary losses leave the rate of a small table alone.
        let (mut lost, mut expected) = (10.0, 10.0);
        for feature in features.iter().filter(|feature| feature.active && self.band(feature) >= BANDS / 2) {
            let mut forecasts: Vec<f64> = feature.forecasts.iter().map(|forecast| forecast.mean).collect();
            let high = quantile(&mut forecasts, 0.75);
            lost += feature
                .gaps
                .iter()
                .filter(|gap| feature.forecasts[gap.sample].mean > high)
                .map(|gap| gap.weight())
                .sum::<f64>();
            expected += forecasts.iter().filter(|&&mean| mean > high).count() as f64 * feature.single_gaps()
                / feature.values.len() as f64;
        }
        self.rate = (self.rate * (lost / expected).min(1.0).powi(2)).max(1e-3);
        self.samples.iter_mut().for_each(|sample| sample.rate = self.rate);
    }

    fn first_shares() -> Lanes {
        let shares = each!(lane => if lane == RANDOM { 4.0 } else { 1.0 });
        shares / shares.sum()
    }

    /// The noise variance of each sample, relative to the others.
    pub fn noises(&self) -> Vec<f64> {
        self.samples.iter().map(|sample| sample.noise).collect()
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
    pub fn learn(&mut self, statistics: &[FeatureStatistics], samples: &[SampleStatistics]) {
        self.learn_shares(statistics);
        self.learn_limits(statistics);
        self.learn_noise(statistics);
        self.learn_samples(samples);
    }

    fn learn_shares(&mut self, statistics: &[FeatureStatistics]) {
        for _ in 0..5 {
            let mut counts = [Lanes::ZERO; BANDS];
            for feature in statistics {
                counts[feature.band] += self.weigh(feature.band, feature.likelihood);
            }

            let overall = counts.iter().fold(Self::first_shares() * 2.0, |total, &counts| total + counts);

            self.shares = counts
                .map(|counts| counts + overall * (tuning::BAND_PRIOR_FEATURES / overall.sum()))
                .map(|counts| counts / counts.sum());
        }
    }

    fn learn_limits(&mut self, statistics: &[FeatureStatistics]) {
        // The old prior counts as one feature, which keeps unused mechanisms in place.
        let (centre, variance) = self.limit;
        let (mut count, mut sum, mut squares) = (Lanes::all(1.0), Lanes::ZERO, variance);
        let mut information = Lanes::all(1.0);
        for feature in statistics {
            let weights = self.weigh(feature.band, feature.likelihood);
            let deviation = feature.limit.0 - centre;
            let known = (1.0 - feature.limit.1 / variance).clamp(0.1, 1.0);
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

    fn learn_noise(&mut self, statistics: &[FeatureStatistics]) {
        // A ridge regression on the level below and above the median. Two imaginary features hold the start.
        let ridge = 5.0 * self.level.1;
        let mut gram = faer::mat![[2.0, 0.0, 0.0], [0.0, ridge, 0.0], [0.0, 0.0, ridge]];
        let (mut products, mut squares) = (faer::mat![[-0.6], [0.0], [0.0]], 1.2);
        for feature in statistics {
            let (terms, (noise, variance)) = (self.noise.terms(feature.level), feature.noise);
            for row in 0..3 {
                (0..3).for_each(|col| gram[(row, col)] += terms[row] * terms[col]);
                products[(row, 0)] += terms[row] * noise;
            }
            squares += noise * noise + variance;
        }
        let solution = faer::linalg::solvers::Solve::solve(&gram.partial_piv_lu(), &products);
        let explained: f64 = (0..3).map(|row| solution[(row, 0)] * products[(row, 0)]).sum();
        self.noise.coefficients = std::array::from_fn(|row| solution[(row, 0)]);
        // Gaps pull the noise of short features apart, so plain EM finds the variance too large.
        self.noise.variance = ((squares - explained) / gram[(0, 0)]).max(0.02) * tuning::NOISE_VARIANCE_KEPT;
    }

    fn learn_samples(&mut self, samples: &[SampleStatistics]) {
        let mut total = SampleStatistics::default();
        samples.iter().for_each(|sums| total.add(sums));
        let count = samples.len() as f64;
        self.rate = ((total.random + 0.1) / (total.exposed + 1.0)).clamp(LEAST_RATE, 0.95);
        // Each sample's own estimate counts as far as the samples differ by more than chance.
        let chance = self.rate * (1.0 - self.rate);
        let scatter: f64 =
            samples.iter().map(|t| (t.random - self.rate * t.exposed).powi(2) / (t.exposed + 1.0)).sum();
        let excess = (scatter - chance * count).max(0.0) / (total.exposed + 1.0);
        let excess = if self.common_rate { 0.0 } else { excess };
        let prior_cells = chance / (excess + 1e-3 * self.rate * chance);
        let offsets = || {
            self.samples
                .iter()
                .zip(samples)
                .map(|(sample, t)| (sample.limit_offset * t.curvature + t.gradient, t.curvature + 1e-9))
        };
        let mean_offset = offsets().map(|(gradient, _)| gradient).sum::<f64>() / (total.curvature + 1e-6);
        let scatter: f64 = offsets()
            .map(|(gradient, curvature)| {
                (gradient - mean_offset * curvature).powi(2) / (curvature + 0.01 * total.curvature / count)
            })
            .sum();
        let offset_variance = ((scatter - count).max(0.0) / (total.curvature + 1.0)).min(self.level.1);
        let squared_error = (total.squared_error + 1e-9) / (total.cells + 1e-9);
        let mut log_noise = 0.0;
        for (sample, sums) in self.samples.iter_mut().zip(samples) {
            sample.rate = ((sums.random + prior_cells * self.rate) / (sums.exposed + prior_cells))
                .clamp(LEAST_RATE, 0.98);
            let gradient = (sample.limit_offset - mean_offset) * sums.curvature + sums.gradient;
            sample.limit_offset = gradient * offset_variance / (1.0 + sums.curvature * offset_variance);
            // The root: features agree only in part on which samples are noisy.
            let noise = ((sample.noise * sums.squared_error / squared_error + tuning::NOISE_PRIOR_CELLS)
                / (sums.cells + tuning::NOISE_PRIOR_CELLS))
                .sqrt();
            sample.noise = (sample.noise * noise).sqrt().clamp(0.1, 30.0);
            log_noise += sample.noise.ln() / count;
        }
        self.samples.iter_mut().for_each(|sample| sample.noise /= log_noise.exp());
    }
}
