//! Bindings of `mzimpute_core::differential`.

use mzimpute_core::differential::{self as core, Filled, Model};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::convert::{Values, exception, view};
use crate::run::Runner;

fn model(blocks: &[usize], columns: &Values) -> PyResult<Model> {
    Model::new(blocks, view(columns)?).map_err(exception)
}

#[pyfunction]
fn model_capacity(runner: &Runner, blocks: Vec<usize>, columns: Values) -> PyResult<(bool, usize)> {
    let model = model(&blocks, &columns)?;
    runner.run(columns.py(), |_| Ok(model.capacity()))
}

#[pyfunction]
fn differential<'py>(
    runner: &Runner,
    matrices: [Values<'py>; 4],
    blocks: Vec<usize>,
    columns: Values<'py>,
    sides: Vec<i8>,
    wanted: PyReadonlyArray1<'py, bool>,
) -> PyResult<[Bound<'py, PyArray1<f64>>; 5]> {
    let [values, means, sds, below_limit] = matrices.each_ref().map(view);
    let table = Filled { values: values?, means: means?, sds: sds?, below_limit: below_limit? };
    let (py, model, wanted) = (columns.py(), model(&blocks, &columns)?, wanted.as_slice()?);
    let tests = runner.run(py, |run| core::differential(table, &model, &sides, wanted, run))?;
    Ok([tests.estimate, tests.se, tests.df, tests.p, tests.q].map(|column| column.into_pyarray(py)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(model_capacity, module)?)?;
    module.add_function(wrap_pyfunction!(differential, module)?)
}
