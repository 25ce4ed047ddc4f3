//! Random-forest imputation: missForest (Stekhoven and Bühlmann 2012).
//!
//! The lines in the direction `along` are the variables, and the others are the rows. Gaps start at their
//! variable's mean. A round visits the incomplete variables from the least to the most missing, and replaces
//! the gaps of each by the prediction of a regression forest on all other variables, as they stand. Rounds
//! end when sum (new - old)² / sum new² stops falling, and the round before is returned.

mod network;
mod ranks;
mod split;
#[cfg(test)]
mod tests;
mod tree;

use rand::seq::SliceRandom;
use rayon::prelude::*;

use self::ranks::{Key, Ranks};
use self::tree::{BATCHES, Forest, Growers, Queries};
use crate::error::require;
use crate::stats::Moments;
use crate::survey::Survey;
use crate::{Along, Detail, Error, Imputed, Matrix, Result, Run, View};

/// The out-of-bag error is taken on about this many observed cells. On all, it would force whole trees.
const OUT_OF_BAG_CELLS: usize = 5000;
/// New samples meet the same forests in every round, and so settle quickly.
const ROUNDS_FOR_NEW_SAMPLES: usize = 3;

/// The options of [`rf`].
#[derive(Debug, Clone, PartialEq)]
pub struct RfOptions {
    /// Whether each sample or each feature gets a forest.
    pub along: Along,
    /// The trees of each forest.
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

/// Fills the gaps by missForest.
///
/// The details are `rounds`, `tries`, `oob_mse` (the out-of-bag mean squared error of each variable that has gaps)
/// and `oob_nrmse` (the root of their mean, over the sd of all observed values).
pub fn rf(table: View, options: &RfOptions, run: &Run) -> Result<Imputed> {
    options.validate(table.as_slice().len(), table.rows().max(table.cols()), run)?;
    Survey::of_usable(table)?;
    let mut variables = options.along.orient(table);
    let mut plans = Plan::of_incomplete(variables.view(), run);
    variables.par_rows_mut().for_each(|line| fill_gaps(line, Moments::of(line).mean));
    plans.sort_by_key(|plan| plan.gaps);
    let (rounds, errors) = if variables.view().cols() <= u32::MOST_ROWS {
        iterate::<u32>(&mut variables, &plans, options, run)?
    } else {
        iterate::<u64>(&mut variables, &plans, options, run)?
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
    if samples <= u32::MOST_ROWS {
        refine::<u32>(&mut filled, completed, &plans, options, run)?;
    } else {
        refine::<u64>(&mut filled, completed, &plans, options, run)?;
    }
    Ok(Imputed::new(filled))
}

/// The rows that one variable's forest learns from and predicts.
struct Plan {
    variable: usize,
    training: Vec<u32>,
    /// The gaps, then the training rows that measure the out-of-bag error.
    queries: Vec<u32>,
    gaps: usize,
}

impl Plan {
    fn new(variable: usize, known: &[f64], wanted: &[f64]) -> Self {
        let rows = |line: &[f64], missing: bool| -> Vec<u32> {
            line.iter().zip(0..).filter(|(value, _)| value.is_nan() == missing).map(|(_, row)| row).collect()
        };
        let queries = rows(wanted, true);
        Self { variable, training: rows(known, false), gaps: queries.len(), queries }
    }

    fn of_incomplete(variables: View, run: &Run) -> Vec<Self> {
        let plans = variables.par_rows().enumerate().map(|(variable, line)| Self::new(variable, line, line));
        let mut plans: Vec<_> = plans.filter(|plan| plan.gaps > 0).collect();
        let probes = OUT_OF_BAG_CELLS.div_ceil(plans.len().max(1));
        plans.par_iter_mut().for_each(|plan| {
            let (mut rows, mut rng) = (plan.training.clone(), run.rng(&[plan.variable as u64]));
            plan.queries.extend_from_slice(rows.partial_shuffle(&mut rng, probes).0);
        });
        plans
    }

    fn queries<'a>(&'a self, variables: View<'a>) -> Queries<'a> {
        Queries { variables, rows: &self.queries, out_of_bag_from: self.gaps }
    }

    /// Puts `values` in the gaps of `variables`, and leaves what was there in their place.
    fn exchange(&self, variables: &mut Matrix, values: &mut [f64]) {
        let line = variables.row_mut(self.variable);
        for (&row, value) in self.queries[..self.gaps].iter().zip(values) {
            std::mem::swap(&mut line[row as usize], value);
        }
    }

    fn out_of_bag_error(&self, line: &[f64], predictions: &[f64]) -> f64 {
        let probes = self.queries.iter().zip(predictions).skip(self.gaps);
        Moments::of(&probes.map(|(&row, value)| (value - line[row as usize]).powi(2)).collect::<Vec<_>>())
            .mean
    }
}

fn fill_gaps(line: &mut [f64], value: f64) {
    line.iter_mut().filter(|cell| cell.is_nan()).for_each(|cell| *cell = value);
}

/// Runs the rounds. Gives the number of the one it kept, and that round's out-of-bag errors.
fn iterate<K: Key>(
    variables: &mut Matrix,
    plans: &[Plan],
    options: &RfOptions,
    run: &Run,
) -> Result<(usize, Vec<f64>)> {
    let mut kept = (0, vec![f64::NAN; variables.view().rows()]);
    if plans.is_empty() {
        return Ok(kept);
    }
    let (mut ranks, growers) = (Ranks::<K>::of(variables.view()), Growers::new());
    let steps = run.steps(options.max_rounds.saturating_mul(plans.len()));
    let mut last_change = f64::INFINITY;
    for round in 0..options.max_rounds {
        let (mut errors, mut replaced, mut moved) = (kept.1.clone(), vec![], 0.0);
        for plan in plans {
            let (table, target) = (variables.view(), plan.variable);
            let forest = Forest {
                variables: table,
                ranks: &ranks,
                target,
                training: &plan.training,
                options,
                round,
                run,
            };
            let mut values = forest.predict(&plan.queries(table), &growers)?;
            errors[target] = plan.out_of_bag_error(table.row(target), &values);
            values.truncate(plan.gaps);
            let shifts =
                plan.queries.iter().zip(&values).map(|(&row, new)| new - table.at(target, row as usize));
            moved += shifts.map(|shift| shift * shift).sum::<f64>();
            plan.exchange(variables, &mut values);
            replaced.push(values);
            ranks.update(target, variables.view().row(target));
            steps.advance(1)?;
        }
        if moved == 0.0 {
            return Ok((round + 1, errors));
        }
        let change = moved / variables.view().as_slice().iter().map(|value| value * value).sum::<f64>();
        if round > 0 && change >= last_change {
            plans.iter().zip(&mut replaced).for_each(|(plan, values)| plan.exchange(variables, values));
            break;
        }
        (kept, last_change) = ((round + 1, errors), change);
    }
    Ok(kept)
}

/// Improves the fills of new samples with forests that never change.
fn refine<K: Key>(
    filled: &mut Matrix,
    variables: View,
    plans: &[Plan],
    options: &RfOptions,
    run: &Run,
) -> Result<()> {
    let (ranks, growers) = (Ranks::<K>::of(variables), Growers::new());
    let rounds = options.max_rounds.min(ROUNDS_FOR_NEW_SAMPLES);
    let steps = run.steps(rounds * plans.len());
    for plan in (0..rounds).flat_map(|_| plans) {
        let (target, training) = (plan.variable, &plan.training);
        let forest = Forest { variables, ranks: &ranks, target, training, options, round: 0, run };
        let mut values = forest.predict(&plan.queries(filled.view()), &growers)?;
        plan.exchange(filled, &mut values);
        steps.advance(1)?;
    }
    Ok(())
}
