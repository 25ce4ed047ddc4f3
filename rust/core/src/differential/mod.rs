//! A moderated t-test of one contrast for each feature, on a table whose fills carry their uncertainty.
//!
//! 1. The measured values alone give each feature's residual variance, which `prior` moderates.
//! 2. Least squares on the filled feature give the contrast.
//! 3. Its variance is that of a complete feature, plus what the errors of the fills add (`fill_error`).

mod fill_error;
mod linear;
mod prior;
mod projection;
mod significance;

use rayon::prelude::*;

use fill_error::Side;
pub use linear::Model;
use linear::Solver;
use prior::{Prior, Spread};

use crate::stats::{observed, zero_if_nan};
use crate::{Error, Result, Run, View};

/// The features of one unit of parallel work.
const BAND: usize = 256;

/// A table with its fills. All are features x samples.
#[derive(Debug, Clone, Copy)]
pub struct Filled<'a> {
    /// The measured values, with NaN for gaps.
    pub values: View<'a>,
    /// The posterior mean of each gap, and the measured values.
    pub means: View<'a>,
    /// The posterior sd of each gap. A gap that is NaN here is left out.
    pub sds: View<'a>,
    /// The probability that each gap lay below the detection limit.
    pub below_limit: View<'a>,
}

/// The statistics of each feature; NaN where there is no test.
#[derive(Debug, Clone)]
pub struct Tests {
    /// The estimate of the contrast.
    pub estimate: Vec<f64>,
    /// Its standard error.
    pub se: Vec<f64>,
    /// The degrees of freedom of its t statistic.
    pub df: Vec<f64>,
    /// The two-sided p-value.
    pub p: Vec<f64>,
    /// The p-value adjusted for the false discovery rate.
    pub q: Vec<f64>,
}

/// Tests the contrast of `model` in the features that are `wanted`. All features inform the prior.
///
/// `sides` is positive for the samples of the contrast's first group, negative for the second, and otherwise 0.
pub fn differential(table: Filled, model: &Model, sides: &[i8], wanted: &[bool], run: &Run) -> Result<Tests> {
    let (shape, views) =
        ((wanted.len(), model.samples()), [table.values, table.means, table.sds, table.below_limit]);
    if sides.len() != shape.1 || views.iter().any(|view| (view.rows(), view.cols()) != shape) {
        return Err(Error::Data("the values, the fills and the model differ in shape".into()));
    }
    let spreads = each_feature(model, shape.0, &run.part(0.0, 0.5), |feature, solver, weights| {
        let values = table.values.row(feature);
        weights.iter_mut().zip(values).for_each(|(weight, value)| *weight = f64::from(!value.is_nan()));
        let fit = solver.fit(values, weights);
        let (sum, count) =
            observed(table.means.row(feature)).fold((0.0, 0.0), |(sum, count), x| (sum + x, count + 1.0));
        Spread { squares: fit.squares, df: fit.df, intensity: sum / count }
    })?;
    let prior = Prior::fit(&spreads).ok_or_else(|| {
        Error::Data(
            "no feature has measured replicates that differ, so there is no variance to test against".into(),
        )
    })?;
    // No variance is known better than from all features pooled.
    let pooled_df = spreads.iter().map(|spread| spread.df).sum::<usize>() as f64;

    let rows = each_feature(model, shape.0, &run.part(0.5, 1.0), |feature, solver, weights| {
        if !wanted[feature] {
            return [f64::NAN; 4];
        }
        let (estimate, unscaled, from_fills) = contrast(table, feature, sides, solver, weights);
        let se = (prior.moderate(feature, spreads[feature]) * unscaled + from_fills).sqrt();
        let df = pooled_df.min(prior.df + spreads[feature].df as f64);
        let p = significance::two_sided(estimate / se, df);
        if p.is_nan() { [f64::NAN; 4] } else { [estimate, se, df, p] }
    })?;
    let [estimate, se, df, p] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column]).collect::<Vec<_>>());
    Ok(Tests { estimate, se, df, q: significance::benjamini_hochberg(&p), p })
}

/// A feature's contrast, its variance per unit of residual variance, and the variance that the fills add.
fn contrast(
    table: Filled,
    feature: usize,
    sides: &[i8],
    solver: &mut Solver,
    weights: &mut [f64],
) -> (f64, f64, f64) {
    let [values, means, sds, below_limit] =
        [table.values, table.means, table.sds, table.below_limit].map(|view| view.row(feature));
    for (sample, weight) in weights.iter_mut().enumerate() {
        *weight = f64::from(!values[sample].is_nan() || (means[sample] + sds[sample]).is_finite());
    }
    let fit = solver.fit(means, weights);
    let mut sums = [Side::default(); 3];
    if fit.precision > 0.0 && values.iter().any(|value| value.is_nan()) {
        solver.contrast_coefficients(weights);
        for (sample, &coefficient) in
            weights.iter().enumerate().filter(|&(_, &coefficient)| coefficient != 0.0)
        {
            let side = &mut sums[(sides[sample].signum() + 1) as usize];
            if values[sample].is_nan() {
                side.add_fill(coefficient, sds[sample], zero_if_nan(below_limit[sample]));
            } else {
                side.add_measured();
            }
        }
    }
    let [second, others, first] = sums;
    (fit.contrast, 1.0 / fit.precision, first.correlated() + second.correlated() + others.independent())
}

/// Runs `work` on every feature, with a solver and room for a weight per sample.
fn each_feature<T: Send>(
    model: &Model,
    features: usize,
    run: &Run,
    work: impl Fn(usize, &mut Solver, &mut [f64]) -> T + Sync,
) -> Result<Vec<T>> {
    let steps = run.steps(features);
    let band = |start: usize| {
        let (mut solver, mut weights) = (Solver::new(model), vec![0.0; model.samples()]);
        let one = |feature| run.check().map(|()| work(feature, &mut solver, &mut weights));
        let results = (start..features.min(start + BAND)).map(one).collect::<Result<Vec<T>>>()?;
        steps.advance(results.len()).map(|()| results)
    };
    let bands = (0..features).into_par_iter().step_by(BAND).map(band).collect::<Result<Vec<_>>>()?;
    Ok(bands.into_iter().flatten().collect())
}
