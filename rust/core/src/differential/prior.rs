//! The prior of the features' variances (Smyth 2004), with a trend on intensity (Law et al. 2014).
//!
//! A variance is s0² d0 / χ²(d0), so the log of its estimate on d degrees of freedom has the mean
//! log s0² + bias(d) - bias(d0), where bias(d) = ψ(d/2) - log(d/2), and the variance ψ'(d/2) + ψ'(d0/2).
//! A natural cubic spline through the logs gives s0², and their scatter around it gives d0. Each feature weighs
//! by the inverse of that variance, which changes nothing if all have the same d.

use statrs::function::gamma::digamma;

use super::projection::Basis;
use crate::stats::quantile;

/// Variances under this share of the median are raised to it, since 0 has no log. As in limma.
const LEAST_VARIANCE: f64 = 1e-5;
/// The numbers of features from which the trend gets a second, third and fourth coefficient. As in limma.
const TREND_STEPS: [usize; 3] = [3, 6, 30];
/// The weights depend on d0, and d0 on the weights. It hardly moves after the second round.
const ROUNDS: usize = 2;
/// A feature without a variance weighs so little that the trend passes it unmoved.
const NO_WEIGHT: f64 = 1e-14;

/// What the measured values of one feature say of its variance.
#[derive(Debug, Clone, Copy)]
pub(super) struct Spread {
    pub squares: f64,
    pub df: usize,
    /// The mean of the filled feature.
    pub intensity: f64,
}

/// s0² of each feature, and d0, which may be infinite.
pub(super) struct Prior {
    pub variances: Vec<f64>,
    pub df: f64,
}

impl Prior {
    /// None if no feature varies.
    pub fn fit(spreads: &[Spread]) -> Option<Self> {
        let variance = |spread: &Spread| spread.squares / spread.df as f64;
        let mut known: Vec<f64> = spreads.iter().filter(|spread| spread.df > 0).map(variance).collect();
        let count = known.len();
        known.retain(|&variance| variance > 0.0);
        if known.is_empty() {
            return None;
        }
        let least = LEAST_VARIANCE * quantile(&mut known, 0.5);
        let most_df = spreads.iter().map(|spread| spread.df).max()?;
        let by_df: Vec<(f64, f64)> =
            (0..=most_df).map(|df| df.max(1) as f64).map(|df| (bias(df), trigamma(df / 2.0))).collect();
        let log = |spread: &Spread| {
            if spread.df > 0 { variance(spread).max(least).ln() - by_df[spread.df].0 } else { 0.0 }
        };
        let logs: Vec<f64> = spreads.iter().map(log).collect();
        let columns = trend_columns(spreads, count);

        let (mut excess, mut trend) = (1.0, vec![]);
        for _ in 0..ROUNDS {
            let weight =
                |spread: &Spread| if spread.df > 0 { 1.0 / (by_df[spread.df].1 + excess) } else { NO_WEIGHT };
            let roots: Vec<f64> = spreads.iter().map(|spread| weight(spread).sqrt()).collect();
            let scaled =
                |values: &[f64]| values.iter().zip(&roots).map(|(value, root)| value * root).collect();
            let mut basis = Basis::default();
            columns.iter().for_each(|column| basis.extend(scaled(column)));
            let residuals = basis.residual(scaled(&logs));
            trend = logs
                .iter()
                .zip(&residuals)
                .zip(&roots)
                .map(|((log, residual), root)| log - residual / root)
                .collect();

            let inflation = count as f64 / count.saturating_sub(basis.rank()) as f64;
            let (mut sum, mut total) = (0.0, 0.0);
            for (spread, residual) in spreads.iter().zip(&residuals).filter(|(spread, _)| spread.df > 0) {
                let weight = weight(spread);
                sum += weight * (inflation * residual * residual - weight * by_df[spread.df].1);
                total += weight * weight;
            }
            if count <= basis.rank() {
                return Some(Self { variances: trend.into_iter().map(f64::exp).collect(), df: 0.0 });
            }
            excess = (sum / total).max(0.0);
        }
        let df = if excess > 0.0 { 2.0 * inverse_trigamma(excess) } else { f64::INFINITY };
        let shift = if df.is_finite() { bias(df) } else { 0.0 };
        Some(Self { variances: trend.into_iter().map(|log| (log + shift).exp()).collect(), df })
    }

    /// The posterior variance of a feature. NaN if neither it nor the prior says anything.
    pub fn moderate(&self, feature: usize, spread: Spread) -> f64 {
        if self.df.is_finite() {
            (self.df * self.variances[feature] + spread.squares) / (self.df + spread.df as f64)
        } else {
            self.variances[feature]
        }
    }
}

/// A natural cubic spline of the intensity, with knots at even quantiles of the `count` features with a variance.
fn trend_columns(spreads: &[Spread], count: usize) -> Vec<Vec<f64>> {
    let mut known: Vec<f64> =
        spreads.iter().filter(|spread| spread.df > 0).map(|spread| spread.intensity).collect();
    let steps = TREND_STEPS.iter().filter(|&&least| count >= least).count();
    let mut knots: Vec<f64> =
        (0..=steps).map(|step| quantile(&mut known, step as f64 / steps.max(1) as f64)).collect();
    knots.dedup();
    let (low, high) = (knots[0], knots[knots.len() - 1]);
    // The trend stays level beyond the features that shaped it.
    let place = |spread: &Spread| if spread.intensity > low { spread.intensity.min(high) } else { low };
    let column = |shape: &dyn Fn(f64) -> f64| spreads.iter().map(|spread| shape(place(spread))).collect();
    let mut columns: Vec<Vec<f64>> = vec![column(&|_| 1.0)];
    if let [inner @ .., before_last, _] = &knots[..] {
        let cubic = |x: f64, knot: f64| (x - knot).max(0.0).powi(3) / (high - knot);
        columns.push(column(&|x| x - low));
        columns.extend(inner.iter().map(|&knot| column(&|x| cubic(x, knot) - cubic(x, *before_last))));
    }
    columns
}

/// The mean of log(χ²(df) / df).
fn bias(df: f64) -> f64 {
    digamma(df / 2.0) - (df / 2.0).ln()
}

/// ψ'(x), by its recurrence up to 15 and its asymptotic series from there.
fn trigamma(mut x: f64) -> f64 {
    let mut sum = 0.0;
    while x < 15.0 {
        sum += 1.0 / (x * x);
        x += 1.0;
    }
    let r = 1.0 / (x * x);
    sum + r / 2.0 + (1.0 + r * (1.0 / 6.0 - r * (1.0 / 30.0 - r * (1.0 / 42.0 - r / 30.0)))) / x
}

/// The x with ψ'(x) = `value`, by bisection between the bounds 1/x < ψ'(x) < 1/x + 1/x².
fn inverse_trigamma(value: f64) -> f64 {
    let (mut low, mut high) = (1.0 / value, (0.5 + (0.25 + value).sqrt()) / value);
    for _ in 0..60 {
        let middle = 0.5 * (low + high);
        *(if trigamma(middle) > value { &mut low } else { &mut high }) = middle;
    }
    low
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use rand::RngExt as _;
    use rand_distr::ChiSquared;

    use super::*;
    use crate::Run;
    use crate::testing::assert_close;

    #[test]
    fn the_trigamma_has_its_known_values_and_an_inverse() {
        assert_close(&[trigamma(0.5), trigamma(1.0)], &[PI * PI / 2.0, PI * PI / 6.0], 1e-12);
        for x in [0.01, 0.7, 3.0, 1e6] {
            assert_close(&[inverse_trigamma(trigamma(x))], &[x], 1e-10);
        }
    }

    #[test]
    fn a_known_prior_is_recovered_from_unequal_degrees_of_freedom() {
        let mut rng = Run::default().rng(&[]);
        let mut chi_squared = |df: f64| if df > 0.0 { rng.sample(ChiSquared::new(df).unwrap()) } else { 0.0 };
        let truth = |intensity: f64| (-0.3 * intensity).exp();
        let spread = |feature: usize| {
            let (intensity, df) = (feature as f64 / 2e3, feature % 7);
            let squares = truth(intensity) * 5.0 / chi_squared(5.0) * chi_squared(df as f64);
            Spread { squares, df, intensity }
        };
        let spreads: Vec<Spread> = (0..20_000).map(spread).collect();
        let prior = Prior::fit(&spreads).unwrap();
        assert!((prior.df - 5.0).abs() < 0.4, "{}", prior.df);
        for (spread, variance) in spreads.iter().zip(&prior.variances) {
            assert!((variance / truth(spread.intensity) - 1.0).abs() < 0.1);
        }
    }
}
