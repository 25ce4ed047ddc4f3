//! Bindings of `mzimpute_core::censored`.

use mzimpute_core::Along;
use mzimpute_core::censored::{self as core, DownShiftOptions, MinProbOptions, Normals, QrilcOptions};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::convert::{self, Fill, Values};
use crate::run::Runner;

#[pyfunction]
fn min_prob<'py>(
    runner: &Runner,
    values: Values<'py>,
    q: f64,
    sigma: f64,
    #[pyo3(from_py_with = convert::along)] along: Along,
) -> PyResult<Fill<'py>> {
    runner.impute(&values, |table, run| core::min_prob(table, &MinProbOptions { q, sigma, along }, run))
}

#[pyfunction]
fn qrilc<'py>(
    runner: &Runner,
    values: Values<'py>,
    sigma: f64,
    #[pyo3(from_py_with = convert::along)] along: Along,
) -> PyResult<Fill<'py>> {
    runner.impute(&values, |table, run| core::qrilc(table, &QrilcOptions { sigma, along }, run))
}

#[pyfunction]
fn down_shift<'py>(
    runner: &Runner,
    values: Values<'py>,
    shift: f64,
    width: f64,
    #[pyo3(from_py_with = convert::along)] along: Along,
) -> PyResult<Fill<'py>> {
    runner
        .impute(&values, |table, run| core::down_shift(table, &DownShiftOptions { shift, width, along }, run))
}

#[pyfunction]
fn single<'py>(
    runner: &Runner,
    values: Values<'py>,
    #[pyo3(from_py_with = convert::along)] along: Along,
) -> PyResult<Fill<'py>> {
    runner.impute(&values, |table, run| core::single(table, along, run))
}

#[pyfunction]
fn draw_new_samples<'py>(
    runner: &Runner,
    values: Values<'py>,
    mean: PyReadonlyArray1<'py, f64>,
    sd: PyReadonlyArray1<'py, f64>,
    upper: PyReadonlyArray1<'py, f64>,
    #[pyo3(from_py_with = convert::along)] along: Along,
) -> PyResult<Fill<'py>> {
    let normals = Normals { along, mean: mean.as_slice()?, sd: sd.as_slice()?, upper: upper.as_slice()? };
    runner.impute(&values, |table, run| core::draw_new_samples(table, &normals, run))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(min_prob, module)?)?;
    module.add_function(wrap_pyfunction!(qrilc, module)?)?;
    module.add_function(wrap_pyfunction!(down_shift, module)?)?;
    module.add_function(wrap_pyfunction!(single, module)?)?;
    module.add_function(wrap_pyfunction!(draw_new_samples, module)?)
}
