//! The rounds of forests: where they start, how many trees each has, and when they end.

use super::ensemble::{Forest, Grower, Trees};
use super::plan::Plan;
use super::{RfOptions, Schedule};
use crate::stats::{Moments, zero_if_nan};
use crate::{Matrix, Result, Run, View};

/// New samples meet the same forests in every round, and so settle quickly.
const ROUNDS_FOR_NEW_SAMPLES: usize = 3;
/// The trees of the early rounds, whose fills serve only as predictors, are this many times fewer.
const THINNING: usize = 10;
/// With fewer trees, the noise in the predictors shows in the last round's error.
const FEWEST_EARLY_TREES: usize = 5;
/// The early rounds go on while the out-of-bag squared error falls by this share.
const LEAST_GAIN: f64 = 0.01;
/// Two rounds' errors are too noisy to tell that the way from the means is over.
const FEWEST_EARLY_ROUNDS: usize = 3;
/// What the progress expects of each schedule, until it has seen more.
const USUAL_EARLY_ROUNDS: usize = 4;
const USUAL_MISSFOREST_ROUNDS: usize = 7;

/// The number of the round that gave the fills, and its out-of-bag error for each variable.
pub(super) type Outcome = (usize, Vec<f64>);

/// The rounds of [`Schedule::Quick`].
pub(super) fn quick<T: Trees>(
    variables: &mut Matrix,
    plans: &[Plan],
    options: &RfOptions,
    run: &Run,
) -> Result<Outcome> {
    let mut rounds = Rounds::<T>::new(variables, plans, options, run);
    // The predictors of a lone incomplete variable never change.
    let most_early = if plans.len() == 1 { 0 } else { options.max_rounds - 1 };
    let (few, mut pace) = (early_trees(options), run.pace());
    let (mut early, mut last_errors) = (0, vec![]);
    while early < most_early {
        let expected = USUAL_EARLY_ROUNDS.min(most_early).saturating_sub(early + 1);
        let part = pace.next(few as f64, expected as f64 * few as f64 + options.trees as f64);
        let Round { errors, moved, .. } = rounds.run(early, few, &part)?;
        early += 1;
        if moved == 0.0 || early >= FEWEST_EARLY_ROUNDS && gain(&last_errors, &errors) < LEAST_GAIN {
            break;
        }
        last_errors = errors;
    }
    Ok((early + 1, rounds.run(early, options.trees, &pace.next(options.trees as f64, 0.0))?.errors))
}

/// The rounds of [`Schedule::MissForest`].
pub(super) fn missforest<T: Trees>(
    variables: &mut Matrix,
    plans: &[Plan],
    options: &RfOptions,
    run: &Run,
) -> Result<Outcome> {
    let (mut rounds, mut pace) = (Rounds::<T>::new(variables, plans, options, run), run.pace());
    let (mut kept, mut last_change) = ((0, vec![]), f64::INFINITY);
    for round in 0..options.max_rounds {
        let expected = USUAL_MISSFOREST_ROUNDS.max(round + 3).min(options.max_rounds);
        let part = pace.next(1.0, (expected - round - 1) as f64);
        let Round { errors, moved, mut replaced } = rounds.run(round, options.trees, &part)?;
        if moved == 0.0 {
            return Ok((round + 1, errors));
        }
        let change =
            moved / rounds.variables.view().as_slice().iter().map(|value| value * value).sum::<f64>();
        if round > 0 && change >= last_change {
            plans
                .iter()
                .zip(&mut replaced)
                .for_each(|(plan, values)| plan.exchange(rounds.variables, values));
            break;
        }
        (kept, last_change) = ((round + 1, errors), change);
    }
    Ok(kept)
}

/// Improves the fills of new samples with forests that never change.
pub(super) fn refine<T: Trees>(
    filled: &mut Matrix,
    variables: View,
    plans: &[Plan],
    options: &RfOptions,
    schedule: Schedule,
    run: &Run,
) -> Result<()> {
    let mut grower = Grower::new(T::of(variables, Some(filled.view()), options, run));
    let early = if schedule == Schedule::Quick { early_trees(options) } else { options.trees };
    let (rounds, mut pace) = (options.max_rounds.min(ROUNDS_FOR_NEW_SAMPLES), run.pace());
    for left in (0..rounds).rev() {
        let (trees, later) = match left {
            0 => (options.trees, 0.0),
            _ => (early, (left - 1) as f64 * early as f64 + options.trees as f64),
        };
        let steps = pace.next(trees as f64, later).steps(plans.iter().map(Plan::work).sum());
        for plan in plans {
            let (target, training, queries) = (plan.variable, &plan.training, plan.queries(filled.view()));
            let forest = Forest { variables, target, training, queries, trees, options, round: 0, run };
            let mut values = grower.predict(&forest)?;
            plan.exchange(filled, &mut values);
            grower.trees.follow(target, filled.view().row(target), plan.gap_rows());
            steps.advance(plan.work())?;
        }
    }
    Ok(())
}

fn early_trees(options: &RfOptions) -> usize {
    (options.trees / THINNING).max(FEWEST_EARLY_TREES).min(options.trees)
}

/// The share by which the variables' errors fell, on average. Each counts alike, whatever its scale.
fn gain(before: &[f64], after: &[f64]) -> f64 {
    let gains = before.iter().zip(after).map(|(before, after)| 2.0 * (before - after) / (before + after));
    zero_if_nan(Moments::of(&gains.collect::<Vec<_>>()).mean)
}

/// What a round did.
struct Round {
    /// The out-of-bag mean squared error of each variable; NaN for a complete one.
    errors: Vec<f64>,
    /// The sum of the squared changes.
    moved: f64,
    /// What each plan's gaps held before.
    replaced: Vec<Vec<f64>>,
}

struct Rounds<'a, T: Trees> {
    variables: &'a mut Matrix,
    plans: &'a [Plan],
    options: &'a RfOptions,
    grower: Grower<T>,
}

impl<'a, T: Trees> Rounds<'a, T> {
    fn new(variables: &'a mut Matrix, plans: &'a [Plan], options: &'a RfOptions, run: &Run) -> Self {
        Self { grower: Grower::new(T::of(variables.view(), None, options, run)), variables, plans, options }
    }

    fn run(&mut self, round: usize, trees: usize, run: &Run) -> Result<Round> {
        let steps = run.steps(self.plans.iter().map(Plan::work).sum());
        let mut done =
            Round { errors: vec![f64::NAN; self.variables.view().rows()], moved: 0.0, replaced: vec![] };
        for plan in self.plans {
            let (variables, target, options) = (self.variables.view(), plan.variable, self.options);
            let (training, queries) = (&plan.training, plan.queries(variables));
            let forest = Forest { variables, target, training, queries, trees, options, round, run };
            let (mut values, line) = (self.grower.predict(&forest)?, variables.row(target));
            done.errors[target] = plan.out_of_bag_error(line, &values);
            values.truncate(plan.gaps);
            let shifts = plan.gap_rows().iter().zip(&values).map(|(&row, new)| new - line[row as usize]);
            done.moved += shifts.map(|shift| shift * shift).sum::<f64>();
            plan.exchange(self.variables, &mut values);
            done.replaced.push(values);
            self.grower.trees.follow(target, self.variables.view().row(target), plan.gap_rows());
            steps.advance(plan.work())?;
        }
        Ok(done)
    }
}
