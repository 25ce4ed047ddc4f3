//! Bindings of `mzimpute_core::adaptive`.

use mzimpute_core::adaptive::{self as core, AdaptiveOptions, Design};
use pyo3::prelude::*;

use crate::convert::{self, Array, Fill, Values};
use crate::run::Runner;

/// Python's code for no label is -1.
fn labels(codes: Option<Vec<i64>>) -> Option<Vec<Option<usize>>> {
    codes.map(|codes| codes.into_iter().map(|code| usize::try_from(code).ok()).collect())
}

#[pyfunction]
fn adaptive<'py>(
    runner: &Runner,
    values: Values<'py>,
    lod: Option<Vec<f64>>,
    codes: [Option<Vec<i64>>; 3],
    blanks: Option<Vec<bool>>,
    draws: usize,
) -> PyResult<Fill<'py>> {
    let [groups, batches, parents] = codes.map(labels);
    let mut design = Design::default();
    (design.batches, design.blanks, design.parents) =
        (batches.as_deref(), blanks.as_deref(), parents.as_deref());
    let options = AdaptiveOptions { lod: lod.as_deref(), groups: groups.as_deref(), draws };
    runner.impute(&values, |table, run| core::adaptive_with_design(table, &options, &design, run))
}

#[pyfunction]
fn adaptive_learn<'py>(runner: &Runner, values: Values<'py>, lod: Option<Vec<f64>>) -> PyResult<Array<'py>> {
    let (table, options) =
        (convert::view(&values)?, AdaptiveOptions { lod: lod.as_deref(), ..Default::default() });
    convert::array(values.py(), runner.run(values.py(), |run| core::learn(table, &options, run))?)
}

#[pyfunction]
fn adaptive_apply<'py>(
    runner: &Runner,
    values: Values<'py>,
    model: Values<'py>,
    draw: bool,
) -> PyResult<Fill<'py>> {
    let model = convert::view(&model)?;
    runner.impute(&values, |table, run| core::apply(model, table, draw, run))
}

register!(adaptive_learn, adaptive_apply, adaptive);
