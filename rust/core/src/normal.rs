//! The standard normal distribution, accurate far into its tails.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use rand::RngExt as _;
use rand_distr::{Exp1, StandardNormal};

use crate::run::Generator;

const ROOT_2_PI: f64 = 2.506_628_274_631_000_7;

/// The density.
pub(crate) fn pdf(z: f64) -> f64 {
    (-0.5 * z * z).exp() / ROOT_2_PI
}

/// P(Z < z).
pub(crate) fn cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z * FRAC_1_SQRT_2)
}

/// pdf(z) / P(Z > z), which is also E[Z given Z > z].
pub(crate) fn hazard(z: f64) -> f64 {
    if z < 20.0 {
        return pdf(z) / cdf(-z);
    }
    // Both terms underflow out here; Laplace's continued fraction gives their ratio.
    (1..=12).rev().fold(z, |tail, term| z + f64::from(term) / tail)
}

/// The z with P(Z < z) = `share`.
pub(crate) fn inverse_cdf(share: f64) -> f64 {
    -SQRT_2 * statrs::function::erf::erfc_inv(2.0 * share)
}

/// A normal distribution cut off above, ready for exact draws however far out the cut lies.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Truncated {
    /// Most of the mass is below the cut: draw, and reject what is above.
    Body { mean: f64, sd: f64, upper: f64 },
    /// Robert's (1995) sampler: an exponential step down from the cut, at the optimal `rate` per sd.
    Tail { upper: f64, step: f64, rate: f64 },
}

impl Truncated {
    /// `upper` may be infinite. With an sd of 0, every draw is the lower of `mean` and `upper`.
    pub fn new(mean: f64, sd: f64, upper: f64) -> Self {
        let depth = (mean - upper) / sd;
        if sd > 0.0 && depth > -0.4 {
            let rate = 0.5 * depth + 0.5 * depth.hypot(2.0);
            Self::Tail { upper, step: sd / rate, rate }
        } else {
            Self::Body { mean: if upper < mean { upper } else { mean }, sd, upper }
        }
    }

    #[inline]
    pub fn draw(self, rng: &mut Generator) -> f64 {
        match self {
            Self::Body { mean, sd, upper } => loop {
                let value = mean + sd * rng.sample::<f64, _>(StandardNormal);
                if value <= upper || value.is_nan() || upper.is_nan() {
                    return value;
                }
            },
            Self::Tail { upper, step, rate } => loop {
                let (down, test): (f64, f64) = (rng.sample(Exp1), rng.sample(Exp1));
                if (down - 1.0).powi(2) <= 2.0 * test * rate * rate {
                    return upper - step * down;
                }
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hazard_is_continuous_and_finite_in_the_tail() {
        assert!((hazard(0.0) - 2.0 / ROOT_2_PI).abs() < 1e-15);
        assert!((hazard(25.0) / (pdf(25.0) / cdf(-25.0)) - 1.0).abs() < 1e-12);
        assert!((hazard(1e3) - 1_000.000_999_998).abs() < 1e-9);
    }

    #[test]
    fn the_inverse_undoes_the_cdf() {
        for share in [1e-12, 0.001, 0.3, 0.5, 0.991] {
            assert!((cdf(inverse_cdf(share)) / share - 1.0).abs() < 1e-12);
        }
    }

    #[test]
    fn truncated_draws_have_the_exact_mean_far_into_the_tail() {
        let mut rng = crate::Run::default().rng(&[]);
        for cut in [2.0, 0.5, 0.3, -1.0, -8.0, -50.0, -1e4] {
            let normal = Truncated::new(10.0, 2.0, 10.0 + 2.0 * cut);
            let below: Vec<f64> = (0..40_000).map(|_| cut - (normal.draw(&mut rng) - 10.0) / 2.0).collect();
            assert!(below.iter().all(|&distance| distance >= 0.0));
            let (mean, expected) = (below.iter().sum::<f64>() / 40_000.0, cut + hazard(-cut));
            assert!((mean / expected - 1.0).abs() < 0.02, "cut {cut}: {mean} is not {expected}");
        }
        assert_eq!(Truncated::new(3.0, 0.0, 2.0).draw(&mut rng), 2.0);
    }
}
