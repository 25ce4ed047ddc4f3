//! Random-forest imputation: missForest (Stekhoven and Bühlmann 2012).
//!
//! The lines in the direction `along` are the variables, and the others are the rows. A round visits the
//! incomplete variables from the least to the most missing, and replaces the gaps of each by the prediction of a
//! regression forest on all other variables, as they stand. Gaps start at their variable's mean, and the
//! [`Schedule`] says when the rounds end.

mod ensemble;
mod exact;
mod plan;
mod rounds;
mod sampled;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

use self::ensemble::BATCHES;
use self::exact::{Exact, Key};
use self::plan::Plan;
use self::rounds::refine;
use self::sampled::Sampled;
use crate::error::require;
use crate::stats::Moments;
use crate::survey::Survey;
use crate::{Along, Detail, Error, Imputed, Result, Run, View};

/// Up to this many cells, trying every cut takes under a second.
const SMALL_TABLE: usize = 10_000;

/// How much work goes into the rounds of [`rf`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Schedule {
    /// Small forests improve the fills while the out-of-bag error gains, and one round of full forests ends the run.
    /// In a table of over 10,000 cells, a large node tries a sample of its cuts.
    Quick,
    /// Every round has full forests, which try every cut. Rounds end when
    /// sum (new - old)² / sum new² stops falling, and the round before is returned.
    MissForest,
}

/// The options of [`rf`].
#[derive(Debug, Clone, PartialEq)]
pub struct RfOptions {
    /// Whether each sample or each feature gets a forest.
    pub along: Along,
    /// The trees of each forest that gives fills.
    pub trees: usize,
    /// The variables tried at each split; by default the square root of their number.
    pub tries: Option<usize>,
    /// The fewest bootstrap draws in a leaf.
    pub min_leaf: usize,
    /// The most rounds.
    pub max_rounds: usize,
}

impl Default for RfOptions {
    fn default() -> Self {
        Self { along: Along::Samples, trees: 100, tries: None, min_leaf: 1, max_rounds: 10 }
    }
}

impl RfOptions {
    /// The variables tried at each split of a table that has `variables`, the target included.
    fn tries_among(&self, variables: usize) -> usize {
        self.tries.unwrap_or_else(|| variables.isqrt()).min(variables.saturating_sub(1))
    }

    fn validate(&self, cells: usize, longest: usize, run: &Run) -> Result<()> {
        let counts = [
            ("trees", self.trees),
            ("tries", self.tries.unwrap_or(1)),
            ("min_leaf", self.min_leaf),
            ("max_rounds", self.max_rounds),
        ];
        counts.into_iter().try_for_each(|(name, count)| require(count > 0, name, "at least 1", count))?;
        if longest > u64::MOST_ROWS {
            return Err(Error::Data(format!("a forest takes under 2^31 features or samples, got {longest}")));
        }
        let per_row = 16 * BATCHES + 200 * rayon::current_num_threads().min(BATCHES);
        run.reserve(40.0 * cells as f64 + per_row as f64 * longest as f64, "the random forest")
    }
}

/// Fills the gaps by missForest, on [`Schedule::Quick`].
///
/// The details are `rounds`, `tries`, `oob_mse` (the out-of-bag mean squared error of each variable that has gaps)
/// and `oob_nrmse` (the root of their mean, over the sd of all observed values).
pub fn rf(table: View, options: &RfOptions, run: &Run) -> Result<Imputed> {
    rf_on_schedule(table, options, Schedule::Quick, run)
}

/// [`rf`], on either schedule.
pub fn rf_on_schedule(table: View, options: &RfOptions, schedule: Schedule, run: &Run) -> Result<Imputed> {
    options.validate(table.as_slice().len(), table.rows().max(table.cols()), run)?;
    Survey::of_usable(table)?;
    let mut variables = options.along.orient(table);
    let mut plans = Plan::of_incomplete(variables.view(), run);
    variables.par_rows_mut().for_each(|line| fill_gaps(line, Moments::of(line).mean));
    plans.sort_by_key(|plan| plan.gaps);
    let iterate = match schedule {
        Schedule::Quick if is_small(variables.view()) => rounds::quick::<Exact<u32>>,
        Schedule::Quick => rounds::quick::<Sampled>,
        Schedule::MissForest if has_few_rows(variables.view()) => rounds::missforest::<Exact<u32>>,
        Schedule::MissForest => rounds::missforest::<Exact<u64>>,
    };
    let (rounds, errors) = if plans.is_empty() {
        (0, vec![f64::NAN; variables.view().rows()])
    } else {
        iterate(&mut variables, &plans, options, run)?
    };
    let tries = options.tries_among(variables.view().rows());
    let (overall, sd) = (Moments::of(&errors).mean.sqrt(), Moments::of(table.as_slice()).sd());
    let by_mean = plans.iter().filter(|plan| plan.training.len() == 1).map(|plan| plan.gaps).sum();
    let fate = format!("had only one value in their {} to learn from, and took it", options.along.noun());
    Ok(Imputed::new(options.along.restore(variables))
        .noting(by_mean, "cell", &fate)
        .with("rounds", Detail::Count(rounds))
        .with("tries", Detail::Count(tries))
        .with("oob_nrmse", Detail::Number(if overall == 0.0 { 0.0 } else { overall / sd }))
        .with("oob_mse", Detail::Per(options.along, errors)))
}

/// Fills new samples, each on its own, by one forest per feature.
///
/// The forests learn from `training`, with predictors from `completed`, which is what [`rf`] made of it.
/// `options.along` is not used.
pub fn rf_new_samples(
    table: View,
    training: View,
    completed: View,
    options: &RfOptions,
    run: &Run,
) -> Result<Imputed> {
    rf_new_samples_on_schedule(table, training, completed, options, Schedule::Quick, run)
}

/// [`rf_new_samples`], on either schedule.
pub fn rf_new_samples_on_schedule(
    table: View,
    training: View,
    completed: View,
    options: &RfOptions,
    schedule: Schedule,
    run: &Run,
) -> Result<Imputed> {
    let (features, samples) = (training.rows(), training.cols());
    if table.rows() != features || (completed.rows(), completed.cols()) != (features, samples) {
        return Err(Error::Data("the new, training and completed tables do not have matching shapes".into()));
    }
    let cells = table.as_slice().len() + training.as_slice().len();
    options.validate(cells, features.max(samples).max(table.cols()), run)?;
    Survey::of_usable(training)?;
    if Survey::of_usable(completed)?.observed() < features * samples {
        return Err(Error::Data("the completed training table has gaps".into()));
    }
    let mut filled = table.to_matrix();
    (filled.par_rows_mut(), training.par_rows())
        .into_par_iter()
        .for_each(|(line, known)| fill_gaps(line, Moments::of(known).mean));
    let mut plans: Vec<_> = (0..features)
        .map(|feature| Plan::new(feature, training.row(feature), table.row(feature)))
        .filter(|plan| plan.gaps > 0)
        .collect();
    if features == 1 {
        let gaps = plans.iter().map(|plan| plan.gaps).sum();
        return Ok(Imputed::new(filled).noting(
            gaps,
            "cell",
            "had no other feature to go by, and took the mean",
        ));
    }
    // The order comes from the training samples, so that no new sample affects another.
    plans.sort_by_key(|plan| samples - plan.training.len());
    let refine = match schedule {
        Schedule::Quick if is_small(completed) => refine::<Exact<u32>>,
        Schedule::Quick => refine::<Sampled>,
        Schedule::MissForest if has_few_rows(completed) => refine::<Exact<u32>>,
        Schedule::MissForest => refine::<Exact<u64>>,
    };
    refine(&mut filled, completed, &plans, options, schedule, run)?;
    Ok(Imputed::new(filled))
}

fn has_few_rows(variables: View) -> bool {
    variables.cols() <= u32::MOST_ROWS
}

fn is_small(variables: View) -> bool {
    variables.as_slice().len() <= SMALL_TABLE && has_few_rows(variables)
}

fn fill_gaps(line: &mut [f64], value: f64) {
    line.iter_mut().filter(|cell| cell.is_nan()).for_each(|cell| *cell = value);
}
