//! Bindings of `mzimpute_core::metrics`.

use mzimpute_core::metrics;
use pyo3::prelude::*;

use crate::convert::{Array, Values, array, view};
use crate::run::Runner;

#[pyfunction]
fn pca_scores<'py>(runner: &Runner, values: Values<'py>) -> PyResult<Array<'py>> {
    let (py, table) = (values.py(), view(&values)?);
    array(py, runner.run(py, |run| metrics::pca_scores(table, run))?)
}

#[pyfunction]
fn pls_scores<'py>(runner: &Runner, values: Values<'py>, indicators: Values<'py>) -> PyResult<Array<'py>> {
    let (py, table, indicators) = (values.py(), view(&values)?, view(&indicators)?);
    array(py, runner.run(py, |run| metrics::pls_scores(table, indicators, run))?)
}

register!(pca_scores, pls_scores);
