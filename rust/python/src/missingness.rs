//! Bindings of `mzimpute_core::missingness`.

use mzimpute_core::missingness::{self, Mixture};
use numpy::{IntoPyArray, PyArray2, PyArrayMethods};
use pyo3::prelude::*;

use crate::convert::{Array, Values, array, view};
use crate::run::Runner;

/// For each cell, 0 if it is kept, 1 if it is lost at random and 2 if it is censored.
#[pyfunction]
fn mixed_gaps<'py>(
    runner: &Runner,
    values: Values<'py>,
    total: f64,
    alpha: f64,
    beta: f64,
    gamma: f64,
) -> PyResult<Bound<'py, PyArray2<u8>>> {
    let (py, table) = (values.py(), view(&values)?);
    let fates =
        runner.run(py, |run| missingness::mixed_gaps(table, &Mixture { total, alpha, beta, gamma }, run))?;
    let codes: Vec<u8> = fates.into_iter().map(|fate| fate as u8).collect();
    codes.into_pyarray(py).reshape([table.rows(), table.cols()])
}

/// The total, alpha, beta and gamma.
#[pyfunction]
fn fit_mixture(runner: &Runner, values: Values<'_>) -> PyResult<(f64, f64, f64, f64)> {
    let table = view(&values)?;
    let mixture = runner.run(values.py(), |run| missingness::fit_mixture(table, run))?;
    Ok((mixture.total, mixture.alpha, mixture.beta, mixture.gamma))
}

#[pyfunction]
fn complete_subset<'py>(runner: &Runner, values: Values<'py>) -> PyResult<Array<'py>> {
    let (py, table) = (values.py(), view(&values)?);
    array(py, runner.run(py, |run| missingness::complete_subset(table, run))?)
}

register!(mixed_gaps, fit_mixture, complete_subset);
