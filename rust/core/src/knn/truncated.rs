//! Maximum likelihood for a normal distribution truncated below at a known limit.
//!
//! Measure values y from the limit, in units that make their mean square 1, and let m be their mean.
//! With a = (limit - mean) / sd and h = 1 / sd, the log-likelihood per value is
//!
//! ```text
//! ln h - (h² + 2 h a m + a²) / 2 - ln P(Z > a)
//! ```
//!
//! For a given a it peaks where h² + a m h = 1. What is left is a single-peaked function of a, with
//! slope hazard(a) - a - m h. Newton-Raphson finds the root of that slope, bisecting whenever a step
//! would leave its bracket.
//!
//! The free maximum often lies far below the limit, or nowhere, and such fits impute badly.
//! So a is held to a bound.

use crate::error::require;
use crate::normal::hazard;
use crate::stats::Moments;
use crate::{Error, Result};

/// The parameters of a normal distribution.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Normal {
    /// Its mean.
    pub mean: f64,
    /// Its standard deviation.
    pub sd: f64,
}

/// Fits a normal truncated below at `limit` to the observed `values`, with (limit - mean) / sd <= `bound`.
pub fn fit_truncated_normal(values: &[f64], limit: f64, bound: f64) -> Result<Normal> {
    require(limit.is_finite(), "lod", "a finite number", limit)?;
    require_bound(bound)?;
    let moments = Moments::of(values);
    if moments.min < limit {
        return Err(Error::Data(format!("the value {} lies below the limit {limit}", moments.min)));
    }
    fit(&moments, limit, bound)
        .ok_or_else(|| Error::Data("the fit needs at least two different, finite values".into()))
}

pub(super) fn require_bound(bound: f64) -> Result<()> {
    require((-10.0..=10.0).contains(&bound), "bound", "from -10 to 10", bound)
}

/// `None` if the values do not vary.
pub(super) fn fit(moments: &Moments, limit: f64, bound: f64) -> Option<Normal> {
    let (height, spread) = (moments.mean - limit, (moments.squares / moments.count as f64).sqrt());
    if !(spread > 0.0 && spread.is_finite()) {
        return None;
    }
    let unit = height.hypot(spread);
    let m = height / unit;
    let precision = |a: f64| 0.5 * ((a * m).hypot(2.0) - a * m);
    let slope = |a: f64| hazard(a) - a - m * precision(a);
    let curvature = |a: f64| hazard(a) * (hazard(a) - a) - 1.0 + m * m * precision(a) / (a * m).hypot(2.0);

    // Truncation raises the sample's mean and narrows it, so the sample moments bracket a from below.
    let (mut low, mut high) = (-height / spread, bound);
    if low < bound && hazard(low) < f64::EPSILON {
        return Some(Normal { mean: moments.mean, sd: spread });
    }
    let mut a = bound;
    if low < bound && slope(bound) < 0.0 {
        a = low;
        for _ in 0..100 {
            let rise = slope(a);
            *(if rise > 0.0 { &mut low } else { &mut high }) = a;
            let newton = a - rise / curvature(a);
            let next = if (low..=high).contains(&newton) { newton } else { 0.5 * (low + high) };
            if (next - std::mem::replace(&mut a, next)).abs() < 1e-12 {
                break;
            }
        }
    }
    let sd = unit / precision(a);
    Some(Normal { mean: limit - a * sd, sd })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::normal::cdf;
    use crate::testing::seeded;

    fn log_likelihood(values: &[f64], limit: f64, Normal { mean, sd }: Normal) -> f64 {
        values.iter().map(|x| -0.5 * ((x - mean) / sd).powi(2) - (sd * cdf((mean - limit) / sd)).ln()).sum()
    }

    proptest::proptest! {
        #![proptest_config(seeded(64))]
        #[test]
        fn no_point_of_a_grid_beats_the_fit(
            values in proptest::collection::vec(0.0..3.0f64, 2..30), gap in 0.0..2.0f64, bound in -1.0..3.0f64,
        ) {
            let best = fit_truncated_normal(&values, -gap, bound).unwrap();
            assert!((-gap - best.mean) / best.sd <= bound + 1e-9);
            for (i, j) in (0..60).flat_map(|i| (-30..30).map(move |j| (i, j))) {
                let (a, sd) = (bound - 0.1 * f64::from(i), best.sd * 1.03f64.powi(j));
                let rival = Normal { mean: -gap - a * sd, sd };
                assert!(log_likelihood(&values, -gap, rival) <= log_likelihood(&values, -gap, best) + 1e-9);
            }
        }
    }

    #[test]
    fn a_distant_limit_leaves_the_sample_moments() {
        assert_eq!(
            fit_truncated_normal(&[1e9 - 1.0, 1e9 + 1.0], 0.0, 0.5),
            Ok(Normal { mean: 1e9, sd: 1.0 })
        );
    }

    #[test]
    fn unusable_values_are_refused() {
        assert!(fit_truncated_normal(&[1.0, 1.0], 0.0, 0.5).is_err());
        assert!(fit_truncated_normal(&[], 0.0, 0.5).is_err());
        assert!(fit_truncated_normal(&[1.0, 2.0], 1.5, 0.5).is_err());
    }
}
