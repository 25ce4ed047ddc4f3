//! The prior of the loadings on the leading factors: a normal mixture, learnt from the table.
//!
//! With few samples the data hardly fix a feature's loadings, so their prior matters, and it is far from normal:
//! most proteins do not change, and those that do change alike. The mixture is fitted by EM on the features'
//! likelihoods (extreme deconvolution, Bovy et al. 2011), with one component in each SIMD lane.

use crate::Simd;
use crate::adaptive::tuning;
use crate::simd::lanes::{LANES, Lanes, each};
use crate::simd::systems::Factorised;

/// The factors that the mixture covers. A table with fewer pads them with zeros.
pub const LEADING: usize = 3;

type Vector = [Lanes; LEADING];
/// Only the lower triangle is used.
type Square = [Vector; LEADING];

/// The normal likelihood of one feature's loadings b: exp(gradient' b - b' precision b / 2).
#[derive(Debug, Clone, Copy, Default)]
pub struct Information {
    pub precision: [[f64; LEADING]; LEADING],
    pub gradient: [f64; LEADING],
}

/// One feature's loadings under each component.
pub struct Loadings {
    /// The posterior probability of each component.
    pub weights: Lanes,
    pub mean: Vector,
    pub precision: Factorised<LEADING>,
}

impl Loadings {
    /// The mean and the covariance over the components.
    #[inline(always)]
    pub fn moments(&self) -> ([f64; LEADING], [[f64; LEADING]; LEADING]) {
        let (mut mean, mut covariance) = ([0.0; LEADING], [[0.0; LEADING]; LEADING]);
        let within = self.precision.inverse();
        for row in 0..LEADING {
            mean[row] = self.weights.dot(self.mean[row]);
            for col in 0..=row {
                let between = (self.mean[row] - mean[row]) * (self.mean[col] - mean[col]);
                covariance[row][col] = self.weights.dot(within[row][col] + between);
                covariance[col][row] = covariance[row][col];
            }
        }
        (mean, covariance)
    }
}

pub struct LoadingPrior {
    precision: Square,
    /// The precision times the mean.
    gradient: Vector,
    /// The log of each component's share and of its density's constant.
    constant: Lanes,
    learnt: bool,
}

impl LoadingPrior {
    /// Components that differ only in how far their loadings spread.
    pub fn initial() -> Self {
        let variance = each!(lane => 0.01 * 1.7f64.powi(lane as i32));
        let shares = each!(lane => (-0.5 * ((lane as f64 - 5.0) / 4.0).powi(2)).exp());
        Self { learnt: false, ..Self::new(shares, [Lanes::ZERO; LEADING], diagonal(variance)) }
    }

    #[inline(always)]
    fn new(shares: Lanes, mean: Vector, covariance: Square) -> Self {
        let covariance = Factorised::new(covariance);
        let constant = shares.ln() - (covariance.log_determinant() + covariance.variance(mean)) * 0.5;
        Self { precision: covariance.inverse(), gradient: covariance.solve(mean), constant, learnt: true }
    }

    #[inline(always)]
    pub fn loadings(&self, information: &Information) -> Loadings {
        let (mut precision, mut gradient) = (self.precision, self.gradient);
        for row in 0..LEADING {
            gradient[row] = gradient[row] + information.gradient[row];
            for col in 0..=row {
                precision[row][col] = precision[row][col] + information.precision[row][col];
            }
        }
        let precision = Factorised::new(precision);
        let evidence = self.constant + (precision.variance(gradient) - precision.log_determinant()) * 0.5;
        let weights = (evidence - evidence.largest()).exp();
        Loadings { weights: weights / weights.sum(), mean: precision.solve(gradient), precision }
    }

    /// One step of EM.
    pub fn learn(&mut self, features: &[Information], simd: Simd) {
        simd.vectorize(
            #[inline(always)]
            || self.update(features),
        );
    }

    #[inline(always)]
    fn update(&mut self, features: &[Information]) {
        let (mut count, mut sums, mut squares) = (Lanes::ZERO, [Lanes::ZERO; LEADING], diagonal(Lanes::ZERO));
        for information in features {
            let Loadings { weights, mean, precision } = self.loadings(information);
            let covariance = precision.inverse();
            count += weights;
            for row in 0..LEADING {
                sums[row] += weights * mean[row];
                for col in 0..=row {
                    squares[row][col] += weights * (covariance[row][col] + mean[row] * mean[col]);
                }
            }
        }
        // Imaginary features keep each component near 0, and its covariance near a multiple of the table's.
        let mut overall = diagonal(Lanes::all(1e-3));
        let total = count.sum() + 1.0;
        for row in 0..LEADING {
            overall[row][row] = overall[row][row] + 0.3 / total;
            for col in 0..=row {
                overall[row][col] = overall[row][col] + squares[row][col].sum() / total;
            }
        }
        let mut mean = sums.map(|sum| sum / (count + 1.0));
        let mut size = Lanes::ZERO;
        for row in 0..LEADING {
            for col in 0..=row {
                squares[row][col] = squares[row][col] - sums[row] * mean[col];
            }
            size += squares[row][row] / overall[row][row] / LEADING as f64;
        }
        let (size, imaginary) = ((size + 0.3) / (count + 0.3), tuning::COMPONENT_PRIOR_FEATURES);
        for row in 0..LEADING {
            for col in 0..=row {
                squares[row][col] =
                    (squares[row][col] + size * overall[row][col] * imaginary) / (count + imaginary);
            }
        }
        let mut shares = count + 0.3;
        if !self.learnt {
            self.scatter(features, &mut mean);
            shares = shares + total / LANES as f64;
        }
        *self = Self::new(shares, mean, squares);
    }

    /// Starts every other component at the loadings of a feature, spread over the range of the first loading.
    fn scatter(&self, features: &[Information], mean: &mut Vector) {
        let expected = |information| {
            let Loadings { weights, mean, .. } = self.loadings(information);
            mean.map(|mean| weights.dot(mean))
        };
        let mut points: Vec<[f64; LEADING]> = features.iter().map(expected).collect();
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        for (lane, share) in [0.5, 0.35, 0.65, 0.2, 0.8, 0.08, 0.92, 0.02, 0.98].into_iter().enumerate() {
            let point = points[(share * points.len() as f64) as usize];
            mean.iter_mut().zip(point).for_each(|(mean, value)| mean.0[lane] = value);
        }
    }
}

#[inline(always)]
fn diagonal(value: Lanes) -> Square {
    let mut square = [[Lanes::ZERO; LEADING]; LEADING];
    for (index, row) in square.iter_mut().enumerate() {
        row[index] = value;
    }
    square
}
