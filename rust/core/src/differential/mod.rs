//! A moderated t-test of one contrast for each feature, on a table whose fills carry their uncertainty.
//!
//! 1. The measured values alone give each feature's residual variance, which `prior` moderates.
//! 2. The contrast is fitted to measured and filled values by weighted least squares. A measured value has that
//!    variance, and a fill has its own error besides.

mod linear;
mod prior;
mod projection;
mod significance;

use rayon::prelude::*;

pub use linear::Model;
use linear::Solver;
use prior::{Prior, Spread};

use crate::stats::observed;
use crate::{Error, Result, Run, View};

/// The fills of one feature err together. This much of a fill's variance counts once for each gap.
const SHARED_ERROR: f64 = 0.3;
/// The features of one unit of parallel work.
const BAND: usize = 256;

/// A table with its fills. All are features x samples.
#[derive(Debug, Clone, Copy)]
pub struct Filled<'a> {
    /// The measured values, with NaN for gaps.
    pub values: View<'a>,
    /// The posterior mean of each gap. A gap that is NaN here is left out.
    pub means: View<'a>,
    /// The posterior sd of each gap.
    pub sds: View<'a>,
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
pub fn differential(table: Filled, model: &Model, wanted: &[bool], run: &Run) -> Result<Tests> {
    let shape = (wanted.len(), model.samples());
    if [table.values, table.means, table.sds].iter().any(|view| (view.rows(), view.cols()) != shape) {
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
        let (values, means, sds) =
            (table.values.row(feature), table.means.row(feature), table.sds.row(feature));
        let variance = prior.moderate(feature, spreads[feature]);
        let gaps = (values.len() - observed(values).count()) as f64;
        for (((weight, value), mean), sd) in weights.iter_mut().zip(values).zip(means).zip(sds) {
            let error = if value.is_nan() { SHARED_ERROR * gaps * sd * sd } else { 0.0 };
            *weight = if (mean + error).is_finite() { variance / (variance + error) } else { 0.0 };
        }
        let fit = solver.fit(means, weights);
        let (se, df) =
            ((variance / fit.precision).sqrt(), pooled_df.min(prior.df + spreads[feature].df as f64));
        let p = significance::two_sided(fit.contrast / se, df);
        if wanted[feature] && !p.is_nan() { [fit.contrast, se, df, p] } else { [f64::NAN; 4] }
    })?;
    let [estimate, se, df, p] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column]).collect::<Vec<_>>());
    Ok(Tests { estimate, se, df, q: significance::benjamini_hochberg(&p), p })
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
