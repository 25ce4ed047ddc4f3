//! Bindings of `mzimpute_core::forest`.

use mzimpute_core::forest::{self, RfOptions};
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
) -> PyResult<Fill<'py>> {
    let options = RfOptions { along: along.0, trees, tries, min_leaf, max_rounds };
    let Some((training, completed)) = &learnt else {
        return runner.impute(&values, |table, run| forest::rf(table, &options, run));
    };
    let (training, completed) = (view(training)?, view(completed)?);
    runner.impute(&values, |table, run| forest::rf_new_samples(table, training, completed, &options, run))
}

register!(rf);
