//! Bindings of `mzimpute_core::forest`.

use mzimpute_core::forest::{self, RfOptions, Schedule};
use pyo3::prelude::*;

use crate::convert::{Axis, Fill, Values, view};
use crate::run::Runner;

/// With `learnt`, a training table and its completion, `values` are new samples.
#[pyfunction]
#[allow(clippy::too_many_arguments)]
fn rf<'py>(
    runner: &Runner,
    values: Values<'py>,
    learnt: Option<(Values<'py>, Values<'py>)>,
    along: Axis,
    trees: usize,
    tries: Option<usize>,
    min_leaf: usize,
    max_rounds: usize,
    quick: bool,
) -> PyResult<Fill<'py>> {
    let options = RfOptions { along: along.0, trees, tries, min_leaf, max_rounds };
    let schedule = if quick { Schedule::Quick } else { Schedule::MissForest };
    let Some((training, completed)) = &learnt else {
        return runner.impute(&values, |table, run| forest::rf_on_schedule(table, &options, schedule, run));
    };
    let (training, completed) = (view(training)?, view(completed)?);
    runner.impute(&values, |table, run| {
        forest::rf_new_samples_on_schedule(table, training, completed, &options, schedule, run)
    })
}

register!(rf);
