//! GSimp (Wei et al. 2018): a Gibbs sampler for values below a detection limit.
//!
//! The gaps start from QRILC along features, and the features are standardised. A sweep visits the incomplete features
//! from the fewest gaps up. Each step of a visit fits an elastic net of the feature on all others, fills included, and
//! redraws each gap from a normal around its prediction, cut off above at the limit. The sd is the root mean square of
//! prediction less fill over the gaps. The result is the last draw.

use rayon::prelude::*;

use super::draws::rng_of_sample;
use super::elastic_net::{Coefficients, Net, Predictors};
use super::{QrilcOptions, qrilc};
use crate::error::require;
use crate::normal::Truncated;
use crate::runaway::warn_of_far_fills;
use crate::stats::Moments;
use crate::substitute::lines::fill_lines;
use crate::survey::Survey;
use crate::{Along, Detail, Error, Imputed, Matrix, Result, Run, View};

const REMEDY: &str = "check lod, or drop the sparse features";

/// The options of [`gsimp`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct GsimpOptions<'a> {
    /// One limit for the table, or one per feature. None, or NaN, stands for each feature's smallest value, and
    /// infinity for gaps that are random.
    pub lod: &'a [f64],
    /// The sweeps over the features.
    pub sweeps: usize,
    /// The fits and draws of one feature in each sweep.
    pub steps: usize,
}

impl Default for GsimpOptions<'_> {
    fn default() -> Self {
        Self { lod: &[], sweeps: 10, steps: 50 }
    }
}

/// Draws gaps below each feature's limit, around what the other features predict. Detail: `lod`.
pub fn gsimp(table: View, options: &GsimpOptions, run: &Run) -> Result<Imputed> {
    let limits = limits(table, options)?;
    let start = qrilc(table, &QrilcOptions { sigma: 1.0, along: Along::Features }, &run.part(0.0, 0.0))?;
    let (scales, mut data) = Scale::standardise(start.values.view(), &limits);
    let gaps_of = |row: usize| (0..table.cols()).filter(|&col| table.at(row, col).is_nan()).collect();
    let mut visits: Vec<(usize, Vec<usize>, Coefficients)> =
        (0..table.rows()).map(|row| (row, gaps_of(row), vec![])).collect();
    visits.retain(|(row, gaps, _)| !gaps.is_empty() && scales[*row].sd > 0.0);
    visits.sort_by_key(|(_, gaps, _)| gaps.len());

    let (mut predictors, steps) = (Predictors::new(data.view()), run.steps(options.sweeps * visits.len()));
    for sweep in 0..options.sweeps {
        for (row, gaps, coefficients) in &mut visits {
            let (values, upper) = (data.row_mut(*row), scales[*row].standard_limit());
            let mut net = Net::new(&predictors, *row, coefficients);
            // QRILC's keys have two parts.
            let mut rng = run.rng(&[0, sweep as u64, *row as u64]);
            for _ in 0..options.steps {
                let residuals = net.fit(values, run)?;
                let sd = root_mean_square(gaps.iter().map(|&gap| residuals[gap]));
                for &gap in &*gaps {
                    values[gap] = Truncated::new(values[gap] - residuals[gap], sd, upper).draw(&mut rng);
                }
            }
            *coefficients = net.coefficients();
            predictors.set(*row, values);
            steps.advance(1)?;
        }
    }
    let mut imputed = Imputed::new(Scale::restore(&scales, data, table)?);
    imputed.notes = start.notes;
    Ok(warn_of_far_fills(imputed, table, table, REMEDY).with("lod", Detail::Per(Along::Features, limits)))
}

/// Fills new samples, each on its own, given a training table and what [`gsimp`] made of it.
///
/// Each feature's elastic net is fitted once on `completed`, and draws with the sd of its residuals there.
pub fn gsimp_new_samples(
    table: View,
    [training, completed]: [View; 2],
    options: &GsimpOptions,
    run: &Run,
) -> Result<Imputed> {
    if [training.rows(), completed.rows()] != [table.rows(); 2] {
        return Err(Error::Data(format!(
            "the training data must have the table's {} features",
            table.rows()
        )));
    }
    let survey = Survey::of(table);
    survey.require_workable_magnitude()?;
    let (scales, data) = Scale::standardise(completed, &limits(training, options)?);
    let (predictors, steps) = (Predictors::new(data.view()), run.part(0.0, 0.9).steps(table.rows()));
    let fit = |row: usize| {
        steps.advance(1)?;
        if survey.per_feature[row] == table.cols() || scales[row].sd == 0.0 {
            return Ok((vec![], 0.0));
        }
        let mut net = Net::new(&predictors, row, &[]);
        let sd = root_mean_square(net.fit(data.view().row(row), run)?.iter().copied());
        Ok((net.coefficients(), sd))
    };
    let fits: Vec<(Coefficients, f64)> = (0..table.rows()).into_par_iter().map(fit).collect::<Result<_>>()?;
    // The net takes its predictors at a variance of 1 with divisor n.
    let stretch = (completed.cols() as f64 / (completed.cols() - 1).max(1) as f64).sqrt();
    let drawn = fill_lines(table, Along::Samples, &run.part(0.9, 1.0), |_, values, gaps| {
        let mut rng = rng_of_sample(values, run);
        values.iter_mut().zip(&scales).for_each(|(value, scale)| *value = scale.standard(*value));
        gaps.iter().for_each(|&gap| values[gap] = scales[gap].standard_limit().min(0.0));
        for &gap in (0..options.sweeps).take_while(|_| run.check().is_ok()).flat_map(|_| gaps) {
            let (coefficients, sd) = &fits[gap];
            let sum: f64 = coefficients.iter().map(|&(other, weight)| weight * values[other]).sum();
            values[gap] = Truncated::new(stretch * sum, *sd, scales[gap].standard_limit()).draw(&mut rng);
        }
    })?;
    run.check()?;
    Ok(warn_of_far_fills(Imputed::new(Scale::restore(&scales, drawn, table)?), table, training, REMEDY))
}

/// Checks the table and the options, and gives each feature's limit.
fn limits(table: View, options: &GsimpOptions) -> Result<Vec<f64>> {
    let GsimpOptions { lod, sweeps, steps } = *options;
    require(sweeps > 0, "sweeps", "at least 1", sweeps)?;
    require(steps > 0, "steps", "at least 1", steps)?;
    let fits = lod.len() <= 1 || lod.len() == table.rows();
    require(fits, "lod", "one value, or one per feature", format!("{} values", lod.len()))?;
    Survey::of_usable(table)?;
    let limit = |(row, values): (usize, &[f64])| {
        let given = lod.get(if lod.len() > 1 { row } else { 0 }).copied().filter(|limit| !limit.is_nan());
        given.unwrap_or_else(|| Moments::of(values).min)
    };
    Ok(table.iter_rows().enumerate().map(limit).collect())
}

fn root_mean_square(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(|value| value * value).sum::<f64>() / count).sqrt()
}

/// How one feature is standardised, and its limit.
struct Scale {
    mean: f64,
    sd: f64,
    limit: f64,
}

impl Scale {
    fn standardise(complete: View, limits: &[f64]) -> (Vec<Self>, Matrix) {
        let mut data = complete.to_matrix();
        let of_row = |(values, &limit): (&mut [f64], &f64)| {
            let moments = Moments::of(values);
            let scale = Self { mean: moments.mean, sd: moments.sd(), limit };
            values.iter_mut().for_each(|value| *value = scale.standard(*value));
            scale
        };
        (data.par_rows_mut().zip(limits).map(of_row).collect(), data)
    }

    fn standard(&self, value: f64) -> f64 {
        if self.sd > 0.0 { (value - self.mean) / self.sd } else { 0.0 }
    }

    fn standard_limit(&self) -> f64 {
        self.standard(self.limit)
    }

    /// `table`, with its gaps from the standardised `data`.
    fn restore(scales: &[Self], mut data: Matrix, table: View) -> Result<Matrix> {
        for (index, scale) in scales.iter().enumerate() {
            for (fill, &value) in data.row_mut(index).iter_mut().zip(table.row(index)) {
                if value.is_nan() && !fill.is_finite() {
                    let problem = "lies too many sds from its lod to be drawn".into();
                    return Err(Error::Line { along: Along::Features, index, problem });
                }
                *fill = if value.is_nan() { (scale.mean + scale.sd * *fill).min(scale.limit) } else { value };
            }
        }
        Ok(data)
    }
}
