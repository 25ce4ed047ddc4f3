//! Draws from a whole normal distribution that is placed at the low end of each line.

use super::{Lines, draws, require_factor};
use crate::error::require;
use crate::normal::Truncated;
use crate::stats::{self, zero_if_nan};
use crate::substitute::lines::summarise;
use crate::substitute::quantiles::quantile;
use crate::{Along, Detail, Error, Imputed, Result, Run, View};
use rayon::prelude::*;

/// The options of [`min_prob`].
#[derive(Debug, Clone, PartialEq)]
pub struct MinProbOptions {
    /// The quantile of each line on which its draws are centred.
    pub q: f64,
    /// The sd of the draws, as a multiple of the typical sd.
    pub sigma: f64,
    /// The lines that each get a centre.
    pub along: Along,
}

impl Default for MinProbOptions {
    fn default() -> Self {
        Self { q: 0.01, sigma: 1.0, along: Along::Samples }
    }
}

/// MinProb (Lazar 2016): draws around a low quantile of each line. The details are their `mean` and `sd`.
///
/// The typical sd is the median over the lines of the other direction that are more than half observed or,
/// if there is none, over all that have two values.
pub fn min_prob(table: View, options: &MinProbOptions, run: &Run) -> Result<Imputed> {
    let MinProbOptions { q, sigma, along } = *options;
    require((0.0..=1.0).contains(&q), "q", "from 0 to 1", q)?;
    require_factor("sigma", sigma)?;
    let lines = Lines::of(table, along)?;
    let means = summarise(table, along, &run.part(0.0, 0.4), |values| quantile(values, q))?;
    let sds = match along {
        Along::Samples => table.par_rows().map(|row| mean_and_sd(row).1).collect(),
        Along::Features => {
            summarise(table, Along::Samples, &run.part(0.4, 0.6), |values| mean_and_sd(values).1)?
        }
    };
    let median_sd = |least: usize| {
        let lines = sds.iter().zip(lines.survey.per(along.across()));
        let mut sds: Vec<f64> = lines.filter(|&(_, &count)| count >= least).map(|(&sd, _)| sd).collect();
        (!sds.is_empty()).then(|| stats::quantile(&mut sds, 0.5))
    };
    let (gaps, other) = (lines.gaps_in(|_| true), along.across().noun());
    let published = median_sd((means.len() / 2 + 1).max(2));
    let Some(sd) = published.or_else(|| median_sd(2)).or((gaps == 0).then_some(0.0)) else {
        return Err(Error::Data(format!(
            "min_prob takes the width of its draws from the {other}s, but no {other} has two values: \
             use min_det, or the other direction"
        )));
    };
    let sds = vec![sigma * sd; means.len()];
    let fate = format!("got draws with the median sd of all {other}s, as none is more than half observed");
    let imputed = fill(table, &lines, means, sds, &run.part(0.6, 1.0))?;
    Ok(imputed.noting(if published.is_some() { 0 } else { gaps }, "cell", &fate))
}

/// The options of [`down_shift`].
#[derive(Debug, Clone, PartialEq)]
pub struct DownShiftOptions {
    /// How far below the line's mean the draws are centred, in its sds.
    pub shift: f64,
    /// The sd of the draws, in the line's sds.
    pub width: f64,
    /// The lines that each get a distribution.
    pub along: Along,
}

impl Default for DownShiftOptions {
    fn default() -> Self {
        Self { shift: 1.8, width: 0.3, along: Along::Samples }
    }
}

/// The down-shifted normal of Perseus (Tyanova 2016). The details are the `mean` and `sd` of the draws.
pub fn down_shift(table: View, options: &DownShiftOptions, run: &Run) -> Result<Imputed> {
    let DownShiftOptions { shift, width, along } = *options;
    require_factor("shift", shift)?;
    require_factor("width", width)?;
    let lines = Lines::of(table, along)?;
    let moments = summarise(table, along, &run.part(0.0, 0.5), |values| mean_and_sd(values))?;
    let (means, sds) = moments.iter().map(|(mean, sd)| (mean - shift * sd, width * sd)).unzip();
    let imputed = fill(table, &lines, means, sds, &run.part(0.5, 1.0))?;
    Ok(lines.note_flat(imputed, |line| moments[line].1 == 0.0))
}

fn fill(table: View, lines: &Lines, means: Vec<f64>, sds: Vec<f64>, run: &Run) -> Result<Imputed> {
    let normals: Vec<_> =
        means.iter().zip(&sds).map(|(&mean, &sd)| Truncated::new(mean, sd, f64::INFINITY)).collect();
    let imputed = Imputed::new(draws::draw(table, lines, &normals, run)?);
    Ok(imputed.with("mean", Detail::Per(lines.along, means)).with("sd", Detail::Per(lines.along, sds)))
}

/// As [`stats::Moments`], in one pass of independent sums. Taking them from an observed value bounds the
/// cancellation by the length of the line.
fn mean_and_sd(line: &[f64]) -> (f64, f64) {
    const LANES: usize = 4;
    let origin = stats::observed(line).next().unwrap_or(f64::NAN);
    let mut totals = [[0.0; LANES]; 3];
    let (chunks, rest) = line.as_chunks::<LANES>();
    let rest = std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or(f64::NAN));
    let mut add = |chunk: &[f64; LANES]| {
        for (lane, value) in chunk.iter().enumerate() {
            let deviation = zero_if_nan(value - origin);
            totals[0][lane] += if value.is_nan() { 0.0 } else { 1.0 };
            totals[1][lane] += deviation;
            totals[2][lane] += deviation * deviation;
        }
    };
    chunks.iter().for_each(&mut add);
    add(&rest);
    let [count, sum, squares] = totals.map(|lanes| lanes.iter().sum::<f64>());
    (origin + sum / count, ((squares - sum * sum / count) / (count - 1.0)).max(0.0).sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::Moments;
    use crate::testing::{assert_close, seeded, tables};

    proptest::proptest! {
        #![proptest_config(seeded(48))]
        #[test]
        fn one_pass_equals_two(table in tables(1..10, 1..50)) {
            for row in table.view().iter_rows() {
                let ((mean, sd), plain) = (mean_and_sd(row), Moments::of(row));
                assert_close(&[mean, sd], &[plain.mean, plain.sd()], 1e-12);
            }
        }
    }
}
