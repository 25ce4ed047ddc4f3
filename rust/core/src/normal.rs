//! The standard normal distribution, accurate far into its tails.

use std::f64::consts::FRAC_1_SQRT_2;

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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hazard_is_continuous_and_finite_in_the_tail() {
        assert!((hazard(0.0) - 2.0 / ROOT_2_PI).abs() < 1e-15);
        assert!((hazard(25.0) / (pdf(25.0) / cdf(-25.0)) - 1.0).abs() < 1e-12);
        assert!((hazard(1e3) - 1000.000_999_998).abs() < 1e-9);
    }
}
