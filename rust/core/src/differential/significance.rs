//! p-values, and their adjustment for many tests.

use statrs::function::beta::checked_beta_reg;

/// P(|T| > |t|) for Student's t. NaN if either argument is.
pub(super) fn two_sided(t: f64, df: f64) -> f64 {
    checked_beta_reg(df / 2.0, 0.5, df / (df + t * t)).unwrap_or(f64::NAN)
}

/// Benjamini and Hochberg's (1995) adjusted p-values. NaN stays, and counts as no test.
pub(super) fn benjamini_hochberg(p: &[f64]) -> Vec<f64> {
    let mut tests: Vec<(f64, usize)> = p.iter().copied().zip(0..).filter(|(p, _)| !p.is_nan()).collect();
    tests.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let (mut q, mut least) = (vec![f64::NAN; p.len()], 1.0_f64);
    for (below, &(p, feature)) in tests.iter().enumerate().rev() {
        least = least.min(p * tests.len() as f64 / (below + 1) as f64);
        q[feature] = least;
    }
    q
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::normal;
    use crate::testing::assert_close;

    #[test]
    fn students_t_runs_from_cauchy_to_normal() {
        for t in [0.0, 0.3, 1.7, -4.0] {
            assert_close(
                &[two_sided(t, 1.0)],
                &[1.0 - f64::atan(t).abs() / std::f64::consts::FRAC_PI_2],
                1e-12,
            );
            assert_close(&[two_sided(t, 1e7)], &[2.0 * normal::cdf(-t.abs())], 1e-6);
        }
        assert!(two_sided(f64::NAN, 3.0).is_nan() && two_sided(1.0, f64::NAN).is_nan());
    }

    #[test]
    fn adjusted_values_keep_the_order_and_skip_gaps() {
        let q = benjamini_hochberg(&[0.04, f64::NAN, 0.01, 0.9, 0.03]);
        assert_close(&q, &[0.16 / 3.0, f64::NAN, 0.04, 0.9, 0.16 / 3.0], 1e-15);
    }
}
